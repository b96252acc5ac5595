"""Tick history that comes after live ticks."""

from functools import cache

import numpy as np
import pytest

from streamvol.market.times import DAY, MINUTE, to_date
from tests.engine.inputs import engine, numbers, of, run, save, ticks
from tests.engine.sessions import QUIET, alerts, restarting, sessions

*PAST, TODAY, TOMORROW = sessions([1] * 26)
YESTERDAY = to_date(int(PAST[-1].ts[0]) // DAY)
LIVE, REST = TODAY[:20], TODAY[20:]


def last_forecast(events):
    return numbers(of("forecast", events)[-1])


@cache
def in_order():
    return last_forecast(run([*PAST, TODAY, TOMORROW], **QUIET))


def outcome(messages):
    machine = engine(**QUIET)
    events = machine.process(messages) + machine.process(machine.finish())
    changes = machine.take_changes()
    return events, len(changes.statuses["X"].history), changes.work.dropped


@pytest.mark.parametrize(
    "messages",
    [
        [LIVE, *PAST, REST, TOMORROW],
        [LIVE, *PAST[::-1], REST, TOMORROW],
        [*PAST[:3], *PAST[6:], LIVE, *PAST[3:6], REST, TOMORROW],
        [TODAY, TOMORROW, *PAST],
        [LIVE, *PAST[:5], PAST[5][:70], REST[:9], PAST[5][70:], *PAST[6:], REST[9:], TOMORROW],
    ],
    ids=["after live ticks", "newest day first", "a hole", "at the very end", "with a pause"],
)
def test_whole_past_days_give_the_forecast_that_they_would_have_in_order(messages):
    events, days, dropped = outcome(messages)
    assert (days, alerts("late_ticks", events), dropped) == (26, [], {})
    assert last_forecast(events) == in_order()


def test_the_last_past_day_is_entered_while_live_ticks_go_on_or_when_they_are_quiet():
    machine = engine(**QUIET)
    assert of("forecast", machine.process([LIVE, *PAST]))[-1].as_of < YESTERDAY
    events = machine.process([REST[:8]])
    assert of("forecast", events)[-1].as_of == YESTERDAY
    assert of("nowcast", events)[-1].var > 0

    machine = engine(**QUIET)
    machine.process([LIVE, *PAST])
    clocks = [clock for _ in range(2) for clock in machine.idle(int(LIVE.ts[-1]))]
    assert of("forecast", machine.process(clocks))[-1].as_of == YESTERDAY
    assert machine.idle(int(LIVE.ts[-1])) == []


@pytest.mark.parametrize(
    ("late", "why"),
    [
        (PAST[4][:30], "differ from"),
        (ticks(PAST[4].ts, PAST[4].price * 1.01), "differ from"),
        (ticks(PAST[0].ts[:30] - 7 * DAY, PAST[0].price[:30]), "not a whole day"),
        (ticks([PAST[0].ts[5] - 364 * DAY], [50]), "not a whole day"),
        (TODAY[:15], "grace_seconds"),
    ],
)
def test_what_cannot_be_used_raises_one_alert_and_changes_nothing(late, why):
    events, days, dropped = outcome([*PAST, LIVE, late, REST, TOMORROW])
    (alert,) = alerts("late_ticks", events)
    assert why in alert.detail
    assert (days, dropped, last_forecast(events)) == (26, {"late": len(late)}, in_order())


def test_days_that_come_a_second_time_are_duplicates_and_one_late_tick_is_no_alert():
    events, _, dropped = outcome([*PAST, LIVE, *PAST, LIVE[:1], REST, TOMORROW])
    assert (alerts("late_ticks", events), last_forecast(events)) == ([], in_order())
    assert dropped == {"duplicate": 79 * len(PAST), "late": 1}


def test_a_stray_tick_amid_the_history_does_not_cost_its_day():
    stray = [PAST[5][:40], PAST[1][:1], PAST[5][40:]]
    events, _, dropped = outcome([LIVE, *PAST[:5], *stray, *PAST[6:], REST, TOMORROW])
    assert (len(alerts("late_ticks", events)), dropped) == (1, {"late": 1})
    assert last_forecast(events) == in_order()


@pytest.mark.parametrize("seed", range(4))
def test_batches_and_restarts_change_no_event(seed):
    random = np.random.default_rng(seed)
    pieces = [PAST[n][: random.choice([79, 79, 70, 20, 3])] for n in random.integers(10, size=9)]
    pieces += [ticks(TODAY.ts[:12] + MINUTE, TODAY.price[:12])]
    live = [REST[row : row + 3] for row in range(0, 30, 3)]
    messages = [
        *PAST[5:],
        LIVE,
        *(part for pair in zip(pieces, live, strict=True) for part in pair),
        TOMORROW,
    ]
    joined = ticks(*(np.concatenate([getattr(m, c) for m in messages]) for c in ("ts", "price")))
    events = run([joined], **QUIET)
    assert alerts("late_ticks", events) != [] != of("forecast", events)
    assert restarting(messages, seed, cuts=1, **QUIET) == events


def test_the_backfill_is_small_and_is_let_go():
    machine, stored = engine(**QUIET), {}
    machine.process([LIVE, *PAST])
    assert len(save(machine, stored)[b"backfill/X"]) < 2000
    machine.process([REST, TOMORROW, ticks(TOMORROW.ts + DAY, TOMORROW.price)])
    assert b"backfill/X" not in save(machine, stored)
