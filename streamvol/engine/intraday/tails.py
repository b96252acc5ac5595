"""How large the move until the close is, in units of its forecast volatility.

Instead of a sample, this keeps how often a loss passed each of a fixed row of sizes, so its
memory is fixed and any level can be read from it.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamvol.arrays import Floats

_SIZES = np.r_[np.arange(0, 4, 0.25), 4, 4.5, 5, 6, 7, 8, 10, 14, 20]
_PRIOR_DAYS = 100  # the weight of the first guess
_PRIOR_SCALE = 1.15  # it is wide, as the first forecasts are rough and prices trend within a day
_MEMORY_DAYS = 1000


def first_tails() -> Floats:
    """For a long and for a short position, the tail of Student's t with 4 degrees of freedom."""
    x = _SIZES / np.sqrt(_SIZES**2 + 2 * _PRIOR_SCALE**2)
    return np.tile(0.5 - x * (3 - x**2) / 4, (2, 1))


def updated_tails(tails: Floats, residuals: Sequence[float], days: int) -> Floats:
    """With one more day's standardized returns. They overlap, so together they count as one."""
    losses = np.multiply.outer([-1.0, 1.0], residuals)
    passed: Floats = (losses[:, :, None] > _SIZES).mean(axis=1)
    return tails + (passed - tails) / min(days + 1 + _PRIOR_DAYS, _MEMORY_DAYS)


def tail_quantile(tail: Floats, level: float) -> float:
    """The loss that is passed with a chance of 1 - level.

    >>> round(tail_quantile(first_tails()[0], 0.99), 1)
    3.0
    """
    return float(np.interp(-math.log(1 - level), -np.log(np.maximum(tail, 1e-300)), _SIZES))
