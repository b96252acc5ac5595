"""A risk factor's day as it is stored in the member table: only what was known at its close."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamvol.engine.events import DataWarning
from streamvol.engine.history import table as columns
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import Doubt
from streamvol.market.times import to_date

# This layout is part of the stored format. Variances are in the units of the factor's moves.
ROW = np.dtype(
    [
        ("days", "<i4"),
        ("closes", "<f8"),  # as traded
        ("splits", "<f8"),  # new shares for each old one
        # What one old share paid out, or the opposite of a future's roll. Its holder gained
        # close * split + payout - the close before.
        ("payouts", "<f8"),
        ("errors", "<f4"),  # the standardized residual, or NaN if it is not in the tail sample
        ("means", "<f4"),  # forecast for the next day
        ("variances", "<f4"),  # the same
        ("long_variances", "<f4"),  # the daily mean over the next LONG_DAYS
        ("term_variances", "<f4"),  # the same over the next month, without announcements
        ("announced_variances", "<f4"),  # what the next announcement adds to its day's variance
        ("announced_in", "<u2"),  # calendar days until that day. 0 if none is known
        ("warned_ago", "<u2"),  # calendar days since the day that `warnings` is about
        ("warnings", "u1"),  # the gravest doubt that bears on the forecast, or 0
        ("models", "<u2"),  # the active model
        ("undoes", "?"),  # the day undid a jump, and so takes the residual before it out too
        ("absolute", "?"),  # the factor moves by absolute changes
    ]
)
Rows = NDArray[Any]
LONG_DAYS = 10


def rows_of(history: History) -> Rows:
    rows, table = np.zeros(len(history), ROW), history.table
    rows["days"], rows["closes"] = table[:, columns.DAY], history.closes()
    rows["splits"] = np.nan_to_num(table[:, columns.SPLIT], nan=1.0)
    rows["errors"] = np.append(math.nan, history.errors_at_close())
    rows["undoes"] = table[:, columns.DOUBT] == Doubt.UNDOING
    rows["means"], rows["variances"] = table[:, columns.MEAN], table[:, columns.FORECAST]
    rows["long_variances"] = rows["term_variances"] = table[:, columns.LONG]
    return rows


def warning_of(row: np.void) -> DataWarning | None:
    if not row["warnings"]:
        return None
    date = to_date(int(row["days"]) - int(row["warned_ago"]))
    return DataWarning(kind=Doubt(int(row["warnings"])).name.lower(), date=date)
