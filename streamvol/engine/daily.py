"""A symbol from day to day: new days, revisions, late history and rebuilds."""

import datetime as dt
import logging
import math
from collections.abc import Callable, Iterator

import numpy as np
from msgspec.structs import replace

from streamvol.engine.events import DataKind, Event, Forecast
from streamvol.engine.forecasting.forecaster import (
    EWMA,
    FIRST_FORECAST,
    DayForecast,
    Forecaster,
    ModelState,
)
from streamvol.engine.forecasting.model_inputs import HALT_DAYS
from streamvol.engine.forecasting.trace import DayTrace, trace_of
from streamvol.engine.history.admission import admit
from streamvol.engine.history.announcements import MAX_ANNOUNCEMENTS, amend, chances_on
from streamvol.engine.history.days import DayInput, History
from streamvol.engine.history.table import (
    ANNOUNCED,
    BASE,
    DAY,
    DOUBT,
    FORECAST,
    LONG,
    MEAN,
    MODELLED,
    PUBLISHED,
)
from streamvol.engine.publishing.breaches import closing_breaches
from streamvol.engine.publishing.data_checks import (
    SERIES_DOUBTS,
    day_doubts,
    day_warnings,
    late_doubts,
    name_doubt,
    series_warnings,
)
from streamvol.engine.publishing.forecast_event import forecast_event, seed_of, variance_path
from streamvol.engine.publishing.switches import switch_event
from streamvol.engine.symbol_state import SymbolState
from streamvol.errors import MACHINE_FAULTS
from streamvol.market.calendars import Calendar
from streamvol.market.messages import Announcement, Close
from streamvol.market.ticks.aggregator import TickDay
from streamvol.market.times import to_date, to_day
from streamvol.models.moves import SCALE

LONGEST_BACKFILL = 12_000  # days held until the rebuild
LONGEST_RETRY = 32  # days between attempts to leave quarantine

