"""A symbol from day to day: new days, revisions, late history and rebuilds."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator

import numpy as np

from streamvol.engine.events import Event, Forecast
from streamvol.engine.following.adjusted import Following
from streamvol.engine.following.follower import Follower, TimedCloses
from streamvol.engine.forecasting.forecaster import (
    EWMA,
    FIRST_FORECAST,
    Forecaster,
    ModelState,
)
from streamvol.engine.forecasting.halts import HALT_DAYS
from streamvol.engine.forecasting.model_inputs import coming_days
from streamvol.engine.forecasting.trace import DayTrace, trace_of
from streamvol.engine.history.admission import admit
from streamvol.engine.history.announcements import (
    MAX_ANNOUNCEMENTS,
    Schedule,
    amend,
    chances_on,
    is_full,
    next_announced_day,
)
from streamvol.engine.history.columns import Column
from streamvol.engine.history.days import DayInput
from streamvol.engine.modelling import ModelledDay, model_last_day, rebuild
from streamvol.engine.publishing.breaches import closing_breaches
from streamvol.engine.publishing.data_checks import (
    day_doubts,
    late_doubts,
)
from streamvol.engine.publishing.forecast_event import forecast_event
from streamvol.engine.publishing.series_checks import MOST_REFUSED, SERIES_DOUBTS
from streamvol.engine.publishing.switches import switch_event
from streamvol.engine.symbol_state import LONGEST_BACKFILL, SymbolState
from streamvol.errors import MACHINE_FAULTS
from streamvol.market.calendars import Calendar
from streamvol.market.messages import Announcement, Close
from streamvol.market.ticks.aggregator import TickDay
from streamvol.market.times import to_day
from streamvol.market.wire.rejections import Rejection

LONGEST_RETRY = 32  # days between attempts to leave quarantine

_STILL = {
    "halted": f"The close has not changed for {HALT_DAYS} days or more.",
    "illiquid": "Most recent returns are zero.",
}

log = logging.getLogger(__name__)


class DailyProcessor:
    """Enters each finished day in the history, runs the `Forecaster` on it, and gives the events.

    Its days come from the `SymbolProcessor` (closes) and the `IntradayProcessor` (ticks).
    """

    def __init__(
        self,
        state: SymbolState,
        forecaster: Forecaster,
        calendar: Calendar,
        trace: Callable[[DayTrace], None] | None,
    ) -> None:
        self._state = state
        self.forecaster = forecaster
        self.calendar = calendar
        self._trace = trace
        inputs = forecaster.settings.inputs_of(state.symbol)
        self.follower = Follower(state, forecaster, calendar, inputs) if inputs else None

    @property
    def awaits_rebuild(self) -> bool:
        state = self._state
        worth_trying = bool(state.amended) or not state.quarantine
        return state.models is None and len(state.history) > 0 and worth_trying

    def record(self, ticks: TickDay | None, close: Close | None = None) -> Iterator[Event]:
        """Take in what the ticks, the official close or both say about one day."""
        state, source = self._state, close or ticks
        assert source is not None
        date = source.date
        latest = state.history.date(-1) if len(state.history) else None
        previous = None if self.calendar.trades(date) else state.history.close_before(date)
        day = DayInput(date, ticks, close)
        days, state.held, refused = admit(day, latest, previous, state.held, self.calendar)
        if refused:
            state.work.refuse(*refused)
        if latest and not days and state.held is close:
            state.changed_days.add(latest)
            detail = f"The close of {date} is far ahead. It counts if the next one is near it."
            yield from state.published.alert(latest, "future", detail, date)
        for day in days:
            yield from self._enter(day)

    def refuse(self, close: Close, why: Rejection) -> Iterator[Event]:
        """A close that is not positive also puts a warning on the symbol's forecasts."""
        state, history, day = self._state, self._state.history, to_day(close.date)
        state.work.refuse(close, why)
        is_old = state.trimmed and close.date < history.date(0)
        if history.absolute or is_old or day in state.not_positive:
            return
        is_first = not state.not_positive
        state.not_positive = sorted([*state.not_positive, day])[-MOST_REFUSED:]
        date = history.date(-1) if len(history) else close.date
        state.changed_days.add(date)
        if is_first:
            detail = (
                f"The close of {close.date} is {close.close:g}. {SERIES_DOUBTS['not_positive']}"
            )
            yield from state.published.alert(date, "not_positive", detail)
            if state.models:
                yield from self.publish()

    def announce(self, message: Announcement) -> Iterator[Event]:
        """Revise the latest forecast if the date is within its reach, or rebuild if it is past."""
        state, history = self._state, self._state.history
        if is_full(state.announcements, message):
            detail = f"the symbol has {MAX_ANNOUNCEMENTS} announcements, which is the limit"
            state.work.refuse(message, Rejection("too_many_announcements", detail))
            return
        before = dict(state.announcements)
        changed = amend(state.announcements, message)
        state.changed_days.update(changed)
        if not (changed and len(history)):
            return
        calendar = self.calendar.for_history(history.days())
        days = np.append(history["day"], coming_days(self.forecaster.settings, history, calendar))
        moved = np.flatnonzero(chances_on(before, days) != chances_on(state.announcements, days))
        if len(moved) and moved[0] < len(history):
            state.amend(int(days[moved[0]]))
        elif len(moved) and state.models:
            yield from self.publish()
        elif state.models and len(history) > 1:
            self._note_next_announcement(before, calendar)

    def follow(self, other: TimedCloses) -> Iterator[Event]:
        """Take in the closes of one of the symbol's inputs."""
        assert self.follower
        yield from self.follower.receive(other)
        if self._state.models and not self.follower.has_latest:
            yield from self.publish()

    def _note_next_announcement(self, before: Schedule, calendar: Calendar) -> None:
        """One that is beyond the forecast's reach changes no event, but options see it."""
        state, date = self._state, self._state.history.date(-1)
        if next_announced_day(before, date, calendar) != next_announced_day(
            state.announcements, date, calendar
        ):
            models, history = state.previous_models(), state.history.copy()
            day = model_last_day(state, history, models, self.forecaster, self.calendar, False)
            names: tuple[Column, ...] = "next_announcement", "announcement_variance"
            state.history = state.history.copy()
            state.history.write(-1, {name: day.history.item(name, -1) for name in names})
            state.changed_days.add(date)

    def _enter(self, day: DayInput) -> Iterator[Event]:
        state, date, ticks = self._state, day.date, day.ticks
        if state.models and date > state.history.date(-1):
            # Beforehand, so that the table keeps its size and can reuse the memory of another.
            self._trim(self.forecaster.history_days - 1)
        old = state.history
        if state.trimmed and date < old.date(0):
            if len(old) >= self.forecaster.history_days:
                detail = f"{date} is before the {len(old)} days that are kept, from {old.date(0)}"
                if day.close:
                    state.work.refuse(day.close, Rejection("too_old", detail))
                else:
                    state.work.dropped["too_old"] += 1
                return
            state.changed_days.add(old.date(0))  # its stored block may hold days that were let go
        history = old.with_days([day])
        corrects = state.not_positive and day.close and to_day(date) in state.not_positive
        if corrects:
            state.not_positive = [each for each in state.not_positive if each != to_day(date)]
        latest = history.date(-1)
        if ticks and date == latest and ticks != state.latest_ticks:
            state.latest_ticks = ticks
        elif history is old and not corrects:
            return
        state.history = history
        state.changed_days.add(date)
        if date < latest:
            # A backfill is thousands of these, so the rebuild waits for a pause or the next day.
            state.amend(to_day(date))
            self._trim(LONGEST_BACKFILL)
            return
        is_new = len(history) > len(old)
        if state.quarantine and is_new:
            state.days_quarantined += 1
            state.published.forget_before(date)
            if state.days_quarantined.bit_count() > 1 and state.days_quarantined % LONGEST_RETRY:
                self._trim(LONGEST_BACKFILL)
                return
        yield from self.publish(is_new)

    def publish(self, is_new: bool = False) -> Iterator[Event]:
        """Compute the latest day, after a rebuild if one is due."""
        date = self._state.history.date(-1)
        self._state.changed_days.add(date)
        self._state.published.forget_before(date)
        try:
            yield from self._publish(date, is_new)
        except MACHINE_FAULTS:
            raise
        except Exception as error:
            yield from self.quarantine(error)

    def quarantine(self, error: Exception) -> Iterator[Event]:
        """Stop forecasting. Days are still recorded, and a rebuild is tried ever less often."""
        state = self._state
        state.models, state.amended = None, []
        if not state.quarantine:
            log.error("symbol %r is quarantined", state.symbol, exc_info=error)
            state.quarantine, state.days_quarantined = f"{type(error).__name__}: {error}"[:300], 0
            date = state.history.date(-1) if len(state.history) else dt.date(1970, 1, 1)
            detail = f"No forecasts until a rebuild succeeds, after this error: {state.quarantine}"
            yield from state.published.alert(date, "quarantined", detail)

    def _publish(self, date: dt.date, is_new: bool) -> Iterator[Event]:
        state, forecaster, calendar = self._state, self.forecaster, self.calendar
        history, published = state.history, state.published
        if state.models is None:
            before, history = rebuild(state, history, forecaster, calendar)
        elif is_new:
            before = state.models
        else:  # a row that others may have seen is written to
            before, history = state.previous_models(), history.copy()
        day, excused = None, []
        if len(history) > 1:
            day = model_last_day(state, history, before, forecaster, calendar, is_new)
            history = day.history
            if not day.forecast.inputs.is_daily:
                excused.append("not_daily")
            if history.item("near_zero", -1) > 0:
                excused.append("near_zero")
        state.history = history
        late = late_doubts(history, state.amended, calendar, excused)
        for doubt in (*late, *day_doubts(history, state.ticks_of_latest_day(), calendar, excused)):
            yield from published.alert(date, doubt.kind, doubt.detail, doubt.date)
        if day:
            yield from closing_breaches(state, day.forecast.inputs.day_return)
        if day and len(history) > FIRST_FORECAST:
            yield from self._forecast(day, before)
        state.set_models(before, day.models if day else before)
        state.amended, state.quarantine = [], None
        self._trim(forecaster.history_days)

    def _forecast(self, day: ModelledDay, before: ModelState) -> Iterator[Event]:
        state, forecaster, after = self._state, self.forecaster, day.models
        last, warnings = state.published.forecast, day.warnings
        if last and warnings:  # this one keeps the date on which it began
            began = {each.kind: each for each in last.warnings if each.kind == "not_daily"}
            warnings = [began.get(each.kind, each) for each in warnings]
        forecast = forecast_event(state, forecaster, day.forecast, day.path, after, warnings)
        if self.follower:
            forecast = self.follower.adjust(forecast, day.path, rebuilt=state.models is None)
        elif state.following.unadjusted:  # the setting has been taken away
            state.following = Following()
        yield from self._notices(forecast)
        if switch := switch_event(state, forecaster, forecast, day.forecast, before, after):
            yield switch
        state.enter_forecast(forecast, forecaster.settings.alert_level)
        yield forecast
        if self._trace:
            self._trace(trace_of(forecast, forecaster, day.forecast, after, state.history))

    def _notices(self, forecast: Forecast) -> Iterator[Event]:
        """Data alerts about how this forecast differs from the last one that was published."""
        published, date, status = self._state.published, forecast.as_of, forecast.status
        last = published.forecast
        if (amended := self._state.amended) and last:
            detail = f"The models were rebuilt after {len(amended)} change(s) to earlier days."
            yield from published.alert(date, "amended", detail, forecast.revision)
        if status in _STILL and not (last and last.status in _STILL):
            detail = f"{_STILL[status]} {EWMA} forecasts from the days on which it moved."
            yield from published.alert(date, status, detail)
        for warning in forecast.warnings:
            begins = not (last and any(old.kind == warning.kind for old in last.warnings))
            if begins and warning.kind in ("near_zero", "not_daily"):
                yield from published.alert(date, warning.kind, SERIES_DOUBTS[warning.kind])

    def _trim(self, days: int) -> None:
        state = self._state
        if len(state.history) > days:
            state.history, state.trimmed = state.history.last(days), True
            if state.not_positive and state.not_positive[0] < (oldest := state.history["day"][0]):
                state.not_positive = [day for day in state.not_positive if day >= oldest]
            if state.announcements and min(state.announcements) < (first := state.history.date(0)):
                state.announcements = {d: t for d, t in state.announcements.items() if d >= first}
