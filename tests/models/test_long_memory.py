"""FIGARCH against `arch`, and component GARCH against its two equations written out."""

import numpy as np
import pytest
from arch import univariate

import streamvol
from tests.models.series import market


class Figarch(univariate.FIGARCH):
    """With our start-up, and without arch's clipping of the variance."""

    def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
        loose = np.tile([1e-300, 1e300], (len(var_bounds), 1))
        return super().compute_variance(parameters, resids, sigma2, np.mean(resids**2), loose)


@pytest.mark.parametrize(
    ("first", "days", "name", "shocks"),
    [
        (0, 2500, "FIGARCH", univariate.Normal),  # longer than the thousand lags
        (3000, 500, "FIGARCH", univariate.Normal),
        (1500, 1200, "FIGARCH-t", univariate.StudentsT),
    ],
)
def test_figarch_equals_archs(first, days, name, shocks):
    returns = 100 * market(first, days).returns
    ours = streamvol.fit(returns, name)
    model = univariate.ConstantMean(returns, volatility=Figarch(), distribution=shocks())
    estimates = np.array(list(ours.params.values()))
    fixed = model.fix(estimates)
    assert ours.loglik == pytest.approx(fixed.loglikelihood, abs=1e-6)
    np.testing.assert_allclose(ours.variance, fixed.conditional_volatility**2, rtol=1e-9)

    theirs = model.fit(disp="off", tol=1e-10)
    assert ours.loglik > theirs.loglikelihood - 1e-4
    np.testing.assert_allclose(estimates, theirs.params, rtol=0.01, atol=0.002)
    if days > 1000:  # so that no forecast reaches before the sample
        expected = fixed.forecast(horizon=22).variance.to_numpy()[-1]
        np.testing.assert_allclose(ours.forecast(22), expected, rtol=1e-8)


def components(params, first, days, square_of):
    """Each day's variance. `square_of(day, variance)` gives that day's squared residual."""
    omega, alpha, beta, rho, phi = (params[n] for n in ("omega", "alpha1", "beta1", "rho", "phi"))
    trend, variance, square, variances = omega, first, first, []
    for day in range(days):
        following = omega + rho * (trend - omega) + phi * (square - variance)
        variance = following + alpha * (square - trend) + beta * (variance - trend)
        trend, square = following, square_of(day, variance)
        variances.append(variance)
    return np.array(variances)


def test_cgarch_follows_its_two_equations():
    returns = market(0, 3000).returns
    fit = streamvol.fit(returns, "CGARCH")
    squares = (returns - fit.params["mu"]) ** 2
    expected = components(
        fit.params, squares.mean(), 3022, lambda t, h: squares[t] if t < 3000 else h
    )
    np.testing.assert_allclose(np.append(fit.variance, fit.forecast(22)), expected, rtol=1e-8)


def test_cgarch_recovers_its_parameters():
    true = {"omega": 1.0, "alpha1": 0.1, "beta1": 0.7, "rho": 0.99, "phi": 0.04}
    shocks = np.random.default_rng(0).standard_normal(20_000)
    variances = components(true, 1.0, len(shocks), lambda t, h: h * shocks[t] ** 2)
    fit = streamvol.fit(np.sqrt(variances) * shocks, "CGARCH")
    for name, value in true.items():
        assert abs(fit.params[name] - value) < 3 * fit.std_errors[name] < value / 2, name
