"""The columns of a `History`, and the kernels that read a whole table of them."""

import math

from streamvol.arrays import Floats
from streamvol.engine.history.doubts import Doubt
from streamvol.jit import kernel, subroutine
from streamvol.models import moves

# The order of the columns is part of the stored format: a new one goes at the end.
COLUMNS = 21
DAY, OPEN, HIGH, LOW, CLOSE, REALIZED, SPLIT = range(7)
TICK_HIGH, TICK_LOW, TICK_CLOSE, TICK_REALIZED = range(7, 11)
# What was published at the day's close. It never changes afterwards.
VARIANCE, VAR, MODEL, LEVEL = range(11, 15)
# What the models make of the day. A rebuild computes these again. BASE is FORECAST before the
# multipliers for announcements, and LONG is its mean over the longest holding period.
MEAN, BASE, FORECAST, LONG, DOUBT, ANNOUNCED = range(15, COLUMNS)
FROM_CLOSE = slice(OPEN, SPLIT)
FROM_TICKS = slice(TICK_HIGH, VARIANCE)
PUBLISHED = slice(VARIANCE, MEAN)
MODELLED = slice(MEAN, COLUMNS)

_UNDOING, _OUTSIDE_RANGE, _HALTED = map(int, (Doubt.UNDOING, Doubt.OUTSIDE_RANGE, Doubt.HALTED))


@subroutine
def close_of(table: Floats, t: int) -> float:
    official: float = table[t, CLOSE]
    return table[t, TICK_CLOSE] if math.isnan(official) else official


@subroutine
def _growth(table: Floats, t: int) -> float:
    split: float = 1.0 if math.isnan(table[t, SPLIT]) else table[t, SPLIT]
    return close_of(table, t) * split / close_of(table, t - 1)


@kernel
def fill_errors(
    table: Floats, column: int, largest: float, hindsight: bool, errors: Floats
) -> None:
    for t in range(len(errors)):
        error = (math.log(_growth(table, t + 1)) - table[t, MEAN]) / math.sqrt(table[t, column])
        doubt = table[t + 1, DOUBT]
        undone = hindsight and t + 2 < len(table) and table[t + 2, DOUBT] == _UNDOING
        if undone or doubt in (_UNDOING, _OUTSIDE_RANGE, _HALTED):
            error = math.nan
        errors[t] = math.copysign(largest, error) if abs(error) > largest else error


@kernel
def fill_price_ratios(table: Floats, ratios: Floats) -> bool:
    """As `History.series`, but a close outside its range is left there to be noticed.

    Says whether any day has a range.
    """
    has_range = False
    for t in range(1, len(table)):
        close, official = close_of(table, t), table[t, HIGH] > table[t, LOW]
        realized = table[t, REALIZED] if table[t, REALIZED] > 0 else table[t, TICK_REALIZED]
        ratios[moves.DAY, t - 1], ratios[moves.RETURN, t - 1] = table[t, DAY], _growth(table, t)
        ratios[moves.UP, t - 1] = table[t, HIGH if official else TICK_HIGH] / close
        ratios[moves.DOWN, t - 1] = close / table[t, LOW if official else TICK_LOW]
        ratios[moves.REALIZED, t - 1] = realized if realized > 0 else math.nan
        ratios[moves.CONFIRMED, t - 1] = 0.0 if math.isnan(table[t, SPLIT]) else 1.0
        has_range |= ratios[moves.UP, t - 1] > 0 or ratios[moves.DOWN, t - 1] > 0
    return has_range


@kernel
def has_doubt(table: Floats, days: int) -> bool:
    """Whether any of the last days is in doubt."""
    count = 0
    for t in range(max(len(table) - days, 0), len(table)):
        count += table[t, DOUBT] > 0
    return count > 0
