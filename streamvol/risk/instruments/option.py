"""Options, priced again in each scenario: the underlying and volatility move, and time passes."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.risk.instruments.base import DELTA, DV01, GAMMA, THETA, VEGA, Levels, Profits
from streamvol.risk.pricing.options import Contracts, greeks, prices
from streamvol.risk.scenarios.table import Scenarios

YEAR = 365  # calendar days
_INDEX_YEARS = 30 / YEAR  # the term of a volatility factor


class Volatilities(NamedTuple):
    """Those of some options, with what moves them."""

    yearly: Floats
    factors: Ints
    scales: Floats  # from a factor's change to its relative change
    announced: Floats  # the variance of an announcement before expiry, which `yearly` includes
    announced_in: Floats  # years


def sensitivity(years: Floats) -> Floats:
    """The power of a 30-day volatility's growth by which that of a longer option grows."""
    found: Floats = np.sqrt(_INDEX_YEARS / np.maximum(years, _INDEX_YEARS))
    return found


def ordinary_variance(yearly: Floats, announced: Floats, years: Floats) -> Floats:
    """A year's, without the announcement. Our estimate of that never takes over three quarters."""
    return np.maximum(yearly**2 - announced / np.maximum(years, 1 / YEAR), yearly**2 / 4)


class Options:
    """Contracts and `units` are in today's shares. `elapsed` has the years that each number of
    trading days takes. An option at its expiry is worth its payoff, and has no more risk."""

    def __init__(
        self,
        underlyings: Levels,
        contracts: Contracts,
        units: Floats,
        volatilities: Volatilities,
        elapsed: Mapping[int, Floats],
    ) -> None:
        self._levels, self._contracts, self._units = underlyings, contracts, units
        self._volatilities, self._elapsed = volatilities, elapsed
        self.factors = np.array([underlyings.factors, volatilities.factors])
        spots, yearly = underlyings.closes[:, None], volatilities.yearly[:, None]
        self.prices = prices(contracts, spots, yearly)[:, 0]
        self.values = self.market_values = units * self.prices

    @property
    def largest_losses(self) -> Floats:
        return np.where(self._units >= 0, self.values, math.inf)

    def profits(self, scenarios: Scenarios) -> Profits:
        levels, years, elapsed = self._levels, self._contracts.years, self._elapsed[scenarios.days]
        changes = scenarios.changes(levels.factors)
        if (early := years < elapsed).any():
            changes[early] = self._until_expiry(changes, elapsed)[early]
        spots = levels.closes[:, None] + changes * levels.units[:, None]
        later = self._contracts._replace(years=np.maximum(years - elapsed, 0.0))
        found = prices(later, spots, self._moved_volatilities(scenarios, later.years))
        found -= self.prices[:, None]
        return Profits(found, np.arange(len(found)), np.where(years > 0, self._units, 0.0))

    def gains(self, later: Self) -> Floats:
        grown = later.prices * (later._levels.shares / self._levels.shares)
        return np.where(self._contracts.years > 0, self._units * (grown - self.prices), 0.0)

    def greeks(self) -> Floats:
        levels, units = self._levels, np.where(self._contracts.years > 0, self._units, 0.0)
        each = greeks(self._contracts, levels.closes, self._volatilities.yearly)
        found = np.zeros((DV01 + 1, len(units)))
        found[DELTA] = each.delta * levels.units
        found[GAMMA] = each.gamma * np.where(levels.absolute, 1.0, levels.closes**2 / 100)
        found[VEGA] = each.vega * np.where(levels.absolute, np.abs(levels.closes), 1.0) / 100
        found[THETA] = each.theta / YEAR
        return found * units

    def _until_expiry(self, changes: Floats, elapsed: Floats) -> Floats:
        """An option that expires on the way sees a part of the move: the root of its time's."""
        part = np.sqrt(self._contracts.years / np.maximum(elapsed, 1 / YEAR))[:, None]
        relative = np.maximum(1 + changes, 0.0) ** part - 1
        return np.where(self._levels.absolute[:, None], changes * part, relative)

    def _moved_volatilities(self, scenarios: Scenarios, years_left: Floats) -> Floats:
        """The factor moves the ordinary part. An announcement's part goes once it is past."""
        yearly, factors, scales, announced, announced_in = self._volatilities
        years = self._contracts.years
        ordinary = ordinary_variance(yearly, announced, years)
        ahead = (announced_in > self._elapsed[scenarios.days]) & (years_left > 0)
        kept = np.where(ahead, (yearly**2 - ordinary) * years / np.maximum(years_left, 1 / YEAR), 0)
        growth = np.maximum(1 + scenarios.changes(factors) * scales[:, None], 0.0)
        if (longer := years > _INDEX_YEARS).any():
            growth[longer] **= sensitivity(years[longer])[:, None]
        found: Floats = np.sqrt(ordinary[:, None] * growth**2 + kept[:, None])
        return found
