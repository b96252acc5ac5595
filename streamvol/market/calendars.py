"""Trading days: which calendar a symbol follows, and what that calendar says."""

import datetime as dt
import difflib
import logging
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, islice, repeat
from operator import mod
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from numpy.typing import NDArray

from streamvol.errors import InputError
from streamvol.market.exchanges import Exchange, exchange_codes
from streamvol.market.patterns import first_match
from streamvol.market.schedules import EVERY_DAY, MONDAY_TO_FRIDAY, Breaks, Own, Schedule, Weekly
from streamvol.market.settings import MarketSettings
from streamvol.market.times import DAY, FRIDAY, SATURDAY, SECOND, SUNDAY, to_date, to_day, weekday

log = logging.getLogger(__name__)

# The longest run of missing weekdays that passes as holidays where those are not known.
_GUESSED_HOLIDAYS = 4  # with no calendar set
_UNLISTED_HOLIDAYS = 8  # in a year that an exchange's list lacks: Eid closes Jakarta for seven
# What is left when such a day's number is divided by seven.
_FRIDAYS, _SATURDAYS, _SUNDAYS = ((day - weekday(0)) % 7 for day in (FRIDAY, SATURDAY, SUNDAY))


def _utc_days(weekdays: frozenset[int], days_per_year: int) -> Weekly:
    return Weekly(ZoneInfo("UTC"), dt.time(0), dt.time(0), weekdays, days_per_year)


_ALWAYS = _utc_days(EVERY_DAY, 365)
_WEEKDAYS = _utc_days(MONDAY_TO_FRIDAY, 252)
_SUNDAY_TO_THURSDAY = _utc_days(EVERY_DAY - {FRIDAY, SATURDAY}, 252)
_BUILT_IN = {
    "24/7": _ALWAYS,
    "FX": Weekly(ZoneInfo("America/New_York"), dt.time(17), dt.time(17), MONDAY_TO_FRIDAY, 260),
}


class Session(NamedTuple):
    """One trading day's instants."""

    day: int
    open: int
    close: int
    last: int  # the last instant that belongs to it: the close, unless the next day opens then
    auction_end: int  # a print after the close and before this may be the closing auction
    deadline: int
    breaks: Breaks

    def trading_time(self, instant: int) -> int:
        """The time from the open to an instant, less the breaks."""
        paused = sum(min(max(instant, start), end) - start for start, end in self.breaks)
        return min(max(instant, self.open), self.close) - self.open - paused


def grace(settings: MarketSettings) -> int:
    """The grace period. It is never nothing, so a tick at the close comes before the deadline."""
    return max(1, round(settings.grace_seconds * SECOND))


