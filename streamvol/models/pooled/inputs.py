"""What the pooled model is told about a symbol: averages of its past days, free of scale."""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.moves import DAY, DOWN, INSIDE, REALIZED, RETURN, SCALE, UP, WHOLE
from streamvol.models.pooled.date_inputs import DATE_INPUTS, fill_date_inputs

VERSION = 2  # raise it whenever an input changes its meaning: weights fit one version only
LOOKBACK = 750  # days

# The sizes of days are averaged with each of these half-lives, in days. 0 is the day itself.
HALF_LIVES = np.array([0.0, 1.0, 2.5, 6.0, 15.0, 40.0, 100.0, 250.0])
_TODAY, _DAYS, _WEEK, _MONTH, _QUARTER, _YEAR = 0, 1, 2, 4, 5, 7
_DECAYS = np.append(0.0, 0.5 ** (1 / HALF_LIVES[1:]))
_REACHES = (40 * HALF_LIVES + 1).astype(np.int64)  # days: an earlier one weighs below 1e-12
_WEEKDAY_DECAY, _WEEKDAY_PRIOR = 0.5 ** (1 / 40), 12.0  # in weeks

# The inputs for each half-life. All but the first are logarithms of means over the scale.
_TREND, _SIZE, _INSIDE, _WHOLE, _ROOT_SQUARE, _ROOT_WHOLE_SQUARE, _EACH = range(7)
# Where the later groups of inputs begin.
_RANGES = _EACH * len(HALF_LIVES)
_RESPONSES = _RANGES + 4
_WEEKLY = _RESPONSES + 12
COUNT = _WEEKLY + 4 + DATE_INPUTS


def pooled_inputs(moves: Floats, next_day: int, days: int | None = None) -> Floats:
    """The inputs after the last of some bounded moves, or after their first `days`.

    `next_day` is the trading day that is to be forecast.
    """
    row, end = np.empty(COUNT), days or moves.shape[1]
    _fill_row(moves, end, next_day, np.empty((2, min(end, LOOKBACK))), row)
    return row


@lean_kernel
def _fill_row(moves: Floats, end: int, target: int, sizes: Floats, row: Floats) -> None:
    """`sizes` are for each day's surprise and jump."""
    first = end - sizes.shape[1]
    for span in range(len(HALF_LIVES)):
        _fill_averages(moves, max(first, end - _REACHES[span]), end, span, row[_EACH * span :])
    _fill_ranges(moves, first, end, row[_RANGES:])
    _fill_responses(moves, first, sizes[0], sizes[1], row)
    _fill_weekly(moves[DAY, first:end], sizes[0], target, row[_WEEKLY:])
    fill_date_inputs(moves[DAY, first:end], sizes[0], sizes[1], target, row[-DATE_INPUTS:])


@subroutine
def _fill_averages(moves: Floats, first: int, end: int, span: int, row: Floats) -> None:
    returns, insides = moves[RETURN, first:end], moves[INSIDE, first:end]
    wholes, decay, weight = moves[WHOLE, first:end], _DECAYS[span], 1.0
    total = trend = size = inside = whole = square = whole_square = 0.0
    for t in range(len(returns) - 1, -1, -1):
        move, width = weight * returns[t], weight * wholes[t]
        total, trend, size = total + weight, trend + move, size + abs(move)
        inside, whole = inside + weight * insides[t], whole + width
        square, whole_square = square + move * returns[t], whole_square + width * wholes[t]
        weight *= decay
    scale, at = moves[SCALE, end - 1], _TREND
    row[at] = trend / total / scale * math.sqrt(1 + 2 * HALF_LIVES[span])
    roots = math.sqrt(square / total), math.sqrt(whole_square / total)
    for mean in (size / total, inside / total, whole / total, roots[0], roots[1]):
        at += 1
        row[at] = math.log(mean / scale + 0.05)


@subroutine
def _fill_ranges(moves: Floats, first: int, end: int, row: Floats) -> None:
    """Where the close lay in its range, and whether the day had a measure: today, and of late."""
    place = places = measured = measures = in_week = in_month = 0.0
    week, month = _DECAYS[_WEEK], _DECAYS[_MONTH]
    for t in range(max(first, end - _REACHES[_MONTH]), end):
        width = moves[UP, t] + moves[DOWN, t]
        place = 2 * moves[DOWN, t] / width - 1 if width > 0 else 0.0
        measured = 1.0 if width > 0 or moves[REALIZED, t] > 0 else 0.0
        places, in_week = week * places + place, week * in_week + 1
        measures, in_month = month * measures + measured, month * in_month + 1
    row[0], row[1], row[2], row[3] = place, places / in_week, measured, measures / in_month


