"""The path of a tick: the checks that it must pass, and its way into a day.

`advance` runs until its input ends or something happens that the aggregator must handle. Each
decision rests on the stored state and one tick alone, so batching cannot change a result.
"""

import math
from typing import Any

from numpy.typing import NDArray

from streamvol.arrays import Floats, Ints
from streamvol.jit import inner_kernel, kernel
from streamvol.market.messages import NO_ID
from streamvol.market.ticks.bad_prints import BAD, LONG_SILENCE, WAIT, judge, learn
from streamvol.market.ticks.realized import (
    add_tick,
    begin_day,
    in_hours,
    trading_time,
    variance_so_far,
)
from streamvol.market.ticks.state import (
    BAD_PRINT,
    BAD_QUOTE,
    DUPLICATE,
    LATE,
    OUT_OF_HOURS,
    RECENT_IDS,
    Record,
)
from streamvol.market.times import EARLIEST, MINUTE, NEVER

# Why `advance` stopped. From PROGRESS on, the record's `report` has the details.
DONE, LEAP, PAST, PAST_OVER, DAY_OVER, LATENESS, PROGRESS, CROSSED_LOW, CROSSED_HIGH = range(9)

LATE_TICKS = 10  # so many are reported; as many ticks in time make up for one of them
LARGEST_AUCTION_MOVE = 0.05


@kernel
def advance(
    state: NDArray[Any],
    ts: Ints,
    price: Floats,
    ids: Ints,
    size: Floats,
    row: int,
    trusted: int,
    ending: bool,
) -> tuple[int, int]:
    """Take ticks from `row` on. Gives the next row to take, and why it stopped.

    `size` is empty if no tick has one.
    Stamps up to `trusted` are not doubted. With `ending`, no price waits for later ticks.
    """
    aggregator = state[0]
    head = aggregator.head
    while True:
        while head.waiting:
            tick = head.queue[0]
            if tick.ts >= aggregator.days[0].deadline:
                return row, DAY_OVER
            verdict = judge(aggregator, ending and row == len(ts))
            if verdict == WAIT:
                break
            event = _use(aggregator, verdict)
            if event != DONE:
                return row, event
        if row == len(ts):
            return row, DONE

        if not 0 < price[row] < math.inf:
            head.dropped[BAD_QUOTE] += 1
        elif ts[row] < max(EARLIEST, head.newest - aggregator.rules.grace):
            if trusted == NEVER and is_past(aggregator, ts[row]):
                return row, PAST
            head.dropped[LATE] += 1
            was_reported = head.lateness >= LATE_TICKS**2
            head.lateness = min(head.lateness + LATE_TICKS, 2 * LATE_TICKS**2)
            if head.lateness >= LATE_TICKS**2 and not was_reported:
                return row + 1, LATENESS
        elif ts[row] > trusted and _leaps(aggregator, ts[row]):
            return row, LEAP
        elif ids[row] != NO_ID and _repeats(aggregator, ids[row], ts[row]):
            head.dropped[DUPLICATE] += 1
        else:
            _admit(aggregator, ts[row], price[row], size[row] if len(size) else 0.0)
            if head.past_until and head.newest > head.past_until:
                head.past_until = 0
                return row + 1, PAST_OVER
        row += 1


@kernel
def is_past(aggregator: Record, ts: int) -> bool:
    """Whether a stamp is late, and from before the open day."""
    late = ts < aggregator.head.newest - aggregator.rules.grace
    return bool(late and EARLIEST <= ts < aggregator.days[0].open)


@kernel
def end_of_past(state: NDArray[Any], ts: Ints, price: Floats, row: int) -> int:
    """The row after the run of past ticks that starts at `row`."""
    while row < len(ts) and 0 < price[row] < math.inf and is_past(state[0], ts[row]):
        row += 1
    return row


@inner_kernel
def _longest_step(aggregator: Record) -> int:
    usual = int(min(LONG_SILENCE, 8 * aggregator.head.usual_gap))
    return max(MINUTE, usual, int(aggregator.rules.grace))


@inner_kernel
def _leaps(aggregator: Record, ts: int) -> bool:
    """Whether believing a stamp would skip trading time, and so make the ticks in it late."""
    newest, step, days = aggregator.head.newest, _longest_step(aggregator), aggregator.days
    if ts <= newest + step:
        return False
    skipped = 0
    for index in range(2):
        skipped += trading_time(days[index], ts) - trading_time(days[index], newest)
    return bool(skipped > step or ts >= days[1].deadline)


