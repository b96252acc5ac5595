"""Bonds and swaps, by their sensitivities to a yield in percent. If it rises by y,

profit = -dv01 * y / 0.01 + convexity * value * (y / 100)^2 / 2
"""

import math
from typing import Self

import numpy as np

from streamvol.arrays import Floats
from streamvol.risk.instruments.base import DV01, Levels, Profits
from streamvol.risk.scenarios.table import Scenarios

_BASIS_POINT = 0.01


class Bonds:
    def __init__(self, yields: Levels, dv01: Floats, convexity: Floats, values: Floats) -> None:
        self._yields, self._dv01 = yields, dv01
        self._curvatures = convexity * values / 100**2 / 2
        self.factors = yields.factors[None]
        self.values = self.market_values = values
        self.largest_losses = np.full(len(values), math.inf)

    def profits(self, scenarios: Scenarios) -> Profits:
        rises = scenarios.changes(self._yields.factors) * self._yields.units[:, None]
        count = len(rises)
        return Profits(self._profits(rises), np.arange(count), np.ones(count))

    def gains(self, later: Self) -> Floats:
        return self._profits((later._yields.closes - self._yields.closes)[:, None])[:, 0]

    def greeks(self) -> Floats:
        found = np.zeros((DV01 + 1, len(self.values)))
        found[DV01] = self._dv01
        return found

    def _profits(self, rises: Floats) -> Floats:
        return rises * (self._curvatures[:, None] * rises - self._dv01[:, None] / _BASIS_POINT)
