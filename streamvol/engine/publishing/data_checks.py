"""Doubts about days, as alerts and as the warnings of a forecast. No price is ever changed."""

import datetime as dt
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from streamvol.engine.events import DataKind, DataWarning
from streamvol.engine.forecasting.selection import TAIL_DAYS
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import Doubt
from streamvol.engine.history.returns import SPLITS
from streamvol.market.calendars import Calendar
from streamvol.market.ticks.aggregator import TickDay

BACKFILL_ALERTS = 5  # of each kind
# A wrong close is out of the tail sample, so it bears on a forecast for a shorter time than a jump.
WRONG_CLOSE_DAYS = 60
MAX_WARNINGS = 10

_KINDS: dict[int, DataKind] = {
    Doubt.JUMP: "jump",
    Doubt.SPLIT: "split",
    Doubt.OUTSIDE_RANGE: "outside_range",
}
_IF_REAL = 'If the move is real, send that close again with "split": 1, and it counts in full.'
_IF_WRONG = "If the close is wrong, send the right one for that date."
REMEDIES: dict[str, str] = {
    "jump": f"The models count less of this move than there was. {_IF_WRONG} {_IF_REAL}",
    "split": "The models count less of this move than there was. If it is a split, send that close "
    f'again with its ratio as "split". {_IF_REAL}',
    "outside_range": f"The close lies far outside its day's range. {_IF_WRONG}",
    "reversal": f"The next day undid this move, so both are set aside. {_IF_WRONG} {_IF_REAL}",
}


class DayDoubt(NamedTuple):
    kind: DataKind
    date: dt.date
    detail: str


def name_doubt(history: History, doubt: int, scale: float) -> int:
    """The doubt to store for the latest day: a jump near a split's ratio is a suspected split."""
    may_split = doubt == Doubt.JUMP and not history.absolute
    if may_split and _nearest_split(history)[0] < min(max(0.03, 3 * scale), 0.08):
        return Doubt.SPLIT
    return doubt


def day_warnings(history: History) -> list[DataWarning]:
    """The days in doubt that still bear on the forecast, oldest first."""
    recent = history.last(TAIL_DAYS)
    doubts, found = recent["doubt"], {}
    for row in (doubts > 0).nonzero()[0].tolist():
        if doubts[row] == Doubt.UNDOING and row:
            found[row - 1] = (
                "outside_range" if doubts[row - 1] == Doubt.OUTSIDE_RANGE else "reversal"
            )
        elif kind := _KINDS.get(int(doubts[row])):
            found[row] = kind
    return [
        DataWarning(kind=kind, date=recent.date(row), detail=REMEDIES[kind])
        for row, kind in found.items()
        if kind in ("jump", "split") or len(recent) - row <= WRONG_CLOSE_DAYS
    ][-MAX_WARNINGS:]


def day_doubts(
    history: History, ticks: TickDay | None, calendar: Calendar, excused: Collection[str]
) -> Iterator[DayDoubt]:
    """What looks wrong about the latest day, but for what the series' own doubts explain."""
    if len(history) > 1:
        if "not_daily" not in excused:
            yield from _gap(history, calendar)
        if "near_zero" not in excused:
            yield from _price(history)
    if ticks is not None:
        unused = "so the day's realized variance and range are kept out of the models"
        if "frozen" in ticks.flags:
            what = "The price stood still for long, as on a stale feed"
            yield DayDoubt("frozen", ticks.date, f"{what}, {unused}.")
        if "thin" in ticks.flags:
            what = f"{ticks.ticks} ticks cover too little of the session"
            yield DayDoubt("thin", ticks.date, f"{what}, {unused}.")


def late_doubts(
    history: History, days: Collection[int], calendar: Calendar, excused: Collection[str]
) -> list[DayDoubt]:
    """The latest doubts about earlier days that have changed, and about the day after each."""
    if not days:
        return []
    changed = np.isin(history.days(), list(days))
    by_kind: dict[str, list[DayDoubt]] = {}
    for row in (np.flatnonzero(changed[1:-1] | changed[:-2]) + 1).tolist():
        for doubt in day_doubts(history.first(row + 1), None, calendar, excused):
            by_kind.setdefault(doubt.kind, []).append(doubt)
    return [doubt for kind in sorted(by_kind) for doubt in by_kind[kind][-BACKFILL_ALERTS:]]


def _gap(history: History, calendar: Calendar) -> Iterator[DayDoubt]:
    if history.item("day", -1) - history.item("day", -2) == 1:
        return
    known = calendar.for_history(history["day"])
    previous, date = history.date(-2), history.date(-1)
    if missing := known.missing_days(previous, date):
        days = "1 trading day is" if missing == 1 else f"{missing} trading days are"
        detail = f"{days} missing between {previous} and {date}. One return spans the gap."
        yield DayDoubt("gap", date, detail)


def _price(history: History) -> Iterator[DayDoubt]:
    doubt = history.item("doubt", -1)
    if not doubt > 0:
        return
    previous, close, date = history.close(-2), history.close(-1), history.date(-1)
    move = f"The close went from {previous:g} to {close:g} on {date}"
    if doubt == Doubt.SPLIT:
        ratio = _nearest_split(history)[1]
        split = ratio if close < previous else 1 / ratio
        cure = f'If it is one, send that close again with "split": {split:.10g}.'
        detail = f"{move}, which looks like a split. It was not rescaled. {cure} {_IF_REAL}"
        yield DayDoubt("split", date, detail)
    elif doubt == Doubt.JUMP:
        yield DayDoubt("jump", date, f"{move}. {_IF_WRONG} {_IF_REAL}")
    elif doubt == Doubt.OUTSIDE_RANGE:
        low, high = history.item("low", -1), history.item("high", -1)
        span = f" of {low:g} to {high:g}" if high > low else ""
        yield DayDoubt(
            "outside_range", date, f"{move}, far outside the day's range{span}. {_IF_WRONG}"
        )
    elif doubt == Doubt.UNDOING:
        wrong = history.date(-2)
        there = f"The close went from {history.close(-3):g} to {previous:g} on {wrong}"
        detail = f"{there}, and back to {close:g} on the next day. Both returns are set aside."
        yield DayDoubt("reversal", wrong, f"{detail} Send the right close for {wrong}.")


def _nearest_split(history: History) -> tuple[float, float]:
    """How far the latest day's gap is from a split's ratio, as a log, and that ratio."""
    opening = history.item("open", -1)
    prices = [history.close(-1)] + ([opening] if opening > 0 else [])
    gaps = [abs(math.log(price / history.close(-2))) for price in prices]
    return min((abs(gap - math.log(split)), split) for split in SPLITS for gap in gaps)
