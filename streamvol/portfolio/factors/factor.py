"""One held symbol's closes, errors and forecasts, day by day.

A row holds only what was known at its close, and rows are never trimmed. So a portfolio's day can
be computed, and gives the same figures, however far any member has run ahead of it.
"""

import math
import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamvol.engine.forecasting.halts import HALT_DAYS
from streamvol.jit import kernel
from streamvol.market.calendars import Calendar
from streamvol.market.times import NEVER, to_date, to_day
from streamvol.portfolio.factors.rows import ROW, Rows

_RECENT_DAYS = 30  # most revisions reach no further back


def day_of(content: bytes) -> int:
    """Of the first of some rows."""
    return int.from_bytes(content[:4], "little", signed=True)


class FactorChecksums(NamedTuple):
    """By which a restored book can tell what has changed in a member since it was stored."""

    last_day: int
    checksum: int  # of all rows
    earlier_checksum: int  # of all but those of the last few weeks


class MemberDay(NamedTuple):
    """A member as it was known at the close of a day, on which it need not have traded."""

    traded: bool = False
    close: float = math.nan
    shares: float = 1.0  # that one share of its first day has become
    stale: bool = False
    missing: bool = True
    has_split: bool = False


TRADED, CLOSE, SHARES, STALE, MISSING, HAS_SPLIT = range(len(MemberDay._fields))


class Member:
    """One symbol of the `FactorTable`. A change makes a new one."""

    def __init__(self, calendar: Calendar, content: bytes = b"", dropped: bool = False) -> None:
        self.calendar, self.content, self.dropped = calendar, content, dropped
        self.rows: Rows = np.frombuffer(content, ROW)
        self.days = self.rows["days"]
        self.last_day: int = self.days.item(-1) if content else NEVER

    def settled(self) -> int:
        """The last day for which there is nothing to wait for: reached, or closed by calendar."""
        if self.dropped:
            return -NEVER
        return self._next_trading_day(len(self.rows)) - 1 if len(self.rows) else NEVER

    def checkpoint(self, last_day: int) -> FactorChecksums:
        content = memoryview(self.content)
        middle, end = (
            self.count(day) * ROW.itemsize for day in (last_day - _RECENT_DAYS, last_day)
        )
        earlier = zlib.crc32(content[:middle])
        whole = zlib.crc32(content[middle:end], earlier) + self.dropped
        return FactorChecksums(last_day, whole, earlier)

    def unchanged_through(self, stored: FactorChecksums) -> int:
        """A day up to which the rows are the same as they were."""
        now = self.checkpoint(stored.last_day)
        if now == stored:
            return stored.last_day
        same = now.earlier_checksum == stored.earlier_checksum
        return stored.last_day - _RECENT_DAYS if same else NEVER

    def count(self, day: int) -> int:
        """The number of rows up to a day, and with it."""
        return len(self.days) if day >= self.last_day else _count(self.rows, day)

    def at(self, day: int) -> MemberDay:
        end = self.count(day)
        if not end:
            return MemberDay()
        traded = self.days.item(end - 1) == day
        closes = self.rows["closes"][max(end - HALT_DAYS - 1, 0) : end].tolist()
        halted = closes.count(closes[-1]) > HALT_DAYS
        late = not traded and self._next_trading_day(end) <= day
        gone = self.dropped and day > self.last_day
        missing = gone or not self.rows["variances"].item(end - 1) > 0
        stale = (halted or late) and not missing
        has_split = bool(self._splits) and self._splits[0][0] <= day
        return MemberDay(traded, closes[-1], self.shares(day), stale, missing, has_split)

    def shares(self, day: int) -> float:
        """What one share of its first day had become by a day, through splits."""
        return math.prod(ratio for date, ratio in self._splits if date <= day)

    @cached_property
    def _splits(self) -> list[tuple[int, float]]:
        rows = (self.rows["splits"] != 1).nonzero()[0]
        if not len(rows):
            return []
        return list(zip(self.days[rows].tolist(), self.rows["splits"][rows].tolist(), strict=True))

    def _next_trading_day(self, end: int) -> int:
        calendar = self.calendar.for_history(self.days[:end])
        return to_day(calendar.next_day(to_date(self.days.item(end - 1))))


@kernel
def _count(rows: Rows, day: int) -> int:
    """From the end, since most days that are asked about are recent."""
    count = len(rows)
    while count and rows[count - 1].days > day:
        count -= 1
    return count
