"""Units of time. An instant is nanoseconds since 1970, UTC; a day is days since 1970."""

import datetime as dt
from functools import lru_cache

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

FRIDAY, SATURDAY, SUNDAY = 4, 5, 6

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_EPOCH_ORDINAL = _EPOCH.toordinal()
_MICROSECOND = dt.timedelta(microseconds=1)


def to_day(date: dt.date) -> int:
    return date.toordinal() - _EPOCH_ORDINAL


@lru_cache(maxsize=4096)
def to_date(day: int) -> dt.date:
    return dt.date.fromordinal(day + _EPOCH_ORDINAL)


def to_instant(moment: dt.datetime) -> int:
    """The instant of a datetime that has a zone."""
    return (moment - _EPOCH) // _MICROSECOND * 1000


def to_moment(instant: int) -> dt.datetime:
    """The datetime of an instant, in UTC and to the microsecond."""
    return _EPOCH + dt.timedelta(microseconds=instant // 1000)


def weekday(day: int) -> int:
    """Monday is 0."""
    return (day + 3) % 7


# Ticks lie in [EARLIEST, LATEST). The difference of any two then fits in 64 bits.
EARLIEST = to_day(dt.date(1900, 1, 1)) * DAY
LATEST = to_day(dt.date(2150, 1, 1)) * DAY
NEVER = -(2**62)
