"""The columns of a `History`. Their names and types are part of the stored format."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Column = Literal[
    "day", "open", "high", "low", "close", "realized", "traded", "split", "dividend", "roll",
    "tick_high", "tick_low", "tick_close", "tick_realized",
    "variance", "var", "level", "model",
    "mean", "base", "multiplier", "ten_days", "month", "month_multiplier", "active", "doubt",
    "near_zero", "warning", "warned_day", "announced", "next_announcement", "announcement_variance",
    "implied", "leader",
]  # fmt: skip
Values = NDArray[Any]

_INPUT: dict[Column, str] = {
    "day": "<i4",  # since 1970
    "open": "<f8",
    "high": "<f8",
    "low": "<f8",
    "close": "<f8",
    "realized": "<f8",
    "traded": "<f8",  # the close as traded, if `close` is an adjusted one
    "split": "<f8",
    "dividend": "<f8",
    "roll": "<f8",
    "tick_high": "<f8",
    "tick_low": "<f8",
    "tick_close": "<f8",
    "tick_realized": "<f8",  # always of log returns
}
# What was published at the day's close. It never changes afterwards.
PUBLISHED: dict[Column, str] = {
    "variance": "<f8",
    "var": "<f8",
    "level": "<f4",
    "model": "<f2",  # a place in `History.models`
}
# What the models make of the day. A rebuild computes these again.
MODELLED: dict[Column, str] = {
    "mean": "<f4",
    "base": "<f4",  # the next day's variance, before any multiplier
    "multiplier": "<f4",  # of `base`, for announcements
    "ten_days": "<f4",  # the mean variance of the next 10 days, with announcements
    "month": "<f4",  # that of the next 22 days, without them
    "month_multiplier": "<f4",  # of `month`, for announcements
    "active": "<f2",  # the model that gave these: a place in `History.models`
    "doubt": "<f4",
    "near_zero": "<f4",
    "warning": "<f4",  # the gravest that bears on the forecast: a place in `doubts.WARNINGS`
    "warned_day": "<f4",  # the day that it is about
    "announced": "<f4",  # 1 if the day's return spans an announcement
    "next_announcement": "<f4",  # the next day whose return does
    "announcement_variance": "<f4",  # what that adds to its day's variance
    "implied": "<f4",  # the multiplier that this input gave to the next day's variance
    "leader": "<f4",
}
TYPES = _INPUT | PUBLISHED | MODELLED

NO_DAY = np.iinfo(np.int32).min
_SHARED_BLANKS = 2**14


def new_column(name: Column, size: int) -> Values:
    return np.full(size, NO_DAY if name == "day" else np.nan, TYPES[name])


_BLANKS = {TYPES[name]: new_column(name, _SHARED_BLANKS) for name in ("day", *PUBLISHED)}


def blank(name: Column, size: int) -> Values:
    """A column with no values. It is shared, so it must not be written to."""
    return _BLANKS[TYPES[name]][:size] if size <= _SHARED_BLANKS else new_column(name, size)
