"""Doubts about a series as a whole: that log returns do not suit it, or that it is not daily."""

import datetime as dt
import statistics
from collections.abc import Sequence

import numpy as np

from streamvol.engine.events import DataWarning
from streamvol.engine.history.days import History
from streamvol.market.times import to_date

# The median of the last 20 moves at which a series near zero is suspected, and cleared again.
NEAR_ZERO_MOVE, ORDINARY_MOVE = 0.07, 0.04
WILD, COARSE = 1.0, 2.0  # in a history's column. A coarse series also moves in steps, like a yield
MOST_REFUSED = 2000  # dates of closes that were not positive

SERIES_DOUBTS: dict[str, str] = {
    "near_zero": "The price is or has been near zero beside its daily changes, as a yield or a "
    'spread can be. Log returns do not suit such a series: set returns = "absolute" for it.',
    "not_daily": "The closes are not daily. Volatility is annualized by their spacing, and a day "
    "in horizons and VaR stands for one such period.",
    "not_positive": "A close of zero or less was not used. If the series can be zero or negative, "
    'set returns = "absolute" for it and send such closes again. If not, send the right close.',
}


def near_zero(history: History, scale: float) -> float | None:
    """`WILD` or `COARSE` after huge moves day after day, at a price that is far below its past or
    moves in coarse steps. `scale` is the usual size of a day."""
    if history.absolute or not scale > ORDINARY_MOVE / 2:
        return None
    returns = history.last(60).returns()
    moves = np.abs(returns[returns != 0][-20:]).tolist()
    usual = statistics.median(moves) if len(moves) >= 10 else 0.0
    already = history.item("near_zero", -2) > 0
    if usual < (ORDINARY_MOVE if already else NEAR_ZERO_MOVE):
        return None
    if np.count_nonzero(returns) < 0.8 * len(returns):
        return COARSE
    return WILD if already or history.close(-1) < history.closes().max() / 3 else None


def series_warnings(history: History, is_daily: bool, refused: Sequence[int]) -> list[DataWarning]:
    """`refused` are the days of closes that were not positive, in order."""
    dates: dict[str, dt.date] = {}
    if not is_daily:
        dates["not_daily"] = history.date(-1)
    if "near_zero" in history:
        # A yield that has left zero behind still needs the setting.
        column = history["near_zero"]
        days = np.flatnonzero(column > 0 if column[-1] > 0 else column == COARSE)
        if len(days):
            starts = np.flatnonzero((column > 0) & ~np.append(False, column[:-1] > 0))
            dates["near_zero"] = history.date(int(starts[starts <= days[-1]][-1]))
    if refused:
        dates["not_positive"] = to_date(refused[-1])
    return [DataWarning(kind=k, date=date, detail=SERIES_DOUBTS[k]) for k, date in dates.items()]
