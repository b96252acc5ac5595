"""A history made ready for the models, with its announcements, halts and outliers dealt with."""

import datetime as dt
import math
import operator
from typing import NamedTuple

import msgspec
import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.events import Status
from streamvol.engine.forecasting.halts import LIQUIDITY_DAYS, trading_status
from streamvol.engine.forecasting.selection import TAIL_DAYS
from streamvol.engine.history.announcements import (
    Schedule,
    chances_on,
    learn_multipliers,
    next_announced_day,
)
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import Doubt
from streamvol.engine.history.outliers import bound_outliers
from streamvol.engine.settings import EngineSettings
from streamvol.market.calendars import Calendar
from streamvol.market.times import to_date, to_day
from streamvol.models.bank import Window
from streamvol.models.moves import DOUBT, DOWN, REALIZED, RETURN, UP, window_of
from streamvol.models.pooled.inputs import LOOKBACK

TEN_DAYS, MONTH = 10, 22  # the periods of a history's mean variances
_SPACINGS, _LONGEST_DAILY_SPACING = 9, 4  # days between the latest closes


class Announced(NamedTuple):
    """What the schedule says around the latest day."""

    today: bool = False
    tomorrow: bool = False
    multipliers: Floats | None = None  # of the variance of each coming day
    next_day: int | None = None  # the next whose return spans one, however far off
    excess: float | None = None  # what it adds to that day, in ordinary days' variances


_UNANNOUNCED = Announced()


class ModelInputs(msgspec.Struct, frozen=True, gc=False):
    """What the `Forecaster` gives the models on one day, and what it learnt on the way."""

    status: Status  # "ok" if the bank can run
    moves: Floats  # always bounded: the pooled model was trained on those
    window: Window  # for the fitted models
    day_return: float  # as it was
    scored_return: float  # NaN if the day must not count in the scores
    doubt: int  # about the latest day
    announced: Announced
    date: dt.date
    target: dt.date
    days_per_year: float
    is_daily: bool

    @property
    def next_day(self) -> int:
        return to_day(self.target)


def model_inputs(
    settings: EngineSettings, history: History, schedule: Schedule, calendar: Calendar
) -> ModelInputs:
    bounds_outliers = settings.bounds_outliers
    lead_in = LIQUIDITY_DAYS if bounds_outliers else TAIL_DAYS
    known = history.last(max(settings.window + lead_in, LOOKBACK) + 1)
    known_days = known["day"]
    days = known_days[-_SPACINGS - 1 :].tolist()
    calendar, date = calendar.for_history(known_days), to_date(days[-1])
    target, days_per_year = calendar.next_day(date), float(calendar.days_per_year)
    spacings = sorted(map(operator.sub, days[1:], days))
    spacing = spacings[(len(spacings) - 1) // 2]
    is_daily = spacing <= _LONGEST_DAILY_SPACING or len(spacings) < 2
    if not is_daily:
        target, days_per_year = to_date(int(days[-1] + spacing)), 365.25 / spacing

    moves, announced, shrinkage = known.moves(), _UNANNOUNCED, None
    day_return = scored = moves.item(RETURN, -1)
    if schedule:
        announced, shrinkage = _announced(settings, history, schedule, calendar, moves.shape[1])
        moves[[RETURN, UP, DOWN]] /= np.sqrt(shrinkage)
        moves[REALIZED] /= shrinkage
    status, kept = trading_status(moves[RETURN], settings.first_fit, history.absolute)
    moves = bound_outliers(moves if kept is None else moves[:, kept], history.absolute)
    doubt: int = Doubt.HALTED
    if kept is None or kept[-1]:
        doubt = int(moves.item(DOUBT, -1))
        if bounds_outliers:
            scored = math.nan if doubt else moves.item(RETURN, -1)

    if bounds_outliers:
        window = window_of(moves, settings.window)
    else:
        returns, realized, ranges = known.series()
        if shrinkage is not None:
            returns, realized, ranges = (
                returns / shrinkage**0.5,
                realized / shrinkage,
                ranges / shrinkage,
            )
        rows = slice(None) if kept is None else kept
        window = Window(
            *(column[rows][-settings.window :] for column in (returns, realized, ranges))
        )
    scored = math.nan if announced.today else scored
    return ModelInputs(
        status,
        moves,
        window,
        day_return,
        scored,
        doubt,
        announced,
        date,
        target,
        days_per_year,
        is_daily,
    )


def coming_days(settings: EngineSettings, history: History, calendar: Calendar) -> list[int]:
    """The trading days that a forecast reaches."""
    dates = calendar.next_days(history.date(-1), max(settings.days_ahead, MONTH))
    return [to_day(date) for date in dates]


def _announced(
    settings: EngineSettings, history: History, schedule: Schedule, calendar: Calendar, returns: int
) -> tuple[Announced, Floats]:
    """And how much larger than an ordinary day each of the last returns was expected to be."""
    coming = coming_days(settings, history, calendar)
    chances = chances_on(schedule, np.append(history["day"], coming))
    past, ahead = chances[1 : len(history)], chances[len(history) :]
    learnt = learn_multipliers(history.base_residuals(), past)
    next_day = next_announced_day(schedule, history.date(-1), calendar)
    excess = None if next_day is None else max(learnt.announcement - learnt.ordinary, 0.0)
    announced = Announced(bool(past[-1]), bool(ahead[0]), learnt.of(ahead), next_day, excess)
    return announced, 1 + past[-returns:] * (learnt.announcement - 1)
