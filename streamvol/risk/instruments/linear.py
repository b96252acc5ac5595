"""Shares, futures and cash: profit = units * (level' - level). Cash has a level that stays at 1."""

import math
from typing import Self

import numpy as np

from streamvol.arrays import Floats, Mask
from streamvol.risk.instruments.base import DELTA, DV01, Levels, Profits
from streamvol.risk.scenarios.table import Scenarios


class Linear:
    """A position has either `units` or a constant amount of money, and the other is zero."""

    def __init__(self, levels: Levels, units: Floats, amounts: Floats, futures: Mask) -> None:
        self._levels, self._futures = levels, futures
        self.factors = levels.factors[None]
        self.values = np.where(amounts == 0, units * levels.closes, amounts)
        self.market_values = np.where(futures, 0.0, self.values)
        self._exposures = np.where(levels.absolute, units, self.values)  # to a change of 1

    @property
    def largest_losses(self) -> Floats:
        bounded = (self.values >= 0) & ~self._levels.absolute & ~self._futures
        return np.where(bounded, self.values, math.inf)

    def profits(self, scenarios: Scenarios) -> Profits:
        return Profits(*scenarios.find(self._levels.factors), self._exposures)

    def gains(self, later: Self) -> Floats:
        return self._exposures * self._levels.gain_by(later._levels) / self._levels.units

    def greeks(self) -> Floats:
        found = np.zeros((DV01 + 1, len(self.values)))
        found[DELTA] = self._exposures
        return found