@inner_kernel
def _repeats(aggregator: Record, id: int, ts: int) -> bool:
    """Whether an id is a recent one, or lies anywhere in the latest run of consecutive ids."""
    head = aggregator.head
    if ts >= aggregator.days[0].deadline:
        head.ids_seen = 0  # some venues count from 1 each day
    found = head.run_first <= id <= head.run_last and ts <= head.run_ts
    for at in range(min(head.ids_seen, RECENT_IDS)):
        found |= head.ids[at] == id
    if found:
        return True
    head.ids[head.ids_seen % RECENT_IDS] = id
    head.ids_seen += 1
    if id - 1 != head.run_last:
        head.run_first = id
    head.run_last, head.run_ts = id, ts
    return False


@inner_kernel
def _admit(aggregator: Record, ts: int, price: float, size: float) -> None:
    head = aggregator.head
    if ts > head.newest:
        gap = min(ts, head.newest + _longest_step(aggregator)) - head.newest
        head.usual_gap += (gap - head.usual_gap) / 16
        head.newest = ts
    head.expired, head.lateness = NEVER, max(0, head.lateness - 1)
    tick = head.queue[head.waiting]
    tick.ts, tick.price, tick.log_price = ts, price, math.log(price)
    tick.size = size if size > 0 else 0.0
    head.waiting += 1


@inner_kernel
def _use(aggregator: Record, verdict: int) -> int:
    """Take the oldest waiting tick, unless a nowcast must go out before it."""
    head, rules, report, tick = (
        aggregator.head,
        aggregator.rules,
        aggregator.report,
        aggregator.head.queue[0],
    )
    is_later = tick.ts > aggregator.days[0].last
    day = aggregator.days[1 if is_later else 0]
    # While yesterday is in its grace period, today's forecast does not exist yet.
    in_turn = not (is_later and aggregator.days[0].ticks)
    event = DONE
    if aggregator.days[0].close < tick.ts < aggregator.days[0].auction_end:
        _after_bell(head, aggregator.days[0], tick)
    elif not in_hours(day, tick.ts):
        head.dropped[OUT_OF_HOURS] += 1
    elif verdict == BAD:
        head.dropped[BAD_PRINT] += 1
    else:
        if rules.nowcast and (tick.ts > day.progress_at or day.progress_at == 0):
            passed = day.progress_at
            intervals = max(1, (tick.ts - day.open + rules.nowcast - 1) // rules.nowcast)
            day.progress_at = day.open + intervals * rules.nowcast
            if passed and in_turn:
                report.day, report.ts, report.price = day.day, passed, day.last_price
                report.variance, report.first_ts = variance_so_far(day), day.first_ts
                return PROGRESS
        if day.ticks == 0:
            begin_day(day, tick.ts, tick.price, head.usual_gap)
        if not add_tick(day, tick.ts, tick.price, tick.log_price, rules.grace):
            head.dropped[LATE] += 1
        else:
            if tick.ts == day.close < day.auction_end and tick.size >= day.auction_size:
                _take_as_auction(day, tick)  # stamps in whole seconds put it on the bell itself
            if in_turn and head.ended <= head.watch_after < day.day:
                event = _crossing(head, day, tick.price)
                report.day, report.ts, report.price = day.day, tick.ts, tick.price
    learn(head, verdict)
    head.waiting -= 1
    for at in range(head.waiting):
        head.queue[at] = head.queue[at + 1]
    vacated = head.queue[head.waiting]
    vacated.ts = vacated.price = vacated.log_price = vacated.size = 0  # or it would be stored
    return event


@kernel
def _after_bell(head: Record, day: Record, tick: Record) -> None:
    """The closing auction is the largest print just after the bell; with no sizes, the first.

    The filter for bad prints has no say: trades after hours need not follow the auction's price.
    """
    is_near = day.ticks > 0 and abs(math.log(tick.price / day.last_price)) < LARGEST_AUCTION_MOVE
    if is_near and not day.auction_price:
        day.ticks += 1
    else:
        head.dropped[OUT_OF_HOURS] += 1  # this print, or the one that it replaces
    is_better = (tick.size, -tick.ts) > (day.auction_size, -day.auction_ts)
    if is_near and (is_better or not day.auction_price):
        _take_as_auction(day, tick)


@kernel
def _take_as_auction(day: Record, tick: Record) -> None:
    day.auction_ts, day.auction_price, day.auction_size = tick.ts, tick.price, tick.size


@inner_kernel
def _crossing(head: Record, day: Record, price: float) -> int:
    if price < head.watch_low and not day.crossed_low:
        day.crossed_low = 1
        return CROSSED_LOW
    if price > head.watch_high and not day.crossed_high:
        day.crossed_high = 1
        return CROSSED_HIGH
    return DONE
