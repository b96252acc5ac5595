"""An exchange's schedule: what exchange_calendars knows, and what it leaves out."""

import datetime as dt
import threading
from collections import Counter
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from streamvol.market.schedules import Hours, Schedule, hours_on, instants
from streamvol.market.settings import wall_clock
from streamvol.market.times import MINUTE, to_date, to_day, to_moment, weekday

if TYPE_CHECKING:
    from exchange_calendars import ExchangeCalendar

# Lunch breaks that the library omits. Where they have varied, the part that has always held.
_LUNCH = {
    "XBKK": (dt.time(12, 30), dt.time(13, 55)),
    "XIDX": (dt.time(12), dt.time(13, 30)),
    "XKLS": (dt.time(12, 30), dt.time(14, 30)),
    "XPHS": (dt.time(12), dt.time(13)),
}
# Minutes after the library's close within which the closing auction is printed. Others have one.
_AUCTION_MINUTES = {
    **dict.fromkeys(("24/5", "CMES", "IEPA", "us_futures", "XCBF", "XEEE", "XEUR"), 0),
    "XNYS": 2,
    **dict.fromkeys(("XDUB", "XSWX"), 3),
    **dict.fromkeys(("XAMS", "XBRU", "XETR", "XFRA", "XLIS", "XMAD", "XMIL"), 6),
    **dict.fromkeys(("XBOM", "XBUD", "XOSL", "XPAR", "XWBO"), 6),
    "XSES": 7,
    "XIST": 8,
    **dict.fromkeys(("XSAU", "XTAE"), 11),
    **dict.fromkeys(("XASX", "XBKK", "XHKG"), 12),
    "XIDX": 15,
    "XNZE": 16,
    "XLON": 17,  # with both extensions of five minutes, each with its random end
}
# These trade on US holidays, but settle only on the days that New York is open.
_SETTLES_WITH = dict.fromkeys(("CMES", "IEPA", "us_futures"), "XNYS")
# These list their movable holidays year by year, and claim to know later years all the same.
# A year is known if it has this many, so a newer library moves the end by itself.
_LISTED_HOLIDAYS = {
    "AIXK": 1, "XBKK": 3, "XIDX": 8, "XIST": 4, "XKAR": 8, "XKLS": 10, "XNZE": 1, "XPHS": 3,
    "XTAI": 6,
}  # fmt: skip


def _library_calendar(code: str) -> tuple["ExchangeCalendar", dt.datetime, dt.datetime]:
    """With its first and last date. The default span moves with today's date, so it is not used."""
    from exchange_calendars import get_calendar

    start, end = dt.datetime(1900, 1, 1), dt.datetime(2100, 12, 31)
    try:
        return get_calendar(code, start=start, end=end), start, end
    except ValueError:  # it has bounds, which only one of its instances can tell
        month = get_calendar(code, start="2024-03-01", end="2024-03-31")
        start, end = max(start, month.bound_min() or start), min(end, month.bound_max() or end)
        return get_calendar(code, start=start, end=end), start, end


class _Table:
    """All that exchange_calendars knows of an exchange, as arrays."""

    def __init__(self, code: str) -> None:
        source, start, end = _library_calendar(code)
        self.zone = ZoneInfo(str(source.tz))
        self.first, self.last = to_day(start), to_day(end)
        self.days = source.sessions.to_numpy().astype("datetime64[D]").astype(np.int64)
        self.trades = np.zeros(self.last + 1 - self.first, dtype=bool)
        self.trades[self.days - self.first] = True
        opens, closes = source.opens_nanos, source.closes_nanos
        lunch = (source.break_starts_nanos > opens) & (source.break_ends_nanos < closes)
        breaks = np.where(lunch, [source.break_starts_nanos, source.break_ends_nanos], closes)
        self.hours = np.column_stack([opens, *breaks, closes])

        self.last_holidays = self.last  # the last day whose holidays are known
        if code in _LISTED_HOLIDAYS:
            listed = Counter(int(str(date)[:4]) for date in source.adhoc_holidays)
            year = max((y for y, n in listed.items() if n >= _LISTED_HOLIDAYS[code]), default=2100)
            self.last_holidays = min(self.last, to_day(dt.date(year, 12, 31)))

        since = max(self.first, to_day(dt.date(2015, 1, 1))) - self.first
        decade = self.trades[since : to_day(dt.date(2025, 1, 1)) - self.first]
        self.days_per_year: int = round(365.25 * float(decade.mean()))
        self.first_weekdays = frozenset(weekday(day) for day in self.days[:20].tolist())
        self.last_weekdays = frozenset(weekday(day) for day in self.days[-20:].tolist())

    def clock(self, row: int) -> tuple[dt.timedelta, ...]:
        """A session's hours as wall-clock distances to its day's midnight."""
        midnight = dt.datetime.combine(to_date(int(self.days[row])), dt.time(), self.zone)
        moments = map(to_moment, self.hours[row].tolist())
        return tuple(moment.astimezone(self.zone) - midnight for moment in moments)


_tables: dict[str, _Table] = {}
_building = threading.Lock()


def exchange_codes() -> dict[str, str]:
    """Each name that exchange_calendars knows, in upper case, with the code that it stands for."""
    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    return {name.upper(): exchange_calendars.resolve_alias(name) for name in names}


class Exchange(Schedule):
    """An exchange's sessions. Outside the years that are known, its nearest usual week goes on."""

    def __init__(self, code: str) -> None:
        self._code = code

    @property
    def _table(self) -> _Table:
        if self._code not in _tables:
            with _building:
                if self._code not in _tables:
                    _tables[self._code] = _Table(self._code)
        return _tables[self._code]

    def timezone(self) -> ZoneInfo:
        return self._table.zone

    def days_per_year(self) -> int:
        return self._table.days_per_year

    def trades(self, day: int) -> bool:
        table = self._table
        if table.first <= day <= table.last:
            return bool(table.trades[day - table.first])
        return weekday(day) in (table.first_weekdays if day < table.first else table.last_weekdays)

    def auction(self) -> int:
        return _AUCTION_MINUTES.get(self._code, 1) * MINUTE

    def settles(self, day: int) -> bool:
        return self._code not in _SETTLES_WITH or Exchange(_SETTLES_WITH[self._code]).trades(day)

    def knows_holidays(self, day: int) -> bool:
        return self._table.first <= day <= self._table.last_holidays

    def hours(self, day: int) -> Hours:
        table = self._table
        row = int(table.days.searchsorted(day))
        if row < len(table.days) and table.days[row] == day:
            open, start, end, close = table.hours[row].tolist()
            hours = Hours(open, close, ((start, end),))
        else:
            # The commonest hours nearby: the nearest session alone may be a half day.
            first = max(0, min(row - 5, len(table.days) - 9))
            usual = Counter(table.clock(near) for near in range(first, first + 9)).most_common(1)
            hours = hours_on(day, table.zone, usual[0][0])
        if self._code in _LUNCH:
            start, end = instants(day, table.zone, wall_clock(*_LUNCH[self._code]))
            return hours.with_breaks(((start, end),))
        return hours.with_breaks(hours.breaks)
