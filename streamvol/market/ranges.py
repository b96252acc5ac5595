"""A day's variance from its price range.

A `span` is the return from the low to the high: a log return, or an absolute change.
"""

import math
from typing import TypeVar

from streamvol.arrays import Floats

Span = TypeVar("Span", float, Floats)


def parkinson(span: Span) -> Span:
    """Parkinson's variance, span^2 / (4 ln 2).

    >>> print(f"{parkinson(math.log(101 / 99)):.3e}")
    1.443e-04
    """
    return span * span / (4 * math.log(2))


def garman_klass(span: float, open_to_close: float) -> float:
    """Garman and Klass's variance, span^2 / 2 - (2 ln 2 - 1) open_to_close^2.

    It is never negative if the span holds the open and the close.

    >>> print(f"{garman_klass(math.log(101 / 99), math.log(100.5 / 100)):.3e}")
    1.904e-04
    """
    return span**2 / 2 - (2 * math.log(2) - 1) * open_to_close**2
