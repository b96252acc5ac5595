"""Find the days in doubt, and bound what any one day can do to the models.

Prices are never changed: only the models' copy of the moves is. A real crash is followed by more
large days and a wrong price is not, so an extreme day first counts for much, and is cut back once
the days after it have turned out to be ordinary. Nothing after the last column is read.
"""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.history.doubts import Doubt
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.moves import (
    CONFIRMED,
    DOUBT,
    DOWN,
    INSIDE,
    PRICE_ROWS,
    RANGE_UNIT,
    REALIZED,
    RETURN,
    ROWS,
    SCALE,
    UP,
    WHOLE,
)

# The values of the DOUBT row, as plain numbers for the kernels.
NO_DOUBT, JUMP, OUTSIDE_RANGE, UNDONE, UNDOING = map(
    int, (Doubt.NONE, Doubt.JUMP, Doubt.OUTSIDE_RANGE, Doubt.UNDONE, Doubt.UNDOING)
)

# Sizes are in units of the running scale, unless they are called log returns.
BOUND = 8.0  # beyond this a day counts by its logarithm, up to twice as much
LONE_BOUND = 3.0  # for a day in doubt that ordinary days have followed
FOLLOWING_DAYS = 5
SMALLEST_JUMP = 0.15  # a log return: a 5-for-4 split, less a large day in the other direction
CERTAIN_JUMP = math.log(1.4)  # a log return that is in doubt even if it was traded through
# An absolute change is no share of a price. It is judged as if its scale were this log return.
ASSUMED_SCALE = 0.01
JUMP_SIZE, GAP_SIZE, REVERSAL_SIZE, OUTSIDE_SIZE = 5.0, 2.5, 6.0, 2.0

_FAST, _SLOW = 0.5 ** (1 / 10), 0.5 ** (1 / 60)  # the scale is the mean of two averages
_FIRST_DAYS, _FIRST_WEIGHT = 20, 3.0
_FEWEST_DAYS, _LARGEST_GUESS = 5, 0.05  # with fewer days, a wrong one would hide itself
_SIZE_OF_RETURN = math.sqrt(math.pi / 2)
_USUAL_LOG_SHOCK = -0.55  # the mean of ln(|return| / realized volatility), with the night's share


def bound_outliers(moves: Floats, absolute: bool = False) -> Floats:
    """The bounded copy of the price rows of some moves, with the rows of sizes and doubts."""
    bounded = np.empty((ROWS, moves.shape[1]))
    bounded[:PRICE_ROWS] = moves
    _bound(bounded, absolute)
    return bounded


@subroutine
def _width(moves: Floats, t: int) -> float:
    """The size of a day by its range alone, or by its return where it has no range."""
    span = moves[UP, t] + moves[DOWN, t]
    return float(span / RANGE_UNIT if span > 0 else _SIZE_OF_RETURN * abs(moves[RETURN, t]))


@subroutine
def _gap(moves: Floats, t: int) -> float:
    """How far the previous close lies outside the day's range."""
    move, up, down = moves[RETURN, t], moves[UP, t], moves[DOWN, t]
    return float(max(move - down, -move - up, 0.0) if up + down > 0 else abs(move))


@subroutine
def _first_scale(moves: Floats, absolute: bool) -> float:
    """A geometric mean, which one wrong day among the first hardly moves."""
    total, count = 0.0, 0
    for t in range(moves.shape[1]):
        if count < _FIRST_DAYS and _width(moves, t) > 0:
            total, count = total + math.log(_width(moves, t)), count + 1
    scale = 1.2 * math.exp(total / max(count, 1))
    return scale if count >= _FEWEST_DAYS or absolute else min(scale, _LARGEST_GUESS)


@subroutine
def _realized_unit(moves: Floats) -> float:
    """1, unless the realized variances are plainly in other units than the returns."""
    total, count = 0.0, 0
    for t in range(moves.shape[1] - 1, -1, -1):
        if count < 100 and moves[REALIZED, t] > 0 and moves[RETURN, t] != 0:
            total += 0.5 * math.log(moves[RETURN, t] ** 2 / moves[REALIZED, t]) - _USUAL_LOG_SHOCK
            count += 1
    mismatch = total / max(count, 1)
    return math.exp(mismatch) if abs(mismatch) > 0.6 + 3 / math.sqrt(count + 1) else 1.0


@subroutine
def _is_jump(moves: Floats, t: int, scale: float, unit: float) -> bool:
    """`unit` is the move that stands for a log return of 1."""
    size, gap = abs(moves[RETURN, t]), _gap(moves, t)
    gapped = moves[UP, t] + moves[DOWN, t] > 0 and gap > GAP_SIZE * scale
    if size < SMALLEST_JUMP * unit or not (size > JUMP_SIZE * scale or gapped):
        return False
    return bool(gap > 0.6 * size or size > CERTAIN_JUMP * unit)


@subroutine
def _is_undone(moves: Floats, t: int, scale: float, unit: float, doubt: int) -> bool:
    """Whether the next close is back where the last one was, and got there without trading."""
    if t + 1 == moves.shape[1] or moves[CONFIRMED, t + 1]:
        return False
    size, back = abs(moves[RETURN, t]), abs(moves[RETURN, t + 1])
    left = abs(moves[RETURN, t] + moves[RETURN, t + 1])
    if doubt == OUTSIDE_RANGE:
        return bool(left < 0.5 * size)
    large = size > min(
        REVERSAL_SIZE * scale, max(SMALLEST_JUMP * unit, 0.6 * REVERSAL_SIZE * scale)
    )
    near = left < min(0.5 * size, max(3 * scale, 0.1 * size))
    return bool((large or doubt == JUMP) and near and _gap(moves, t + 1) > 0.4 * back)


