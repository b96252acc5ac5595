"""What an input says of the coming variance, and how far the symbol's own past bears it out.

Each weight is computed afresh from the days before, so it is the same in whatever order they came.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.engine.following.closes import InputCloses
from streamvol.engine.forecasting.model_inputs import TEN_DAYS
from streamvol.engine.history.days import History

Kind = Literal["implied", "leader"]

_PREMIUM_DAYS, _FEWEST_DAYS = 120, 20
_LOWEST_GAP, _HIGHEST_GAP = -0.5, 1.5  # an index can lag in a crash, when too low costs most
_LARGEST_RATIO = 5.0
_GAP_PRIOR = 10.0  # as if gaps with this sum of squares had come, and meant nothing
_LARGEST_SHOCK, _LARGEST_RESIDUAL = 5.0, 4.0
_SHOCK_PRIOR = 50.0  # days with no correlation
_LEADER_GAIN = 1.2  # the bounds and the prior make a correlation look smaller than it is
_LARGEST_SHARE = 0.7
_LEADER_FADING = 0.6  # from one day to the next


class Influence(NamedTuple):
    weight: float
    multiplier: float  # of the next day's variance


def implied_influence(history: History, other: InputCloses, first: Ints, end: Ints) -> Influence:
    """multiplier = exp(weight * gap)

    The gap is the log of the implied variance over the forecast for the next month, less its own
    recent mean, which is the premium. That forecast includes the known announcements, so they are
    not counted twice. The weight is the slope of what followed in ten days, over its forecast, on
    the gap.
    """
    levels = np.where((end > first) & (other.closes[end - 1] > 0), other.closes[end - 1], np.nan)
    month = history["month"].astype(float) * np.nan_to_num(history["month_multiplier"], nan=1.0)
    gaps = np.log(levels**2 / month)
    counts = _trailing_sums(~np.isnan(gaps), _PREMIUM_DAYS)
    premiums = _trailing_sums(np.nan_to_num(gaps), _PREMIUM_DAYS) / np.maximum(counts, 1)
    gaps = np.where(counts >= _FEWEST_DAYS, gaps - premiums, np.nan)
    gaps = gaps.clip(_LOWEST_GAP, _HIGHEST_GAP)
    if math.isnan(gaps[-1]):
        return Influence(0.0, 1.0)
    followed = np.convolve(history.returns() ** 2, np.ones(TEN_DAYS), "valid") / TEN_DAYS
    ratios = np.minimum(followed / history["ten_days"][:-TEN_DAYS], _LARGEST_RATIO)
    x, y = _known_pairs(gaps[:-TEN_DAYS], ratios)
    x = x - x.sum() / max(len(x), 1)
    weight = min(max(float((x * y).sum() / ((x * x).sum() + _GAP_PRIOR)), 0.0), 1.0)
    return Influence(weight, math.exp(weight * gaps[-1]))


def leader_influence(history: History, other: InputCloses, first: Ints, end: Ints) -> Influence:
    """multiplier = 1 - weight + weight * shock^2 / the usual shock^2

    The shock is the leader's return over its volatility, summed over the closes that count. The
    weight is the share of the next day's variance that it explains: their squared correlation.
    """
    shocks = np.where(end > first, other.shock_sums[end] - other.shock_sums[first], np.nan)
    shocks = shocks.clip(-_LARGEST_SHOCK, _LARGEST_SHOCK)
    residuals = history.residuals_at_close().clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    x, y = _known_pairs(shocks[:-1], residuals)
    squares = float((x * x).sum()) + _SHOCK_PRIOR
    share = float((x * y).sum()) ** 2 / (squares * (float((y * y).sum()) + _SHOCK_PRIOR))
    weight, usual = min(_LEADER_GAIN * share, _LARGEST_SHARE), squares / (len(x) + _SHOCK_PRIOR)
    return Influence(weight, 1 - weight + weight * float(shocks[-1]) ** 2 / usual)


INFLUENCES: dict[Kind, Callable[[History, InputCloses, Ints, Ints], Influence]] = {
    "implied": implied_influence,
    "leader": leader_influence,
}


def multipliers_ahead(implied: Floats | float, leader: Floats | float, days: int) -> Floats:
    """For each coming day, from those for the next. A leader's news is soon spent.

    >>> multipliers_ahead(1.0, 2.0, 3)
    array([2.  , 1.6 , 1.36])
    """
    fading = np.multiply.outer(np.subtract(leader, 1), _LEADER_FADING ** np.arange(days))
    ahead: Floats = np.expand_dims(implied, -1) * (1 + fading)
    return ahead


def _trailing_sums(values: np.ndarray, days: int) -> Floats:
    sums = np.cumsum(values, dtype=float)
    sums[days:] = sums[days:] - sums[:-days]
    return sums


def _known_pairs(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    known = ~np.isnan(x + y)
    return x[known], y[known]
