import math

import numpy as np
import pytest
from scipy import stats

from streamvol.engine.publishing.risk import sample_tails
from streamvol.models.volatility_jumps import jump_factors
from streamvol.stats.var_tests import kupiec
from tests.engine.inputs import closes, engine, garch_returns, of, run, save


def test_sample_quantiles_are_numpys_weibull_quantiles():
    sample, chances = np.random.default_rng(0).standard_t(5, 500), [0.01, 0.025, 0.05, 0.3]
    cuts = [cut for cut, _ in sample_tails(sample, chances)]
    np.testing.assert_allclose(cuts, np.quantile(sample, chances, method="weibull"))


@pytest.mark.parametrize("chance", [0.01, 0.025])
def test_expected_shortfall_is_the_mean_loss_of_the_new_draws_that_breach(chance):
    random, shocks = np.random.default_rng(0), stats.t(5)
    tails = [sample_tails(random.standard_t(5, 500), [chance])[0] for _ in range(4000)]
    cuts, means = np.array(tails).T
    breach_chances = shocks.cdf(cuts)
    losses = -(5 + cuts**2) / 4 * shocks.pdf(cuts)  # E[z; z < cut]
    assert breach_chances.mean() == pytest.approx(chance, rel=0.02)
    assert (means * breach_chances).sum() == pytest.approx(losses.sum(), rel=0.01)


def test_a_level_beyond_the_sample_extends_its_tail():
    sample = stats.laplace.ppf(np.arange(1, 501) / 501)
    ((cut, mean),) = sample_tails(sample, [1e-4])
    assert cut == pytest.approx(stats.laplace.ppf(1e-4), rel=0.03)
    assert mean == pytest.approx(cut - 1, rel=0.03)


@pytest.mark.parametrize(
    "settings", [{"bank": "GJR(1,1)"}, {"bank": "GJR(1,1)-t", "risk_method": "parametric"}]
)
def test_var_of_student_returns_is_breached_as_often_as_it_says(settings):
    returns = garch_returns(8000, seed=6, df=5)
    events = run(closes(returns), refit_every=25, positions="long,short", horizons=(), **settings)
    forecasts = of("forecast", events)[480:-1]
    for position, sign in (("long", -1), ("short", 1)):
        for level in (0.95, 0.99):
            var = np.array([f.daily_risk(level, position).var for f in forecasts])
            assert kupiec(sign * returns[500:] > var, level).p_value > 0.01, (position, level)


def test_parametric_figures_equal_scipys():
    settings = {"bank": "GARCH(1,1)", "risk_method": "parametric", "positions": "long,short"}
    forecast = run(closes(garch_returns(260)), **settings)[-1]
    for risk in forecast.risk:
        drift = forecast.mean if risk.position == "long" else -forecast.mean
        loss = stats.norm(-drift, math.sqrt(forecast.variance))
        assert risk.var == pytest.approx(loss.ppf(risk.level))
        assert risk.es == pytest.approx(loss.expect(lb=risk.var, conditional=True), rel=1e-5)


def test_a_strong_drift_gives_a_negative_var_and_not_its_absolute_value():
    returns = 0.01 + np.random.default_rng(0).normal(0, 0.001, 300)
    forecast = run(closes(returns), bank="GARCH(1,1)", positions="long,short")[-1]
    assert forecast.daily_risk(0.99).var == pytest.approx(-0.01 + 0.00233, abs=7e-4)
    assert forecast.daily_risk(0.99, "short").var == pytest.approx(0.01 + 0.00233, abs=7e-4)


@pytest.mark.parametrize("method", ["filtered", "parametric"])
def test_ten_day_var_is_simulated_and_not_one_day_scaled_up(method):
    machine = engine(
        bank="EGARCH(1,1)-t", refit_every=50, risk_method=method, positions="long,short",
        risk_days=(10,), risk_paths=2000, levels=(0.99,),
    )  # fmt: skip
    forecasts = of("forecast", machine.process(closes(garch_returns(900, seed=7, df=6))))[500:]
    var = np.array([[risk.var for risk in forecast.risk] for forecast in forecasts])
    long_growth, short_growth = (var[:, 2:] / var[:, :2] / math.sqrt(10)).T
    # Variance reverts to its mean, and rises along the paths that fall.
    assert np.corrcoef(long_growth, np.log([f.variance for f in forecasts]))[0, 1] < -0.3
    assert 1.3 > long_growth.mean() > short_growth.mean() + 0.05 > 0.7


def test_ten_day_var_of_independent_normal_returns_is_the_known_one():
    returns = np.random.default_rng(3).normal(0, 0.01, 500)
    settings = {"risk_method": "parametric", "risk_days": (10,), "risk_paths": 100_000}
    days, model = closes(returns), {"bank": "GARCH(0,1)", "window": 500, "refit_every": 250}
    earlier, machine = engine(**model), engine(**model, **settings)
    earlier.process(days[:-1])  # without the paths, which only the last day needs
    machine.restore(save(earlier, {}))
    forecast = machine.process(days[-1:])[-1]
    spread = math.sqrt(10 * forecast.horizons[2].average_variance)
    assert forecast.risk[-1].var == pytest.approx(2.326 * spread - 10 * forecast.mean, rel=0.02)


@pytest.mark.parametrize("paths", [1000, 2500, 10_000])
def test_jumps_keep_each_days_variance_and_spare_the_first_day(paths):
    factors = jump_factors(paths, 22)
    np.testing.assert_allclose((factors**2).mean(axis=0), 1)
    assert (factors[:, 0] == 1).all()
    assert (factors[:, 9] > 1).mean() == pytest.approx(9 / 1000, abs=1 / paths)
    np.testing.assert_array_equal(jump_factors(paths, 10), factors[:, :10])


def test_jumps_raise_the_ten_day_es_and_leave_the_var():
    days, figures = closes(np.random.default_rng(3).normal(0, 0.01, 600)), {}
    model = {"bank": "GARCH(0,1)", "refit_every": 250, "levels": (0.99,)}
    earlier = engine(**model)
    earlier.process(days[:-1])
    stored = save(earlier, {})
    for method in ("filtered", "parametric"):
        machine = engine(**model, risk_method=method, risk_days=(10,), risk_paths=100_000)
        machine.restore(stored)
        figures[method] = machine.process(days[-1:])[-1].risk[-1]
    with_jumps, without = figures.values()
    assert with_jumps.var == pytest.approx(without.var, rel=0.05)
    assert with_jumps.es / with_jumps.var > 1.08 * without.es / without.var


def test_the_ensemble_is_the_mean_of_the_plausible_models():
    days = []
    engine(days.append, bank="classic").process(closes(garch_returns(252)))
    day = days[-1]
    members = np.flatnonzero(day.screened.plausible[:-1])
    assert [day.names[m] for m in members] == ["EGARCH(1,1)", "GARCH(1,1)", "GJR(1,1)"]
    path = np.mean([day.screened.models[m].path(22, day.seed) for m in members], axis=0)
    assert day.forecast.variance == day.forecast.ensemble_variance == pytest.approx(path[0])
    for horizon in day.forecast.horizons:
        assert horizon.variance == pytest.approx(path[horizon.days - 1])
        assert horizon.average_variance == pytest.approx(path[: horizon.days].mean())
