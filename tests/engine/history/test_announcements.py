"""Scheduled dates raise their own days, and nothing else."""

import datetime as dt
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol import InputError, Monitor
from streamvol.engine.history.announcements import learn_multipliers
from streamvol.market.messages import Announcement
from streamvol.market.wire.decode import decode_close
from streamvol.market.wire.encode import encode_close
from tests.engine.inputs import (
    QUICK,
    closes,
    engine,
    garch_returns,
    numbers,
    of,
    run,
    save,
    weekdays,
)

DAYS = closes(garch_returns(130, seed=3))
NEXT = weekdays(160)[131:]  # the trading days after those


@cache
def stored():
    machine = engine(risk_days=(5,), risk_paths=1000, **QUICK)
    return machine.process(DAYS)[-1], save(machine, {})


def after(*messages):
    machine = engine(risk_days=(5,), risk_paths=1000, **QUICK)
    machine.restore(stored()[1])
    return of("forecast", machine.process(messages) + machine.process(machine.finish()))


def test_tomorrows_announcement_revises_the_variance_the_var_and_the_es():
    plain, (told,) = stored()[0], after(Announcement("X", NEXT[0], "before_open"))
    multiplier = told.variance / plain.variance
    assert (told.revision, told.announcement, plain.announcement) == (1, True, False)
    assert 6 < multiplier < 10
    old, new = plain.daily_risk(0.99), told.daily_risk(0.99)
    assert (new.es + told.mean) / (old.es + plain.mean) == pytest.approx(multiplier**0.5)
    assert (new.var + told.mean) / (old.var + plain.mean) == pytest.approx(multiplier**0.5)


def test_a_later_one_raises_just_the_horizons_that_span_it():
    plain, (told,) = stored()[0], after(Announcement("X", NEXT[2], "during"))
    assert (told.variance, told.announcement) == (plain.variance, False)
    ratios = [
        a.average_variance / b.average_variance
        for a, b in zip(told.horizons, plain.horizons, strict=True)
    ]
    assert ratios[0] == 1 < ratios[3] < ratios[2] < ratios[1]
    assert [h.variance for h in told.horizons] == [h.variance for h in plain.horizons]
    assert told.risk[-1].var > 1.3 * plain.risk[-1].var


def test_the_time_of_day_decides_the_return():
    today = DAYS[-1].date
    evening = after(Announcement("X", today, "after_close"))[-1]
    morning = after(Announcement("X", NEXT[0], "before_open"))[-1]
    assert numbers(evening) == numbers(morning)
    unknown = after(Announcement("X", NEXT[0]))[-1]
    assert unknown.variance == pytest.approx((stored()[0].variance + morning.variance) / 2)


def test_a_date_can_be_moved_and_withdrawn():
    first, moved = (
        Announcement("X", NEXT[0], "during"),
        Announcement("X", NEXT[3], "during", NEXT[0]),
    )
    forecasts = after(first, first, moved, Announcement("X", NEXT[3], withdrawn=True))
    assert [(f.revision, f.announcement) for f in forecasts] == [(1, True), (2, False), (3, False)]
    assert numbers(forecasts[1]) == numbers(after(Announcement("X", NEXT[3], "during"))[0])
    assert numbers(forecasts[2]) == numbers(stored()[0])


def test_a_date_that_comes_late_gives_the_numbers_of_one_that_came_early():
    past = Announcement("X", DAYS[120].date, "during")
    (late,) = after(past)
    early = run([past, *DAYS], risk_days=(5,), risk_paths=1000, **QUICK)[-1]
    assert (late.revision, numbers(late)) == (1, numbers(early))


def test_nothing_changes_before_an_announcement_is_known_or_within_reach():
    plain, message = run(DAYS, **QUICK), Announcement("X", DAYS[110].date, "during")
    midway = run([*DAYS[:105], message, *DAYS[105:]], **QUICK)
    known = [event for event in plain if event.as_of <= DAYS[104].date]
    assert midway[: len(known)] == known
    distant = [Announcement("X", dt.date(2030, 1, 2)), Announcement("Y", DAYS[110].date)]
    assert run(distant + DAYS, **QUICK) == plain


def test_the_days_move_inflates_no_later_day_and_counts_in_no_score():
    outcomes = []
    for move, told in ((0.0, False), (0.05, False), (0.05, True)):
        returns, traces = garch_returns(125, seed=3), []
        returns[-1] = -move
        days = closes(returns)
        machine = engine(traces.append, **QUICK)
        machine.process([Announcement("X", days[-1].date, "during")] * told + days)
        outcomes.append(traces[-1])
    calm, untold, told = (trace.forecast.variance for trace in outcomes)
    assert told - calm < 0.35 * (untold - calm)
    assert np.isnan(outcomes[2].scored_return)
    assert outcomes[2].forecast.observed.announcement
    assert outcomes[2].history.track(2).announcements.tolist() == [False, True]


@pytest.mark.parametrize("true", [1.5, 8.0, 25.0])
def test_a_symbol_learns_the_size_of_its_own_announcements(true):
    random, chances = np.random.default_rng(0), (np.arange(1200) % 30 == 0) * 1.0
    draws = random.standard_t(8, (40, 1200)) * np.sqrt(0.75 * (1 + chances * (true - 1)))
    learnt = np.mean([learn_multipliers(errors, chances) for errors in draws], axis=0)
    assert learnt == pytest.approx([true, 1.0], rel=0.25)


def test_a_restart_after_every_message_changes_nothing():
    messages = [
        Announcement("X", DAYS[25].date),
        *DAYS[:40],
        Announcement("X", DAYS[44].date, "during"),
    ]
    messages += [*DAYS[40:50], Announcement("X", DAYS[30].date, "after_close"), *DAYS[50:55]]
    records, events = {}, []
    for message in messages:
        machine = engine()
        machine.restore(records)
        events += machine.process([message])
        save(machine, records)
    assert events == run(messages)


dates = st.dates(dt.date(1900, 1, 1), dt.date(2149, 12, 31))
timings = st.sampled_from([None, "before_open", "during", "after_close"])


@given(st.builds(Announcement, st.just("X"), dates, timings, st.none() | dates, st.booleans()))
def test_an_announcement_reads_back_from_its_message(message):
    assert decode_close(encode_close(message), latest=0) == message


@pytest.mark.parametrize("fault", [{"when": "noon"}, {"announcement": "soon"}, {"withdrawn": "y"}])
def test_a_bad_announcement_is_refused_by_its_field(fault):
    with pytest.raises(InputError, match=f"`{next(iter(fault))}`"):
        Monitor().update({"symbol": "X", "announcement": "2024-01-24"} | fault)
