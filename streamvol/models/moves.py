"""A symbol's days as a table of moves in log price: a column for each day, oldest first.

The engine makes it from a history, bounds its outliers, and gives it to the models.
"""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel
from streamvol.models.sample import Window

# The rows that come from the prices. What the input does not give is NaN.
DAY = 0  # since 1970
RETURN = 1
UP, DOWN = 2, 3  # from the close to the high, and from the low to the close
REALIZED = 4  # variance
CONFIRMED = 5  # 1 if the sender said what the split was, so that the move is beyond doubt
# The rows that `engine.outliers` adds. The three sizes are on the scale of a day's volatility.
INSIDE = 6  # the size of the day while the market was open
WHOLE = 7  # the same with the gap from the previous close
SCALE = 8  # the running mean of WHOLE, up to and with the day
DOUBT = 9
PRICE_ROWS, ROWS = INSIDE, DOUBT + 1

RANGE_UNIT = math.sqrt(4 * math.log(2))  # Parkinson's: a day's range over its volatility


def window_of(moves: Floats, days: int) -> Window:
    """What the fitted models need of the last days."""
    ranges = np.empty(min(days, moves.shape[1]))
    _fill_ranges(moves, ranges)
    return Window(moves[RETURN, -days:], moves[REALIZED, -days:], ranges)


@lean_kernel
def _fill_ranges(moves: Floats, ranges: Floats) -> None:
    first = moves.shape[1] - len(ranges)
    ups, downs = moves[UP, first:], moves[DOWN, first:]
    for t in range(len(ranges)):
        ranges[t] = ((ups[t] + downs[t]) / RANGE_UNIT) ** 2
