"""What the pooled model is told about a symbol: averages of its past days, free of scale."""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import inner_kernel, kernel, subroutine
from streamvol.models.moves import DAY, DOWN, INSIDE, REALIZED, RETURN, SCALE, UP, WHOLE
from streamvol.models.pooled.date_inputs import DATE_INPUTS, fill_date_inputs

VERSION = 2  # raise it whenever an input changes its meaning: weights fit one version only
LOOKBACK = 750  # days

# Each series is averaged with each of these half-lives, in days. The first is the day itself.
HALF_LIVES = np.array([0.0, 1.0, 2.5, 6.0, 15.0, 40.0, 100.0, 250.0])
_TODAY, _DAYS, _WEEK, _MONTH, _QUARTER, _YEAR = 0, 1, 2, 4, 5, 7
_DECAYS = np.append(0.0, 0.5 ** (1 / HALF_LIVES[1:]))
_REACHES = 40 * HALF_LIVES  # in days: the weight of an earlier one is below 1e-12
_WEEKDAY_DECAY, _WEEKDAY_PRIOR = 0.5 ** (1 / 40), 12.0  # in weeks

# The series. A shock is a return over the scale before it, and a surprise is the log of a day's
# size over that scale. The products show how this symbol's volatility has responded so far.
(
    _ONE, _RETURN, _SIZE, _SQUARE, _INSIDE, _WHOLE, _WHOLE_SQUARE, _PLACE, _MEASURED, _SHOCK_SQUARE,
    _SURPRISE, _SURPRISE_SQUARE, _EARLIER_SHOCKS, _BY_SHOCKS, _BY_SURPRISE, _BY_SURPRISES,
    _BY_RANGE,
) = range(17)  # fmt: skip
_SERIES = _BY_RANGE + 1
_FOR_EACH_HALF_LIFE = 6
_AVERAGES, _OTHERS, _WEEKLY = _FOR_EACH_HALF_LIFE * len(HALF_LIVES), 16, 4
COUNT = _AVERAGES + _OTHERS + _WEEKLY + DATE_INPUTS


def pooled_inputs(moves: Floats, first: int, next_day: int, days: int = 1) -> Floats:
    """A row for each of the last `days` of some bounded moves, which are read from `first` on.

    `next_day` is the trading day after the last.
    """
    rows, sums = np.empty((days, COUNT)), np.zeros((2, len(HALF_LIVES), _SERIES))
    sizes = np.empty((2, moves.shape[1] - first))
    _fill_rows(moves, next_day, sums, sizes, np.zeros((2, 7)), rows)
    return rows


@kernel
def _fill_rows(
    moves: Floats, next_day: int, work: Floats, sizes: Floats, weekdays: Floats, rows: Floats
) -> None:
    days, sums, means = moves.shape[1], work[0], work[1]
    first, first_row = days - sizes.shape[1], days - len(rows)
    shocks = surprises = last_surprise = last_range = 0.0
    for t in range(first, days):
        unit = 1 / moves[SCALE, max(t - 1, 0)]
        move, whole, span = moves[RETURN, t], moves[WHOLE, t], moves[UP, t] + moves[DOWN, t]
        shock, surprise = move * unit, math.log(whole * unit + 0.2)
        today = (
            1.0, move, abs(move), move * move, moves[INSIDE, t], whole, whole * whole,
            2 * moves[DOWN, t] / span - 1 if span > 0 else 0.0,
            1.0 if span > 0 or moves[REALIZED, t] > 0 else 0.0,
            min(shock * shock, 36.0), surprise, surprise * surprise, shocks, shocks * surprise,
            last_surprise * surprise, surprises * surprise,
            last_range * (min(abs(shock), 4.0) - 0.8),
        )  # fmt: skip
        _add_today(today, first_row - t, sums)
        shocks += 0.3 * (max(-3.0, min(shock, 3.0)) - shocks)
        surprises += 0.2 * (surprise - surprises)
        last_surprise, last_range = surprise, min(moves[INSIDE, t] * unit, 4.0) - 0.9
        sizes[0, t - first] = surprise
        sizes[1, t - first] = max(0.0, min(max(whole, abs(move)) * unit - 2, 3.0))
        weekday = int(moves[DAY, t]) % 7
        weekdays[0, weekday] = _WEEKDAY_DECAY * weekdays[0, weekday] + surprise
        weekdays[1, weekday] = _WEEKDAY_DECAY * weekdays[1, weekday] + 1

        if t >= first_row:
            row, start = rows[t - first_row], max(t + 1 - LOOKBACK, first)
            target = int(moves[DAY, t + 1]) if t + 1 < days else next_day
            dates, known = moves[DAY, start : t + 1], slice(start - first, t + 1 - first)
            _fill_averages(sums, moves[SCALE, t], means, row)
            _fill_responses(means, moves[SCALE, t], t + 1 - first, row)
            _fill_weekly(weekdays, dates, target, row)
            fill_date_inputs(dates, sizes[0, known], sizes[1, known], target, row[-DATE_INPUTS:])


