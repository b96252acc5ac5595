"""Which of another symbol's closes count for each of a symbol's days.

They are those after the day's own session opened, up to the moment at which the next one opens.
With no calendar a session is a UTC day, so the close of the same date counts and no later one.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from streamvol.arrays import Ints
from streamvol.engine.history.columns import Values
from streamvol.market.calendars import Calendar
from streamvol.market.times import DAY, LATEST, to_date, to_day
from streamvol.market.wire.decode import FIRST_DATE

_FIRST_DAY = to_day(FIRST_DATE)


class _Instants:
    """An instant for each day, worked out once. Threads may share it."""

    def __init__(self, instant_of: Callable[[int], int]) -> None:
        self._instant_of = instant_of
        self._known = np.zeros(LATEST // DAY + 2 - _FIRST_DAY, np.int64)

    def __call__(self, days: Values) -> Ints:
        places = days - _FIRST_DAY
        instants: Ints = self._known[places]
        for row in np.flatnonzero(instants == 0).tolist():
            instants[row] = self._known[places[row]] = self._instant_of(int(days[row]))
        return instants


class SessionTimes:
    """A calendar's instants, for arrays of days."""

    def __init__(self, calendar: Calendar) -> None:
        session = calendar.session
        self.opens = _Instants(lambda day: session(to_date(day)).open)
        self.closes = _Instants(lambda day: session(to_date(day)).close)
        self.next_opens = _Instants(lambda day: session(calendar.next_day(to_date(day))).open)


@lru_cache(maxsize=64)
def times_of(calendar: Calendar) -> SessionTimes:
    return SessionTimes(calendar)


def counted(days: Values, calendar: Calendar, instants: Ints) -> tuple[Ints, Ints]:
    """For each day, the first of the closes at these instants that counts, and the next after."""
    times = times_of(calendar.for_history(days))
    first = instants.searchsorted(times.opens(days), side="right")
    return first, instants.searchsorted(times.next_opens(days), side="right")
