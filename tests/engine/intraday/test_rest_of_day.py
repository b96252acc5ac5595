"""Forecasts until the close, surges, and the close's verdict on a breach."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.studies.rest_of_day import gain
from streamvol.engine.intraday.tails import first_tails, tail_quantile, updated_tails
from streamvol.market.messages import Announcement, Close
from streamvol.market.times import DAY, to_instant
from tests.engine.inputs import closes, engine, garch_returns, of, run, save, tick_day, ticks
from tests.engine.sessions import QUIET, SHAPE, VARIANCE, alerts, restarting, sessions


@cache
def learnt():
    """The records after 60 ordinary days, and the last price."""
    days, machine = sessions([1] * 60, first="2023-08-28"), engine(**QUIET)
    events = machine.process(days) + machine.process(machine.finish())
    assert str(events[-1].as_of) == "2023-11-21"
    return save(machine, {}), days[-1].price[-1], events


def next_days(volatilities, edit=lambda days: days, **settings):
    stored, price, _ = learnt()
    machine = engine(**QUIET | settings)
    machine.restore(stored)
    return machine.process(edit(sessions(volatilities, 1, "2023-11-21", price)))


def test_the_pattern_of_the_session_is_learnt():
    nowcasts = of("nowcast", learnt()[2])[-20 * 12 :]
    forecasts = np.array([n.remaining_variance for n in nowcasts]).reshape(20, 12).mean(axis=0)
    assert forecasts == pytest.approx(VARIANCE * (1 - SHAPE.cumsum()[5:-1:6]), rel=0.15)


def test_the_day_so_far_beats_any_fixed_share_of_the_morning_and_var_has_its_coverage():
    volatilities = np.exp(np.random.default_rng(2).normal(0, 0.4, 250))
    events = run(sessions(volatilities), **QUIET, levels=(0.9,))
    forecasts = of("forecast", events)
    noon = {n.as_of: n for n in of("nowcast", events) if n.ts.hour == 17}
    days = pd.DataFrame(
        {
            "morning": morning.variance,
            "forecast": (now := noon[evening.as_of]).remaining_variance,
            "variance": evening.observed.realized_variance - now.realized_variance,
            "breached": math.log(now.price / evening.observed.close) > now.remaining_var,
        }
        for morning, evening in pairwise(forecasts)
        if evening.as_of in noon  # a half day may be over by then
    )
    assert gain(days) > 0.4
    assert stats.binomtest(int(days.breached.sum()), len(days), 0.1).pvalue > 0.05


def test_tails_start_as_students_t_and_learn_each_side():
    tails, random = first_tails(), np.random.default_rng(0)
    for level in 0.95, 0.99, 0.999:
        expected = 1.15 * stats.t.ppf(level, 4) / math.sqrt(2)
        assert tail_quantile(tails[0], level) == pytest.approx(expected, rel=0.01)
    for day in range(3000):
        tails = updated_tails(tails, 1 - random.exponential(size=10), day)
    assert tail_quantile(tails[0], 0.99) == pytest.approx(math.log(100) - 1, rel=0.06)
    assert tail_quantile(tails[1], 0.95) < 1.1


def test_a_half_day_has_less_to_come():
    first = {}
    for nowcast in of("nowcast", next_days([1, 1])):
        first.setdefault(str(nowcast.as_of), nowcast.remaining_variance)
    assert 0.3 < first["2023-11-24"] / first["2023-11-22"] < 0.65


@pytest.mark.parametrize("calendar", ["24/7", "XHKG", None])
def test_round_the_clock_and_across_a_break_it_runs_down_to_the_close(calendar):
    events = run(sessions([1] * 6, calendar=calendar), **QUIET | {"calendar": calendar})
    nowcasts = of("nowcast", events)
    last_day = [n.remaining_variance for n in nowcasts if n.as_of == nowcasts[-1].as_of]
    total = nowcasts[-1].realized_variance
    assert 0.5 * total < last_day[0] < 1.5 * total
    assert 0 < last_day[-1] < 0.15 * last_day[0]


def test_friday_nights_return_counts_from_fridays_close():
    hours = {"timezone": "UTC", "open": "09:00", "close": "15:00", "night": ["21:00", "23:00"]}
    mine = {"calendar": "mine", "own_calendars": {"mine": hours}}
    friday, monday = sessions([1, 1], first="2024-02-29", **mine)
    night = of("nowcast", run([friday, monday[:20]], **QUIET | mine))[-1]
    assert (str(night.as_of), night.ts.day) == ("2024-03-04", 1)
    assert night.log_return == pytest.approx(math.log(night.price / friday.price[-1]))


def test_the_first_day_has_only_itself_to_go_by():
    nowcasts = of("nowcast", run(sessions([1]), **QUIET))
    assert {n.expected_variance for n in nowcasts} == {None}
    assert 0.1 * VARIANCE < nowcasts[6].remaining_variance < VARIANCE
    (still,) = sessions([0])
    assert {n.remaining_variance for n in of("nowcast", run([still], **QUIET))} == {None}


@pytest.mark.parametrize("rows", [slice(None, None, 13), slice(40, None)])
def test_few_ticks_or_a_late_start_are_not_taken_for_calm(rows):
    whole = {n.ts: n for n in of("nowcast", next_days([1]))}
    nowcasts = of("nowcast", next_days([1], lambda days: [days[0][rows]]))
    assert len(nowcasts) > 3
    for nowcast in nowcasts:
        assert 0.4 < nowcast.remaining_variance / whole[nowcast.ts].remaining_variance < 2


def test_a_still_price_lowers_the_forecast_but_never_to_nothing():
    usual, still = (of("nowcast", next_days([size]))[6] for size in (1, 0))
    assert 0.1 < still.remaining_variance / usual.remaining_variance < 0.6


def test_a_surge_is_raised_once_and_only_on_a_wild_day():
    assert alerts("surge", learnt()[2]) == []
    (surge,) = alerts("surge", next_days([4, 1]))
    assert (str(surge.as_of), surge.detail[:12]) == ("2023-11-22", "By 15:00 UTC")
    assert alerts("surge", next_days([4], surge_factor=0)) == []


def test_an_announcement_is_expected_to_fall_mostly_outside_the_session():
    date = learnt()[2][-1].target
    usual = of("nowcast", next_days([1]))[0]
    events = next_days([3], lambda days: [Announcement("X", date, "before_open"), *days])
    (morning,), nowcast = of("forecast", events), of("nowcast", events)[0]
    raised = morning.variance / learnt()[2][-1].variance
    # These sessions hold nearly all of an ordinary day's variance, and get 40% of this one's.
    assert 0.4 < nowcast.expected_variance / usual.expected_variance / raised < 0.6
    assert alerts("surge", events) == [] != alerts("surge", next_days([3]))


@pytest.mark.parametrize("row", [0, 20, 60])
def test_later_ticks_change_no_earlier_nowcast(row):
    def edit(days):
        price = days[0].price.copy()
        price[row + 1 :] *= np.exp(np.random.default_rng(0).normal(0, 1e-3, 78 - row))
        return [ticks(days[0].ts, price), ticks(days[1].ts, price)]

    first, second = (of("nowcast", next_days([1, 1], how)) for how in (list, edit))
    shared = row // 6
    assert first[:shared] == second[:shared]
    assert first[shared].remaining_variance != second[shared].remaining_variance


def test_restarts_at_any_point_change_no_event():
    days = sessions([1] * 22 + [5, 1, 1])
    events = run(days, **QUIET)
    assert alerts("surge", events) != []
    assert restarting(days, 0, **QUIET) == events


def test_what_is_learnt_does_not_depend_on_when_the_clock_ends_a_day():
    days, machine, events = sessions([1] * 8), engine(**QUIET), []
    for day in days[:-1]:
        machine.process([day[:30]])
        machine.process(machine.finish())
        machine.process([day[30:]])
    events = of("nowcast", machine.process(days[-1:]))
    assert events == of("nowcast", run(days, **QUIET))[-12:]


def test_the_daily_forecasts_do_not_depend_on_nowcasts():
    days = sessions([1] * 22 + [5, 1])
    without = of("forecast", run(days, **QUIET | {"nowcast_seconds": 0}))
    assert of("forecast", run(days, **QUIET)) == without != []


def test_the_status_shows_a_bounded_path_that_survives_a_restart():
    settings = QUIET | {"calendar": "24/7", "nowcast_seconds": 60}
    machine, resumed = engine(**settings), engine(**settings)
    nowcasts = of("nowcast", machine.process(sessions([1, 1], calendar="24/7")))
    resumed.restore(save(machine, {}))
    today = resumed.take_changes().statuses["X"].today
    assert (today.date, today.close - today.open, len(today.path)) == (nowcasts[-1].as_of, DAY, 48)
    latest = today.path[-1]
    assert (latest.ts, latest.remaining_var) == (
        to_instant(nowcasts[-1].ts),
        nowcasts[-1].remaining_var,
    )


def test_each_close_confirms_or_clears_a_breach_which_itself_comes_once():
    *days, last = closes(garch_returns(60))
    machine, before = engine(bank=["EWMA"]), days[-1].close
    machine.process(days)
    (breach,) = of("breach", machine.process([tick_day(last.date, before, before * 0.9)]))
    assert breach.provisional

    def verdicts(factor):
        events = machine.process([replace(last, close=before * factor)])
        assert of("breach", events) == []
        return [(a.kind, a.breach) for a in of("data", events) if a.kind.startswith("breach")]

    assert verdicts(0.999) == [("breach_cleared", breach.id)]
    assert verdicts(0.998) == []
    assert verdicts(0.95) == [("breach_confirmed", breach.id)]
    assert machine.take_changes().statuses["X"].breaches == 1 + len(
        of("breach", run(days, bank=["EWMA"]))
    )


def test_a_breach_at_the_close_is_final_unless_the_close_is_corrected():
    *days, last = closes(garch_returns(60))
    machine = engine(bank=["EWMA"])
    machine.process(days)
    events = machine.process([Close("X", last.date, days[-1].close * 0.95)])
    assert [b.provisional for b in of("breach", events)] == [False]
    assert alerts("breach_confirmed", events) == []
    assert (
        len(alerts("breach_cleared", machine.process([replace(last, close=days[-1].close)]))) == 1
    )
