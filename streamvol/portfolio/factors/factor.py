"""One risk factor as the member table holds it: its closes, residuals and forecasts, day by day.

A row holds only what was known at its close. So a book's day can be computed, and gives the same
figures, however far any factor has run ahead of it.
"""

import math
import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamvol.engine.forecasting.halts import HALT_DAYS
from streamvol.market.calendars import Calendar
from streamvol.market.times import NEVER, to_date, to_day
from streamvol.portfolio.factors.rows import ROW, Rows, returns_of
from streamvol.risk.factors import Factor

LONGEST_STALE = 90  # calendar days without a close, after which a factor is missing
# A restored book finds out by checksums how far back its factors have changed: each covers the
# days up to this many before its last one. Most revisions are recent.
CHECKED_DAYS = (40, 8, 0)
_OLDEST_CHECKED = 1000  # within the shortest retention


class FactorDay(NamedTuple):
    """A factor as it was known at the close of a day, on which it need not have traded."""

    close: float = math.nan
    shares: float = 1.0  # that one share of its first day has become
    paid: float = 0.0  # to that share
    absolute: bool = False
    traded: bool = False
    stale: bool = False
    missing: bool = True
    warned: bool = False
    first_day: int = 0
    model: int = 0


CLOSE, SHARES, PAID, ABSOLUTE, TRADED, STALE, MISSING, WARNED, FIRST_DAY, MODEL = range(10)


class StoredFactor:
    """A change makes a new one, so other threads may read it."""

    def __init__(self, calendar: Calendar, content: bytes = b"", dropped: bool = False) -> None:
        self.calendar, self.content, self.dropped = calendar, content, dropped
        self.rows: Rows = np.frombuffer(content, ROW)
        self.last_day: int = self.rows["days"].item(-1) if content else NEVER

    def settled(self) -> int:
        """The last day for which there is nothing to wait for: reached, or closed by calendar."""
        if self.dropped:
            return -NEVER
        return self._next_trading_day(len(self.rows)) - 1 if len(self.rows) else NEVER

    def count(self, day: int) -> int:
        """The number of rows up to a day, and with it."""
        if day >= self.last_day:
            return len(self.rows)
        return int(self.rows["days"].searchsorted(np.int32(max(day, -(2**31))), "right"))

    def row_on(self, day: int) -> np.void | None:
        """The last one up to a day."""
        row: np.void | None = self.rows[end - 1] if (end := self.count(day)) else None
        return row

    def calendar_on(self, day: int) -> Calendar:
        return self.calendar.for_history(self.rows["days"][: self.count(day)])

    def checksums(self, day: int) -> list[int]:
        """One for each of `CHECKED_DAYS`. They are 0 while there are no rows."""
        content, found = memoryview(self.content), [0]
        start = self.count(day - _OLDEST_CHECKED) * ROW.itemsize
        for ago in CHECKED_DAYS:
            stop = self.count(day - ago) * ROW.itemsize
            gone = self.dropped and day - ago > self.last_day
            found.append(zlib.crc32(content[start:stop], found[-1]) ^ gone)
            start = stop
        return found[1:]

    def at(self, day: int) -> FactorDay:
        end, rows = self.count(day), self.rows
        if not end:
            return FactorDay()
        last_day, absolute = rows["days"].item(end - 1), rows["absolute"].item(end - 1)
        closes = rows["closes"][max(end - HALT_DAYS - 1, 0) : end].tolist()
        halted = not absolute and closes.count(closes[-1]) > HALT_DAYS
        late = last_day != day and self._next_trading_day(end) <= day
        gone = (self.dropped and day > self.last_day) or day - last_day > LONGEST_STALE
        missing = gone or not rows["variances"].item(end - 1) > 0
        return FactorDay(
            closes[-1],
            *self.holding(day),
            absolute,
            last_day == day,
            (halted or late) and not missing,
            missing,
            rows["warnings"].item(end - 1) > 0,
            rows["days"].item(0),
            rows["models"].item(end - 1),
        )

    def holding(self, day: int) -> tuple[float, float]:
        """What one share of its first day had become by a day, and what it had been paid."""
        shares, paid = 1.0, 0.0
        for date, split, payout in self._events:
            if date <= day:
                shares, paid = shares * split, paid + shares * payout
        return shares, paid

    def until(self, name: str, day: int) -> Factor | None:
        """Its history as it was known at the close of a day."""
        rows = self.rows[: self.count(day)]
        if not len(rows):
            return None
        last, absolute = rows[-1], rows["absolute"]
        residuals = rows["errors"].copy()
        residuals[:-1][rows["undoes"][1:]] = math.nan
        moves = np.append(math.nan, returns_of(rows))
        moves[absolute != last["absolute"]] = math.nan
        return Factor(
            name=name,
            absolute=bool(last["absolute"]),
            days=rows["days"].astype(np.int64),
            moves=moves,
            # It had a forecast, and has no residual.
            in_doubt=np.append(False, np.isnan(residuals[1:]) & (rows["variances"][:-1] > 0)),
            residuals=residuals,
            variances=rows["variances"],
            term_variances=rows["term_variances"],
            level=float(last["closes"]),
            mean=float(last["means"]),
            long_variance=float(last["long_variances"]),
        )

    @cached_property
    def _events(self) -> list[tuple[int, float, float]]:
        rows = self.rows[(self.rows["splits"] != 1) | (self.rows["payouts"] != 0)]
        found: list[tuple[int, float, float]] = rows[["days", "splits", "payouts"]].tolist()
        return found

    def _next_trading_day(self, end: int) -> int:
        days = self.rows["days"][:end]
        return to_day(self.calendar.for_history(days).next_day(to_date(days.item(-1))))
