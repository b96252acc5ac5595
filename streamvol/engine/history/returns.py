"""From prices to returns: splits, dividends and rolls are no gain or loss.

    log return       = ln((close + payout) * split / previous close)
    absolute change  =    (close + payout) * split - previous close

The payout is the dividend less the roll. An adjusted close may already allow for any of them.
"""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.history.columns import Values
from streamvol.engine.history.doubts import Doubt
from streamvol.jit import lean_kernel, subroutine
from streamvol.models import moves

SPLITS = (1.25, 4 / 3, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000)
_SPLIT_TOLERANCE = 0.02  # which leaves room for a dividend on the same day
_UNDOING, _OUTSIDE_RANGE, _HALTED = map(int, (Doubt.UNDOING, Doubt.OUTSIDE_RANGE, Doubt.HALTED))


def unadjusted_actions(
    closes: Floats, traded: Floats, splits: Floats, payouts: Floats, absolute: bool
) -> tuple[Floats, Floats]:
    """The splits and payouts that adjusted closes do not yet allow for, in their scale.

    One is allowed for if the adjustment changes on its day, by about as much as it would.
    """
    traded = np.where(np.isnan(traded), closes, traded)
    if absolute:
        change = np.diff(closes - traded, prepend=np.nan)
        return splits, np.where(_accounts_for(change, payouts), np.nan, payouts)
    factor = closes / traded
    change = np.diff(np.log(factor), prepend=np.nan)
    has_split = _accounts_for(change, np.log(splits))
    change = change - np.where(has_split, np.log(splits), 0.0)
    has_payout = _accounts_for(change, np.log1p(payouts / traded))
    return np.where(has_split, np.nan, splits), np.where(has_payout, np.nan, payouts * factor)


def _accounts_for(change: Floats, expected: Floats) -> Values:
    return np.abs(change - expected) < np.abs(change)


def implied_splits(closes: Floats, traded: Floats) -> Floats:
    """The splits that show in traded closes and not in adjusted ones. NaN on other days.

    >>> implied_splits(np.array([24.0, 24.1, 24.3]), np.array([100, 25.1, 25.0]))
    array([nan,  4., nan])
    """
    change = np.diff(np.log(closes / traded), prepend=np.nan)
    splits = np.full(len(closes), np.nan)
    for day in np.flatnonzero(np.abs(change) > math.log(SPLITS[0]) - _SPLIT_TOLERANCE).tolist():
        size = abs(change[day])
        distance, ratio = min((abs(size - math.log(split)), split) for split in SPLITS)
        if distance > _SPLIT_TOLERANCE and size > math.log(3):  # too large to be a payout
            distance, ratio = 0.0, round(math.exp(size))
        if distance <= _SPLIT_TOLERANCE:
            splits[day] = ratio if change[day] > 0 else 1 / ratio
    return splits


@subroutine
def _or(value: float, other: float) -> float:
    return other if math.isnan(value) else value


@subroutine
def _step(before: float, after: float, absolute: bool) -> float:
    return after - before if absolute else after / before


@lean_kernel
def fill_ranges(closes: Floats, highs: Floats, lows: Floats, absolute: bool, table: Floats) -> None:
    """The steps to each day's high and from its low, on the days that have both."""
    for t in range(1, len(closes)):
        if highs[t] > lows[t] and (absolute or lows[t] > 0):
            table[moves.UP, t - 1] = _step(closes[t], highs[t], absolute)
            table[moves.DOWN, t - 1] = _step(lows[t], closes[t], absolute)


@lean_kernel
def standardize(
    returns: Floats,
    means: Values,
    variances: Values,
    multipliers: Values,
    doubts: Values,
    largest: float,
    hindsight: bool,
) -> None:
    """Turn returns into standardized residuals. The columns begin a day earlier."""
    for t in range(len(returns)):
        z = (returns[t] - means[t]) / math.sqrt(_or(multipliers[t], 1.0) * variances[t])
        undone = hindsight and t + 2 < len(doubts) and doubts[t + 2] == _UNDOING
        doubt = doubts[t + 1]
        if undone or doubt in (_UNDOING, _OUTSIDE_RANGE, _HALTED):
            z = math.nan
        returns[t] = math.copysign(largest, z) if abs(z) > largest else z
