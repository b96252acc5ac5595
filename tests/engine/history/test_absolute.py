"""Absolute changes: yields, spreads and prices that can be negative."""

import csv
import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from streamvol.engine.history.builder import build_histories
from streamvol.market.messages import Close
from streamvol.stats.var_tests import kupiec
from tests.engine.inputs import (
    QUICK,
    both,
    closes,
    engine,
    garch_returns,
    of,
    ranged_closes,
    run,
    save,
    weekdays,
)

ABSOLUTE = {"returns": "absolute", **QUICK}


def levels(values):
    return [Close("X", d, float(v)) for d, v in zip(weekdays(len(values)), values, strict=True)]


def kinds(forecast):
    return [warning.kind for warning in forecast.warnings]


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e4, -46_500), (1e-3, 5)])
def test_changes_in_the_logarithm_give_the_figures_of_log_returns(scale, shift):
    days, options = ranged_closes(garch_returns(130)), QUICK | {"risk_days": 3, "risk_paths": 1000}
    names = "close", "high", "low"
    logs = [
        replace(day, **{n: scale * float(np.log(getattr(day, n))) + shift for n in names})
        for day in days
    ]
    expected, got = run(days, **options), run(logs, returns="absolute", **options)
    assert [event.id for event in got] == [event.id for event in expected]
    for want, have in zip(of("forecast", expected), of("forecast", got), strict=True):
        assert have.returns == "absolute" and have.model == want.model
        assert have.variance / scale**2 == pytest.approx(want.variance, rel=1e-3)
        assert have.observed.parkinson_variance / scale**2 == pytest.approx(
            want.observed.parkinson_variance
        )
        assert [r.es / scale for r in have.risk] == pytest.approx([r.es for r in want.risk], 1e-3)
        assert {(r.var_fraction, r.es_fraction) for r in have.risk} == {(None, None)}


def test_a_breach_and_its_verdict_are_in_the_series_own_units():
    days = levels(np.cumsum(np.append(garch_returns(120), -0.5)))
    machine = engine(**ABSOLUTE)
    events = machine.process(days)
    breach = of("breach", events)[-1]
    assert (breach.as_of, breach.returns) == (days[-1].date, "absolute")
    assert breach.log_return == pytest.approx(-0.5) and breach.price < 0
    assert machine.history("X").track(1).returns == pytest.approx([-0.5])
    assert "split" not in kinds(of("forecast", events)[-1]) and "jump" in kinds(events[-1])
    (verdict,) = [
        alert
        for alert in of("data", machine.process([replace(days[-1], close=days[-2].close + 0.001)]))
        if alert.kind == "breach_cleared"
    ]
    assert "a gain of 0.001," in verdict.detail


def test_ticks_give_nowcasts_and_breaches_in_the_series_own_units():
    returns = np.append(garch_returns(60) / 10, -0.02)
    in_logs, in_units = (run(both(returns), returns=kind) for kind in ("log", "absolute"))
    for want, have in list(zip(of("nowcast", in_logs), of("nowcast", in_units), strict=True))[
        -150:
    ]:
        assert have.returns == "absolute"
        for name in ("log_return", "var", "realized_volatility", "remaining_var"):
            assert getattr(have, name) == pytest.approx(getattr(want, name) * have.price, rel=0.04)
    want, have = (of("breach", events)[-1] for events in (in_logs, in_units))
    assert have.ts == want.ts is not None and have.log_return < -have.var < -0.1
    want, have = (of("forecast", events)[-1].observed for events in (in_logs, in_units))
    assert have.realized_variance == pytest.approx(want.realized_variance * have.close**2, 1e-3)


