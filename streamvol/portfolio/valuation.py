"""What a book's positions are worth at a close."""

import math
import sys

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.jit import kernel, subroutine
from streamvol.market.times import to_day
from streamvol.portfolio.factors.factor import CLOSE, HAS_SPLIT, MISSING, SHARES, STALE
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.positions.holding import INVERSE
from streamvol.portfolio.positions.message import Positions


class NetPositions:
    """A `Positions` message as arrays, in which those of one symbol and currency are added up.

    `members` lists the symbols whose prices matter. `symbol` and `fx` index into it.
    """

    def __init__(self, positions: Positions, table: FactorTable) -> None:
        self.limit = positions.limit
        self.day = None if positions.date is None else to_day(positions.date)
        sizes: dict[tuple[str, str], tuple[list[float], list[float]]] = {}
        for held in positions.holdings:
            units, values = sizes.setdefault((held.symbol, held.fx or ""), ([], []))
            units.append((held.quantity or 0.0) * held.multiplier)
            values.append(held.value or 0.0)
        self.members = tuple(map(sys.intern, positions.symbols))  # books share the names
        self.ids = table.ids(self.members)
        index = {name: number for number, name in enumerate(self.members)}
        self.units = np.array([math.fsum(units) for units, _ in sizes.values()])
        self.values = np.array([math.fsum(values) for _, values in sizes.values()])
        self.symbol = np.array([index[symbol] for symbol, _ in sizes], np.intp)
        rates = [fx.removeprefix(INVERSE) or symbol for symbol, fx in sizes]
        self.fx = np.array([index[name] for name in rates], np.intp)
        # 1 where the rate multiplies, -1 where it divides, 0 where there is none.
        powers = [-1 if fx.startswith(INVERSE) else bool(fx) for _, fx in sizes]
        self.fx_power, self.has_fx = np.array(powers, np.float64), any(powers)
        self.symbol_ids, self.fx_ids = self.ids[self.symbol], self.ids[self.fx]

    def touched_by(self, members: Mask) -> Mask:
        """The positions that depend on any of these members."""
        found: Mask = members[self.symbol] | members[self.fx]
        return found


class Valuation:
    """`NetPositions` at the close of one day, by the members' rows up to that day."""

    def __init__(self, positions: NetPositions, table: FactorTable, day: int) -> None:
        self.positions, self.day = positions, day
        self._members = members = table.on(day, positions.ids)
        self.closes, self.shares = members[CLOSE], members[SHARES]  # of each member
        units = positions.units
        if positions.day is not None and len(split := members[HAS_SPLIT].nonzero()[0]):
            growth = self.shares.copy()
            growth[split] /= [table[positions.members[i]].shares(positions.day) for i in split]
            units = units * growth[positions.symbol]
        self.values, self._unpriced = np.empty(len(units)), np.empty(len(units), np.bool_)
        at_risk = np.empty(len(units), np.int64)
        self.net, self.gross, self.doubts, count = _fill_values(
            members,
            positions.symbol,
            positions.fx,
            positions.fx_power,
            units,
            positions.values,
            self.values,
            self._unpriced,
            at_risk,
        )
        self.at_risk = at_risk[:count]  # the positions that are worth something and have a forecast

    @property
    def stale(self) -> Mask:
        """For each member."""
        return self._members[STALE, :] > 0

    @property
    def missing(self) -> Mask:
        """For each member."""
        return self._members[MISSING, :] > 0

    @property
    def unmeasured(self) -> Mask:
        """For each position."""
        return self.positions.touched_by(self.missing)

    def names(self, members: Mask) -> tuple[str, ...]:
        return tuple(self.positions.members[index] for index in members.nonzero()[0].tolist())

    def share(self, positions: Mask) -> float:
        """Of the gross value, where a position with no price counts as one of average size."""
        if not positions.any():
            return 0.0
        sizes = np.abs(self.values)
        if self._unpriced.any():
            average = sizes[~self._unpriced].mean() if sizes[~self._unpriced].any() else 1.0
            sizes = sizes + average * self._unpriced
        return float(sizes[positions].sum() / (sizes.sum() or 1.0))

    def gain_by(self, later: "Valuation") -> float:
        """The profit of these positions by a later close of the same members."""
        return self.gain(later.closes * (later.shares / self.shares))

    def gain(self, prices: Floats) -> float:
        """The profit at other prices of the members. A position with no price gains nothing."""
        book = self.positions
        return _gain(prices / self.closes, book.symbol, book.fx, book.fx_power, self.values)


@subroutine
def _converted(price: float, rate: float, power: float) -> float:
    return price if power == 0 else price * (rate if power > 0 else 1 / rate)


@kernel
def _fill_values(
    members: Floats,
    symbol: Ints,
    fx: Ints,
    powers: Floats,
    units: Floats,
    fixed: Floats,
    values: Floats,
    unpriced: Mask,
    at_risk: Ints,
) -> tuple[float, float, int, int]:
    """Gives the net and gross value, and the counts of members in doubt and positions at risk."""
    net, gross, doubts, count = 0.0, 0.0, 0, 0
    for i in range(len(values)):
        price = _converted(members[CLOSE, symbol[i]], members[CLOSE, fx[i]], powers[i])
        priced = units[i] * price if units[i] else 0.0
        unpriced[i] = math.isnan(priced)
        values[i] = fixed[i] if unpriced[i] else priced + fixed[i]
        net, gross = net + values[i], gross + abs(values[i])
        if values[i] and not (members[MISSING, symbol[i]] or members[MISSING, fx[i]]):
            at_risk[count], count = i, count + 1
    for member in range(members.shape[1]):
        doubts += int(members[STALE, member] + members[MISSING, member])
    return net, gross, doubts, count


@kernel
def _gain(growths: Floats, symbol: Ints, fx: Ints, powers: Floats, values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        growth = _converted(growths[symbol[i]], growths[fx[i]], powers[i])
        total += 0.0 if math.isnan(growth) else values[i] * (growth - 1)
    return total
