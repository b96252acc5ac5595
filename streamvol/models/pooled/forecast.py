"""What the pooled model expects after the last day of some bounded moves."""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel
from streamvol.models.distributions import StudentT
from streamvol.models.equations.horizons import log_linear_variances
from streamvol.models.moves import DAY, DOWN, INSIDE, RANGE_UNIT, RETURN, SCALE, UP, WHOLE
from streamvol.models.pooled.inputs import pooled_inputs
from streamvol.models.pooled.weights import STRETCH_ENDS, Weights

# Each day's log variance lies on the line between the middles of the stretches around it.
_MIDDLES = (np.array((0, *STRETCH_ENDS[:-1])) + 1 + STRETCH_ENDS) / 2
_DAYS = np.arange(1, STRETCH_ENDS[-1] + 1)
_INTERPOLATION = np.array([np.interp(_DAYS, _MIDDLES, unit) for unit in np.eye(len(_MIDDLES))]).T
_TRIAL_SHOCK = 2.0


@lean_kernel
def _fill_path(unit: float, log_ratios: Floats, path: Floats) -> None:
    for day in range(len(path)):
        log_ratio = 0.0
        for stretch in range(len(log_ratios)):
            log_ratio += _INTERPOLATION[day, stretch] * log_ratios[stretch]
        path[day] = unit * math.exp(log_ratio)


class PooledForecast:
    """Tomorrow's `variance`, and what the engine asks of any model beyond it. The mean is zero."""

    mean = 0.0

    def __init__(self, weights: Weights, moves: Floats, next_day: int) -> None:
        self._weights, self._moves, self._next_day = weights, moves, next_day
        self._ratios = weights.log_ratios(pooled_inputs(moves, next_day))
        self._unit = moves.item(SCALE, -1) ** 2
        self.variance = self._unit * math.exp(self._ratios[0])

    def path(self, days: int, seed: int = 0) -> Floats:
        path = np.empty(min(days, len(_DAYS)))
        _fill_path(self._unit, self._ratios, path)
        return path

    def residuals(self) -> Floats:
        """There are none, since nothing is fitted."""
        return np.empty(0)

    def simulate(self, shocks: Floats) -> tuple[Floats, Floats]:
        """The network is no recursion, so it is asked once how a shock would move its forecast."""
        days = shocks.shape[1]
        fall, calm, rise = (
            np.log(self._after(z).path(days)) for z in (-_TRIAL_SHOCK, 0, _TRIAL_SHOCK)
        )
        size = np.maximum((rise + fall) / 2 - calm, 0) / _TRIAL_SHOCK
        sign = (rise - fall) / (2 * _TRIAL_SHOCK)
        return np.zeros(shocks.shape), log_linear_variances(self.path(days), size, sign, shocks)

    def quantiles(self, probabilities: Floats) -> Floats:
        return StudentT(self._weights.degrees_of_freedom).quantiles(probabilities)

    def tail_means(self, probabilities: Floats) -> Floats:
        return StudentT(self._weights.degrees_of_freedom).tail_means(probabilities)

    def _after(self, shock: float) -> "PooledForecast":
        """The forecast after one more day with this shock, and the range that goes with it."""
        volatility, day = math.sqrt(self.variance), self._moves[:, -1].copy()
        day[DAY], day[RETURN] = self._next_day, shock * volatility
        day[INSIDE] = day[WHOLE] = volatility * math.sqrt(math.pi / 2) * abs(shock)
        if day[UP] + day[DOWN] > 0:
            beyond = volatility / (1 + abs(shock)) ** 0.5  # the range that the return leaves out
            day[UP], day[DOWN] = beyond / 2 + max(-day[RETURN], 0), beyond / 2 + max(day[RETURN], 0)
            day[INSIDE] = day[WHOLE] = (day[UP] + day[DOWN]) / RANGE_UNIT
        return PooledForecast(
            self._weights, np.column_stack((self._moves, day)), self._next_day + 1
        )
