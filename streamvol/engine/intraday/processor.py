"""A symbol during the day: ticks to nowcasts, breaches and finished days."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Mapping

from streamvol.engine.daily import DailyProcessor
from streamvol.engine.events import Event
from streamvol.engine.intraday.late_ticks import Backfill, BackfillRecord, late_ticks_alert
from streamvol.engine.intraday.nowcaster import Nowcaster
from streamvol.engine.intraday.pattern import Pattern
from streamvol.engine.intraday.running_day import RunningDay
from streamvol.engine.publishing.published import DailyVar
from streamvol.engine.state.format import damaged
from streamvol.engine.state.intraday_records import IntradayRecords
from streamvol.engine.state.keys import BACKFILL, INTRADAY, PATTERN, TODAY
from streamvol.engine.status import Changes, SymbolStatus, Today
from streamvol.engine.symbol_state import SymbolState
from streamvol.errors import StateError
from streamvol.market.messages import Ticks
from streamvol.market.ticks.aggregator import TickAggregator
from streamvol.market.ticks.reports import (
    Crossing,
    DayProgress,
    Lateness,
    PastOver,
    PastTicks,
    TickDay,
)
from streamvol.market.times import DAY, NEVER, to_moment


class IntradayProcessor:
    """Feeds a symbol's ticks to its `TickAggregator`, and turns what that reports into events.

    Progress through the day goes to the `Nowcaster`, a day that the ticks finish to the
    `DailyProcessor`, and ticks of past days to a `Backfill`.
    """

    def __init__(self, state: SymbolState, daily: DailyProcessor) -> None:
        self._state, self._daily = state, daily
        self._market = daily.forecaster.settings, daily.calendar
        self._aggregator: TickAggregator | None = None  # made by the first tick
        self._nowcaster = Nowcaster(state, *self._market)
        self._backfill: Backfill | None = None
        self._watched: DailyVar | None = None
        self._records = IntradayRecords(state.symbol)
        self._changed: set[str] = set()  # the kinds of record that need writing
        self._counted: dict[str, int] = {}  # the aggregator's drops that have been reported

    @property
    def keys(self) -> set[bytes]:
        """Those of the stored records."""
        return self._records.keys

    def feed(self, ticks: Ticks) -> Iterator[Event]:
        aggregator = self._aggregator = self._aggregator or TickAggregator(*self._market)
        self._changed.add(INTRADAY)
        self._watch(aggregator)
        for item in aggregator.feed(ticks.ts, ticks.price, ticks.ids, ticks.size):
            match item:
                case DayProgress():
                    self._changed.add(TODAY)
                    if self._nowcaster.pattern is None:
                        self._changed.add(PATTERN)
                    yield from self._nowcaster.progress(item)
                case Crossing():
                    yield from self._breach(item)
                case TickDay():
                    yield from self._end_day(item)
                case PastTicks():
                    self._changed.add(BACKFILL)
                    self._backfill = self._backfill or Backfill(self._state, self._daily)
                    yield from self._backfill.feed(item, self._now(), self._today())
                case PastOver():
                    yield from self.end_past_days()
                case Lateness():
                    yield from self._lateness(item)
            self._watch(aggregator)

    def may_end_day(self, ticks: Ticks) -> bool:
        return self._aggregator is None or self._aggregator.due(int(ticks.ts[-1]))

    def due(self, now: int | None) -> bool:
        """Whether `end_past_days` or `end_days` has something to do."""
        if self._backfill and self._backfill.due():
            return True
        return self._aggregator is not None and self._aggregator.due(now)

    def end_past_days(self) -> Iterator[Event]:
        """Ticks of past days have stopped coming, so their last day is judged as it stands."""
        if self._backfill and self._backfill.due():
            self._changed.add(BACKFILL)
            yield from self._backfill.pause(self._today())

    def end_days(self, now: int | None) -> list[TickDay]:
        """The open days that are over by `now`, or all of them."""
        if self._aggregator is None or not self._aggregator.due(now):
            return []
        self._changed.add(INTRADAY)
        return self._aggregator.expire(now)

    def end_days_through(self, date: dt.date) -> list[TickDay]:
        return self.end_days(self._daily.calendar.deadline(date)) if self._aggregator else []

    def collect(self, changes: Changes, status: SymbolStatus) -> SymbolStatus:
        """Add what has changed since the last call, and complete the symbol's status."""
        aggregator, records, day = self._aggregator, self._records, self._nowcaster.today
        if aggregator is None:
            return status
        if INTRADAY in self._changed:
            records.write_aggregator(changes.records, aggregator.dump())
        if TODAY in self._changed:
            records.write(changes.records, TODAY, day)
        if PATTERN in self._changed:
            records.write(changes.records, PATTERN, self._nowcaster.pattern)
        if BACKFILL in self._changed:
            records.write(changes.records, BACKFILL, self._backfill and self._backfill.dump())
        self._changed.clear()
        if (dropped := aggregator.dropped) != self._counted:
            changes.work.dropped.update(Counter(dropped) - Counter(self._counted))
            self._counted = dict(dropped)
        today = Today(day.date, day.open, day.close, self._nowcaster.path(day)) if day else None
        return status._replace(last_tick=aggregator.last_ts, today=today)

    def restore(self, stored: Mapping[bytes, bytes]) -> None:
        records, nowcaster = self._records, self._nowcaster
        state = records.read_aggregator(stored)
        backfill = records.read(stored, BACKFILL, BackfillRecord)
        nowcaster.today = records.read(stored, TODAY, RunningDay)
        nowcaster.pattern = records.read(stored, PATTERN, Pattern)
        if nowcaster.today and len(nowcaster.today.path) != len(nowcaster.today.elapsed):
            raise damaged(records.key(TODAY), "its parts differ in length")
        if nowcaster.pattern and not nowcaster.pattern.is_sound():
            raise damaged(records.key(PATTERN), "its parts have the wrong lengths")
        part = INTRADAY
        try:
            if state is not None:
                self._aggregator = TickAggregator.load(*self._market, state)
                self._counted = dict(self._aggregator.dropped)
            part = BACKFILL
            if backfill:
                self._backfill = Backfill(self._state, self._daily, backfill)
        except StateError as error:
            raise damaged(records.key(part), str(error)) from None

    def _end_day(self, day: TickDay) -> Iterator[Event]:
        yield from self.end_past_days()
        if self._backfill and self._backfill.live_ts < self._now() - DAY:
            self._backfill = None
            self._changed.add(BACKFILL)
        if self._nowcaster.end(day):
            self._changed.add(PATTERN)
        yield from self._daily.record(day)

    def _now(self) -> int:
        """The symbol's own time."""
        return (self._aggregator and self._aggregator.last_ts) or NEVER

    def _today(self) -> dt.date:
        """The date for an alert: the open day, unless closes have gone beyond it."""
        assert self._aggregator
        history, date = self._state.history, self._aggregator.open_date
        return max(date, history.date(-1)) if len(history) else date

    def _lateness(self, lateness: Lateness) -> Iterator[Event]:
        detail = (
            f"Ticks of the open day came over {self._market[0].grace_seconds:g} seconds behind the "
            f"newest, of {to_moment(lateness.newest):%Y-%m-%d %H:%M:%S} UTC, and were not used. "
            "Send a day's ticks in order, or raise grace_seconds."
        )
        return late_ticks_alert(self._state, self._today(), detail, "open")

    def _watch(self, aggregator: TickAggregator) -> None:
        """Have the aggregator look out for the prices at which the latest VaR is lost."""
        limits = self._state.published.limits
        if limits and limits[-1] is not self._watched:
            limit = self._watched = limits[-1]
            fall, rise = (limit.var.get(position, math.inf) for position in ("long", "short"))
            low, high = limit.close - fall, limit.close + rise
            if limit.returns == "log":
                low, high = limit.close * math.exp(-fall), limit.close * math.exp(rise)
            aggregator.watch(limit.as_of, low, high)

    def _breach(self, crossing: Crossing) -> Iterator[Event]:
        state, limit, price = self._state, self._watched, crossing.price
        if limit and limit.as_of == state.history.date(-1) < crossing.date:
            state.changed_days.add(limit.as_of)
            log_return = state.history.change(limit.close, price)
            yield from state.published.breach(
                crossing.date, limit, crossing.side, log_return, price, to_moment(crossing.ts)
            )
