import numpy as np
import pytest

from streamvol.risk.factors import Factor
from streamvol.risk.scenarios.gaps import DATES, last_weekdays, residuals_on_dates
from streamvol.risk.scenarios.paths import path_column

DAY = 19_000


def paths(residuals, days=10, variances=None, long_variance=1.0):
    variances = np.ones(DATES) if variances is None else variances
    factor = Factor(
        name="X",
        absolute=True,
        days=last_weekdays(DAY),
        moves=residuals,
        in_doubt=np.zeros(DATES, bool),
        residuals=residuals,
        variances=variances,
        term_variances=variances,
        level=0.0,
        mean=0.1,
        long_variance=long_variance,
    )
    return path_column(factor, residuals_on_dates(factor, DAY), DAY, days).changes


def noise(seed):
    return np.random.default_rng(seed).standard_normal(DATES)


@pytest.mark.parametrize("days", [2, 5, 10, 22])
def test_the_variance_is_the_sum_of_the_days(days):
    found = np.mean([paths(noise(seed), days).var() for seed in range(60)])
    assert found == pytest.approx(days, rel=0.05)


def test_the_variance_is_held_to_the_forecast_of_ten_days():
    found = np.mean([paths(noise(seed), long_variance=3.0).var() for seed in range(60)])
    assert found == pytest.approx(30, rel=0.05)


def test_a_market_that_follows_a_day_later_moves_with_its_leader():
    """By date the two are unrelated. Over ten days they share nine."""
    both = [(paths(noise(seed)), paths(np.roll(noise(seed), 1))) for seed in range(20)]
    assert 0.84 < np.mean([np.corrcoef(*pair)[0, 1] for pair in both]) < 0.9


def test_neither_the_forecast_mean_nor_that_of_the_residuals_is_compounded():
    assert abs(paths(noise(0) + 0.5).mean()) < 0.1


def test_falls_that_raise_the_forecast_make_the_lower_tail_the_longer():
    ratios = []
    for seed in range(20):
        residuals, logs = noise(seed), np.zeros(DATES)
        for t in range(1, DATES):
            logs[t] = 0.95 * logs[t - 1] - 0.2 * residuals[t]
        found = paths(residuals, variances=np.exp(logs - logs[-1]))
        ratios.append(-np.quantile(found, 0.01) / np.quantile(found, 0.99))
    assert np.mean(ratios) > 1.3