_STILL: dict[DataKind, str] = {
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
        days, state.held, dropped = admit(day, latest, previous, state.held, self.calendar)
        if dropped:
            state.work.dropped[dropped] += 1
        elif latest and not days:
            state.changed_days.add(latest)
            detail = f"The close of {date} is far ahead. It counts if the next one is near it."
            yield from state.published.alert(latest, "future", detail, date)
        for day in days:
            yield from self._enter(day)

    def announce(self, message: Announcement) -> Iterator[Event]:
        """Revise the latest forecast if the date is within its reach, or rebuild if it is past."""
        state, history = self._state, self._state.history
        if len(state.announcements) >= MAX_ANNOUNCEMENTS and not message.withdrawn:
            state.work.dropped["too_many_announcements"] += 1
            return
        before = dict(state.announcements)
        changed = amend(state.announcements, message)
        state.changed_days.update(changed)
        if not (changed and len(history)):
            return
        calendar = self.calendar.for_history(history.days())
        coming = calendar.next_days(history.date(-1), self.forecaster.settings.days_ahead)
        days = np.append(history.table[:, DAY], [to_day(date) for date in coming])
        moved = np.flatnonzero(chances_on(before, days) != chances_on(state.announcements, days))
        if len(moved) and moved[0] < len(history):
            state.models = None
            state.amended.append(int(days[moved[0]]))
        elif len(moved) and state.models:
            yield from self.publish()

    def _enter(self, day: DayInput) -> Iterator[Event]:
        state, date, ticks = self._state, day.date, day.ticks
        if state.models and date > state.history.date(-1):
            # Beforehand, so that the table keeps its size and can reuse the memory of another.
            self._trim(self.forecaster.history_days - 1)
        old = state.history
        if state.trimmed and date < old.date(0):
            if len(old) >= self.forecaster.history_days:
                state.work.dropped["too_old"] += 1
                return
            state.changed_days.add(old.date(0))  # its stored block may hold days that were let go
        history = old.with_days([day])
        if ticks and date == history.date(-1) and ticks != state.latest_ticks:
            state.latest_ticks = ticks
        elif history is old:
            return
        state.history = history
        state.changed_days.add(date)
        if date < history.date(-1):
            # A backfill is thousands of these, so the rebuild waits for a pause or the next day.
            state.models = None
            state.amended.append(to_day(date))
            self._trim(LONGEST_BACKFILL)
            return
        is_new = len(history) > len(old)
        if state.quarantine and is_new:
            state.days_quarantined += 1
            if state.days_quarantined.bit_count() > 1 and state.days_quarantined % LONGEST_RETRY:
                self._trim(LONGEST_BACKFILL)
                return
        yield from self.publish(is_new)

    def publish(self, is_new: bool = False) -> Iterator[Event]:
        """Compute the latest day, after a rebuild if one is due."""
        self._state.changed_days.add(self._state.history.date(-1))
        try:
            yield from self._publish(is_new)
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

    def _publish(self, is_new: bool) -> Iterator[Event]:
        state = self._state
        published, date = state.published, state.history.date(-1)
        published.forget_before(date)
        history = state.history
        if not (is_new and state.models):  # rows that others may have seen are written to
            history = History(history.table.copy(), history.models)
        if state.models is None:
            before = self._rebuild(history)
        else:
            before = state.models if is_new else state.previous_models()
        after, day = self._step(before, history) if len(history) > 1 else (before, None)
        state.history = history

        last = published.forecast
        about_series = (
            series_warnings(history, day.inputs, last.warnings if last else ()) if day else []
        )
        excused, ticks = [warning.kind for warning in about_series], state.ticks_of_latest_day()
        late = late_doubts(history, state.amended, self.calendar, excused)
        for doubt in (*late, *day_doubts(history, ticks, self.calendar, excused)):
            yield from published.alert(date, doubt.kind, doubt.detail, doubt.date)
        if day:
            yield from closing_breaches(state, day.inputs.day_return)
        if day and len(history) > FIRST_FORECAST:
            about_days = [] if "near_zero" in excused else day_warnings(history)
            forecast = forecast_event(state, self.forecaster, day, after, about_series + about_days)
            yield from self._notices(forecast)
            if switch := switch_event(state, self.forecaster, forecast, day, before, after):
                yield switch
            self._enter_forecast(forecast)
            yield forecast
            if self._trace:
                self._trace(trace_of(forecast, self.forecaster, day, after, state.history))
        state.set_models(before, after)
        state.amended, state.quarantine = [], None
        self._trim(self.forecaster.history_days)

    def _rebuild(self, history: History) -> ModelState:
        """The models before the latest day."""
        state, models = self._state, self.forecaster.start()
        for days in range(2, len(history)):
            models, _ = self._step(models, history.first(days))
        state.work.rebuilds += len(history) > 2
        state.changed_days.update(map(to_date, history.days().tolist()))
        return models

    def _step(self, before: ModelState, history: History) -> tuple[ModelState, DayForecast]:
        """Run the models on a history's last day, and write what they make of it to its row."""
        state, forecaster = self._state, self.forecaster
        row = history.table[-1]
        row[MODELLED] = math.nan  # a revision must not see what the last attempt left
        after, day = forecaster.step(before, history, state.announcements, self.calendar)
        inputs = day.inputs
        scale = inputs.moves.item(SCALE, -2) if inputs.moves.shape[1] > 1 else 0.0
        row[DOUBT], row[ANNOUNCED] = (
            name_doubt(history, inputs.doubt, scale),
            inputs.announced.today,
        )
        if day.model:
            row[MEAN], row[BASE] = day.model.mean, day.model.variance
            days = forecaster.longest_holding
            path = variance_path(day, days, seed_of(state.symbol, inputs.date) if days > 1 else 0)
            row[FORECAST], row[LONG] = path[0], math.fsum(path) / days
        if day.screened and (fitted := day.screened.fitted):
            state.work.refits += fitted.fitted.tolist().count(True)
            state.work.refit_failures += fitted.failed.tolist().count(True)
        return after, day

    def _enter_forecast(self, forecast: Forecast) -> None:
        state, level = self._state, self.forecaster.settings.alert_level
        var = state.published.enter(forecast, level).var.get("long")
        if forecast.model not in state.history.models:
            state.history = replace(state.history, models=(*state.history.models, forecast.model))
        model = state.history.models.index(forecast.model)
        state.history.table[-1, PUBLISHED] = forecast.variance, var, model, level

    def _notices(self, forecast: Forecast) -> Iterator[Event]:
        """Data alerts about how this forecast differs from the last one that was published."""
        published, date, status = self._state.published, forecast.as_of, forecast.status
        last = published.forecast
        if (amended := self._state.amended) and last:
            detail = f"The models were rebuilt after {len(amended)} change(s) to earlier days."
            yield from published.alert(date, "amended", detail, forecast.revision)
        for kind, sentence in _STILL.items():
            if status == kind and not (last and last.status in _STILL):
                detail = f"{sentence} {EWMA} forecasts from the days on which it moved."
                yield from published.alert(date, kind, detail)
        begun = [warning.kind for warning in forecast.warnings if warning.date == date]
        for kind, detail in SERIES_DOUBTS.items():
            if kind in begun:
                yield from published.alert(date, kind, detail)

    def _trim(self, days: int) -> None:
        state = self._state
        if len(state.history) > days:
            state.history, state.trimmed = state.history.last(days), True
            if state.announcements and min(state.announcements) < (first := state.history.date(0)):
                state.announcements = {d: t for d, t in state.announcements.items() if d >= first}
