"""A risk factor's day as it is stored in the member table: only what was known at its close."""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats
from streamvol.engine.events import DataWarning
from streamvol.engine.following.closes import InputCloses
from streamvol.engine.following.influences import multipliers_ahead
from streamvol.engine.forecasting.bank_names import POOLED
from streamvol.engine.forecasting.forecaster import EWMA
from streamvol.engine.forecasting.model_inputs import TEN_DAYS
from streamvol.engine.history.columns import Values
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import WARNINGS, Doubt
from streamvol.engine.publishing.data_checks import REMEDIES
from streamvol.engine.publishing.series_checks import SERIES_DOUBTS
from streamvol.engine.settings import EngineSettings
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
        ("warned_ago", "<i2"),  # calendar days since the day that `warnings` is about
        ("warnings", "u1"),  # the gravest doubt that bears on the forecast, or 0
        ("models", "<u2"),  # the active model, as `model_name` reads it. 0 if unknown
        ("undoes", "?"),  # the day undid a jump, and so takes the residual before it out too
        ("absolute", "?"),  # the factor moves by absolute changes
    ]
)
Rows = NDArray[Any]
LONG_DAYS = TEN_DAYS

_LONGEST_COUNT = np.iinfo(np.int16).max
_DETAILS = REMEDIES | SERIES_DOUBTS


def rows_of(history: History) -> Rows:
    rows, days = np.zeros(len(history), ROW), history["day"]
    closes, splits, payouts = history.as_traded()
    rows["days"], rows["closes"], rows["splits"] = days, closes, splits
    rows["payouts"], rows["absolute"] = payouts * splits, history.absolute
    rows["errors"][:1], rows["errors"][1:] = math.nan, history.residuals_at_close()
    variances = history["base"]
    if "multiplier" in history:
        variances = variances * _or(history["multiplier"], 1.0)
    rows["means"], rows["variances"] = history["mean"], variances
    # Days that were stored in an older format lack the longer forecasts.
    rows["long_variances"] = long = _or(history["ten_days"], variances)
    rows["term_variances"] = _or(history["month"], long)
    if "implied" in history or "leader" in history:
        given = _or(history["implied"], 1.0), _or(history["leader"], 1.0)
        ahead = multipliers_ahead(*given, LONG_DAYS)
        rows["variances"], rows["long_variances"] = variances * ahead[:, 0], long * ahead.mean(1)
    codes = np.array([*map(_code_of, history.models), 0])
    rows["models"] = codes[_or(history["active"], -1).astype(np.intp)]
    if "doubt" in history:
        rows["undoes"] = history["doubt"] == Doubt.UNDOING
    if "warning" in history:
        rows["warnings"] = _or(history["warning"] + 1, 0)
        rows["warned_ago"] = _count(days - history["warned_day"])
    if "next_announcement" in history:
        rows["announced_in"] = _count(history["next_announcement"] - days)
        rows["announced_variances"] = _or(history["announcement_variance"], 0)
    return rows


def returns_of(rows: Rows) -> Floats:
    """For every row but the first: log returns, or absolute changes where the row says so."""
    worth, before = (rows["closes"] * rows["splits"] + rows["payouts"])[1:], rows["closes"][:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        found: Floats = np.where(rows["absolute"][1:], worth - before, np.log(worth / before))
    return found


def input_closes(symbol: str, rows: Rows) -> InputCloses:
    """For the symbols that have this one as their `implied` or `leader`."""
    days, closes = rows["days"].astype(np.int64), rows["closes"].copy()
    return InputCloses(symbol, days, closes, returns_of(rows))


def warning_of(row: np.void) -> DataWarning | None:
    if not row["warnings"]:
        return None
    kind, day = WARNINGS[row["warnings"] - 1], int(row["days"]) - int(row["warned_ago"])
    return DataWarning(kind=kind, date=to_date(day), detail=_DETAILS[kind])


def model_name(code: int, symbol: str, settings: EngineSettings) -> str:
    """The name for a row's `models`, among those that the symbol's bank has today."""
    names = (*settings.for_symbol(symbol).models, POOLED, EWMA)
    return next((name for name in names if _code_of(name) == code), "an earlier model")


def _code_of(name: str) -> int:
    return zlib.crc32(name.encode()) % 65535 + 1


def _or(values: Values, other: Values | float) -> Values:
    return np.where(np.isnan(values), other, values)


def _count(days: Values) -> Values:
    return np.clip(_or(days, 0), -_LONGEST_COUNT, _LONGEST_COUNT)
