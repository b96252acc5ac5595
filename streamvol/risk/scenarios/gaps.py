"""The dates of the scenarios, and the one rule for a factor that lacks some of them.

Every book has the same dates: the last 500 weekdays. On each, a factor has:

- its own standardized residual, if it traded. A market that is closed on Fridays has its weekend
  session in Friday's place. Other weekend days are left out;
- no move, on a holiday or a day in doubt, while such days are a tenth of its dates at most;
- otherwise, and before its history begins, a quantile of Student's t with five degrees of freedom.
  These are spread evenly, and shuffled by the factor's name and the date.

`measures` gives such filled dates less weight, by how much of a book's risk is filled on them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.risk.factors import Factor, Numbers, date_draws, student_quantiles

DATES = 500
LARGEST_GAP = 0.1  # a factor that lacks more of its dates is short of more than holidays
_MONDAY = -3  # the one before 1970-01-01, from which weekdays are numbered
_FRIDAY = 4


def weekday_number(days: Ints | int) -> Ints:
    """Weekdays are numbered in a row. A weekend has the number of its Friday."""
    weeks, weekday = np.divmod(np.subtract(days, _MONDAY), 7)
    found: Ints = 5 * weeks + np.minimum(weekday, _FRIDAY)
    return found


@lru_cache(maxsize=16)
def last_weekdays(day: int, count: int = DATES) -> Ints:
    """Oldest first, up to a day and with it."""
    weeks, weekday = np.divmod(weekday_number(day) + np.arange(1 - count, 1), 5)
    found: Ints = 7 * weeks + weekday + _MONDAY
    return found


def on_dates(factor: Factor, values: Numbers, day: int) -> Floats:
    """One of a factor's values for each of the `DATES` up to a day, or NaN where it has none."""
    dates = last_weekdays(day)
    start = int(factor.days.searchsorted(dates[0]))
    found = np.full(DATES, math.nan)
    # Backwards, so that a Friday's own value overwrites that of its weekend.
    found[_places(day)[factor.days[start:][::-1] - dates[0]]] = values[start:][::-1]
    return found


@lru_cache(maxsize=16)
def _places(day: int) -> Ints:
    """That of each calendar day among the dates, from the first of them."""
    numbers = weekday_number(np.arange(last_weekdays(day)[0], day + 1))
    found: Ints = numbers - numbers[0]
    return found


class Residuals(NamedTuple):
    values: Floats
    known: Mask | None  # None if nothing is filled


def residuals_on_dates(factor: Factor, day: int) -> Residuals:
    values = on_dates(factor, factor.residuals, day)
    lacking = np.isnan(values)
    earlier = factor.residuals[: factor.days.searchsorted(last_weekdays(day)[0])]
    first = 0 if np.isfinite(earlier[-DATES:]).any() else int(lacking.argmin())  # of its history
    if np.count_nonzero(lacking[first:]) <= LARGEST_GAP * (DATES - first):
        values[first:][lacking[first:]] = 0.0
        if not first:
            return Residuals(values, None)
        lacking[first:] = False
    filled = lacking.nonzero()[0]
    order = date_draws(factor.name, last_weekdays(day)[filled]).argsort()
    values[filled[order]] = student_quantiles(np.arange(1, len(order) + 1) / (len(order) + 1))
    return Residuals(values, ~lacking)
