"""What every model must do. A family is covered as soon as it is in the registry."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import signal

import streamvol
from streamvol.models.bank import Bank, Window
from streamvol.models.equations.records import POINT
from streamvol.models.estimation.refit import SCALE, THETA, filter_one
from streamvol.models.model import LikelihoodModel, load_model
from streamvol.models.names import FAMILIES, parse_model, with_each_distribution
from streamvol.models.own.checks import hard_windows
from streamvol.models.sample import new_sample
from tests.models.series import closes_only, forecast, market, roll, scaled
from tests.support import NO_WARNINGS

EVERY = with_each_distribution(*FAMILIES)
PLAIN = [parse_model(family).name for family in FAMILIES]
ORDERED = [family for family, entry in FAMILIES.items() if entry.form == "orders"]
WIDE = [f"ARMA(2,1)-{family}(2,2)" for family in ORDERED] + [f"{f}(0,2)" for f in ORDERED]
MODELS = [*EVERY, *WIDE, "ARMA(2,1)-FIGARCH"]
BY_LIKELIHOOD = [name for name in MODELS if isinstance(load_model(name), LikelihoodModel)]


def fit(name, window):
    return streamvol.fit(window.returns, name, ranges=window.ranges)


@pytest.mark.parametrize("name", PLAIN)
def test_the_checks_that_users_run_on_their_own_models(name):
    assert "forecasts single days" in streamvol.check_model(name)


@pytest.mark.parametrize("name", BY_LIKELIHOOD)
def test_scores_equal_numerical_derivatives(name):
    model, points = load_model(name), np.empty(1, POINT)
    samples, table = new_sample(market(days=203), with_measure=True)
    start = model.problem["starts"][0, 0, : model.size]
    row = np.zeros(THETA + model.size)
    row[SCALE] = samples["deviation"][0]
    row[THETA:] = start + np.random.default_rng(1).uniform(0.001, 0.004, model.size)
    constraints = model.problem["constraints"][0]

    def values(move):
        filter_one(model.problem, samples, table, points, row + np.r_[np.zeros(THETA), move])
        return np.r_[points["loglik"], points["slack"][0, :constraints]]

    numerical = [(values(move) - values(-move)) / 2e-6 for move in 1e-6 * np.eye(model.size)]
    values(np.zeros(model.size))
    exact = np.vstack([points["gradient"], points["normals"][0, :constraints]])[:, : model.size]
    assert exact.T.ravel() == pytest.approx(np.ravel(numerical), rel=2e-6, abs=2e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_loglik_is_that_of_the_residuals_and_variances(name):
    bank = Bank([name])
    state = bank.new_state()
    forecasts = bank.update(state, market(days=501), refit=True)
    log_density = load_model(name).distribution(state[0]).log_density()
    terms = log_density(forecasts.residuals(0), 1.0) - 0.5 * np.log(forecasts.past_variances(0))
    assert forecasts.loglik[0] == pytest.approx(terms.sum(), abs=1e-8)
    # Under normal shocks the likeliest scale is the residuals' root mean square.
    scales = np.linspace(0.5, 1.5, 101)
    fits = log_density(forecasts.residuals(0)[:, None] / scales, 1.0).mean(axis=0) - np.log(scales)
    assert scales[fits.argmax()] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("name", MODELS)
def test_forecasts_agree_with_simulation(name):
    """For HAR and SV this tests the simulation only: test_horizons.py has their references."""
    bank = Bank([name])
    state = bank.new_state()
    forecasts = bank.update(state, market(first=1200), refit=True)
    rng, shape = np.random.default_rng(2), (20_001, 10)
    if load_model(name).expect(state[0], np.ones(32), 2) is None:
        pool = forecasts.residuals(0)
        shocks, slack = rng.choice((pool - pool.mean()) / pool.std(), shape), 15
    else:
        grid = forecasts.quantiles(0, (np.arange(shape[0]) + 0.5) / shape[0])
        shocks, slack = rng.choice(grid, shape), 4
    means, variances = forecasts.simulate(0, shocks)
    assert means[:, 0] == pytest.approx(forecasts.mean[0], rel=1e-9, abs=1e-15)
    error = variances.std(axis=0) / np.sqrt(len(variances)) + 1e-12 * variances.mean()
    path = forecasts.variance_path(0, shape[1], seed=3)
    assert np.all(np.abs(variances.mean(axis=0) - path) < slack * error)
    assert path[0] == forecasts.variance[0]
    assert np.array_equal(path[:4], forecasts.variance_path(0, 4, seed=3))


@pytest.mark.parametrize("name", [n for n in BY_LIKELIHOOD if not load_model(n).needs_measure])
def test_simulation_continues_the_filter(name):
    # Real returns give an ARMA roots near 1, and then it remembers the window's start.
    bank, returns = Bank([name]), signal.lfilter([1, 0.4], [1, -0.3], market(days=1500).returns)
    state = bank.new_state()
    forecasts = bank.update(state, closes_only(returns), refit=True)
    shocks = np.random.default_rng(4).standard_normal((1, 5))
    means, variances = forecasts.simulate(0, shocks)
    longer = np.append(returns, (means + np.sqrt(variances) * shocks)[0, :-1])
    later = bank.update(state, closes_only(longer), refit=False)
    assert later.variance[0] == pytest.approx(variances[0, -1], rel=1e-8)
    assert later.mean[0] == pytest.approx(means[0, -1], rel=1e-8, abs=1e-14)


@pytest.mark.parametrize("factor", [0.01, 100.0])
def test_results_scale_with_the_returns(factor):
    bank = Bank(EVERY)
    assert roll(bank, 12, factor=factor)[1] == pytest.approx(
        roll(bank, 12)[1] * factor**2, rel=1e-7, abs=0
    )


@pytest.mark.parametrize("name", PLAIN)
def test_a_fit_in_other_units_is_the_same_fit(name):
    fractions, percent = fit(name, market()), fit(name, scaled(market(), 100))
    assert percent.loglik == pytest.approx(fractions.loglik - 500 * np.log(100), abs=1e-7)
    assert percent.forecast(5) == pytest.approx(fractions.forecast(5) * 1e4, rel=1e-6)


def test_results_depend_on_neither_order_nor_company_nor_threads():
    together = roll(Bank(PLAIN), 30)[1]
    assert np.array_equal(roll(Bank(PLAIN[::-1]), 30)[1][:, ::-1], together)
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda name: roll(Bank([name]), 30)[1], PLAIN))
    assert np.array_equal(np.hstack(alone), together)


def test_the_state_is_all_that_a_bank_remembers():
    whole = roll(Bank(PLAIN), 30)[1]
    state = np.array(roll(Bank(PLAIN), 17)[0].tolist())
    for day in range(17, 30):
        assert np.array_equal(
            Bank(PLAIN).update(state, market(2000 + day), True).variance, whole[day]
        )


def test_forecasts_outlive_changes_to_their_inputs():
    bank, window = Bank(PLAIN), market()
    state = bank.new_state()
    forecasts = bank.update(state, window, refit=True)

    def answers():
        return [
            (forecasts.residuals(i)[:9], forecasts.variance_path(i, 9, 0))
            for i in range(len(PLAIN))
        ]

    before = answers()
    bank.update(state, market(3000), refit=True)
    window.returns[:] = 0
    assert np.array_equal(answers(), before)


@pytest.mark.parametrize("window", [pytest.param(w, id=name) for name, w in hard_windows()])
def test_hard_windows_give_finite_forecasts_at_every_horizon(window):
    forecasts = forecast(EVERY, window)
    assert not forecasts.failed.any(), np.array(EVERY)[forecasts.failed]
    for model, name in enumerate(EVERY):
        path = forecasts.variance_path(model, 100, seed=0)
        assert np.all(np.isfinite(path) & (path > 0)), name


def dead_windows():
    rng = np.random.default_rng(6)
    live = 0.01 * rng.standard_normal(500)
    yield "all zero", np.zeros(500)
    yield "constant", np.full(500, 0.001)
    yield "one move", np.where(np.arange(500) == 7, 0.01, 0.0)
    yield "nine in ten zero", live * (rng.random(500) < 0.1)
    yield "halted", live * (np.arange(500) < 200)
    yield "a NaN", np.append(live[1:], np.nan)
    yield "three days", live[:3]
    yield "no days", live[:0]


@pytest.mark.parametrize("returns", [pytest.param(r, id=name) for name, r in dead_windows()])
@NO_WARNINGS
def test_dead_windows_give_no_forecast_or_a_positive_one(returns):
    bank = Bank(EVERY)
    for state in (bank.new_state(), roll(bank, 1)[0]):
        forecasts = bank.update(state, Window(returns, returns**2, returns**2), refit=True)
        absent = np.isnan(forecasts.variance)
        assert np.all(absent | ((forecasts.variance > 1e-16) & (forecasts.variance < 1e3)))
        assert np.isfinite(state).all()
        for model in range(len(EVERY)):
            assert np.isnan(forecasts.variance_path(model, 2, 0)).any() == absent[model]
