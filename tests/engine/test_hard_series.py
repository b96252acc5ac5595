"""Series on which volatility software tends to fail."""

from functools import cache

import numpy as np
import pytest

from streamvol.engine.driver import run_through
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.reader import read_files
from tests.engine.inputs import QUICK, closes, engine, garch_returns, of, run, save

BANKS = ["default", "full"]


def assert_sane(forecasts, highest):
    assert forecasts
    for forecast in forecasts:
        variances = [forecast.variance, *(h.variance for h in forecast.horizons)]
        assert min(variances) > 1e-8, forecast.id
        assert max(variances) < highest, forecast.id
        assert all(0 < risk.var <= risk.es for risk in forecast.risk), forecast.id


def test_results_scale_with_the_returns_and_the_same_models_are_chosen():
    returns = garch_returns(400, seed=5) / 10
    small, plain, large = (
        of("forecast", run(closes(returns * s), **QUICK)) for s in (0.01, 1, 100)
    )
    assert len({forecast.model for forecast in plain}) > 2
    for scaled, scale in ((small, 0.01), (large, 100)):
        assert [f.model for f in scaled] == [f.model for f in plain]
        for figure, power in ((lambda f: f.variance, 2), (lambda f: f.risk[-1].var, 1)):
            expected = [figure(f) * scale**power for f in plain]
            assert [figure(f) for f in scaled] == pytest.approx(expected, rel=1e-6)


def test_failed_refits_are_counted_and_shown_while_the_last_good_parameters_serve():
    returns = garch_returns(330)
    returns[305] = -0.08  # moves the estimates further than one step goes
    messages = closes(returns)
    first = engine(bank="GJR(1,1)")
    first.process(messages[:300])
    starved = engine(bank="GJR(1,1)", max_iterations=1)
    starved.restore(save(first, {}))
    forecasts = of("forecast", starved.process(messages[300:]))
    failed = [forecast for forecast in forecasts if forecast.failed_refits == ("GJR(1,1)",)]
    assert starved.take_changes().work.refit_failures == len(failed) > 0
    assert {(forecast.status, forecast.model) for forecast in forecasts} == {("ok", "GJR(1,1)")}
    assert_sane(forecasts, 0.01)


@pytest.mark.parametrize("bank", BANKS)
def test_variance_that_jumps_tenfold_gives_finite_forecasts_at_every_horizon(bank):
    returns = np.random.default_rng(0).normal(0, 0.01, 290) * np.repeat([1, 10**0.5], [265, 25])
    events = run(closes(returns), bank=bank, horizons=range(1, 101), refit_every=3)
    assert_sane(of("forecast", events), 0.02)


@cache
def on_white_noise(seed, bank):
    return run(closes(np.random.default_rng(seed).normal(0, 0.01, 1250)), bank=bank)


@pytest.mark.parametrize("bank", ["classic", "default"])
@pytest.mark.parametrize("seed", range(3))
def test_white_noise_gives_a_steady_forecast(seed, bank):
    forecasts = of("forecast", on_white_noise(seed, bank))
    volatility = np.sqrt([f.variance for f in forecasts if f.status == "ok"])
    assert np.quantile(np.abs(volatility / 0.01 - 1), 0.95) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_white_noise_gives_no_flapping(seed):
    assert len(of("switch", on_white_noise(seed, "default"))) <= 6 * 4  # six a year


@pytest.mark.parametrize("bank", [*BANKS, "EGARCH(1,1)", "EGARCH(0,2),EGARCH(1,2)"])
def test_a_crash_after_a_calm_window_blows_nothing_up(bank):
    returns = np.random.default_rng(1).normal(0, 0.004, 285)
    returns[270] = np.log(0.75)
    assert_sane(of("forecast", run(closes(returns), bank=bank, refit_every=2)), 0.35)


def test_a_halted_symbol_is_named_so_and_keeps_its_var():
    returns = garch_returns(560)
    returns[200:500] = 0
    events = run(closes(returns), **QUICK)
    forecasts = of("forecast", events)
    assert {forecast.status for forecast in forecasts[190:480]} == {"halted"}
    assert {forecast.status for forecast in forecasts[482:]} == {"ok"}
    assert [alert.kind for alert in of("data", events)] == ["halted"]
    assert min(forecast.daily_risk(0.99).var for forecast in forecasts) > 0.005


def test_mostly_zero_returns_are_named_so_and_never_give_a_var_of_zero():
    returns = garch_returns(600) * (np.random.default_rng(0).random(600) < 0.1)
    forecasts = of("forecast", run(closes(returns)))
    assert {forecast.status for forecast in forecasts} <= {"illiquid", "halted"}
    assert forecasts[-1].status == "illiquid"
    assert all(risk.var > 0.002 for forecast in forecasts for risk in forecast.risk)
    assert all(forecast.risk for forecast in forecasts[100:])


def test_a_price_that_moves_once_a_month_keeps_one_status():
    events = run(closes(garch_returns(700) * (np.arange(700) % 25 == 0)))
    assert {forecast.status for forecast in of("forecast", events)[20:]} == {"illiquid"}
    assert [alert.kind for alert in of("data", events)] == ["halted", "illiquid"]


def test_a_broken_peg_does_not_stay_in_the_expected_shortfall():
    returns = np.random.default_rng(0).normal(0, np.repeat([1e-4, 0.007], [400, 300]))
    returns[400] = -0.15
    risk = run(closes(returns))[-1].daily_risk(0.99)
    assert risk.var < risk.es < 4 * risk.var < 0.2


def test_a_price_that_never_moved_has_a_status_and_no_numbers():
    forecast = run(closes(np.zeros(300)))[-1]
    assert (forecast.status, forecast.variance, forecast.risk) == ("halted", None, ())


@pytest.mark.parametrize("name", ["sp500", "wti_futures", "aapl"])
def test_whole_histories_give_no_absurd_forecast(data, name):
    machine = engine(refit_every=5)
    messages = read_files([data / "daily" / f"{name}.csv"], ReadOptions(), machine.calendars)
    events = list(run_through(machine, messages, threads=1))
    forecasts = of("forecast", events)
    assert "quarantined" not in {alert.kind for alert in of("data", events)}
    squares = np.array([f.observed.log_return for f in forecasts]) ** 2
    assert_sane(forecasts, 2 * squares.max())
    # Beside the mean squared return of the month before and the month after.
    around = np.convolve(squares, np.ones(43) / 43, "same")
    ratio = np.array([f.variance for f in forecasts]) / around
    assert 1 / 100 < ratio.min() < ratio.max() < 100
    assert 0.7 < np.median(ratio) < 1.4
