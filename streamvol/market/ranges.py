"""A day's variance from its price range."""

import math
from typing import TypeVar, cast

import numpy as np

from streamvol.arrays import Floats

Prices = TypeVar("Prices", float, Floats)


def parkinson(high: Prices, low: Prices) -> Prices:
    """Parkinson's variance, ln(high / low)^2 / (4 ln 2).

    >>> print(f"{parkinson(101.0, 99.0):.3e}")
    1.443e-04
    """
    return cast(Prices, np.log(high / low) ** 2 / (4 * math.log(2)))


def garman_klass(open: float, high: float, low: float, close: float) -> float:
    """Garman and Klass's variance, ln(high / low)^2 / 2 - (2 ln 2 - 1) ln(close / open)^2.

    Vendors' closes can lie outside the day's range. The range is widened to hold the open and the
    close, so the result is never negative.

    >>> print(f"{garman_klass(100.0, 101.0, 99.0, 100.5):.3e}")
    1.904e-04
    """
    top, bottom = max(high, open, close), min(low, open, close)
    return math.log(top / bottom) ** 2 / 2 - (2 * math.log(2) - 1) * math.log(close / open) ** 2
