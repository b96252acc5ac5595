"""Tick history that comes after live ticks: whole past days join the history."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import msgspec
import numpy as np

from streamvol.engine.daily import DailyProcessor
from streamvol.engine.events import Event
from streamvol.engine.symbol_state import SymbolState
from streamvol.market.ticks.aggregator import MOST_HELD, TickAggregator, columns_of, tick_at
from streamvol.market.ticks.reports import Lateness, PastTicks, TickDay
from streamvol.market.ticks.state import Tick
from streamvol.market.times import NEVER, to_day


class BackfillRecord(msgspec.Struct):
    aggregator: bytes = b""
    live_ts: int = NEVER  # the symbol's own time when past ticks last came
    older: list[Tick] = []  # from before the day that is being filled
    had_whole_day: bool = False
    # What has been done with the day that is being filled, which may get more ticks.
    entered: dt.date | None = None
    refused: tuple[dt.date, int] | None = None  # and how many of its ticks were counted


class Backfill:
    """A second aggregator, for the ticks that the `IntradayProcessor`'s own finds long past.

    It holds one day at a time, so past ticks must be in order within each day. The days
    themselves may come in any order.
    """

    def __init__(
        self, state: SymbolState, daily: DailyProcessor, record: BackfillRecord | None = None
    ) -> None:
        self._state, self._daily = state, daily
        self._record = record or BackfillRecord()
        self._market = daily.forecaster.settings, daily.calendar
        self._aggregator = (
            TickAggregator.load(*self._market, record.aggregator)
            if record
            else TickAggregator(*self._market)
        )

    @property
    def live_ts(self) -> int:
        return self._record.live_ts

    def dump(self) -> BackfillRecord:
        return msgspec.structs.replace(self._record, aggregator=self._aggregator.dump())

    def feed(self, ticks: PastTicks, live_ts: int, today: dt.date) -> Iterator[Event]:
        """`live_ts` is the symbol's own time, and `today` the date that alerts bear."""
        self._record.live_ts = live_ts
        steps_back = np.flatnonzero(ticks.ts[1:] < ticks.ts[:-1]) + 1
        for row, end in pairwise([0, *steps_back.tolist(), len(ticks.ts)]):
            while row < end and self._aggregator.is_past(int(ticks.ts[row])):
                yield from self._step_back(tick_at(*ticks, row), today)
                row += 1
            if row < end:
                if older := self._record.older:
                    self._record.older = []
                    yield from self._out_of_order(len(older), today)
                yield from self._take(ticks.rows(row, end), today)

    def due(self) -> bool:
        return self._aggregator.due(self.live_ts)

    def pause(self, today: dt.date) -> Iterator[Event]:
        """No more past ticks are coming for now, so judge the last day as it stands."""
        for day in self._aggregator.expire(self.live_ts):
            yield from self._enter(day, today, followed=False)

    def _step_back(self, tick: Tick, today: dt.date) -> Iterator[Event]:
        """A few older ticks are strays. More in a row are the start of an earlier day."""
        self._record.older.append(tick)
        if len(self._record.older) == MOST_HELD:
            yield from self.pause(today)
            older, self._record = self._record.older, BackfillRecord(live_ts=self.live_ts)
            self._aggregator = TickAggregator(*self._market)
            yield from self._take(PastTicks(*columns_of(older)), today)

    def _take(self, ticks: PastTicks, today: dt.date) -> Iterator[Event]:
        before = Counter(self._aggregator.dropped)
        for item in self._aggregator.feed(*ticks):
            if isinstance(item, TickDay):
                yield from self._enter(item, today, followed=True)
            elif isinstance(item, PastTicks):
                yield from self._out_of_order(len(item.ts), today)
            elif isinstance(item, Lateness):
                yield from self._out_of_order(0, today)  # the aggregator has counted them
        self._state.work.dropped.update(Counter(self._aggregator.dropped) - before)

    def _enter(self, day: TickDay, today: dt.date, followed: bool) -> Iterator[Event]:
        """A thin day counts only amid others: alone, it may be a fragment or a wrong stamp."""
        record, whole = self._record, "thin" not in day.flags
        close, variance = self._known(day.date)
        is_free = math.isnan(variance if whole else close) or day.date == record.entered
        if is_free and (whole or (followed and record.had_whole_day) or day.date == record.entered):
            record.entered = day.date
            record.had_whole_day |= whole and followed
            yield from self._daily.record(day)
            return
        counted = record.refused[1] if record.refused and record.refused[0] == day.date else 0
        record.refused = day.date, day.ticks
        is_repeat = close == day.close and (
            day.flags or variance == day.measures["realized_variance"]
        )
        self._state.work.dropped["duplicate" if is_repeat else "late"] += day.ticks - counted
        if not is_repeat:
            why = "are not a whole day" if is_free else "differ from those that it already had"
            detail = (
                f"Ticks of {day.date} came after newer ones and {why}, so they were not used. "
                "Send a past day's ticks whole and in order, or correct the day with a close."
            )
            yield from late_ticks_alert(self._state, today, detail, "past")

    def _known(self, date: dt.date) -> tuple[float, float]:
        """The close and the realized variance that earlier ticks gave a day, or NaN."""
        history = self._state.history
        rows = np.flatnonzero(history["day"] == to_day(date)).tolist()
        if not rows:
            return math.nan, math.nan
        return history.item("tick_close", rows[0]), history.item("tick_realized", rows[0])

    def _out_of_order(self, ticks: int, today: dt.date) -> Iterator[Event]:
        self._state.work.dropped.update(["late"] * ticks)
        detail = "Ticks of past days came out of order and were not used. Send them oldest first."
        yield from late_ticks_alert(self._state, today, detail, "past")


def late_ticks_alert(
    state: SymbolState, today: dt.date, detail: str, about: str
) -> Iterator[Event]:
    for alert in state.published.alert(today, "late_ticks", detail, about):
        state.changed_days.add(today)
        yield alert
