"""One model's forecast on one day, whatever the kind of model."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.bank import Forecasts

POOLED_FACTOR = 2.0  # in a mean with the pooled model, a variance is held within this factor of it


class ModelForecast(Protocol):
    """What the forecast event and the risk figures are made from."""

    @property
    def mean(self) -> float: ...

    @property
    def variance(self) -> float: ...

    def path(self, days: int, seed: int) -> Floats:
        """Expected variances of days 1 to `days`."""

    def residuals(self) -> Floats:
        """In-sample standardized residuals, oldest first."""

    def simulate(self, shocks: Floats) -> tuple[Floats, Floats]:
        """Means and variances along each row of shocks."""

    def quantiles(self, probabilities: Floats) -> Floats:
        """Of the model's own distribution of z."""

    def tail_means(self, probabilities: Floats) -> Floats:
        """The mean of that distribution below each quantile."""


class FittedForecast:
    """One of the models of a `Bank`. No day of its path exceeds `ceiling`."""

    def __init__(self, forecasts: Forecasts, index: int, ceiling: float) -> None:
        self._forecasts, self._index, self._ceiling = forecasts, index, ceiling
        self.mean, self.variance = forecasts.mean.item(index), forecasts.variance.item(index)

    def path(self, days: int, seed: int) -> Floats:
        path = self._forecasts.variance_path(self._index, days, seed)
        _cap(path, self._ceiling)
        return path

    def residuals(self) -> Floats:
        return self._forecasts.residuals(self._index)

    def simulate(self, shocks: Floats) -> tuple[Floats, Floats]:
        mean, variance = self._forecasts.simulate(self._index, shocks)
        # One path that explodes must not become the expected shortfall.
        return np.nan_to_num(mean), np.fmin(variance, 25 * self._ceiling)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._forecasts.quantiles(self._index, probabilities)

    def tail_means(self, probabilities: Floats) -> Floats:
        return self._forecasts.tail_means(self._index, probabilities)


class MeanForecast:
    """The mean of several. With `pooled_first`, the others are held near the first."""

    def __init__(
        self,
        parts: Sequence[ModelForecast],
        mean: float,
        variance: float,
        pooled_first: bool = False,
    ) -> None:
        self._parts, self._pooled_first = parts, pooled_first
        self.mean, self.variance = mean, variance

    def path(self, days: int, seed: int) -> Floats:
        return self._mean_variance([part.path(days, seed) for part in self._parts])

    def residuals(self) -> Floats:
        """On the days that every fitted part has one."""
        each = [found for part in self._parts if len(found := part.residuals())]
        if not each:
            return np.empty(0)
        days = min(map(len, each))
        residuals: Floats = np.mean([found[-days:] for found in each], axis=0)
        return residuals

    def simulate(self, shocks: Floats) -> tuple[Floats, Floats]:
        means, variances = zip(*(part.simulate(shocks) for part in self._parts), strict=True)
        return _mean(means), self._mean_variance(variances)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._over_parts(lambda part: part.quantiles(probabilities))

    def tail_means(self, probabilities: Floats) -> Floats:
        return self._over_parts(lambda part: part.tail_means(probabilities))

    def _over_parts(self, figure: Callable[[ModelForecast], Floats]) -> Floats:
        return _mean([figure(part) for part in self._parts])

    def _mean_variance(self, variances: Sequence[Floats]) -> Floats:
        if not self._pooled_first:
            return _mean(variances)
        mean = np.zeros(variances[0].shape)
        for each in variances:
            _add_held_near(variances[0].ravel(), each.ravel(), len(variances), mean.ravel())
        return mean


@lean_kernel
def _cap(path: Floats, ceiling: float) -> None:
    for day in range(len(path)):
        path[day] = path[day] if path[day] < ceiling else ceiling  # NaN too


@lean_kernel
def _add_held_near(pooled: Floats, variances: Floats, parts: int, mean: Floats) -> None:
    for i in range(len(mean)):
        mean[i] += held_near(pooled[i], variances[i]) / parts


@subroutine
def held_near(pooled: float, variance: float) -> float:
    """NaN stays NaN."""
    low, high = pooled / POOLED_FACTOR, pooled * POOLED_FACTOR
    return low if variance < low else high if variance > high else variance


def _mean(arrays: Sequence[Floats]) -> Floats:
    return sum(arrays[1:], start=arrays[0]) / len(arrays)