class Calendar:
    """One market's trading days: a `Schedule` with the grace period. Symbols and threads share it.

    The tick aggregator asks it for sessions, and the engine for a forecast's target and for gaps.
    """

    def __init__(self, name: str, schedule: Schedule, grace: int, assumed: bool = False) -> None:
        self.name = name
        self.assumed = assumed  # no calendar was set, so hours and holidays are unknown
        self._schedule = schedule
        self._grace = grace
        self._warned = False
        self._session = lru_cache(maxsize=512)(self._find_session)

    @property
    def days_per_year(self) -> int:
        return self._schedule.days_per_year()

    @property
    def timezone(self) -> ZoneInfo:
        return self._schedule.timezone()

    @property
    def is_guess(self) -> bool:
        """Whether hours and holidays are unknown: none were set, and the symbol takes days off."""
        return self.assumed and self.days_per_year < 365

    def trades(self, date: dt.date) -> bool:
        return self._trades(to_day(date))

    def next_days(self, date: dt.date, days: int) -> list[dt.date]:
        """The first `days` trading days after `date`."""
        return [to_date(day) for day in islice(filter(self._trades, count(to_day(date) + 1)), days)]

    def next_day(self, date: dt.date) -> dt.date:
        """The first trading day after `date`."""
        day = to_day(date) + 1
        while not self._trades(day):
            day += 1
        return to_date(day)

    def days_between(self, first: dt.date, last: dt.date) -> int:
        """The number of trading days strictly between two dates."""
        return sum(map(self._trades, range(to_day(first) + 1, to_day(last))))

    def missing_days(self, first: dt.date, last: dt.date) -> int:
        """How many closes are surely missing if these two dates are neighbours in a history."""
        schedule, between = self._schedule, range(to_day(first) + 1, to_day(last))
        days = [day for day in between if self._trades(day) and schedule.settles(day)]
        if self.is_guess:
            return len(days) if len(days) > _GUESSED_HOLIDAYS else 0
        if len(days) > _UNLISTED_HOLIDAYS:
            return len(days)
        return sum(map(schedule.knows_holidays, days))

    def session(self, date: dt.date) -> Session:
        """A date that does not trade has its usual hours."""
        return self._session(to_day(date))

    def deadline(self, date: dt.date) -> int:
        """The end of the grace period after the close, or of the closing auction if later."""
        return self.session(date).deadline

    def is_open(self, now: int) -> bool:
        session = next(s for s in self.sessions(now) if s.close > now)
        return session.open <= now and not any(start <= now < end for start, end in session.breaks)

    def sessions(self, after: int) -> Iterator[Session]:
        """The sessions whose deadline is later than an instant, in order and without end."""
        days = filter(self._trades, count(after // DAY - 1))  # yesterday may last, in some zone
        return (session for session in map(self._session, days) if session.deadline > after)

    def for_history(self, days: NDArray[Any]) -> "Calendar":
        """The calendar to forecast by, given a symbol's days so far (days since 1970)."""
        return self

    def _trades(self, day: int) -> bool:
        if not self._warned and not self._schedule.knows_holidays(day):
            self._warned = True
            log.warning(
                "The holidays of %s are not all known for %d, so some will count as trading days: "
                "upgrade exchange_calendars, or list them under own_calendars.",
                self.name,
                to_date(day).year,
            )
        return self._schedule.trades(day)

    def _find_session(self, day: int) -> Session:
        open, close, breaks = self._schedule.hours(day)
        last, auction_end = close, close + self._schedule.auction()
        if self._schedule.trades(day + 1):
            next_open = self._schedule.hours(day + 1).open
            last, auction_end = min(last, next_open - 1), min(auction_end, next_open)
        deadline = max(close + self._grace, auction_end)
        return Session(day, open, close, last, auction_end, deadline, breaks)


class _Unset(Calendar):
    """With no calendar set, every UTC day takes ticks, and a symbol's history shows its week."""

    def __init__(self, grace: int) -> None:
        super().__init__("UTC days", _ALWAYS, grace, assumed=True)
        self._always = Calendar("24/7", _ALWAYS, grace, assumed=True)
        self._weekdays = Calendar("weekdays", _WEEKDAYS, grace, assumed=True)
        self._from_sunday = Calendar("Sunday to Thursday", _SUNDAY_TO_THURSDAY, grace, assumed=True)

    def for_history(self, days: NDArray[Any]) -> Calendar:
        seen = set(map(mod, days[-20:].tolist(), repeat(7)))
        # One weekend day alone is no sign of 24/7: late Friday in New York is Saturday in UTC.
        if _SATURDAYS in seen and _SUNDAYS in seen:
            return self._always
        if _SUNDAYS in seen and _FRIDAYS not in seen and len(days) >= 10:
            return self._from_sunday
        return self._weekdays


class Calendars:
    """The calendars that the settings name. An unknown name is an InputError, at once."""

    def __init__(self, settings: MarketSettings) -> None:
        period = grace(settings)
        named = {
            name: Calendar(*_resolve(name, settings), period)
            for name in (settings.calendar, *settings.calendars.values(), *settings.own_calendars)
            if name is not None
        }
        self._default = _Unset(period) if settings.calendar is None else named[settings.calendar]
        self._patterns = {pattern: named[name] for pattern, name in settings.calendars.items()}

    def for_symbol(self, symbol: str) -> Calendar:
        pattern = first_match(symbol, self._patterns)
        return self._default if pattern is None else self._patterns[pattern]


def _resolve(name: str, settings: MarketSettings) -> tuple[str, Schedule]:
    """A calendar's proper name and its schedule. The user's own come before all others."""
    for own_name, own in settings.own_calendars.items():
        if own_name.upper() == name.upper():
            return own_name, Own(_WEEKDAYS if own.base is None else _public(own.base)[1], own)
    return _public(name, *settings.own_calendars)


def _public(name: str, *own_names: str) -> tuple[str, Schedule]:
    key = name.upper()
    if key in _BUILT_IN:
        return key, _BUILT_IN[key]
    codes = exchange_codes()
    if key in codes:
        return codes[key], Exchange(codes[key])
    near = difflib.get_close_matches(key, [*own_names, *_BUILT_IN, *codes], n=1)
    raise InputError(
        f"unknown calendar {name!r}{f' (did you mean {near[0]}?)' if near else ''}: use 24/7, FX, "
        "an exchange's code from exchange_calendars such as XNYS, or one of own_calendars"
    )
