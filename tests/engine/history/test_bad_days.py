"""No single day spoils a year, and a real crash still counts at once."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol.engine.forecasting.screened_forecasts import BankLayout, ScreenedForecasts
from streamvol.engine.history.builder import build_histories
from streamvol.engine.history.doubts import Doubt
from streamvol.engine.history.outliers import bound_outliers
from streamvol.market.messages import Close
from streamvol.market.settings import MarketSettings
from streamvol.models import moves
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.reader import read_files
from tests.engine.inputs import closes, engine, garch_returns, of, ranged_closes, run, save

AT, PRICES = 260, ("open", "high", "low", "close")
LIGHT = {"horizons": (), "levels": (0.99,)}


def scaled(day, factor, fields=PRICES):
    return replace(day, **{f: getattr(day, f) * factor for f in fields if getattr(day, f)})


def figures(events):
    return np.array([(f.variance**0.5, f.daily_risk(0.99).var) for f in of("forecast", events)])


def days_off(events, clean):
    ratios = figures(events) / figures(clean)
    return np.count_nonzero(((ratios < 0.75) | (ratios > 1.5)).any(axis=1))


@cache
def calm_series(ranged):
    """As calm as a currency, where a fault stands out most: the state, and the days after it."""
    days = (ranged_closes if ranged else closes)(garch_returns(AT + 70, seed=2, df=6) / 2)
    machine = engine(**LIGHT)
    machine.process(days[:AT])
    return save(machine, {}), days[AT:], machine.process(days[AT:])


def resumed(stored, days):
    machine = engine(**LIGHT)
    machine.restore(stored)
    return machine, machine.process(days)


@pytest.mark.parametrize("ranged", [True, False])
@pytest.mark.parametrize(
    ("factor", "fields"), [(100, PRICES), (0.01, PRICES), (0.8, ["close"]), (1.3, ["close"])]
)
def test_one_wrong_day_is_reported_and_leaves_the_tail_sample(ranged, factor, fields):
    stored, (first, *rest), clean = calm_series(ranged)
    machine, events = resumed(stored, [scaled(first, factor, fields), *rest])
    assert of("data", events)[-1].kind == "reversal"
    assert of("data", events)[-1].as_of == rest[0].date
    assert days_off(events, clean) <= 20
    errors = machine.history("X").tail_residuals(len(rest) + 2)
    assert np.flatnonzero(np.isnan(errors)).tolist() == [1, 2]
    forecasts = of("forecast", events)
    kind = "outside_range" if ranged and fields == ["close"] else "reversal"
    assert [(w.kind, w.date) for w in forecasts[30].warnings] == [(kind, first.date)]
    assert forecasts[-1].warnings == ()


@pytest.mark.parametrize("ranged", [True, False])
@pytest.mark.parametrize("factor", [0.8, 0.5, 0.01, 100])
def test_a_lasting_change_of_scale_is_reported_and_soon_forgotten(ranged, factor):
    stored, days, clean = calm_series(ranged)
    _, events = resumed(stored, [scaled(day, factor) for day in days])
    assert [(alert.kind, alert.as_of) for alert in of("data", events)] == [("split", days[0].date)]
    assert days_off(events, clean) <= 20
    assert [(w.kind, w.date) for w in events[-1].warnings] == [("split", days[0].date)]


def test_a_wrong_high_alone_is_bounded_too():
    stored, (first, *rest), clean = calm_series(True)
    assert days_off(resumed(stored, [scaled(first, 100, ["high"]), *rest])[1], clean) <= 20


def test_a_crash_that_was_traded_through_raises_the_forecast_at_once_and_is_not_doubted():
    stored, (first, second, *_), clean = calm_series(True)
    crash = replace(first, close=first.close * 0.9, low=first.close * 0.89)
    rebound = replace(second, low=crash.close)
    _, events = resumed(stored, [crash, rebound])
    assert of("data", events) == []
    assert (figures(events)[:, 0] > 1.8 * figures(clean)[:2, 0]).all()


def test_a_split_of_one_confirms_a_true_jump_and_a_vendors_repeat_does_not_undo_a_split():
    stored, (first, *_), _ = calm_series(True)
    halved = scaled(first, 0.5)
    machine, events = resumed(stored, [halved, replace(halved, split=2.0), halved])
    doubted, fixed = of("forecast", events)
    assert (len(doubted.warnings), fixed.warnings) == (1, ())
    assert abs(fixed.observed.log_return) < 0.05
    confirmed = machine.process([replace(halved, split=1.0)])[-1]
    assert (confirmed.observed.log_return < -0.6, confirmed.warnings) == (True, ())


def test_adjusted_closes_beside_unadjusted_ranges_are_not_doubted_day_after_day():
    days = [scaled(day, 0.9, ["close"]) for day in ranged_closes(garch_returns(120))]
    assert len(of("data", run(days))) <= 1


def test_the_paper_bank_and_unbounded_models_see_raw_returns():
    returns, seen = np.append(garch_returns(110), -0.3), []
    for bound in (None, False):
        engine(seen.append, bank="GARCH(1,1)", window=100, bound_outliers=bound).process(
            closes(returns)
        )
        assert (seen[-1].window.returns[-1] == pytest.approx(-0.3)) == (bound is False)
    assert not engine(bank="paper").settings.bounds_outliers


@given(st.integers(0, 2**32), st.booleans())
def test_bounding_never_enlarges_a_day_and_settles_within_five(seed, ranged):
    random = np.random.default_rng(seed)
    returns = 0.01 * random.standard_t(1.5, 80).clip(-300, 300)
    days = (ranged_closes if ranged else closes)(returns)
    raw = build_histories(days, MarketSettings())["X"].moves()
    whole, early = bound_outliers(raw), bound_outliers(raw[:, :60])
    repaired = np.isin(whole[moves.DOUBT], (Doubt.UNDONE, Doubt.UNDOING))
    assert (np.abs(whole[moves.RETURN]) <= np.abs(raw[moves.RETURN]))[~repaired].all()
    assert np.isfinite(whole[[moves.RETURN, moves.INSIDE, moves.WHOLE, moves.SCALE]]).all()
    np.testing.assert_array_equal(whole[:, :55], early[:, :55])


def test_the_screen_takes_the_true_median_of_an_even_number_of_models():
    class Given:
        mean, variance = np.zeros(6), np.array([1.0, 1.1, 1.2, 6.0, 7.0, 30.0])

    screened = ScreenedForecasts(BankLayout(list("ABCDEF")), Given, None, np.array([5.0, 1.0]))
    assert screened.plausible.tolist() == [True] * 5 + [False]


def test_unchanged_rows_on_closed_days_are_left_out_and_counted():
    days = closes(garch_returns(30), first="2024-07-08")
    filled = [
        replace(day, date=day.date + dt.timedelta(extra))
        for day in days
        for extra in range(3 if day.date.weekday() == 4 else 1)
    ]
    machine = engine(calendar="XNYS")
    assert machine.process(filled) == run(days, calendar="XNYS")
    assert machine.take_changes().work.dropped == {"closed_day": 12}
    built = build_histories(filled, machine.settings)["X"]
    assert built.days().tolist() == machine.history("X").days().tolist()


@pytest.mark.parametrize("spacing", [7, 30])
def test_closes_that_are_not_daily_are_annualized_by_their_spacing(spacing):
    days = closes(garch_returns(30))
    days = [replace(d, date=days[0].date + dt.timedelta(spacing * n)) for n, d in enumerate(days)]
    events = run(days, calendar="24/7")
    forecast = events[-1]
    assert forecast.volatility_annualized**2 == pytest.approx(forecast.variance * 365.25 / spacing)
    assert (forecast.target - forecast.as_of).days == spacing
    assert [warning.kind for warning in forecast.warnings] == ["not_daily"]
    assert [alert.kind for alert in of("data", events)] == ["gap", "not_daily"]


def test_a_yield_near_zero_gets_one_warning_and_no_false_splits():
    steps = np.random.default_rng(0).choice([0.02, 0.03, 0.04, 0.05, 0.06], 121)
    days = [Close("X", d.date, s) for d, s in zip(closes(np.zeros(120)), steps, strict=True)]
    events = run(days)
    assert [warning.kind for warning in events[-1].warnings] == ["near_zero"]
    assert [a.kind for a in of("data", events) if a.as_of >= days[20].date] == ["near_zero"]


@cache
def case(folder, name):
    machine = engine(calendar="XNYS", **LIGHT)
    path = folder / "cases" / f"{name}.csv"
    return machine.process(read_files([path], ReadOptions(symbol="X"), machine.calendars))


@pytest.mark.parametrize(
    ("name", "baseline", "kind"),
    [
        ("pence_to_pounds_switch", "ibm_clean_baseline_short", "split"),
        ("unadjusted_5_for_4_split", "ibm_clean_baseline_short", "split"),
        ("one_day_in_pounds_100x", "ibm_clean_baseline", "reversal"),
        ("one_close_20pct_below_its_own_low", "ibm_clean_baseline", "outside_range"),
    ],
)
def test_faults_in_real_prices(data, name, baseline, kind):
    events = case(data, name)
    assert kind in [alert.kind for alert in of("data", events)]
    assert days_off(events, case(data, baseline)) <= 20


def test_a_true_gap_of_20_percent_raises_the_forecast_within_reason(data):
    before, after = of("forecast", case(data, "true_20pct_gap_on_last_day"))[-2:]
    assert 1.2 * before.volatility_annualized < after.volatility_annualized < 1.3


@pytest.mark.parametrize(
    ("name", "kind", "highest"),
    [
        ("yahoo_SSW_JO_cents_to_rand", "split", 0.7),
        ("weekly_bars", "not_daily", 0.3),
        ("fred_DGS1MO_yield_near_zero", "near_zero", np.inf),
        ("subtractively_adjusted_near_zero", "near_zero", np.inf),
    ],
)
def test_real_series_of_another_kind_carry_a_warning(data, name, kind, highest):
    last = of("forecast", case(data, name))[-1]
    assert kind in [warning.kind for warning in last.warnings]
    assert last.volatility_annualized < highest
