"""What every kind of position offers."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.risk.factors import Numbers
from streamvol.risk.scenarios.table import Scenarios

DELTA, GAMMA, VEGA, THETA, DV01 = range(5)


class Levels(NamedTuple):
    """Some factors at one close. NaN for one that has had no price."""

    factors: Ints
    closes: Floats
    absolute: Mask
    shares: Floats  # that one share of the factor's first day has become, through splits
    paid: Floats  # to that share so far: dividends, less a future's rolls

    @property
    def units(self) -> Floats:
        """What a change of 1 adds to the level."""
        return np.where(self.absolute, 1.0, self.closes)

    def gain_by(self, later: "Levels") -> Floats:
        """That of one of today's shares."""
        grown = later.closes * (later.shares / self.shares)
        return grown + (later.paid - self.paid) / self.shares - self.closes


class Profits(NamedTuple):
    """profit[position, scenario] = weights[position] * table[rows[position], scenario]

    In this form, a thousand books that hold a share read one row of scenarios, and copy none.
    """

    table: Numbers
    rows: Ints
    weights: Floats


class Instruments(Protocol):
    """Some positions of one kind at one close, in the book's currency at that close's rates."""

    @property
    def factors(self) -> Ints:
        """Those that move them: a row for each that a position has, a column for each position."""

    @property
    def values(self) -> Floats:
        """What they count for in the book's value. For a future, its notional value."""

    @property
    def market_values(self) -> Floats:
        """What they could be sold for, which is what an exchange rate moves."""

    @property
    def largest_losses(self) -> Floats:
        """Infinite where there is no bound."""

    def profits(self, scenarios: Scenarios) -> Profits: ...

    def gains(self, later: Self) -> Floats:
        """The profit by a later close of the same positions."""

    def greeks(self) -> Floats:
        """A row for each of DELTA to DV01."""
