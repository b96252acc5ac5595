"""A book's profit and loss in each scenario, from those of its members."""

import math
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats, Ints, Mask
from streamvol.jit import kernel
from streamvol.portfolio.scenario_cache import ScenarioCache
from streamvol.portfolio.valuation import Valuation

FEWEST_FOR_CORRELATION = 10  # dates


class Simulation:
    """A `Valuation`'s positions at risk, in each scenario. `risk` turns it into figures.

    Most positions return what their member does. Those in another currency, and those whose
    member has long gaps, get returns of their own.
    """

    def __init__(
        self, valuation: Valuation, cache: ScenarioCache, periods: tuple[int, ...]
    ) -> None:
        book, chosen = valuation.positions, valuation.at_risk
        self.values: Floats = valuation.values[chosen]
        self._powers = book.fx_power[chosen]
        self._symbol, self._fx = book.symbol_ids[chosen], book.fx_ids[chosen]
        ids = np.append(self._symbol, self._fx) if book.has_fx else self._symbol
        self._scenarios = shared = cache.for_members(valuation.day, ids, self.values, periods)
        self._histories, self.dates = cache.histories, shared.dates
        self._own: dict[int, Floats] = {}

        plain = np.empty(len(chosen), np.int64)
        count = _find_plain(shared.incomplete, self._symbol, self._fx, self._powers, plain)
        self.pnl = np.zeros(self.dates.size)
        _add_weighted(shared.returns, self._symbol, self.values, plain[:count], self.pnl)
        self.proxied: tuple[str, ...] = ()
        if count < len(chosen):
            incomplete = shared.incomplete[self._symbol] | shared.incomplete[self._fx]
            self._add_converted(((self._powers != 0) & ~incomplete).nonzero()[0])
            self._add_filled(incomplete.nonzero()[0])
            proxied = set(ids[shared.lacks_errors[ids]].tolist())
            flags = map(proxied.__contains__, book.ids.tolist())
            self.proxied = tuple(compress(book.members, flags))

    def one_day_returns(self) -> Floats:
        """Each position's return in each one-day scenario, in the book's currency."""
        found = self._scenarios.returns[self._symbol, self.dates.one_day].astype(np.float64)
        for index, own in self._own.items():
            found[index] = own[self.dates.one_day]
        return found

    def mean_losses(self, scenarios: Ints, weights: Floats) -> Floats:
        """Each position's weighted loss in some scenarios."""
        returns = np.empty(len(self.values))
        _fill_means(self._scenarios.returns, self._symbol, scenarios, weights, returns)
        for index, own in self._own.items():
            returns[index] = math.fsum((own[scenarios] * weights).tolist())
        return -self.values * returns

    def volatilities(self) -> Floats:
        variances = self._scenarios.variances
        found: Floats = np.sqrt(variances[self._symbol] + self._powers**2 * variances[self._fx])
        return found

    def _add_converted(self, positions: Ints) -> None:
        rows = self._scenarios.returns
        for index in positions.tolist():
            own, rate = (rows[ids[index]].astype(np.float64) for ids in (self._symbol, self._fx))
            self._add(index, _convert(own, rate, self._powers[index]))

    def _add_filled(self, positions: Ints) -> None:
        """Longest history first, so that each is tied to all that is better known than itself."""
        histories, symbols = self._histories, self._symbol.tolist()
        for index in sorted(
            positions.tolist(), key=lambda i: -histories[symbols[i]].scored.bit_count()
        ):
            side = math.copysign(1.0, self.values[index])
            own = self._filled(symbols[index], side)
            if power := self._powers[index]:
                own = _convert(own, self._filled(self._fx[index], side * power), power)
            self._add(index, own)

    def _add(self, index: int, returns: Floats) -> None:
        self._own[index] = returns
        self.pnl += self.values[index] * returns

    def _filled(self, number: int, side: float) -> Floats:
        """A member's scenarios, with its long gaps filled in from the positions added so far."""
        history, dates = self._histories[number], self.dates
        errors, past = history.errors[dates.errors], history.returns[dates.stress]
        if self._scenarios.lacks_errors[number]:
            _fill(errors, self.pnl[dates.one_day], side)
        if self._scenarios.lacks_returns[number]:
            _fill(past, self.pnl[dates.stressed], side * math.sqrt(history.variance))
        return history.simulate(dates, errors, past)


def _convert(returns: Floats, rate: Floats, power: float) -> Floats:
    return (1 + returns) * (1 + rate) - 1 if power > 0 else (1 + returns) / (1 + rate) - 1


@kernel
def _find_plain(incomplete: Mask, symbol: Ints, fx: Ints, powers: Floats, plain: Ints) -> int:
    """List the positions that return just what their member does, and count them."""
    count = 0
    for i in range(len(symbol)):
        if not (powers[i] or incomplete[symbol[i]] or incomplete[fx[i]]):
            plain[count], count = i, count + 1
    return count


@kernel
def _add_weighted(
    rows: NDArray[np.float32], symbol: Ints, values: Floats, positions: Ints, total: Floats
) -> None:
    """Not BLAS: that would copy the rows, and its sums depend on the processor and the threads.

    Four rows at a time, so that the waits for memory overlap.
    """
    for first in range(0, len(positions) - 3, 4):
        i, j, k, m = positions[first : first + 4]
        a, b, c, d = rows[symbol[i]], rows[symbol[j]], rows[symbol[k]], rows[symbol[m]]
        in_a, in_b, in_c, in_d = values[i], values[j], values[k], values[m]
        for s in range(len(total)):
            total[s] += in_a * a[s] + in_b * b[s] + in_c * c[s] + in_d * d[s]
    for i in positions[len(positions) // 4 * 4 :]:
        row, value = rows[symbol[i]], values[i]
        for s in range(len(total)):
            total[s] += value * row[s]


@kernel
def _fill_means(
    rows: NDArray[np.float32], symbol: Ints, scenarios: Ints, weights: Floats, means: Floats
) -> None:
    for i in range(len(symbol)):
        total = 0.0
        for place in range(len(scenarios)):
            total += weights[place] * rows[symbol[i], scenarios[place]]
        means[i] = total


@kernel
def _fill(series: Floats, rest: Floats, scale: float) -> None:
    """Fill the gaps from a regression on the rest of the book, reusing its residuals in turn.

    With too few dates for that, the position is taken to lose whenever the rest does. `scale` is
    the series' usual size, and is negative for a short.
    """
    known = np.empty(len(series), np.int64)
    count, products, squares, all_squares = 0, 0.0, 0.0, 0.0
    for date in range(len(series)):
        all_squares += rest[date] ** 2
        if not math.isnan(series[date]):
            known[count] = date
            count += 1
            products += series[date] * rest[date]
            squares += rest[date] ** 2
    slope = products / squares if squares else 0.0
    for date in range(len(series)):
        if not math.isnan(series[date]):
            continue
        if count >= FEWEST_FOR_CORRELATION:
            donor = known[date % count]
            series[date] = slope * rest[date] + series[donor] - slope * rest[donor]
        elif all_squares:
            series[date] = scale * rest[date] / math.sqrt(all_squares / len(rest))
        else:  # nothing to go by: one standard deviation, up and down in turn
            series[date] = scale if date % 2 else -scale