@inner_kernel
def _add_today(today: tuple[float, ...], age: int, sums: Floats) -> None:
    """Only the longest half-life needs every series."""
    for span in range(len(_DECAYS)):
        if age <= _REACHES[span]:
            for column in range(_SURPRISE):
                sums[span, column] = _DECAYS[span] * sums[span, column] + today[column]
    for column in range(_SURPRISE, _SERIES):
        sums[_YEAR, column] = _DECAYS[_YEAR] * sums[_YEAR, column] + today[column]


@subroutine
def _fill_averages(sums: Floats, scale: float, means: Floats, row: Floats) -> None:
    for span in range(len(sums)):
        mean, at = means[span], _FOR_EACH_HALF_LIFE * span
        for column in range(_SERIES):
            mean[column] = sums[span, column] / sums[span, _ONE]
        row[at] = mean[_RETURN] / scale * math.sqrt(1 + 2 * HALF_LIVES[span])  # the trend
        roots = math.sqrt(mean[_SQUARE]), math.sqrt(mean[_WHOLE_SQUARE])
        for size in (mean[_SIZE], mean[_INSIDE], mean[_WHOLE], roots[0], roots[1]):
            at += 1
            row[at] = math.log(size / scale + 0.05)


@subroutine
def _fill_responses(means: Floats, scale: float, days: int, row: Floats) -> None:
    year, age = means[_YEAR], min(days, 500) / 500
    trust, usual = min(2 * age, 1.0), year[_SURPRISE]
    unrest = max(year[_SURPRISE_SQUARE] - usual * usual, 0.0)
    leverage = trust * (year[_BY_SHOCKS] - usual * year[_EARLIER_SHOCKS])
    clustering = trust * (year[_BY_SURPRISE] - usual * usual) / (unrest + 0.02)
    range_lead = trust * year[_BY_RANGE]
    at = _AVERAGES
    for value in (
        means[_TODAY, _PLACE],
        means[_WEEK, _PLACE],
        means[_TODAY, _MEASURED],
        means[_MONTH, _MEASURED],
        math.log(age),
        math.sqrt(unrest),
        math.log(year[_SHOCK_SQUARE] + 0.05),
        math.log(means[_QUARTER, _SHOCK_SQUARE] + 0.05),
        leverage,
        leverage * row[_FOR_EACH_HALF_LIFE * _TODAY],
        leverage * row[_FOR_EACH_HALF_LIFE * _WEEK],
        clustering,
        clustering * math.log(means[_DAYS, _WHOLE] / scale + 0.05),
        trust * (year[_BY_SURPRISES] - usual * usual) / (unrest + 0.02),
        range_lead,
        range_lead * math.log(means[_TODAY, _INSIDE] / scale + 0.05),
    ):
        row[at], at = value, at + 1


@subroutine
def _fill_weekly(weekdays: Floats, dates: Floats, target: int, row: Floats) -> None:
    """The days off before the target and before today, and the usual surprise on each weekday."""
    total = weight = 0.0
    for weekday in range(7):
        total, weight = total + weekdays[0, weekday], weight + weekdays[1, weekday]
    at, today, yesterday = _AVERAGES + _OTHERS, int(dates[-1]), int(dates[max(len(dates) - 2, 0)])
    for later, earlier in ((target, today), (today, yesterday)):
        own_total, own_weight = weekdays[0, later % 7], weekdays[1, later % 7]
        row[at] = math.log(min(max(later - earlier, 1), 6))
        row[at + 1] = (own_total - own_weight * total / weight) / (own_weight + _WEEKDAY_PRIOR)
        at += 2
