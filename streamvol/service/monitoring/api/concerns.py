"""What is wrong with a symbol or a book, in a few words and worst first."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from streamvol.portfolio.events import LimitUse
from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.monitoring.portfolio_metrics import LIMIT_STATES, limits_of, state_of
from streamvol.service.monitoring.symbol_view import SymbolView

# Worst first.
TONES: dict[str, Literal["red", "amber"]] = {
    "over_limit": "red",
    "failed": "red",
    "quarantined": "red",
    "breach": "red",
    "red_zone": "red",
    "late": "amber",
    "near_limit": "amber",
    "warning": "amber",
    "status": "amber",
    "yellow_zone": "amber",
}
_WEIGHTS = {kind: len(TONES) - place for place, kind in enumerate(TONES)}


class Concern(NamedTuple):
    kind: str
    text: str

    def as_json(self) -> dict[str, str]:
        return {"kind": self.kind, "tone": TONES[self.kind], "text": self.text}


def weight(concerns: Iterator[Concern]) -> int:
    return next((_WEIGHTS[concern.kind] for concern in concerns), 0)


def of_symbol(view: SymbolView, newest: dt.date | None) -> Iterator[Concern]:
    """`newest` is the latest day that any symbol of this worker has closed."""
    forecast, basel = view.status.forecast, view.record.basel
    if view.status.quarantined:
        yield Concern("quarantined", "Quarantined")
    if view.record.breached:
        yield Concern("breach", "Breach on its last day")
    if basel and basel.zone == "red":
        yield Concern("red_zone", "Basel red zone")
    if forecast and newest and view.is_late(newest):
        yield _late(forecast.as_of)
    if forecast and forecast.warnings:
        yield _warning(warning.kind for warning in forecast.warnings)
    if view.state not in ("ok", "quarantined"):
        yield _status(view.state)
    if basel and basel.zone == "yellow":
        yield Concern("yellow_zone", "Basel yellow zone")


def of_book(status: PortfolioStatus, newest: dt.date | None) -> Iterator[Concern]:
    failure = Concern("failed", "Stopped by an error")
    if (latest := status.latest) is None:
        yield failure if _has_failed(status, dt.date.min) else _status(state_of(status))
        return
    zone, room = (
        latest.basel and latest.basel.zone,
        status.nowcast and status.nowcast.distance_to_var,
    )
    limit = tightest_limit(status)
    if limit and limit.state == "red":
        yield Concern("over_limit", f"Over a limit: {limit.label} at {limit.use:.0%}")
    if _has_failed(status, latest.as_of):
        yield failure
    if room and room < 0:
        yield Concern("breach", "Provisional breach today")
    if latest.breach:
        yield Concern("breach", "Breach on its last day")
    if zone == "red":
        yield Concern("red_zone", "Basel red zone")
    # A book has no calendar, so it may rest for one weekday.
    if newest and latest.as_of < newest and np.busday_count(latest.as_of, newest) > 1:
        yield _late(latest.as_of)
    if limit and limit.state == "amber":
        yield Concern("near_limit", f"Near a limit: {limit.label} at {limit.use:.0%}")
    if latest.warnings:
        yield _warning(warning.kind for warning in latest.warnings)
    if latest.status != "ok":
        yield _status(latest.status)
    if zone == "yellow":
        yield Concern("yellow_zone", "Basel yellow zone")


def tightest_limit(status: PortfolioStatus) -> LimitUse | None:
    limits = limits_of(status.latest) if status.latest else ()
    return max(limits, key=lambda each: (LIMIT_STATES.get(each.state, 0), each.use), default=None)


def _has_failed(status: PortfolioStatus, after: dt.date) -> bool:
    return any(alert.kind == "failed" and alert.as_of > after for alert in status.recent_alerts)


def _warning(kinds: Iterable[str]) -> Concern:
    return Concern("warning", f"Warning: {', '.join(dict.fromkeys(kinds)).replace('_', ' ')}")


def _late(date: dt.date) -> Concern:
    return Concern("late", f"Late: as of {date.day} {date:%b %Y}")


def _status(word: str) -> Concern:
    return Concern("status", word.replace("_", " ").capitalize())