def test_a_yield_that_stands_still_near_zero_is_no_halt_but_a_frozen_price_is():
    random = np.random.default_rng(0)
    steps = random.choice([-0.01, 0, 0.01], 150, p=[0.15, 0.7, 0.15])
    still = of("forecast", run(levels(np.append(steps, np.zeros(30)).cumsum()), **ABSOLUTE))
    assert {f.status for f in still} == {"warming_up", "ok"}
    assert 0 < still[-1].variance < still[-31].variance
    moves = np.append(random.normal(0, 1, 150).round(2), np.zeros(6))
    assert of("forecast", run(levels(moves.cumsum()), **ABSOLUTE))[-1].status == "halted"
    dead = np.append(steps, np.zeros(130)).cumsum()
    assert of("forecast", run(levels(dead), **ABSOLUTE))[-1].status == "halted"


def test_without_the_setting_a_close_below_zero_is_refused_and_the_warning_names_it():
    days = closes(garch_returns(60))
    negative, machine = replace(days[50], close=-37.63), engine()
    events, changes = machine.process([*days[:50], negative]), machine.take_changes()
    (refusal,) = changes.work.refused
    assert refusal.message is negative and refusal.why.reason == "bad_price"
    alert, revised = events[-2:]
    assert (alert.kind, revised.as_of, revised.revision) == ("not_positive", days[49].date, 1)
    resumed = engine()
    resumed.restore(changes.records)
    (warning,) = resumed.process(days[51:])[-1].warnings
    assert (warning.kind, warning.date) == ("not_positive", negative.date)
    for text in (refusal.why.detail, alert.detail, warning.detail):
        assert 'returns = "absolute"' in text
    resumed.process([days[50]])
    assert not resumed.process(resumed.finish())[-1].warnings
    assert len(build_histories([negative], machine.settings)) == 0
    assert len(build_histories([negative], engine(returns="absolute").settings)) == 1


def test_changing_the_setting_rebuilds_and_judges_no_day_by_a_var_in_other_units():
    days, before = closes(garch_returns(131)), engine(**QUICK)
    before.process(days[:-1])
    after = engine(**ABSOLUTE)
    after.restore(save(before, {}))
    events = after.process([replace(days[-1], close=days[-2].close - 0.5)])
    assert not of("breach", events) and after.history("X").basel(0.99) == (0, 0)
    fresh = run([*days[:-1], replace(days[-1], close=days[-2].close - 0.5)], **ABSOLUTE)
    assert events[-1].variance == fresh[-1].variance


def test_taking_the_setting_from_a_negative_series_quarantines_it_by_name():
    days, before, after = levels(np.cumsum(garch_returns(40)) - 1), engine(**ABSOLUTE), engine()
    before.process(days)
    after.restore(save(before, {}))
    (alert,) = after.process(after.finish())
    assert alert.kind == "quarantined" and 'returns = "absolute"' in alert.detail


def treasury(data, tenor, since):
    with (data / "rates" / "us_treasury_yields.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row[tenor]]
    days = [
        Close("X", dt.datetime.strptime(row["Date"], "%m/%d/%y").date(), float(row[tenor]))
        for row in reversed(rows)
    ]
    return [day for day in days if day.date.year >= since]


def test_a_treasury_bill_through_two_years_at_zero(data):
    days = treasury(data, "3M", 2019)
    assert min(day.close for day in days) == 0
    events = run(days, returns="absolute", refit_every=20, positions="long,short")
    forecasts = of("forecast", events)[230:]
    assert {f.status for f in forecasts} == {"ok"}
    for position, sign in ("long", -1), ("short", 1):
        limits = [f.daily_risk(0.99, position).var for f in forecasts[:-1]]
        breaches = sign * np.array([f.observed.log_return for f in forecasts[1:]]) > limits
        assert kupiec(breaches, 0.99).p_value > 0.01


def test_a_yield_that_has_left_zero_behind_still_asks_for_the_setting(data):
    last = run(treasury(data, "2Y", 2020), bank="EWMA", horizons=())[-1]
    assert last.observed.close > 4
    (warning,) = [warning for warning in last.warnings if warning.kind == "near_zero"]
    assert 'returns = "absolute"' in warning.detail
