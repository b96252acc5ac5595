"""Realized measures of one day, as running sums.

A session is cut into slots, each a fifth of the grid, and a slot keeps only its latest tick. Once
no tick can reach a slot any more it is settled: its return joins the sums, and it is forgotten.
The path starts at the day's first price and takes the last price at or before each grid point.
"""

import math

from streamvol.jit import inner_kernel, kernel
from streamvol.market.ticks.state import LAGS, OPEN_SLOTS, SUBSAMPLES, Record
from streamvol.market.times import HOUR, MINUTE

FEWEST_TICKS = 6  # a half day of 30-minute bars has seven
LEAST_COVERAGE = 0.75
FROZEN_TIME = HOUR
FROZEN_SLOTS = 8  # a few equal bars in a row are chance


@inner_kernel
def in_hours(day: Record, ts: int) -> bool:
    for at in range(day.break_count):
        if day.breaks[at, 0] < ts < day.breaks[at, 1]:
            return False
    return bool(day.open <= ts <= day.last)


@inner_kernel
def trading_time(day: Record, ts: int) -> int:
    """The time from the open to `ts`, less the breaks."""
    time: int = min(max(ts, day.open), day.close) - day.open
    for at in range(day.break_count):
        time -= min(max(ts, day.breaks[at, 0]), day.breaks[at, 1]) - day.breaks[at, 0]
    return time


