"""One symbol's ticks, to trading days."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.market.calendars import Calendar, grace
from streamvol.market.settings import MarketSettings
from streamvol.market.ticks import cleaning
from streamvol.market.ticks.bad_prints import FIRST_MOVE
from streamvol.market.ticks.cleaning import advance, end_of_past, is_past
from streamvol.market.ticks.realized import end_day, flags_of, measures_of
from streamvol.market.ticks.reports import (
    AggregatorEvent,
    Crossing,
    DayProgress,
    Lateness,
    PastOver,
    PastTicks,
    TickDay,
)
from streamvol.market.ticks.state import (
    AGGREGATOR_RECORD,
    DROP_REASONS,
    FUTURE,
    SESSION,
    SUBSAMPLES,
    Record,
    Tick,
)
from streamvol.market.ticks.stored import pack, unpack
from streamvol.market.times import DAY, EARLIEST, LATEST, MINUTE, NEVER, SECOND, to_date, to_day

__all__ = ["Crossing", "DayProgress", "TickAggregator", "TickDay"]

FAR = 366 * DAY
MOST_HELD = 8  # so many ticks confirm even a far leap, or one that only its own copies follow
_NO_SIZES = np.empty(0)


class TickAggregator:
    """Cleans a symbol's ticks and sums them into days, in fixed memory.

    It knows nothing of models: the engine's `IntradayProcessor` turns its reports into events.
    Only the symbol's own stamps end a day for good. The clock ends a copy, so more ticks reopen
    the day and the final numbers never depend on when the clock fired.
    """

    def __init__(self, settings: MarketSettings, calendar: Calendar) -> None:
        self._settings = settings
        self._calendar = calendar
        self._grace = grace(settings)
        self._slot_width = settings.grid_seconds * SECOND // SUBSAMPLES
        self._held: list[Tick] = []
        self._first_deadline = NEVER  # the earlier day's, where it is quick to read

        raw = np.zeros(AGGREGATOR_RECORD.itemsize, np.uint8)
        self._memory = raw.data
        self._state = raw.view(AGGREGATOR_RECORD)
        aggregator = self._state[0]
        self._head, self._report = aggregator["head"], aggregator["report"]
        self._days = tuple(aggregator["days"])
        self._dropped = self._head["dropped"]

        aggregator["rules"] = (
            self._grace,
            settings.nowcast_seconds * SECOND,
            settings.bad_print_factor,
        )
        for name in ("newest", "ended", "expired", "clean_ts", "run_ts"):
            self._head[name] = NEVER
        self._head["usual_move"] = FIRST_MOVE
        self._head["watch_high"] = math.inf
        for day in self._days:
            day["deadline"], day["slot_width"] = NEVER, self._slot_width

    def dump(self) -> bytes:
        """All that the aggregator remembers: about a kilobyte. Call it between two feeds."""
        return pack(self._memory, self._held)

    @classmethod
    def load(cls, settings: MarketSettings, calendar: Calendar, blob: bytes) -> Self:
        """If the settings have changed, a day that has ticks keeps its old hours and grid."""
        aggregator = cls(settings, calendar)
        aggregator._held = unpack(blob, aggregator._memory, aggregator._state)
        if aggregator.last_ts is not None:
            head = aggregator._head  # a price that waits for witnesses keeps its day open
            aggregator._plan(
                min([aggregator.last_ts, *head["queue"]["ts"][: head["waiting"]].tolist()])
            )
        return aggregator

    @property
    def last_ts(self) -> int | None:
        newest = int(self._head["newest"])
        return None if newest == NEVER else newest

    @property
    def dropped(self) -> dict[str, int]:
        """The ticks dropped so far, for each reason that has occurred."""
        counts = self._dropped.tolist()
        return {r: n for r, n in zip(DROP_REASONS, counts, strict=True) if n} if any(counts) else {}

    @property
    def open_date(self) -> dt.date:
        """The date of the earliest day that can still take ticks."""
        return to_date(int(self._days[0]["day"]))

    def is_past(self, ts: int) -> bool:
        """Whether `feed` would give a tick with this stamp back, among `PastTicks`."""
        return is_past(self._state[0], ts)

    def watch(self, after: dt.date, low: float, high: float) -> None:
        """Report once each a price below `low` and above `high`, on the first day after `after`."""
        head = self._head
        head["watch_after"], head["watch_low"], head["watch_high"] = to_day(after), low, high

    def feed(
        self, ts: Ints, price: Floats, ids: Ints, size: Floats | None = None
    ) -> Iterator[AggregatorEvent]:
        """Take ticks in the order of their arrival. `watch` may be called between two events."""
        size = _NO_SIZES if size is None else size
        if not (ts.flags.carray and price.flags.carray and ids.flags.carray and size.flags.carray):
            # Or the kernel is compiled anew.
            ts, price, ids, size = ts.copy(), price.copy(), ids.copy(), size.copy()
        row, rows = 0, len(ts)
        if not rows == len(price) == len(ids) == (len(size) or rows):
            raise ValueError("the columns of ticks differ in length")
        while True:
            row, stop = (
                (row, cleaning.LEAP)
                if self._held and row < rows
                else advance(self._state, ts, price, ids, size, row, NEVER, False)
            )
            if stop == cleaning.DONE:
                return
            if stop not in (cleaning.LEAP, cleaning.PAST):
                yield from self._events(stop)
            elif (end := end_of_past(self._state, ts, price, row)) > row:
                self._head["past_until"] = self._head["newest"] + MINUTE
                yield PastTicks(ts, price, ids, size).rows(row, end)
                row = end
            else:
                tick = tick_at(ts, price, ids, size, row)
                row += 1
                if self._held:
                    yield from self._after_leap(tick)
                else:
                    self._hold(tick)

    def due(self, now: int | None) -> bool:
        """Whether the clock has passed the deadline of a day that it has not yet ended."""
        if now is not None and now < self._first_deadline:
            return False
        return bool(self._deadlines(now))

    def expire(self, now: int | None) -> list[TickDay]:
        """End by the clock the days whose deadline has passed; with None, all of them."""
        deadlines = self._deadlines(now)
        if not deadlines:
            return []
        days = [day for deadline, day in self._as_if_ended(now) if deadline in deadlines]
        self._head["expired"] = max(deadlines)
        return days

    def _hold(self, tick: Tick) -> None:
        if tick.ts < LATEST:
            self._held.append(tick)
            self._head["expired"] = min(self._head["expired"], tick.ts - self._grace - 1)
        else:
            self._dropped[FUTURE] += 1

    def _after_leap(self, tick: Tick) -> Iterator[AggregatorEvent]:
        """A tick that follows a leap either bears the leap out, or shows that it was a fault."""
        ts, price, leap = tick.ts, tick.price, self._held[0].ts
        if not 0 < price < math.inf or ts < max(EARLIEST, self._head["newest"] - self._grace):
            yield from self._force([tick], False)  # it is dropped, and says nothing of the leap
        elif ts < leap - self._grace:
            self._dropped[FUTURE] += len(self._held)
            self._held = []
            yield from self.feed(*columns_of([tick]))
        else:
            self._hold(tick)
            seconded = len({held[:3] for held in self._held}) > 1 and not self._is_far(leap)
            if seconded or len(self._held) >= MOST_HELD:
                held, self._held = self._held, []
                yield from self._force(held[:1], False)
                yield from self.feed(*columns_of(held[1:]))

    def _is_far(self, ts: int) -> bool:
        return self.last_ts is not None and ts > self.last_ts + FAR

    def _force(self, ticks: list[Tick], ending: bool) -> Iterator[AggregatorEvent]:
        """Take ticks without doubting their stamps."""
        columns = columns_of(ticks)
        row, stop = advance(self._state, *columns, 0, LATEST, ending)
        while stop != cleaning.DONE:
            yield from self._events(stop)
            row, stop = advance(self._state, *columns, row, LATEST, ending)

    def _events(self, stop: int) -> list[AggregatorEvent]:
        if stop == cleaning.DAY_OVER:
            return [*self._turn_day(int(self._head["queue"][0]["ts"]))]
        if stop == cleaning.PAST_OVER:
            return [PastOver()]
        if stop == cleaning.LATENESS:
            return [Lateness(int(self._head["newest"]))]
        day, ts, price, variance, first_ts = self._report.item()
        if stop == cleaning.PROGRESS:
            return [DayProgress(to_date(day), ts, price, variance, first_ts)]
        side: Literal["long", "short"] = "long" if stop == cleaning.CROSSED_LOW else "short"
        return [Crossing(to_date(day), ts, price, side)]

    def _turn_day(self, ts: int) -> list[TickDay]:
        """End the earlier day, and let the later one take its place."""
        ended = [self._end(self._days[0])] if self._days[0]["ticks"] else []
        raw = self._state["days"].view(np.uint8).reshape(2, -1)
        raw[0], raw[1], self._head["lateness"] = raw[1], 0, 0
        self._plan(ts)
        return ended

    def _plan(self, ts: int) -> None:
        """Give the days that have no ticks yet the next sessions that are open at `ts`."""
        earlier, later = self._days
        taken = earlier["day"] if earlier["ticks"] else self._head["ended"]
        sessions = (session for session in self._calendar.sessions(ts) if session.day > taken)
        in_use = 2 if later["ticks"] else 1 if earlier["ticks"] else 0
        for day in self._days[in_use:]:
            session = next(sessions)
            for name in SESSION:
                day[name] = getattr(session, name)
            day["break_count"] = len(session.breaks)
            for at, pause in enumerate(session.breaks):
                day["breaks"][at] = pause
            day["slot_width"] = self._slot_width
        self._first_deadline = int(earlier["deadline"])

    def _end(self, day: Record) -> TickDay:
        length = end_day(day)
        usual = float(self._head["usual_covered"])
        flags = flags_of(day, length, usual if self._calendar.assumed else None)
        covered = int(day["covered"])
        self._head["usual_covered"] = usual + (covered - usual) / 8 if usual else covered
        self._head["ended"] = day["day"]
        open, high, low, close = (
            float(day[name]) for name in ("first_price", "high", "low", "last_price")
        )
        close = float(day["auction_price"]) or close
        high, low, date = max(high, close), min(low, close), to_date(int(day["day"]))
        return TickDay(date, open, high, low, close, int(day["ticks"]), flags, measures_of(day))

    def _plausible(self, now: int | None) -> list[Tick]:
        """The held tick, if the clock or the earlier ticks make its stamp believable."""
        if not self._held or self._is_far(self._held[0].ts):
            return []
        believable = self.last_ts is not None if now is None else self._held[0].ts <= now
        return self._held if believable else []

    def _deadlines(self, now: int | None) -> set[int]:
        """The deadlines that have passed, of the days that the clock has yet to end."""
        head = self._head
        found = {int(day["deadline"]) for day in self._days if day["ticks"]}
        stamps = [tick.ts for tick in self._plausible(now)]
        if waiting := head["waiting"]:
            stamps += head["queue"]["ts"][:waiting].tolist()
        found.update(map(self._deadline_of, stamps))
        return {at for at in found if head["expired"] < at and (now is None or at <= now)}

    def _deadline_of(self, ts: int) -> int:
        for day in self._days:
            if day["deadline"] != NEVER and ts <= max(day["last"], day["auction_end"] - 1):
                return int(day["deadline"])
        return next(s.deadline for s in self._calendar.sessions(ts) if ts <= s.last)

    def _as_if_ended(self, now: int | None) -> Iterator[tuple[int, TickDay]]:
        """Each open day, with its deadline, as it would be if no more ticks came."""
        copy = TickAggregator(self._settings, self._calendar)
        copy._memory[:] = self._memory
        deadlines = {int(day["day"]): int(day["deadline"]) for day in self._days if day["ticks"]}
        days = [e for e in copy._force(self._plausible(now), True) if isinstance(e, TickDay)]
        days += [copy._end(day) for day in copy._days if day["ticks"]]
        for day in days:
            yield deadlines.get(to_day(day.date)) or self._calendar.deadline(day.date), day


def tick_at(ts: Ints, price: Floats, ids: Ints, size: Floats, row: int) -> Tick:
    known = len(size) and size[row] > 0
    return Tick(int(ts[row]), float(price[row]), int(ids[row]), float(size[row]) if known else 0.0)


def columns_of(ticks: list[Tick]) -> tuple[Ints, Floats, Ints, Floats]:
    return (
        np.array([tick.ts for tick in ticks], np.int64),
        np.array([tick.price for tick in ticks], np.float64),
        np.array([tick.id for tick in ticks], np.int64),
        np.array([tick.size for tick in ticks], np.float64),
    )
