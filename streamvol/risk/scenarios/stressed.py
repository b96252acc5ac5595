"""The plain moves of past weekdays, and the run of them that is worst for a book."""

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.risk.factors import Factor
from streamvol.risk.scenarios.table import Column

STRESS_DAYS = 250


def history_column(factor: Factor, dates: Ints) -> Column:
    """From each date to the next, so a Monday holds its weekend. A factor stands still in a gap."""
    rows = np.maximum(factor.days.searchsorted(dates, "right") - 1, 0)
    return Column(factor.changes(np.diff(factor.cumulative_moves[rows])))


def worst_start(profits: Floats) -> int:
    """That of the `STRESS_DAYS` in a row with the largest sum of squared losses."""
    totals = np.append(0.0, (np.minimum(profits, 0.0) ** 2).cumsum())
    sums = totals[STRESS_DAYS:] - totals[:-STRESS_DAYS]
    # Periods with the same losses differ by rounding alone, and the first of them is taken.
    return int((sums >= sums.max() * (1 - 1e-9)).argmax())