@inner_kernel
def _slot_number(day: Record, ts: int) -> int:
    """Slots count from 1, and each ends with its grid point."""
    return max(1, int((trading_time(day, ts) + day.slot_width - 1) // day.slot_width))


@kernel
def begin_day(day: Record, ts: int, price: float, usual_gap: float) -> None:
    day.first_ts = day.last_ts = ts
    day.first_price = day.high = day.low = price
    # Half an hour of silence is no hole; nor is an hour, for a symbol such as one of hourly bars.
    by_habit = int(min(HOUR, max(30 * MINUTE, 3 * usual_gap)))
    by_session = trading_time(day, day.close) // 12
    day.longest_gap = max(by_habit, by_session, SUBSAMPLES * day.slot_width) + day.slot_width


@inner_kernel
def add_tick(day: Record, ts: int, price: float, log_price: float, grace: int) -> bool:
    """Put a clean tick in its slot. False if that slot has been settled."""
    number = _slot_number(day, ts)
    if number <= day.settled:
        return False
    if ts < day.first_ts:
        day.first_ts, day.first_price = ts, price
    if ts >= day.last_ts:
        day.last_ts, day.last_price = ts, price
    day.high, day.low = max(day.high, price), min(day.low, price)
    day.ticks += 1

    slots, at = day.slots, day.open_slots
    while at > 0 and slots[at - 1].number > number:
        at -= 1
    if at > 0 and slots[at - 1].number == number:
        if ts >= slots[at - 1].ts:
            slots[at - 1].ts, slots[at - 1].log_price = ts, log_price
        return True
    for later in range(day.open_slots, at, -1):
        slots[later] = slots[later - 1]
    slots[at].number, slots[at].ts, slots[at].log_price = number, ts, log_price
    day.open_slots += 1
    reachable = _slot_number(day, day.last_ts - grace)
    while day.open_slots > (1 if slots[0].number < reachable else OPEN_SLOTS):
        _settle_oldest(day)
    return True


@kernel
def _settle_oldest(day: Record) -> None:
    slots = day.slots
    number, log_price = slots[0].number, slots[0].log_price
    day.open_slots -= 1
    for at in range(day.open_slots):
        slots[at] = slots[at + 1]

    if day.settled == 0:
        day.settled_price = math.log(day.first_price)
        for offset in range(SUBSAMPLES):
            day.anchors[offset] = day.settled_price
    else:
        # The price before this slot stands at each grid point from its own slot up to this one.
        for point in range(day.settled, min(number, day.settled + SUBSAMPLES)):
            _sample(day, point % SUBSAMPLES)
    move = log_price - day.settled_price
    _judge_gap(day, (number - day.settled) * day.slot_width, move)

    day.autocovariances[0] += move * move
    for lag in range(LAGS, 0, -1):
        day.autocovariances[lag] += move * day.lagged[lag - 1]
        day.lagged[lag - 1] = day.lagged[lag - 2] if lag > 1 else move
    day.slot_returns += 1
    day.settled, day.settled_price = number, log_price


@kernel
def _sample(day: Record, offset: int) -> None:
    """End an interval of one grid. Empty intervals never come here, so bars are neighbours."""
    move = day.settled_price - day.anchors[offset]
    square = move * move
    day.anchors[offset] = day.settled_price
    day.squares[offset] += square
    if offset == 0:
        day.returns += 1
        day.products += abs(move * day.last_return)
        day.last_return = move
        day.fourth_powers += square * square
        if move < 0:
            day.falls += square
        else:
            day.rises += square


@kernel
def _judge_gap(day: Record, gap: int, move: float) -> None:
    if gap <= day.longest_gap:
        day.covered += gap
    if move != 0 or day.settled == 0:
        day.still_time = day.still_slots = 0
        return
    day.still_time += min(gap, 30 * MINUTE)  # a silence is a hole, and no sign of a stuck feed
    day.still_slots += 1
    if day.still_slots >= FROZEN_SLOTS:
        day.frozen_time = max(day.frozen_time, day.still_time)


@kernel
def variance_so_far(day: Record) -> float:
    """The realized variance that the day would have if it ended now."""
    total: float = day.squares[0]
    number, log_price, anchor = day.settled, day.settled_price, day.anchors[0]
    if number == 0:
        log_price = anchor = math.log(day.first_price)
    for at in range(day.open_slots):
        slot = day.slots[at]
        if (slot.number - 1) // SUBSAMPLES > (number - 1) // SUBSAMPLES:
            total += (log_price - anchor) ** 2
            anchor = log_price
        number, log_price = slot.number, slot.log_price
    return total + float((log_price - anchor) ** 2)


@kernel
def end_day(day: Record) -> int:
    """Settle all that is open, and give the session's length."""
    while day.open_slots:
        _settle_oldest(day)
    for offset in range(SUBSAMPLES):
        _sample(day, offset)
    length = trading_time(day, day.close)
    gap = length - day.settled * day.slot_width
    if gap <= day.longest_gap:
        day.covered += gap
    return length


def measures_of(day: Record) -> dict[str, float]:
    """The measures of a day that has ended. None is negative."""
    squares = day["squares"].tolist()
    subsampled = sum(squares) / SUBSAMPLES
    bipower = math.pi / 2 * float(day["products"])
    return {
        "realized_variance": squares[0],
        "subsampled_variance": subsampled,
        "bipower_variation": bipower,
        "jump_variation": max(squares[0] - bipower, 0.0),
        "downside_semivariance": float(day["falls"]),
        "upside_semivariance": float(day["rises"]),
        "quarticity": int(day["returns"]) / 3 * float(day["fourth_powers"]),
        "realized_kernel": _parzen_kernel(
            day["autocovariances"].tolist(), int(day["slot_returns"]), subsampled
        ),
    }


def _parzen_kernel(gamma: list[float], returns: int, variance: float) -> float:
    """Barndorff-Nielsen, Hansen, Lunde and Shephard's kernel, with their bandwidth rule.

    Noise makes neighbouring returns covary by minus its own variance, which gives its size.
    """
    if not (variance > 0 and returns > 0):
        return 0.0
    noise_to_signal = max(0.0, -gamma[1]) / returns / variance
    width = math.ceil(min(LAGS, max(1.0, 3.5134 * noise_to_signal**0.4 * returns**0.6)))
    total = gamma[0]
    for lag in range(1, width + 1):
        x = lag / (width + 1)
        total += 2 * gamma[lag] * (1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3)
    return max(total, 0.0)  # Parzen's weights keep it positive, but for rounding


def flags_of(day: Record, length: int, usual_covered: float | None) -> tuple[str, ...]:
    """What is wrong with a day that has ended. `usual_covered` stands in for unknown hours."""
    covered = int(day["covered"])
    if usual_covered is None:
        enough, frozen = LEAST_COVERAGE * length, FROZEN_TIME
    else:
        # Half days and quiet extended hours cannot be told from faults, so both tests are milder.
        enough, frozen = max(HOUR, usual_covered / 2), max(FROZEN_TIME, covered // 8)
    faults = {
        "thin": day["ticks"] < FEWEST_TICKS or covered < enough,
        "frozen": day["frozen_time"] >= frozen,
    }
    return tuple(flag for flag, found in faults.items() if found)
