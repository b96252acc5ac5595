"""What the pooled model is told about the date that it forecasts.

Markets are quiet at the year's end and lively when a month turns. A company also reports about
every 13 weeks, mostly on the same weekday, so a large move tends to recur 91 days later.
"""

import math

from streamvol.arrays import Floats
from streamvol.jit import subroutine

QUARTER, QUARTERS_READ = 91, 8  # days, and how many of them back
_OLD_QUARTER_WEIGHT = 0.6  # of those over a year ago
_QUARTER_PRIOR = 10.0  # in days without a surprise
_YEAR_END_DECAYS = 0.5 ** (1 / 2.5), 0.5 ** (1 / 15)
_YEAR_END_MEMORY = 120  # days, after which both decays leave next to nothing
_MONDAY, _WEDNESDAY, _THURSDAY, _FRIDAY, _SATURDAY = 0, 2, 3, 4, 5

_CALENDAR, _RECURRENCES, _PATTERNS = 12, 6, 2
DATE_INPUTS = _CALENDAR + _RECURRENCES + _PATTERNS


@subroutine
def fill_date_inputs(
    days: Floats, surprises: Floats, jumps: Floats, target: int, row: Floats
) -> None:
    """`days` end with today, and `surprises` and `jumps` say how large each of them was."""
    _fill_calendar(days, target, row[:_CALENDAR])
    _fill_quarters(days, surprises, jumps, target, row[_CALENDAR:])


@subroutine
def _fill_calendar(days: Floats, target: int, row: Floats) -> None:
    today, yesterday = int(days[-1]), int(days[max(len(days) - 2, 0)])
    quick = slow = 0.0  # the share of recent days that were quiet only for the season
    for day in days[-_YEAR_END_MEMORY:]:
        ending = _at_year_end(int(day))
        quick = ending + _YEAR_END_DECAYS[0] * (quick - ending)
        slow = ending + _YEAR_END_DECAYS[1] * (slow - ending)
    row[0], row[1], row[2] = _at_year_end(target), quick, slow
    day_of_month, weekday = _month_and_day(target)[1], _weekday(target)
    row[3] = weekday == _FRIDAY and day_of_month <= 7  # the US jobs report
    row[4], row[5] = day_of_month <= 3, day_of_month >= 28
    row[6], row[7] = weekday == _MONDAY, weekday == _WEDNESDAY
    row[8], row[9] = weekday == _THURSDAY, weekday == _FRIDAY
    row[10], row[11] = _holidays_between(today, target), _holidays_between(yesterday, today)


@subroutine
def _fill_quarters(
    days: Floats, surprises: Floats, jumps: Floats, target: int, row: Floats
) -> None:
    """The jumps at, a day from and a week from whole years ago, and the same for other quarters.

    Then the usual surprise on the target's day of the quarter, and on today's.
    """
    row[:] = 0.0
    for quarters in range(1, QUARTERS_READ + 1):
        weight = 1.0 if quarters <= 4 else _OLD_QUARTER_WEIGHT
        for place, offset in ((0, 0), (1, -1), (1, 1), (2, -7), (2, 7)):
            at = _index_of(days, target - QUARTER * quarters + offset)
            if at >= 0:
                row[place + (3 if quarters % 4 else 0)] += weight * jumps[at]
    for place in range(_RECURRENCES):
        row[place] = math.log1p(row[place])

    usual = 0.0
    for surprise in surprises:
        usual += surprise
    usual /= len(surprises)
    for place, later in ((_RECURRENCES, target), (_RECURRENCES + 1, int(days[-1]))):
        total = count = 0.0
        for day in range(later - QUARTER, int(days[0]) - 1, -QUARTER):
            at = _index_of(days, day)
            if at >= 0:
                total, count = total + surprises[at] - usual, count + 1
        row[place] = total / (count + _QUARTER_PRIOR)


@subroutine
def _index_of(days: Floats, day: int) -> int:
    """Or -1 if the symbol did not trade then."""
    low, high = 0, len(days) - 1
    while low < high:
        middle = (low + high) // 2
        if days[middle] < day:
            low = middle + 1
        else:
            high = middle
    return low if days[low] == day else -1


@subroutine
def _holidays_between(earlier: int, later: int) -> int:
    """The weekdays without trading, counted up to two."""
    count = 0
    for day in range(earlier + 1, min(later, earlier + 7)):
        count += _weekday(day) < _SATURDAY
    return min(count, 2)


@subroutine
def _weekday(day: int) -> int:
    return (day + _THURSDAY) % 7


@subroutine
def _at_year_end(day: int) -> float:
    month, day_of_month = _month_and_day(day)
    return 1.0 if month == 12 and day_of_month >= 22 else 0.0


@subroutine
def _month_and_day(day: int) -> tuple[int, int]:
    """Of a day since 1970. Years are counted from March, which puts the leap day last."""
    in_cycle = (day + 719_468) % 146_097  # the calendar repeats after 400 years
    year = (in_cycle - in_cycle // 1460 + in_cycle // 36_524 - in_cycle // 146_096) // 365
    in_year = in_cycle - (365 * year + year // 4 - year // 100)
    months = (5 * in_year + 2) // 153
    return (months + 2) % 12 + 1, in_year - (153 * months + 2) // 5 + 1
