"""What a book has published for each of its days."""

import datetime as dt
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats
from streamvol.jit import kernel
from streamvol.market.times import NEVER, to_date
from streamvol.portfolio.events import AlertKind, Basel
from streamvol.portfolio.state.keys import BLOCK_DAYS
from streamvol.stats.var_tests import BASEL_DAYS, basel_zone


class PublishedDay(NamedTuple):
    """The latest revision of a day: what later days need of it, and what tells a change."""

    day: int
    revision: int = -1
    digest: int = 0  # of the event's figures
    pnl: float = math.nan
    var: float = math.nan  # one day, at the level of the alerts
    var_before: float = math.nan  # the same of the book's previous day
    doubts: int = 0  # members that were stale or missing
    zone: int = 0  # 0 is green
    over_limit: bool = False
    withdrawn: bool = False
    alerts: int = 0  # a bit for each kind that has been raised

    @property
    def breach(self) -> bool:
        return -self.pnl > self.var_before

    def has_raised(self, kind: AlertKind) -> bool:
        return bool(self.alerts & _BITS[kind])

    def having_raised(self, kinds: Iterable[AlertKind]) -> "PublishedDay":
        return self._replace(alerts=self.alerts | sum(_BITS[kind] for kind in kinds))


# This layout and the order of the kinds are part of the stored format.
_TYPES = ("<i4", "<i4", "<u4", "<f8", "<f8", "<f8", "<u2", "u1", "?", "?", "<u2")
DAY_ROW = np.dtype(list(zip(PublishedDay._fields, _TYPES, strict=True)))
_BITS = {kind: 1 << number for number, kind in enumerate(get_args(AlertKind))}


class BookTrack(NamedTuple):
    """Days, each with its profit and the VaR that was published the day before. NaN if none."""

    dates: list[dt.date]
    pnl: Floats
    var: Floats


class PublishedDays:
    """A `PublishedDay` for each day of a book, oldest first. A change makes a new table."""

    def __init__(self, content: bytes = b"") -> None:
        self._content = content
        self._rows = np.frombuffer(content, DAY_ROW)
        self.days = self._rows["day"].astype(np.int64)
        self.last_day = self.days.item(-1) if content else NEVER
        self._last = PublishedDay(*self._rows[-1].item()) if content else None

    def on(self, day: int) -> PublishedDay | None:
        if day > self.last_day:
            return None
        row = self._row(day)
        return PublishedDay(*self._rows[row].item()) if self.days[row] == day else None

    def before(self, day: int) -> PublishedDay | None:
        """The book's previous day."""
        if day > self.last_day and self._last and not self._last.withdrawn:
            return self._last
        earlier = (PublishedDay(*self._rows[row].item()) for row in range(self._row(day))[::-1])
        return next((each for each in earlier if not each.withdrawn), None)

    def with_day(self, entry: PublishedDay) -> "PublishedDays":
        start, stop = (self._row(day) * DAY_ROW.itemsize for day in (entry.day, entry.day + 1))
        row = np.array(tuple(entry), DAY_ROW).tobytes()
        return PublishedDays(b"".join((self._content[:start], row, self._content[stop:])))

    def block(self, number: int) -> bytes:
        start, stop = (self._row(n * BLOCK_DAYS) * DAY_ROW.itemsize for n in (number, number + 1))
        return self._content[start:stop]

    def basel(self, day: int, pnl: float, var_before: float, level: float) -> Basel | None:
        """Over a day with these figures, and the days before it."""
        breaches, days = _count_breaches(self._rows, self._row(day), pnl, var_before)
        return _basel(breaches, days, level) if days else None

    def track(self, days: int) -> BookTrack:
        rows = self._rows[~self._rows["withdrawn"]][-days:]
        return BookTrack(list(map(to_date, rows["day"].tolist())), rows["pnl"], rows["var_before"])

    def _row(self, day: int) -> int:
        return len(self.days) if day > self.last_day else int(self.days.searchsorted(day))


@kernel
def _count_breaches(rows: NDArray[Any], end: int, pnl: float, var: float) -> tuple[int, int]:
    """On a day with this profit and VaR, and on those before row `end`. And the days that count."""
    breaches, days = int(-pnl > var), int(not math.isnan(pnl + var))
    for t in range(end - 1, max(end - 2 * BASEL_DAYS, 0) - 1, -1):
        if days < BASEL_DAYS and not math.isnan(rows[t].pnl + rows[t].var_before):
            breaches, days = breaches + (-rows[t].pnl > rows[t].var_before), days + 1
    return breaches, days


@lru_cache(maxsize=256)
def _basel(breaches: int, days: int, level: float) -> Basel:
    return Basel(zone=basel_zone(breaches, days, level), breaches=breaches, days=days)
