"""Positions and scenarios to a profit for each position in each scenario.

    profit = (market value + profit at today's exchange rate) * growth of that rate - market value

So only the profit of a foreign future carries currency risk, since its market value is zero.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.jit import kernel
from streamvol.risk.factors import Numbers
from streamvol.risk.instruments.base import DV01, Instruments, Levels
from streamvol.risk.scenarios.table import Scenarios


class Conversion(NamedTuple):
    """From one currency to the book's: the product of some rates, each to the power 1 or -1."""

    rates: Levels
    powers: Floats

    def growths(self, scenarios: Scenarios) -> Floats:
        levels = self.rates
        moved = 1 + scenarios.changes(levels.factors) * (levels.units / levels.closes)[:, None]
        inverted = self.powers < 0
        moved[inverted] = 1 / np.maximum(moved[inverted], 1e-9)
        found: Floats = moved.prod(axis=0)
        return found


class Part(NamedTuple):
    positions: Ints
    instruments: Instruments


class ValuedBook:
    """Positions at one close. `converted_by` numbers each one's conversion from 1, or is 0.

    A position that is not `measured` lacks a forecast or a price, and makes no profit.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        conversions: Sequence[Conversion | None],
        converted_by: Ints,
        measured: Mask,
    ) -> None:
        self.parts, self.conversions, self.size = parts, conversions, len(measured)
        self.values = self._joined([part.instruments.values for part in parts])
        self.unpriced = np.isnan(self.values)
        self.measured = measured & ~self.unpriced
        self.converted_by = converted_by * self.measured
        self.values[self.unpriced] = 0.0
        self.market_values = self._joined([part.instruments.market_values for part in parts])
        self.market_values[self.unpriced] = 0.0

    @cached_property
    def largest_losses(self) -> Floats:
        losses = self._joined([part.instruments.largest_losses for part in self.parts])
        return np.where(self.measured, losses, 0.0)

    def greeks(self) -> Floats:
        found = np.zeros((DV01 + 1, self.size))
        for positions, instruments in self.parts:
            found[:, positions] = instruments.greeks()
        return np.where(self.measured, found, 0.0)

    @cached_property
    def factors(self) -> Ints:
        """Those that move each position, as a column that is padded with factor 0."""
        legs = max((len(each.powers) for each in self.conversions if each), default=0)
        found = np.zeros((2 + legs, self.size), np.int64)
        for positions, instruments in self.parts:
            found[: len(instruments.factors), positions] = instruments.factors
        for number, conversion in enumerate(self.conversions, 1):
            if conversion:
                rates = conversion.rates.factors
                found[2 : 2 + len(rates), self.converted_by == number] = rates[:, None]
        return found * self.measured

    def gains(self, later: "ValuedBook", rate_growths: Floats) -> Floats:
        """Each position's profit by a later close. One that has no price gains nothing."""
        pairs = zip(self.parts, later.parts, strict=True)
        local = self._joined([now.instruments.gains(then.instruments) for now, then in pairs])
        gains = local + (self.market_values + local) * (rate_growths - 1)
        return np.where(np.isnan(gains), 0.0, gains)

    def _joined(self, arrays: Sequence[Floats]) -> Floats:
        found = np.empty(self.size)
        for part, values in zip(self.parts, arrays, strict=True):
            found[part.positions] = values
        return found


def revalue(book: ValuedBook, scenarios: Scenarios, groups: Ints | None = None) -> Floats:
    """profit[position, scenario]. With `groups`, positions are added to the rows that it names."""
    rows = np.arange(book.size) if groups is None else groups
    found = np.zeros((book.size if groups is None else groups.max(initial=0) + 1, scenarios.size))
    growths = np.ones((len(book.conversions) + 1, scenarios.size if book.conversions else 0))
    for number, conversion in enumerate(book.conversions, 1):
        if conversion:
            growths[number] = conversion.growths(scenarios)
    for positions, instruments in book.parts:
        table, places, weights = instruments.profits(scenarios)
        weights = np.where(book.measured[positions], weights, math.nan)
        values, converted_by = book.market_values[positions], book.converted_by[positions]
        _add(table, places, weights, values, growths, converted_by, rows[positions], found)
    return found


def total(book: ValuedBook, scenarios: Scenarios) -> Floats:
    """The whole book's profit in each scenario."""
    found: Floats = revalue(book, scenarios, np.zeros(book.size, np.int64))[0]
    return found


@kernel
def _add(
    table: Numbers,
    places: Ints,
    weights: Floats,
    values: Floats,
    growths: Floats,
    converted_by: Ints,
    rows: Ints,
    found: Floats,
) -> None:
    """Not BLAS: that would copy the rows, and its sums depend on the processor and the threads."""
    for i in range(len(places)):
        changes, weight, value, profits = table[places[i]], weights[i], values[i], found[rows[i]]
        if math.isnan(weight):
            continue
        if converted_by[i]:
            growth = growths[converted_by[i]]
            for s in range(len(profits)):
                profits[s] += (value + weight * changes[s]) * growth[s] - value
        else:
            for s in range(len(profits)):
                profits[s] += weight * changes[s]
