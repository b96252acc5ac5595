"""Several days, as paths along runs of consecutive dates. All factors take the same paths.

New York's afternoon reaches Tokyo on the next date, and only a run keeps the two together. But 500
dates hold few runs of ten, so a path begins another every six days. It blends the two over two
days, with weights whose squares add up to 1: a clean cut would lose over twice as much of the lag.
"""

import math
from functools import lru_cache

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.models.volatility_jumps import jump_factors
from streamvol.risk.factors import Factor
from streamvol.risk.scenarios.gaps import DATES, Residuals, on_dates
from streamvol.risk.scenarios.table import Column

PATHS = 2500
_LONG_DAYS = 10  # that a factor's `long_variance` is the mean of
_RUN_DAYS, _BLENDED_DAYS = 6, 2


def path_column(factor: Factor, residuals: Residuals, day: int, days: int) -> Column:
    """A date brings its residual, and also the change that it made to the factor's forecast, so a
    large fall raises the rest of its path. The mean variance is held to the forecast.

    There is no drift: that of the last two years would be counted on every day of the path.
    """
    persistence, responses = _responses(factor, day)
    shocks, responses = residuals.values - residuals.values.mean(), responses / 2
    total, excess = np.zeros(PATHS), np.zeros(PATHS)  # the second is in log volatility
    for step, variance in enumerate(_mean_variances(factor, days)):
        growth = np.exp(excess)
        growth *= math.sqrt(variance / (growth**2).mean())
        total += growth * _jumps(days)[step] * _along_paths(shocks, step)
        excess = persistence * excess + _along_paths(responses, step)
    return Column(factor.changes(total))


def _along_paths(values: Floats, step: int) -> Floats:
    """From a value for each date, that of each path on one of its days."""
    run, day = divmod(step, _RUN_DAYS)
    blended = day + 1 - (_RUN_DAYS - _BLENDED_DAYS)
    if blended <= 0:
        return values.take(_dates(run, step))
    angle = math.pi / 2 * blended / (_BLENDED_DAYS + 1)
    old, new = values * math.cos(angle), values * math.sin(angle)
    return old.take(_dates(run, step)) + new.take(_dates(run + 1, step))


@lru_cache(maxsize=256)
def _dates(run: int, step: int) -> Ints:
    """Every date is drawn equally often at each step, to lessen the noise."""
    starts = np.random.default_rng(run).permutation(np.arange(PATHS) * DATES // PATHS)
    dates: Ints = (starts + step) % DATES
    return dates


@lru_cache(maxsize=8)
def _jumps(days: int) -> Floats:
    return np.ascontiguousarray(jump_factors(PATHS, days).T)


def _mean_variances(factor: Factor, days: int) -> list[float]:
    later = (_LONG_DAYS * factor.long_variance - factor.variance) / (_LONG_DAYS - 1)
    beyond = float(factor.term_variances[-1])
    variances = [factor.variance, *[later] * (_LONG_DAYS - 1), *[beyond] * days][:days]
    return [variance if variance > 0 else factor.variance for variance in variances]


def _responses(factor: Factor, day: int) -> tuple[float, Floats]:
    """A first-order autoregression of the log forecasts: its slope, and each date's residual."""
    variances = factor.variances.astype(np.float64)
    logs = np.log(np.where(variances > 0, variances, np.nan))
    logs -= np.nanmean(logs[-DATES:])
    recent = np.nan_to_num(logs[-DATES:])
    slope = max(float((recent[1:] * recent[:-1]).sum() / ((recent**2).sum() or 1.0)), 0.0)
    # The bound is for announcements, whose leaps are no response to a move.
    residuals = np.append(0.0, (logs[1:] - slope * logs[:-1]).clip(-1.0, 1.0))
    return slope, np.nan_to_num(on_dates(factor, residuals, day))
