"""The filter for one-off bad prints.

A bad print is a large move that the next ticks undo; a real jump is one that they bear out. So a
doubted price waits for witnesses. Moves are log returns, and "large" is learnt from the symbol's
own moves, so neither the price's scale nor the tick rate matters.
"""

import math

from streamvol.jit import inner_kernel, kernel
from streamvol.market.ticks.realized import in_hours
from streamvol.market.ticks.state import WITNESSES, Record
from streamvol.market.times import HOUR, MINUTE, NEVER, SECOND

CLEAN, BAD, WAIT = range(3)

FIRST_MOVE = 0.002  # the usual move until the ticks have shown their own
MOVES_REMEMBERED = 50
SMALLEST_BAD_MOVE = 0.001
SMALLEST_BAD_OPEN = 0.003
WITNESS_TIME = 10 * SECOND  # one witness is enough if it comes this much later
LONG_SILENCE = 2 * HOUR


@inner_kernel
def judge(aggregator: Record, ending: bool) -> int:
    """The verdict on the oldest waiting price. With `ending`, no more witnesses will come."""
    head, factor = aggregator.head, aggregator.rules.bad_print_factor
    if factor == 0:
        return CLEAN
    tick, newest = head.queue[0], head.queue[head.waiting - 1]
    all_heard = head.waiting > WITNESSES
    day_over = newest.ts >= aggregator.days[0].deadline
    enough_heard = all_heard or day_over or newest.ts - tick.ts >= WITNESS_TIME

    if head.clean_ts == NEVER:
        if not all_heard:
            return CLEAN if day_over or ending else WAIT
        # The very first price is judged against the median of the first three.
        a, b, c = tick.log_price, head.queue[1].log_price, newest.log_price
        head.clean_ts, head.clean_price = tick.ts, max(min(a, b), min(max(a, b), c))
    if aggregator.days[0].ticks == 0 and in_hours(aggregator.days[0], tick.ts):
        if not (enough_heard or ending):
            return WAIT
        if all_heard and _is_lone_open(head.queue):
            return BAD

    silence = tick.ts - head.clean_ts
    limit = max(SMALLEST_BAD_MOVE, factor * head.usual_move) * (4 if silence > LONG_SILENCE else 1)
    move = tick.log_price - head.clean_price
    if abs(move) <= limit:
        return CLEAN
    # The next morning's prices say little, and the end of the input nothing. Then only a move
    # far beyond what the time since the last price allows can be taken for a fault.
    absurd = abs(move) > 4 * limit * math.sqrt(max(1.0, silence / MINUTE))
    for at in range(1, head.waiting):
        witness = head.queue[at]
        undone = (tick.log_price - witness.log_price) * math.copysign(1.0, move)
        # A price that has been seconded and has stood a while is real, whatever follows it.
        counts = absurd or witness.ts - tick.ts <= (LONG_SILENCE if at == 1 else WITNESS_TIME)
        if counts and undone > max(limit * 2 / 3, abs(move) / 3):
            return BAD
    if ending:
        return BAD if absurd and head.waiting == 1 else CLEAN
    if absurd and newest.ts - tick.ts > LONG_SILENCE:
        return CLEAN if all_heard else WAIT  # the morning's first print may be bad as well
    return CLEAN if enough_heard else WAIT


@kernel
def _is_lone_open(queue: Record) -> bool:
    """Whether a day's first price is far from the next two, which come at once and agree.

    Prices from before the open are a poor guide, so this asks none of them.
    """
    first, second, third = queue[0].log_price, queue[1].log_price, queue[2].log_price
    distance = min(abs(first - second), abs(first - third))
    at_once = queue[2].ts - queue[0].ts < WITNESS_TIME
    return bool(at_once and distance > max(SMALLEST_BAD_OPEN, 3 * abs(second - third)))


@inner_kernel
def learn(head: Record, verdict: int) -> None:
    """Update the usual move. Dropped prints count too, or a wide bounce would never be learnt."""
    tick = head.queue[0]
    move = abs(tick.log_price - head.clean_price)
    if move > 0 and head.clean_ts + LONG_SILENCE >= tick.ts:
        head.moves = min(head.moves + 1, MOVES_REMEMBERED)
        cap = max(SMALLEST_BAD_MOVE / 3, 4 * head.usual_move)
        head.usual_move += (min(move, cap) - head.usual_move) / (head.moves + 1)
    if verdict == CLEAN and tick.ts >= head.clean_ts:
        head.clean_ts, head.clean_price = tick.ts, tick.log_price