@subroutine
def _fill_responses(
    moves: Floats, first: int, surprises: Floats, jumps: Floats, row: Floats
) -> None:
    """How this symbol's volatility has responded so far, over about a year.

    A shock is a return over the scale before it, and a surprise is the log of a day's size over
    that scale. Each `by_` is the sum of a surprise times something that came before it.
    """
    year, quarter, days = _DECAYS[_YEAR], _DECAYS[_QUARTER], len(surprises)
    shocks = recent = last_surprise = last_range = 0.0  # the first two over the last few days
    usual = squares = earlier_shocks = by_shocks = by_surprise = by_recent = by_range = 0.0
    years_shocks = quarters_shocks = 0.0
    returns, insides, wholes = moves[RETURN, first:], moves[INSIDE, first:], moves[WHOLE, first:]
    for t in range(days):
        unit = 1 / moves[SCALE, max(first + t - 1, 0)]
        shock, surprise = returns[t] * unit, math.log(wholes[t] * unit + 0.2)
        surprises[t] = surprise
        jumps[t] = max(0.0, min(max(wholes[t] * unit, abs(shock)) - 2, 3.0))
        years_shocks = year * years_shocks + min(shock * shock, 36.0)
        quarters_shocks = quarter * quarters_shocks + min(shock * shock, 36.0)
        usual, squares = year * usual + surprise, year * squares + surprise * surprise
        earlier_shocks = year * earlier_shocks + shocks
        by_shocks = year * by_shocks + shocks * surprise
        by_surprise = year * by_surprise + last_surprise * surprise
        by_recent = year * by_recent + recent * surprise
        by_range = year * by_range + last_range * (min(abs(shock), 4.0) - 0.8)
        shocks += 0.3 * (max(-3.0, min(shock, 3.0)) - shocks)
        recent += 0.2 * (surprise - recent)
        last_surprise, last_range = surprise, min(insides[t] * unit, 4.0) - 0.9

    share, age = (1 - year) / (1 - year**days), min(days, 500) / 500
    trust, usual = min(2 * age, 1.0), share * usual
    unrest = max(share * squares - usual * usual, 0.0)
    leverage = trust * share * (by_shocks - usual * earlier_shocks)
    clustering = trust * (share * by_surprise - usual * usual) / (unrest + 0.02)
    range_lead, at = trust * share * by_range, _RESPONSES
    for value in (
        math.log(age),
        math.sqrt(unrest),
        math.log(share * years_shocks + 0.05),
        math.log((1 - quarter) / (1 - quarter**days) * quarters_shocks + 0.05),
        leverage,
        leverage * row[_EACH * _TODAY + _TREND],
        leverage * row[_EACH * _WEEK + _TREND],
        clustering,
        clustering * row[_EACH * _DAYS + _WHOLE],
        trust * (share * by_recent - usual * usual) / (unrest + 0.02),
        range_lead,
        range_lead * row[_EACH * _TODAY + _INSIDE],
    ):
        row[at], at = value, at + 1


@subroutine
def _fill_weekly(days: Floats, surprises: Floats, target: int, row: Floats) -> None:
    """The days off before the target and before today, and the usual surprise on each weekday."""
    totals, weights = row[4:11], row[11:18]  # where the inputs of the date are still to come
    totals[:] = weights[:] = 0.0
    for t in range(len(days)):
        weekday = int(days[t]) % 7
        totals[weekday] = _WEEKDAY_DECAY * totals[weekday] + surprises[t]
        weights[weekday] = _WEEKDAY_DECAY * weights[weekday] + 1
    total = weight = 0.0
    for weekday in range(7):
        total, weight = total + totals[weekday], weight + weights[weekday]
    at, today, yesterday = 0, int(days[-1]), int(days[max(len(days) - 2, 0)])
    for later, earlier in ((target, today), (today, yesterday)):
        own_total, own_weight = totals[later % 7], weights[later % 7]
        row[at] = math.log(min(max(later - earlier, 1), 6))
        row[at + 1] = (own_total - own_weight * total / weight) / (own_weight + _WEEKDAY_PRIOR)
        at += 2
