"""Scheduled announcements: which returns span one, and how large such days are for a symbol.

The models never see an announcement: its day is scaled down to an ordinary one before they get
it, and their forecast for such a day is multiplied afterwards.
"""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats
from streamvol.market.calendars import Calendar
from streamvol.market.messages import Announcement, Timing
from streamvol.market.times import to_day

Schedule = dict[dt.date, Timing | None]

MAX_ANNOUNCEMENTS = 5000  # for each symbol
# The multiplier's prior is lognormal, wide enough for a stock's earnings and a currency's meetings.
PRIOR_MEDIAN, PRIOR_SPREAD = 6.0, 0.8
_SHOCK_DEGREES = 8.0  # of Student's t, so that one huge day counts for less than its square
_MULTIPLIERS = np.geomspace(1, 100, 25)
_LOG_PRIOR = -0.5 * (np.log(_MULTIPLIERS / PRIOR_MEDIAN) / PRIOR_SPREAD) ** 2
_ONE_DAY = dt.timedelta(days=1)
_PRIOR_DAYS, _LARGEST_SQUARE = 250, 25.0  # for the ordinary days


class Multipliers(NamedTuple):
    """The variance of each kind of day, over what the models forecast for it."""

    announcement: float
    ordinary: float

    def of(self, chances: Floats) -> Floats:
        return self.ordinary + chances * (self.announcement - self.ordinary)


def is_full(schedule: Schedule, message: Announcement) -> bool:
    """Whether a message would add a date to a schedule that has no room for one."""
    adds = not (message.withdrawn or message.date in schedule or message.replaces in schedule)
    return adds and len(schedule) >= MAX_ANNOUNCEMENTS


def amend(schedule: Schedule, message: Announcement) -> list[dt.date]:
    """Enter a message in a schedule. Returns the dates whose entry has changed."""
    changed = []
    for date in (message.replaces, message.date if message.withdrawn else None):
        if date and date in schedule and (message.withdrawn or date != message.date):
            del schedule[date]
            changed.append(date)
    if not message.withdrawn and schedule.get(message.date, "absent") != message.when:
        schedule[message.date] = message.when
        changed.append(message.date)
    return changed


def chances_on(schedule: Mapping[dt.date, Timing | None], days: Floats) -> Floats:
    """For each trading day, the chance that the return from the day before spans an announcement.

    One with no known time falls on its own day or on the next, with half a chance each.

    >>> days = np.arange(5.0)  # 1970-01-01 to 1970-01-05
    >>> chances_on({dt.date(1970, 1, 2): None, dt.date(1970, 1, 4): "after_close"}, days)
    array([0. , 0.5, 0.5, 0. , 1. ])
    """
    numbers = np.array([to_day(date) for date in schedule])
    shares = np.array([{None: 0.5, "after_close": 0.0}.get(t, 1.0) for t in schedule.values()])
    size = len(days) + 1
    chances = np.bincount(np.searchsorted(days, numbers), shares, size)
    chances += np.bincount(np.searchsorted(days, numbers, side="right"), 1 - shares, size)
    chances[0] = 0  # all that came before the first day
    return np.minimum(chances[:-1], 1.0)


def next_announced_day(schedule: Schedule, date: dt.date, calendar: Calendar) -> int | None:
    """The first trading day after a date whose return spans an announcement, if one is known."""
    eves = (
        day if timing == "after_close" else day - _ONE_DAY
        for day, timing in schedule.items()
        if day >= date
    )
    eve = min((day for day in eves if day >= date), default=None)
    return None if eve is None else to_day(calendar.next_day(eve))


def learn_multipliers(residuals: Floats, chances: Floats) -> Multipliers:
    """From a symbol's past z against the models' own variance, NaN where there is none.

    That of an announcement is the mean of its posterior.
    """
    squares, known = residuals * residuals, ~np.isnan(residuals)
    marked = known & (chances > 0)
    chance, square = chances[marked, None], squares[marked, None]
    likelihoods = chance * _density(square, _MULTIPLIERS) + (1 - chance) * _density(square, 1.0)
    log_posterior = _LOG_PRIOR + np.log(likelihoods).sum(axis=0)
    weights = np.exp(log_posterior - log_posterior.max())
    ordinary = 1.0
    if marked.any():
        others = np.minimum(squares[known & ~marked], _LARGEST_SQUARE)
        ordinary = (float(others.sum()) + _PRIOR_DAYS) / (len(others) + _PRIOR_DAYS)
    return Multipliers(float((weights * _MULTIPLIERS).sum() / weights.sum()), ordinary)


def _density(square: Floats, variance: Floats | float) -> Floats:
    spread = (_SHOCK_DEGREES - 2) * variance
    return np.asarray((1 + square / spread) ** (-(_SHOCK_DEGREES + 1) / 2) / np.sqrt(variance))