@subroutine
def _centre_close(moves: Floats, t: int, span: float) -> None:
    """Keep the width of the range, and forget where a close in doubt lay in it."""
    moves[UP, t] = moves[DOWN, t] = span / 2


@subroutine
def _share_net_move(moves: Floats, t: int) -> None:
    """Two days around a wrong close each get half of the variance of their sum."""
    size = abs(moves[RETURN, t])
    shared = (moves[RETURN, t] + moves[RETURN, t + 1]) / math.sqrt(2.0)
    for day in range(t, t + 2):
        span = moves[UP, day] + moves[DOWN, day]
        moves[RETURN, day] = shared
        _centre_close(moves, day, span if span < 0.5 * size else math.nan)
        if moves[REALIZED, day] > 0.25 * size**2:
            moves[REALIZED, day] = math.nan


@subroutine
def _following(moves: Floats, t: int, largest: float) -> float:
    """The mean size of the days after one, or infinity while there are fewer than two."""
    count, total = min(FOLLOWING_DAYS, moves.shape[1] - 1 - t), 0.0
    for day in range(t + 1, t + 1 + count):
        total += min(_width(moves, day), largest)
    return total / count if count >= 2 else math.inf


@subroutine
def _measure(moves: Floats, t: int, realized_unit: float) -> None:
    inside = _width(moves, t)
    ranged = moves[UP, t] + moves[DOWN, t] > 0
    gap = _gap(moves, t) if ranged else 0.0
    if moves[REALIZED, t] > 0:
        inside = realized_unit * math.sqrt(moves[REALIZED, t])
        if not ranged:
            gap = max(abs(moves[RETURN, t]) - RANGE_UNIT * inside, 0.0)
    moves[INSIDE, t], moves[WHOLE, t] = inside, inside + gap / RANGE_UNIT


@subroutine
def _cut(moves: Floats, t: int, limit: float) -> None:
    """The return and the range are cut apart: a gap leaves the rest of its day as it was."""
    moves[RETURN, t] = max(-limit, min(moves[RETURN, t], limit))
    span = moves[UP, t] + moves[DOWN, t]
    if span > RANGE_UNIT * limit:
        moves[UP, t] *= RANGE_UNIT * limit / span
        moves[DOWN, t] *= RANGE_UNIT * limit / span
    if moves[INSIDE, t] > limit:
        moves[REALIZED, t] *= (limit / moves[INSIDE, t]) ** 2


@lean_kernel
def _bound(moves: Floats, absolute: bool) -> None:
    scale, realized_unit = _first_scale(moves, absolute), _realized_unit(moves)
    fast = slow = _FIRST_WEIGHT * scale
    fast_weight = slow_weight = _FIRST_WEIGHT
    doubt, last_outside, last_size = NO_DOUBT, 0.0, 0.0
    for t in range(moves.shape[1]):
        move, up, down = moves[RETURN, t], moves[UP, t], moves[DOWN, t]
        outside = max(-up, -down, 0.0) if up + down > 0 else 0.0
        doubt = UNDOING if doubt == UNDONE else NO_DOUBT
        if outside > OUTSIDE_SIZE * scale:
            # Adjusted closes beside unadjusted ranges are outside day after day, and are right.
            leapt_out = (move if up < 0 else -move) > outside / 2 > last_outside
            doubt = OUTSIDE_RANGE if leapt_out and not doubt else doubt
            _centre_close(moves, t, up + down)
        elif outside:  # as a settlement price often is
            moves[UP, t], moves[DOWN, t] = max(up, 0.0), max(down, 0.0)
        last_outside = outside
        if doubt != UNDOING and not moves[CONFIRMED, t]:
            unit = scale / ASSUMED_SCALE if absolute else 1.0
            if not doubt and _is_jump(moves, t, scale, unit):
                doubt = JUMP
            if _is_undone(moves, t, scale, unit, doubt):
                doubt = UNDONE
                _share_net_move(moves, t)

        _measure(moves, t, realized_unit)
        size = max(moves[WHOLE, t], abs(moves[RETURN, t]))
        bound = BOUND * max(scale, last_size / 2)  # so that a broken peg is believed within days
        if size > bound or doubt:
            limit = bound * min(1 + math.log(max(size / bound, 1.0)), 2.0)
            least = LONE_BOUND * scale if doubt else bound
            _cut(moves, t, min(limit, max(least, 3 * _following(moves, t, bound))))
            _measure(moves, t, realized_unit)

        last_size = moves[WHOLE, t]
        if last_size > 0:  # or a halt would leave no room for the day that ends it
            fast, fast_weight = _FAST * fast + last_size, _FAST * fast_weight + 1
            slow, slow_weight = _SLOW * slow + last_size, _SLOW * slow_weight + 1
            scale = (fast / fast_weight + slow / slow_weight) / 2
        moves[SCALE, t], moves[DOUBT, t] = scale, doubt
