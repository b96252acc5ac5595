"""Doubts about days, as alerts and as the warnings of a forecast. No price is ever changed."""

import datetime as dt
import math
import statistics
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from streamvol.engine.events import DataKind, DataWarning
from streamvol.engine.forecasting.model_inputs import ModelInputs
from streamvol.engine.forecasting.selection import ERROR_DAYS
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import Doubt
from streamvol.engine.history.table import DAY, DOUBT, HIGH, LOW, OPEN, has_doubt
from streamvol.market.calendars import Calendar
from streamvol.market.ticks.aggregator import TickDay
from streamvol.models.moves import SCALE

SPLITS = (1.25, 4 / 3, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000)
BACKFILL_ALERTS = 5  # of each kind
# A wrong close is out of the tail sample, so it bears on a forecast for a shorter time than a jump.
WRONG_CLOSE_DAYS = 60
MAX_WARNINGS = 10
# The median of the last 20 moves at which a series near zero is suspected, and cleared again.
NEAR_ZERO_MOVE, ORDINARY_MOVE = 0.07, 0.04

_KINDS: dict[int, DataKind] = {
    Doubt.JUMP: "jump",
    Doubt.SPLIT: "split",
    Doubt.OUTSIDE_RANGE: "outside_range",
}
SERIES_DOUBTS: dict[DataKind, str] = {
    "near_zero": "The price is near zero beside its daily changes, as a yield or a spread can be. "
    "Log returns do not suit such a series, and its figures mean little.",
    "not_daily": "The closes are not daily. Volatility is annualized by their spacing, and a day "
    "in horizons and VaR stands for one such period.",
}


class DayDoubt(NamedTuple):
    kind: DataKind
    date: dt.date
    detail: str


def name_doubt(history: History, doubt: int, scale: float) -> int:
    """The doubt to store for the latest day: a jump near a split's ratio is a suspected split."""
    if doubt == Doubt.JUMP and _nearest_split(history)[0] < min(max(0.03, 3 * scale), 0.08):
        return Doubt.SPLIT
    return doubt


def series_warnings(
    history: History, inputs: ModelInputs, before: Collection[DataWarning]
) -> list[DataWarning]:
    """Doubts about the series as a whole. Each keeps the date on which it began."""
    since = {warning.kind: warning.date for warning in before}
    kinds = [] if inputs.is_daily else ["not_daily"]
    volatile = inputs.moves.size and inputs.moves.item(SCALE, -1) > ORDINARY_MOVE / 2
    if volatile and _is_near_zero(history, "near_zero" in since):
        kinds.append("near_zero")
    return [DataWarning(kind=kind, date=since.get(kind) or history.date(-1)) for kind in kinds]


def day_warnings(history: History) -> list[DataWarning]:
    """The days in doubt that still bear on the forecast, oldest first."""
    if not has_doubt(history.table, ERROR_DAYS):
        return []
    recent = history.last(ERROR_DAYS)
    doubts, found = recent.table[:, DOUBT], {}
    for row in (doubts > 0).nonzero()[0].tolist():
        if doubts[row] == Doubt.UNDOING and row:
            found[row - 1] = (
                "outside_range" if doubts[row - 1] == Doubt.OUTSIDE_RANGE else "reversal"
            )
        elif doubts[row] in _KINDS:
            found[row] = _KINDS[doubts[row]]
    return [
        DataWarning(kind=kind, date=recent.date(row))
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
    if history.table.item(-1, DAY) - history.table.item(-2, DAY) == 1:
        return
    known = calendar.for_history(history.table[:, DAY])
    previous, date = history.date(-2), history.date(-1)
    if missing := known.missing_days(previous, date):
        days = "1 trading day is" if missing == 1 else f"{missing} trading days are"
        detail = f"{days} missing between {previous} and {date}. One return spans the gap."
        yield DayDoubt("gap", date, detail)


def _price(history: History) -> Iterator[DayDoubt]:
    doubt = history.table.item(-1, DOUBT)
    if not doubt > 0:
        return
    previous, close, date = history.close(-2), history.close(-1), history.date(-1)
    move = f"The close went from {previous:g} to {close:g} on {date}"
    cure = "If that is wrong, send the right close for that date."
    if doubt == Doubt.SPLIT:
        ratio = _nearest_split(history)[1]
        split = ratio if close < previous else 1 / ratio
        cure = f'If it is one, send that close again with "split": {split:.10g}.'
        detail = f"{move}, which looks like a split. It was not rescaled. {cure}"
        yield DayDoubt("split", date, detail)
    elif doubt == Doubt.JUMP:
        yield DayDoubt("jump", date, f"{move}. {cure}")
    elif doubt == Doubt.OUTSIDE_RANGE:
        low, high = history.table[-1, [LOW, HIGH]]
        span = f" of {low:g} to {high:g}" if high > low else ""
        yield DayDoubt("outside_range", date, f"{move}, far outside the day's range{span}. {cure}")
    elif doubt == Doubt.UNDOING:
        wrong = history.date(-2)
        there = f"The close went from {history.close(-3):g} to {previous:g} on {wrong}"
        detail = f"{there}, and back to {close:g} on the next day. Both returns are set aside."
        yield DayDoubt("reversal", wrong, f"{detail} Send the right close for {wrong}.")


def _nearest_split(history: History) -> tuple[float, float]:
    """How far the latest day's gap is from a split's ratio, as a log, and that ratio."""
    opening = float(history.table[-1, OPEN])
    prices = [history.close(-1)] + ([] if math.isnan(opening) else [opening])
    gaps = [abs(math.log(price / history.close(-2))) for price in prices]
    return min((abs(gap - math.log(split)), split) for split in SPLITS for gap in gaps)


def _is_near_zero(history: History, already: bool) -> bool:
    """Huge moves day after day, at a price that is far below its past or moves in coarse steps."""
    returns = history.last(60).returns()
    moves = np.abs(returns[returns != 0][-20:]).tolist()
    usual = statistics.median(moves) if len(moves) >= 10 else 0.0
    if already or usual < NEAR_ZERO_MOVE:
        return already and usual >= ORDINARY_MOVE
    coarse, closes = np.count_nonzero(returns) < 0.8 * len(returns), history.closes()
    return bool(coarse or closes[-1] < closes.max() / 3)
