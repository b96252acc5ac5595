"""Warm-up, revisions, late history, alerts and quarantine."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import pytest

from streamvol.engine.forecasting.forecaster import Forecaster
from streamvol.market.messages import Clock, Close, Drop
from streamvol.market.times import DAY, to_day
from tests.engine.inputs import (
    QUICK,
    both,
    closes,
    engine,
    garch_returns,
    numbers,
    of,
    ranged_closes,
    run,
    save,
    tick_day,
    ticks,
)  # fmt: skip

LONG_AFTER = to_day(dt.date(2020, 1, 1)) * DAY


def kinds(events):
    return [alert.kind for alert in of("data", events)]


def quiet(machine):
    """What the service does when nothing arrives."""
    machine.idle(LONG_AFTER)
    return machine.process(machine.idle(LONG_AFTER))


@pytest.mark.parametrize(("bank", "first"), [("default", "POOLED"), ("classic", "EWMA")])
def test_one_model_warms_up_from_20_returns_and_the_bank_starts_at_250(bank, first):
    forecasts = of("forecast", run(closes(garch_returns(255)), bank=bank))
    shown = [(forecast.status, forecast.model) for forecast in forecasts]
    assert shown == [("warming_up", first)] * 230 + [("ok", "ENSEMBLE")] * 6
    assert all(forecast.daily_risk(0.99).var > 0 for forecast in forecasts)


def test_the_paper_bank_has_85_models_and_waits_for_a_full_window():
    machine = engine(bank="paper")
    forecasts = of("forecast", machine.process(closes(garch_returns(500))))
    assert [forecast.status for forecast in forecasts[-2:]] == ["warming_up", "ok"]
    assert len(machine.take_changes().statuses["X"].standing().ranking) == 85


def test_ewma_stands_in_while_no_model_has_a_forecast():
    ranged = ranged_closes(garch_returns(200))
    days = ranged[:110] + [replace(day, high=None, low=None) for day in ranged[110:120]]
    events = run(days + ranged[120:125], bank="HEAVY", **QUICK)
    forecasts = of("forecast", events)[-25:]
    serving, standing_in = ("ok", "HEAVY"), ("fallback", "EWMA")
    shown = [(forecast.status, forecast.model) for forecast in forecasts]
    assert shown == [serving] * 14 + [standing_in] * 6 + [serving] * 5
    assert [switch.reason for switch in of("switch", events)] == ["failed", "recovered"]
    assert all(forecast.daily_risk(0.99).var > 0 for forecast in forecasts)


def test_the_target_skips_a_weekend_and_a_holiday():
    messages = closes(garch_returns(20), first="2024-04-26")
    (forecast,) = of("forecast", run(messages, calendar="XNYS"))
    assert (str(forecast.as_of), str(forecast.target)) == ("2024-05-24", "2024-05-28")
    assert forecast.volatility_annualized == pytest.approx(math.sqrt(252 * forecast.variance))


def test_a_correction_of_the_latest_day_is_as_if_it_had_been_right():
    messages = closes(garch_returns(200))
    wrong = replace(messages[150], close=messages[150].close * 1.03)
    revised = of("forecast", run([*messages[:150], wrong, *messages[150:]], **QUICK))
    assert [f.revision for f in revised if f.as_of == wrong.date] == [0, 1]
    del revised[130]
    assert list(map(numbers, revised)) == list(map(numbers, of("forecast", run(messages, **QUICK))))


def test_the_published_model_changes_only_with_a_switch_event():
    messages = []
    for day in closes(garch_returns(260, seed=4)):
        messages += [replace(day, close=day.close * 1.04), day]
    model, reasons = "ENSEMBLE", set()
    for event in run(messages, **QUICK):
        if event.type == "switch":
            assert event.from_model == model
            model = event.to_model
            reasons.add(event.reason)
        elif event.type == "forecast" and event.status == "ok":
            assert event.model == model
    assert {"cgr", "revision"} <= reasons


def test_duplicates_change_nothing_however_old():
    messages = closes(garch_returns(900))
    machine = engine(bank="EWMA", **QUICK)
    machine.process(messages)
    machine.take_changes()
    assert machine.process(messages) + quiet(machine) == []
    changes = machine.take_changes()
    assert (changes.records, changes.work.dropped) == ({}, {"too_old": 51})


def test_an_official_close_after_the_ticks_publishes_a_revision():
    *earlier, official = both(garch_returns(30))
    machine = engine()
    machine.process(earlier)
    (from_ticks,) = of("forecast", quiet(machine))
    (revised,) = of("forecast", machine.process([official]))
    assert (from_ticks.revision, revised.revision, revised.as_of) == (0, 1, from_ticks.as_of)
    assert revised.observed.close == official.close != from_ticks.observed.close
    assert revised.observed.realized_variance == from_ticks.observed.realized_variance > 0


def test_a_day_that_the_clock_ended_too_soon_ends_right_in_the_end():
    *earlier, last, _ = both(garch_returns(30))
    machine = engine()
    machine.process([*earlier, last[:30]])
    assert machine.idle(LONG_AFTER) == []  # it has only just had ticks
    assert len(of("forecast", quiet(machine))) == 1
    (final,) = of("forecast", machine.process([last[30:]]) + quiet(machine))
    assert final.revision == 1
    assert numbers(final) == numbers(of("forecast", run([*earlier, last]))[-1])


@pytest.mark.parametrize("order", ["ticks first", "closes first", "newest closes first"])
def test_the_final_numbers_do_not_depend_on_which_input_came_first(order):
    messages = both(garch_returns(160))
    tick_days, days = messages[::2], messages[1::2]
    shuffled = {
        "ticks first": tick_days + days,
        "closes first": days + tick_days,
        "newest closes first": days[::-1] + tick_days,
    }[order]
    final, expected = (of("forecast", run(m, **QUICK))[-1] for m in (shuffled, messages))
    assert numbers(final) == numbers(expected)


def test_a_backfill_longer_than_the_stored_history_is_one_rebuild_and_one_revision():
    messages = closes(garch_returns(1000))
    options = {"refit_every": 10, **QUICK}
    machine = engine(**options)
    machine.process(messages[-30:])
    assert machine.process(messages[:-30]) == []
    alert, forecast = quiet(machine)
    assert (alert.kind, forecast.revision) == ("amended", 1)
    assert numbers(forecast) == numbers(of("forecast", run(messages, **options))[-1])
    assert machine.take_changes().work.rebuilds == 1
    assert quiet(machine) == []


def test_a_crash_is_judged_against_the_forecast_of_the_day_before():
    events = run(closes(np.append(garch_returns(120), -0.1)), **QUICK)
    before, after = of("forecast", events)[-2:]
    breach = of("breach", events)[-1]
    assert (breach.as_of, breach.ts) == (after.as_of, None)
    assert breach.var == before.daily_risk(0.99).var < after.daily_risk(0.99).var
    assert breach.log_return == pytest.approx(-0.1)


@pytest.mark.parametrize(("position", "move"), [("long", 0.9), ("short", 1.1)])
def test_a_breach_fires_during_the_day_and_only_once(position, move):
    *days, last = closes(garch_returns(60))
    machine = engine(positions="long,short")
    var = of("forecast", machine.process(days))[-1].daily_risk(0.99, position).var
    day = tick_day(last.date, days[-1].close, days[-1].close * move)
    events = machine.process([day])
    (breach,) = of("breach", events)
    crossed = np.flatnonzero(np.abs(np.log(day.price / days[-1].close)) > var)[0]
    assert (breach.position, breach.price) == (position, day.price[crossed])
    for nowcast in of("nowcast", events):
        assert nowcast.log_return == pytest.approx(math.log(nowcast.price / days[-1].close))
    nowcast = of("nowcast", events)[-1]
    assert nowcast.distance_to_var == pytest.approx(var - abs(nowcast.log_return))
    assert of("breach", machine.process([replace(last, close=day.price[-1])])) == []
    assert machine.take_changes().statuses["X"].breaches == 1 + len(
        of("breach", run(days, positions="long,short"))
    )


def test_a_split_is_reported_and_only_an_explicit_one_rescales():
    *days, last = closes(garch_returns(40))
    machine = engine()
    events = machine.process([*days, replace(last, close=last.close / 4)])
    assert kinds(events) == ["split"]
    assert '"split": 4' in of("data", events)[0].detail
    assert events[-1].observed.log_return < -1.3
    verdict, fixed = machine.process([replace(last, close=last.close / 4, split=4.0)])
    assert verdict.kind == "breach_cleared"
    assert fixed.variance == pytest.approx(run([*days, last])[-1].variance)


def test_a_jump_that_is_no_split_and_a_gap_are_reported():
    days = closes(garch_returns(60))
    assert kinds(run([*days[:40], replace(days[40], close=days[39].close * 0.29)])) == ["jump"]
    assert kinds(run(days[:30] + days[40:])) == ["gap"]
    assert kinds(run(days[:32] + days[33:])) == []  # with no calendar, that may be a holiday
    assert kinds(run(days[:32] + days[33:], calendar="XNYS")) == ["gap"]


def test_doubts_about_late_history_are_reported_with_their_dates():
    days = closes(garch_returns(80))
    unadjusted = [replace(day, close=day.close * 4) for day in days[:30]] + days[30:50]
    events = run(days[60:] + unadjusted)
    assert kinds(events) == ["gap", "split", "amended"]
    gap, split, _ = of("data", events)
    assert (str(days[60].date) in gap.detail, str(days[30].date) in split.detail) == (True, True)
    resent = [replace(day, close=day.close / 4) for day in days[70:]]
    assert str(days[70].date) in of("data", run(days + resent))[-2].detail


@pytest.mark.parametrize("year", [2011, 2099])
def test_a_close_with_a_mistyped_year_changes_no_forecast(year):
    days = closes(garch_returns(40))
    first = engine()
    events = first.process([*days[:30], *[replace(days[30], date=days[30].date.replace(year))] * 2])
    resumed = engine()
    resumed.restore(save(first, {}))
    events += resumed.process(days[30:])
    assert (kinds(events), resumed.take_changes().work.dropped) == (["future"], {"future": 1})
    assert of("forecast", events) == of("forecast", run(days))


def test_closes_after_a_true_gap_of_years_all_count():
    days = closes(garch_returns(900))
    events = run(days[:30] + days[-5:])
    assert kinds(events) == ["future", "gap"]
    assert [f.as_of for f in of("forecast", events)[-5:]] == [day.date for day in days[-5:]]


def test_the_measures_of_a_thin_day_do_not_depend_on_the_clock():
    *earlier, last, _ = both(garch_returns(30))
    day = ticks(last.ts[:5], last.price[0] * np.array([1, 1.001, 1, 1.002, 1]))
    machine = engine()
    machine.process([*earlier, day[:3]])
    quiet(machine)
    final = (machine.process([day[3:]]) + quiet(machine))[-1]
    assert numbers(final) == numbers(run([*earlier, day])[-1])


def test_a_dropped_symbol_starts_afresh_with_higher_revisions_and_new_ids():
    right = both(garch_returns(30))
    wrong = closes(garch_returns(30, seed=1))
    machine = engine()
    first = machine.process([*wrong, replace(wrong[-1], close=1.0)])
    stored = save(machine, {})
    first += machine.process([Drop("X"), Drop("NEVER SEEN"), Clock("X", None)])
    assert first[-1].kind == "dropped"
    assert (list(save(machine, stored)), len(machine)) == ([b"dropped/X"], 0)
    resumed = engine()
    resumed.restore(stored)
    second = resumed.process(right)
    old, new = of("forecast", first), of("forecast", second)
    assert min(f.revision for f in new) > max(f.revision for f in old) == 1
    assert not {event.id for event in first} & {event.id for event in second}
    assert list(map(numbers, new)) == list(map(numbers, of("forecast", run(right))))


@pytest.mark.parametrize("fault", [MemoryError, OSError])
def test_a_fault_of_the_machine_is_not_blamed_on_a_symbol(monkeypatch, fault):
    def failing(*_):
        raise fault

    monkeypatch.setattr(Forecaster, "step", failing)
    with pytest.raises(fault):
        run(closes(garch_returns(3)))


def test_an_error_quarantines_one_symbol_which_loses_no_day(monkeypatch):
    bad, good = closes(garch_returns(60), "BAD"), closes(garch_returns(60, seed=1), "GOOD")
    step, poison = Forecaster.step, math.log(bad[40].close / bad[39].close)

    def failing(self, before, history, *rest):
        if history.returns()[-1] == pytest.approx(poison):
            raise ZeroDivisionError("planted")
        return step(self, before, history, *rest)

    machine = engine()
    with monkeypatch.context() as patch:
        patch.setattr(Forecaster, "step", failing)
        events = machine.process(bad[:56] + good) + quiet(machine)
    assert [event for event in events if event.symbol == "GOOD"] == run(good)
    (alert,) = [event for event in events if event.symbol == "BAD" and event.as_of >= bad[40].date]
    assert alert.kind == "quarantined"
    assert "planted" in machine.take_changes().statuses["BAD"].quarantined
    assert machine.process(bad[56:])[-1] == run(bad)[-1]  # the retry on the 16th day succeeds
    assert machine.take_changes().statuses["BAD"].quarantined is None


def test_the_status_sets_each_day_beside_the_forecast_made_for_it():
    machine = engine(**QUICK)
    events = machine.process(closes(garch_returns(400, df=4)))
    forecasts, history = of("forecast", events), machine.take_changes().statuses["X"].history
    track = history.track(100)
    assert track.dates == [f.as_of for f in forecasts[-100:]]
    assert track.variance.tolist() == [f.variance for f in forecasts[-101:-1]]
    assert track.models == [f.model for f in forecasts[-101:-1]]
    recent = [b for b in of("breach", events) if b.as_of >= forecasts[-250].as_of]
    assert history.basel(0.99) == (len(recent), 250)
    assert history.basel(0.995) == (0, 0)  # a new level starts its own count
    assert recent


def test_realized_variance_of_zero_is_missing():
    days = closes(garch_returns(21))
    forecast = run([*days[:-1], Close("X", days[-1].date, 99.0, realized_variance=0.0)])[-1]
    assert forecast.observed.realized_variance is None
