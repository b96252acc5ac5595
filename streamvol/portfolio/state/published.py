"""What a book has published for each of its days."""

import datetime as dt
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from streamvol.arrays import Floats
from streamvol.market.times import NEVER, to_date
from streamvol.portfolio.events import AlertKind, Basel
from streamvol.portfolio.state.keys import BLOCK_DAYS
from streamvol.stats.var_tests import BASEL_DAYS, basel_zone


class PublishedDay(NamedTuple):
    """The latest revision of a day: what later days need of it, and what tells a change."""

    day: int
    revision: int = -1
    digest: int = 0  # with the next two, as in `DayFigures`
    detail_digest: int = 0
    outline: int = 0
    pnl: float = math.nan
    var: float = math.nan  # one day, at the level of the alerts
    var_before: float = math.nan  # the same of the book's previous day
    # As its last event had them. A small correction changes the figures above, and not these.
    shown_pnl: float = math.nan
    shown_var: float = math.nan
    shown_es: float = math.nan
    doubts: int = 0  # factors that were stale or missing
    zone: int = 0  # 0 is green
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
_TYPES = ("<i4", "<i4", *["<u4"] * 3, *["<f8"] * 3, *["<f4"] * 3, "<u2", "u1", "?", "<u4")
DAY_ROW = np.dtype(list(zip(PublishedDay._fields, _TYPES, strict=True)))
_EARLIEST = -(2**31)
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
        self.days = self._rows["day"]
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
        end = self._row(day)
        rows = self._rows[max(end - 2 * BASEL_DAYS, 0) : end]
        margins = np.append(rows["pnl"] + rows["var_before"], pnl + var_before)
        margins = margins[~np.isnan(margins)][-BASEL_DAYS:]
        return (
            _basel(int(np.count_nonzero(margins < 0)), len(margins), level)
            if len(margins)
            else None
        )

    def since(self, day: int) -> "PublishedDays":
        return PublishedDays(self._content[self._row(day) * DAY_ROW.itemsize :])

    @property
    def highest_revision(self) -> int:
        return int(self._rows["revision"].max(initial=-1))

    def track(self, days: int) -> BookTrack:
        rows = self._rows[~self._rows["withdrawn"]][-days:]
        return BookTrack(list(map(to_date, rows["day"].tolist())), rows["pnl"], rows["var_before"])

    def _row(self, day: int) -> int:
        return (
            len(self.days)
            if day > self.last_day
            else int(self.days.searchsorted(np.int32(max(day, _EARLIEST))))
        )


@lru_cache(maxsize=256)
def _basel(breaches: int, days: int, level: float) -> Basel:
    """The zones are defined for 250 days, so fewer days need as many breaches."""
    return Basel(zone=basel_zone(breaches, BASEL_DAYS, level), breaches=breaches, days=days)
