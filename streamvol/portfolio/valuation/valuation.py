"""What a book's positions are worth at a close, and what they gain by a later one."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import compress

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.market.times import NEVER
from streamvol.portfolio.factors.factor import (
    ABSOLUTE,
    CLOSE,
    MISSING,
    PAID,
    SHARES,
    STALE,
    TRADED,
)
from streamvol.portfolio.factors.market import MarketDay
from streamvol.portfolio.positions.currencies import Leg, pair_name
from streamvol.portfolio.valuation.lines import Exchange, Lines
from streamvol.portfolio.valuation.options import ValuedOptions
from streamvol.risk.instruments.base import Levels
from streamvol.risk.instruments.dv01 import Bonds
from streamvol.risk.instruments.linear import Linear
from streamvol.risk.outcomes import Outcomes, outcomes_of
from streamvol.risk.revalue import Conversion, Part, ValuedBook


class Valuation:
    """`Lines` at the close of one day, by the factors' rows up to that day.

    `prices` replace some closes during the day. An option's price with no date is that of the
    close `priced`, which is this one unless it is given.
    """

    def __init__(
        self,
        lines: Lines,
        market: MarketDay,
        priced: int | None = None,
        prices: Mapping[str, float] | None = None,
        marks: "Valuation | None" = None,
    ) -> None:
        self.lines, self.market, self.day = lines, market, market.day
        self._prices = {market.market.number(name): price for name, price in (prices or {}).items()}
        self._states = states = self._read(lines.factors)
        self.routes = [self._legs(exchange) for exchange in lines.exchanges]
        conversions = [self._conversion(legs) for legs in self.routes[1:]]
        self.rates = np.array([1.0, *map(_rate, conversions)])
        lacks_rate = np.array([False, *(self._lacks(each) for each in conversions)])
        self.unmeasured: Mask = (states[MISSING] > 0) | lacks_rate[lines.quoted_by]

        self.split_since = self._split_since()
        units = lines.units * self.split_since * self.rates[lines.quoted_by] * lines.quote_scales
        money = self.rates[lines.counted_by] * lines.count_scales
        parts, self.options = [], None
        if len(chosen := lines.linear):
            amounts = np.where(lines.amounts == 0, 0.0, lines.amounts * money)[chosen]
            linear = Linear(self._levels(chosen), units[chosen], amounts, lines.futures[chosen])
            parts.append(Part(chosen, linear))
        if len(chosen := lines.bonds):
            held = [lines.lines[i].held for i in chosen.tolist()]
            dv01, convexity = np.array([(each.dv01 or 0, each.convexity or 0) for each in held]).T
            values = (lines.amounts * money)[chosen]
            parts.append(
                Part(chosen, Bonds(self._levels(chosen), dv01 * money[chosen], convexity, values))
            )
        if len(chosen := lines.options):
            self.options = ValuedOptions(
                lines,
                market,
                self._levels(chosen),
                units[chosen],
                self.split_since[chosen],
                self.day if priced is None else priced,
                self._prices,
                marks.options if marks else None,
            )
            parts.append(Part(chosen, self.options.instruments))
            self.unmeasured[chosen] |= np.isnan(self.options.instruments.prices)
        self.book = ValuedBook(parts, conversions, lines.quoted_by, ~self.unmeasured)
        self.unmeasured |= self.book.unpriced

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """The risk factors that it is valued by. An exchange rate that none gives is named too."""
        found = dict.fromkeys(self.lines.symbols)
        for exchange, legs in zip(self.lines.exchanges, self.routes, strict=True):
            lacking = [pair_name(exchange.source or "", self.lines.currency or "")]
            found.update(dict.fromkeys(lacking if legs is None else (name for name, _ in legs)))
        return tuple(found)

    @cached_property
    def numbers(self) -> Ints:
        if len(self.symbols) == len(self.lines.symbols):
            return self.lines.symbol_numbers
        return self.market.market.numbers(self.symbols)

    @cached_property
    def factor_states(self) -> Floats:
        """Those of `symbols`."""
        return self.market.states(self.numbers)

    @property
    def has_traded(self) -> bool:
        return bool(self.factor_states[TRADED].any())

    def names(self, field: int) -> tuple[str, ...]:
        """The `symbols` for which a field of `FactorDay` is true."""
        return tuple(self.symbols[i] for i in self.factor_states[field].nonzero()[0].tolist())

    def touched_by(self, symbols: tuple[str, ...]) -> Mask:
        """The positions that are valued by any of these."""
        converted = [any(name in symbols for name, _ in legs or ()) for legs in self.routes]
        held = np.isin(self.lines.factors, self.market.market.numbers(symbols))
        found: Mask = held | np.array(converted)[self.lines.quoted_by]
        return found

    @property
    def stale(self) -> tuple[str, ...]:
        """Among `symbols`, and the inputs of its options."""
        inputs = self.lines.inputs
        flags = self.market.states(self.market.market.numbers(inputs))[STALE] if inputs else ()
        return tuple(dict.fromkeys((*self.names(STALE), *compress(inputs, flags))))

    @property
    def stale_share(self) -> float:
        return self.share(self.touched_by(self.names(STALE)) & ~self.unmeasured)

    def share(self, positions: Mask) -> float:
        """Of the gross value, where a position with no value counts as one of average size."""
        if not positions.any():
            return 0.0
        sizes = np.abs(self.book.values)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].mean() if sizes.any() else 1.0)
        return float(sizes[positions].sum() / sizes.sum())

    def outcomes(
        self, forecasts: MarketDay | None = None, dates: MarketDay | None = None
    ) -> Outcomes:
        """In tomorrow's scenarios, or in those of other closes' forecasts and dates."""
        forecasts, dates = forecasts or self.market, dates or self.market
        symbols = self.lines.label_numbers
        return outcomes_of(self.book, forecasts.filtered(dates), dates.history(), symbols)

    def gain_by(self, later: "Valuation") -> float:
        """The profit of these positions by a later valuation of them."""
        growths = (later.rates / self.rates)[self.lines.quoted_by]
        return math.fsum(self.book.gains(later.book, growths).tolist())

    def has_split_by(self, later: MarketDay) -> Mask:
        found: Mask = self._states[SHARES] != later.states(self.lines.factors)[SHARES]
        return found

    def _read(self, factors: Ints) -> Floats:
        states = self.market.states(factors)
        if self._prices:
            closes = zip(factors.tolist(), states[CLOSE].tolist(), strict=True)
            states[CLOSE] = [self._prices.get(factor, close) for factor, close in closes]
        return states

    def _levels(self, chosen: Ints) -> Levels:
        whole = len(chosen) == len(self.lines)
        return _as_levels(
            self.lines.factors[chosen], self._states if whole else self._states[:, chosen]
        )

    def _legs(self, exchange: Exchange) -> tuple[Leg, ...] | None:
        named = (exchange.fx,) if exchange.fx else ()
        if exchange.source is None:
            return named
        found = self.market.route(exchange.source, self.lines.currency or "")
        return found and (*named, *found)

    def _conversion(self, legs: tuple[Leg, ...] | None) -> Conversion | None:
        if legs is None:
            return None
        factors = self.market.market.numbers(name for name, _ in legs)
        powers = np.array([power for _, power in legs], np.float64)
        return Conversion(_as_levels(factors, self._read(factors)), powers)

    def _lacks(self, conversion: Conversion | None) -> bool:
        return not conversion or bool(self.market.states(conversion.rates.factors)[MISSING].any())

    def _split_since(self) -> Floats:
        """What one share has become since its quantity was counted."""
        lines, shares, market = self.lines, self._states[SHARES], self.market.market
        growth = np.ones(len(lines))
        for i in np.flatnonzero((shares != 1) | (lines.dated > self.day)).tolist():
            if (dated := lines.dated.item(i)) != NEVER and lines.units[i]:
                growth[i] = shares[i] / market.stored(lines.lines[i].held.symbol).holding(dated)[0]
        return growth


def _as_levels(factors: Ints, states: Floats) -> Levels:
    return Levels(factors, states[CLOSE], states[ABSOLUTE] > 0, states[SHARES], states[PAID])


def _rate(conversion: Conversion | None) -> float:
    if not conversion or not (conversion.rates.closes > 0).all():
        return math.nan
    return float((conversion.rates.closes**conversion.powers).prod())
