"""Several days, as paths of dates drawn at random. All factors take the same paths."""

from functools import lru_cache

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.risk.factors import Factor
from streamvol.risk.scenarios.gaps import DATES, Residuals, on_dates
from streamvol.risk.scenarios.table import Column

PATHS = 2500
_LONG_DAYS = 10  # that a factor's `long_variance` is the mean of


def path_column(factor: Factor, residuals: Residuals, day: int, days: int) -> Column:
    """A date brings its residual, and also the change that it made to the factor's forecast, so a
    large fall raises the rest of its path. The mean variance is held to the forecast."""
    persistence, responses = _responses(factor, day)
    total, excess = np.zeros(PATHS), np.zeros(PATHS)
    for step, variance in enumerate(_mean_variances(factor, days)):
        drawn, growth = _draws(step), np.exp(excess)
        total += (
            factor.mean + np.sqrt(growth * (variance / growth.mean())) * residuals.values[drawn]
        )
        excess = persistence * excess + responses[drawn]
    return Column(factor.changes(total))


def _mean_variances(factor: Factor, days: int) -> list[float]:
    later = (_LONG_DAYS * factor.long_variance - factor.variance) / (_LONG_DAYS - 1)
    beyond = float(factor.term_variances[-1])
    variances = [factor.variance, *[later] * (_LONG_DAYS - 1), *[beyond] * days][:days]
    return [variance if variance > 0 else factor.variance for variance in variances]


@lru_cache(maxsize=128)
def _draws(step: int) -> Ints:
    """Every date is drawn equally often at each step, to lessen the noise."""
    return np.random.default_rng(step).permutation(np.arange(PATHS) * DATES // PATHS)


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
