"""A history made ready for the models, with its announcements, halts and outliers dealt with."""

import datetime as dt
import math
import operator
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats, Mask
from streamvol.engine.events import Status
from streamvol.engine.forecasting.selection import ERROR_DAYS
from streamvol.engine.history.announcements import Schedule, chances_on, learn_multipliers
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import Doubt
from streamvol.engine.history.outliers import bound_outliers
from streamvol.engine.history.table import DAY
from streamvol.engine.settings import EngineSettings
from streamvol.jit import kernel
from streamvol.market.calendars import Calendar
from streamvol.market.times import to_date, to_day
from streamvol.models.bank import Window
from streamvol.models.moves import DOUBT, DOWN, REALIZED, RETURN, UP, window_of
from streamvol.models.pooled.inputs import LOOKBACK

HALT_DAYS = 5  # unchanged closes in a row
LIQUIDITY_DAYS = 250
_SPACINGS, _LONGEST_DAILY_SPACING = 9, 4  # days between the latest closes


class Announced(NamedTuple):
    """What the schedule says around the latest day."""

    today: bool = False
    tomorrow: bool = False
    multipliers: Floats | None = None  # of the variance of each coming day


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
    lead_in = LIQUIDITY_DAYS if bounds_outliers else ERROR_DAYS
    known = history.last(max(settings.window + lead_in, LOOKBACK) + 1)
    days = known.table[-_SPACINGS - 1 :, DAY].tolist()
    calendar, date = calendar.for_history(known.table[:, DAY]), history.date(-1)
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
    status, kept = trading_status(moves[RETURN], settings.first_fit)
    moves = bound_outliers(moves if kept is None else moves[:, kept])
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


def _announced(
    settings: EngineSettings, history: History, schedule: Schedule, calendar: Calendar, returns: int
) -> tuple[Announced, Floats]:
    """And how much larger than an ordinary day each of the last returns was expected to be."""
    coming = [to_day(date) for date in calendar.next_days(history.date(-1), settings.days_ahead)]
    chances = chances_on(schedule, np.append(history.table[:, DAY], coming))
    past, ahead = chances[1 : len(history)], chances[len(history) :]
    learnt = learn_multipliers(history.base_errors(), past)
    announced = Announced(bool(past[-1]), bool(ahead[0]), learnt.of(ahead))
    return announced, 1 + past[-returns:] * (learnt.announcement - 1)


def trading_status(returns: Floats, first_fit: int) -> tuple[Status, Mask | None]:
    """Whether the bank can run, and the days to keep if not all: halts pull variance to zero."""
    status: Status = "ok"
    kept = None
    if _often_stands_still(returns):
        still = returns == 0
        recent = _run_lengths(still[-LIQUIDITY_DAYS:])
        halts = _run_lengths(still) >= HALT_DAYS
        # One long halt is no sign of illiquidity, so the longest does not count.
        if 2 * (np.count_nonzero(recent) - recent.max()) > len(recent) - recent.max():
            status = "illiquid"
        elif halts[-1]:
            status = "halted"
        kept = ~halts if status == "ok" else ~still
    days = len(returns) if kept is None else np.count_nonzero(kept)
    return "warming_up" if status == "ok" and days < first_fit else status, kept


@kernel
def _often_stands_still(returns: Floats) -> bool:
    """Whether there is a halt, or most of the recent returns are zero."""
    run = zeros = recent = 0
    for t in range(len(returns)):
        run = run + 1 if returns[t] == 0 else 0
        if run >= HALT_DAYS:
            return True
        if run:
            zeros, recent = zeros + 1, recent + (len(returns) - t <= LIQUIDITY_DAYS)
    return 2 * recent > min(len(returns), LIQUIDITY_DAYS) and zeros >= HALT_DAYS


def _run_lengths(flags: Mask) -> NDArray[np.intp]:
    """For each flag that is set, the length of its run. 0 for the others."""
    runs = np.cumsum(~flags)
    return np.bincount(runs[flags], minlength=runs[-1] + 1)[runs] * flags
