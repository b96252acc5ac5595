"""Rare jumps of volatility, for simulated paths whose shocks are drawn one by one.

A crisis brings several large standardized residuals within days, since volatility rises faster
than any forecast follows. Independent draws all but never do, so the tail of their sum is too
thin. The figures below were chosen on the ten-day ES of 56 series up to 2017.
"""

from functools import lru_cache

import numpy as np

from streamvol.arrays import Floats

DAYS_BETWEEN_JUMPS = 1000
VARIANCE_AFTER_JUMP = 25.0  # times what it would have been
HALF_LIFE = 10.0  # days


@lru_cache(maxsize=4)
def jump_factors(paths: int, days: int) -> Floats:
    """What multiplies the volatility of each path and day. The result is shared, and read-only.

    The mean square of each day is 1, so the expected variance stays as it was. The first day has
    no jump: its tail is that of the residuals. The same number of paths jumps on each later day.
    """
    onsets = 1 + np.arange(paths) * DAYS_BETWEEN_JUMPS // paths
    ages = np.arange(days) - onsets[:, None]
    left = np.where(ages >= 0, 0.5 ** (np.maximum(ages, 0) / HALF_LIFE), 0.0)
    variances = 1 + (VARIANCE_AFTER_JUMP - 1) * left
    factors: Floats = np.sqrt(variances / variances.mean(axis=0))
    factors.flags.writeable = False
    return factors
