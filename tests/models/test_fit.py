import json

import numpy as np
import pandas as pd
import pytest

import streamvol
from streamvol.errors import InputError
from tests.models.series import market
from tests.support import streamvol as command

RETURNS = market().returns


def test_criteria_and_persistence():
    fit = streamvol.fit(RETURNS, "gjr")
    params, deviance = fit.params, -2 * fit.loglik
    assert (fit.aic, fit.sbc, fit.hq) == pytest.approx(
        (deviance + 10, deviance + 5 * np.log(500), deviance + 10 * np.log(np.log(500)))
    )
    assert fit.persistence == pytest.approx(
        params["alpha1"] + params["gamma1"] / 2 + params["beta1"]
    )


def test_a_parameter_on_its_bound_is_named_and_has_no_standard_error():
    fit = streamvol.fit(RETURNS, "GJR")
    assert fit.on_bounds == ["alpha1"] and fit.params["alpha1"] == 0
    assert [name for name, error in fit.std_errors.items() if np.isnan(error)] == ["alpha1"]


def test_a_binding_constraint_is_named():
    fit = streamvol.fit(np.random.default_rng(0).normal(size=500) * np.exp(np.arange(500) / 100))
    assert fit.converged and "stationarity" in fit.on_bounds
    assert 0.9999 < fit.persistence < 1


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("streamvol.models.model._COLD_FIT_ITERATIONS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not streamvol.fit(RETURNS, "GJR-t").converged


def test_series_lists_and_views_give_the_same_fit():
    series = pd.Series(RETURNS, index=pd.bdate_range("2020-01-01", periods=500))
    fit = streamvol.fit(series)
    assert fit.residuals.index.equals(series.index) and fit.variance.index.equals(series.index)
    assert streamvol.fit(RETURNS.tolist()).params == fit.params
    assert streamvol.fit(np.repeat(RETURNS, 2)[::2]).params == fit.params


def test_the_largest_model_fits_the_records():
    from streamvol.models.equations.records import MAX_PARAMETERS, MEMORY
    from streamvol.models.model import load_model

    model = load_model("ARMA(9,9)-APARCH(9,9)-skewt")
    assert model.size <= MAX_PARAMETERS
    assert model.equations.mean_lags + model.equations.level_lags <= MEMORY


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"returns": RETURNS[:10]}, "at least 20 returns, not 10"),
        ({"returns": np.r_[RETURNS[:7], np.nan, RETURNS]}, "the first at position 7"),
        ({"returns": np.r_[RETURNS, np.inf], "model": "SV"}, "NaN or infinite"),
        ({"returns": np.full(100, 0.01)}, "do not vary"),
        ({"returns": ["a"] * 50}, "must be numbers"),
        ({"returns": RETURNS.reshape(250, 2)}, r"shape \(250, 2\)"),
        ({"returns": RETURNS, "model": "HAR"}, "needs a realized variance or a high-low range"),
        ({"returns": RETURNS, "model": "HEAVY", "realized": [1.0]}, "1 values for 500 returns"),
        ({"returns": RETURNS, "model": "HEAVY", "ranges": RETURNS}, "some are negative"),
        ({"returns": RETURNS * (np.arange(500) < 50), "model": "EWMA"}, "90% of which are zero"),
    ],
)
def test_bad_input_is_explained(arguments, cause):
    with pytest.raises(InputError, match=cause):
        streamvol.fit(**arguments)


def test_bad_questions_are_explained():
    fit = streamvol.fit(RETURNS)
    with pytest.raises(InputError, match="days must be"):
        fit.forecast(0)
    with pytest.raises(InputError, match="between 0 and 1"):
        fit.quantiles([99])


@pytest.fixture
def prices(tmp_path):
    window = market()
    close = 100 * np.exp(np.r_[0, window.returns.cumsum()])
    width = np.exp(np.sqrt(np.r_[1e-4, window.ranges] * np.log(2)))
    table = {
        "close": close,
        "high": close * width,
        "low": close / width,
        "pct": np.r_[0, RETURNS] * 100,
    }
    path = tmp_path / "index.csv"
    pd.DataFrame(table, index=pd.bdate_range("2020-01-01", periods=501, name="date")).to_csv(path)
    return path


def test_command_prints_the_estimates(prices):
    done = command("fit", prices, "--model", "heavy-t")
    expected = streamvol.fit(RETURNS, "HEAVY-t", ranges=market().ranges)
    assert "HEAVY-t on 500 returns" in done.stdout, done.stderr
    assert f"{expected.loglik:.4f}" in done.stdout
    for word in ("kappa", "SE Hessian", "SE OPG", "SE robust", "SBC", "Persistence", "Converged"):
        assert word in done.stdout


def test_command_takes_returns_as_they_are(prices):
    done = command("fit", prices, "--returns", "pct", "--last", 400, "--model", "GJR", "--json")
    printed, expected = json.loads(done.stdout), streamvol.fit(100 * RETURNS[-400:], "GJR")
    assert printed["params"] == pytest.approx(expected.params, rel=1e-5)
    assert printed["loglik"] == pytest.approx(expected.loglik)
    assert printed["std_errors"]["alpha1"] is None


def test_command_refuses_a_measured_model_on_returns(prices):
    done = command("fit", prices, "--returns", "pct", "--model", "HAR")
    assert done.returncode == 2
    assert "leave out --returns" in done.stderr and "Traceback" not in done.stderr
