"""One day's forecasts of the whole bank, screened for plausibility, with their average."""

import math
from collections.abc import Sequence

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.engine.forecasting.bank_names import POOLED, parts_of
from streamvol.engine.forecasting.model_forecast import (
    FittedForecast,
    MeanForecast,
    ModelForecast,
    held_near,
)
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.bank import Forecasts
from streamvol.models.names import ENSEMBLE

MEDIAN_FACTOR = 4.0
# No sane forecast of a day's variance lies outside these, whatever the other models say.
CEILING = 4.0  # times the window's largest squared return
FLOOR = 1e-4  # times its mean squared return

_POOLED, _NO_PART = -1, -2  # beside the places of the fitted models
_NO_FORECASTS = np.empty(0)


class BankLayout:
    """How a bank's names are made of its fitted models and the pooled one."""

    def __init__(self, names: Sequence[str]) -> None:
        self.has_ensemble = ENSEMBLE in names
        self.members = [parts_of(name) for name in names if name != ENSEMBLE]
        parts = dict.fromkeys(part for member in self.members for part in member)
        self.has_pooled = POOLED in parts
        self.fitted = tuple(part for part in parts if part != POOLED)
        places = {POOLED: _POOLED} | {name: place for place, name in enumerate(self.fitted)}
        self.places = np.full((len(self.members), max(map(len, self.members))), _NO_PART)
        for row, member in zip(self.places, self.members, strict=True):
            row[: len(member)] = [places[part] for part in member]


class ScreenedForecasts:
    """What the `Selector` chooses among. Arrays have an item for each name, `ENSEMBLE` last.

    `fitted` are the forecasts of the layout's fitted models, in its order.
    """

    def __init__(
        self,
        layout: BankLayout,
        fitted: Forecasts | None,
        pooled: ModelForecast | None,
        returns: Floats,
    ) -> None:
        self.fitted, self._layout, self._pooled = fitted, layout, pooled
        size = len(layout.members) + 1
        mean, variance, plausible = np.empty(size), np.empty(size), np.empty(size, np.bool_)
        _fill_members(
            layout.places,
            fitted.mean if fitted else _NO_FORECASTS,
            fitted.variance if fitted else _NO_FORECASTS,
            pooled.variance if pooled else math.nan,
            mean,
            variance,
        )
        self._ceiling = _screen(returns, mean, variance, plausible)
        self.ensemble_variance: float = variance.item(-1)
        if not layout.has_ensemble:
            mean, variance, plausible = mean[:-1], variance[:-1], plausible[:-1]
        self.mean: Floats = mean
        self.variance: Floats = variance
        self.plausible: Mask = plausible

    @property
    def models(self) -> list[ModelForecast]:
        """Every member, and then the ensemble if the bank has one that gives a forecast."""
        members = len(self._layout.members)
        return [self.model(i) for i, ok in enumerate(self.plausible) if ok or i < members]

    def model(self, index: int) -> ModelForecast:
        """The forecast of one name, for horizons and risk."""
        figures, places = (self.mean.item(index), self.variance.item(index)), self._layout.places
        if index == len(places):
            passed = [self.model(i) for i, ok in enumerate(self.plausible[:-1].tolist()) if ok]
            return MeanForecast(passed, *figures)
        parts = [self._part(place) for place in places[index].tolist() if place != _NO_PART]
        if len(parts) == 1:
            return parts[0]
        return MeanForecast(parts, *figures, pooled_first=parts[0] is self._pooled)

    def _part(self, place: int) -> ModelForecast:
        if place == _POOLED:
            assert self._pooled
            return self._pooled
        assert self.fitted
        return FittedForecast(self.fitted, place, self._ceiling)


@lean_kernel
def _fill_members(
    places: Ints, means: Floats, variances: Floats, pooled: float, mean: Floats, variance: Floats
) -> None:
    """Each member's forecast is the mean of its parts. The pooled model's own mean is zero."""
    for member in range(len(places)):
        count, mean[member], variance[member] = 0, 0.0, 0.0
        for part in range(places.shape[1]):
            place = places[member, part]
            count += place != _NO_PART
            if place == _POOLED:
                variance[member] += pooled
            elif place != _NO_PART:
                own = variances[place]
                mean[member] += means[place]
                variance[member] += held_near(pooled, own) if places[member, 0] == _POOLED else own
        mean[member] /= count
        variance[member] /= count


@lean_kernel
def _screen(returns: Floats, mean: Floats, variance: Floats, plausible: Mask) -> float:
    """Say which members are plausible, put their mean in the last place, and give the ceiling."""
    largest = squares = 0.0
    for value in returns:
        largest, squares = max(largest, value * value), squares + value * value
    ceiling, floor = CEILING * largest, FLOOR * squares / len(returns)
    members, sane = len(mean) - 1, 0
    for i in range(members):
        plausible[i] = floor < variance[i] <= ceiling and mean[i] ** 2 <= ceiling
        sane += plausible[i]
    low, high = 0.0, math.inf
    if sane >= 3:  # two models cannot outvote each other
        lower = _ranked(variance, plausible, (sane - 1) // 2)
        median = (lower + _ranked(variance, plausible, sane // 2)) / 2
        low, high = median / MEDIAN_FACTOR, median * MEDIAN_FACTOR
    passed, means, variances = 0, 0.0, 0.0
    for i in range(members):
        plausible[i] = plausible[i] and low <= variance[i] <= high
        if plausible[i]:
            passed, means, variances = passed + 1, means + mean[i], variances + variance[i]
    mean[-1], variance[-1], plausible[-1] = means / passed, variances / passed, passed > 0
    return ceiling


@subroutine
def _ranked(variance: Floats, among: Mask, rank: int) -> float:
    """The member's variance that is at this place in their order, counted from 0."""
    found = math.inf
    for i in range(len(variance) - 1):
        if among[i] and variance[i] < found:
            up_to_it = 0
            for j in range(len(variance) - 1):
                up_to_it += among[j] & (variance[j] <= variance[i])
            found = variance[i] if up_to_it > rank else found
    return found
