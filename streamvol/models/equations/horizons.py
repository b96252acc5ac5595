"""Multi-step forecasts by formula, for the kinds of recursion that have one.

`pending[i]` is what is known so far of the level i + 1 days ahead. `pending[0]` is complete,
and only it includes omega.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import kernel, lean_kernel, subroutine


def by_lag(count: int, *terms: Sequence[float]) -> Floats:
    """The sum of sequences of different lengths, as an array of `count` lags."""
    total = [0.0] * count
    for term in terms:
        for lag, value in enumerate(term):
            total[lag] += value
    return np.array(total)


def linear_path(
    omega: float, loadings: Sequence[float], beta: Sequence[float], pending: Floats, days: int
) -> Floats:
    """The expected level, when expected news is proportional to the level."""
    path = np.empty(days)
    _linear_path(omega, by_lag(len(pending), loadings, beta), pending, path)
    return path


@lean_kernel
def _linear_path(omega: float, weights: Floats, pending: Floats, path: Floats) -> None:
    autoregress(omega, weights, pending, path)


@subroutine
def autoregress(constant: float, weights: Floats, pending: Floats, path: Floats) -> None:
    """Fill in `path` with the expected values of an autoregression."""
    for day in range(len(path)):
        total = constant if day else 0.0
        if day < len(pending):
            total += pending[day]
        for lag in range(min(day, len(weights))):
            total += weights[lag] * path[day - 1 - lag]
        path[day] = total


@kernel
def squared_path(
    omega: float, weights: Floats, covariance: Floats, pending: Floats, days: int
) -> Floats:
    """The expected square of a level whose weights are random, with this mean and covariance."""
    lags = len(weights)
    means = np.zeros(days)
    autoregress(omega, weights, pending, means)
    spread = np.zeros((lags + 1, lags + 1))  # the covariance of what is pending
    path = np.zeros(days)
    for day in range(days):
        path[day] = means[day] ** 2 + spread[0, 0]
        old = spread.copy()
        for i in range(lags):
            for j in range(lags):
                spread[i, j] = (
                    old[i + 1, j + 1]
                    + weights[i] * old[0, j + 1]
                    + weights[j] * old[i + 1, 0]
                    + weights[i] * weights[j] * old[0, 0]
                    + covariance[i, j] * path[day]
                )
    return path


@subroutine
def log_growth(size: float, sign: float) -> float:
    """ln E exp(size |z| + sign z) for a normal z."""
    up, down = size + sign, size - sign
    rising = math.exp(0.5 * up * up) * math.erfc(-up / math.sqrt(2.0))
    falling = math.exp(0.5 * down * down) * math.erfc(-down / math.sqrt(2.0))
    return math.log(0.5 * (rising + falling))


def log_linear_path(
    omega: float, alpha: Floats, gamma: Floats, beta: Floats, pending: Floats, days: int
) -> Floats:
    """E exp(level), when the news is alpha (|z| - E|z|) + gamma z with z normal."""
    path = np.empty(days)
    _log_linear_path(omega, alpha, gamma, beta, pending, np.empty((2, days)), path)
    return path


@lean_kernel
def _log_linear_path(
    omega: float,
    alpha: Floats,
    gamma: Floats,
    beta: Floats,
    pending: Floats,
    responses: Floats,
    path: Floats,
) -> None:
    size, sign = responses[0], responses[1]
    autoregress(omega, beta, pending, path)
    autoregress(0.0, beta, alpha, size)
    autoregress(0.0, beta, gamma, sign)
    convexity = 0.0
    for day in range(len(path)):
        path[day] = math.exp(path[day] + convexity)
        convexity += log_growth(size[day], sign[day]) - size[day] * math.sqrt(2 / math.pi)


@kernel
def log_linear_variances(expected: Floats, size: Floats, sign: Floats, shocks: Floats) -> Floats:
    """Paths that respond to shocks as a `LogLinearForecast` says, with the mean `expected`."""
    paths, days = shocks.shape
    variances = np.zeros((paths, days))
    response = np.zeros(paths)
    recent = np.ascontiguousarray(shocks.T)
    growth = 0.0
    for day in range(days):
        response.fill(-growth)
        for lag in range(day):
            z, by_size, by_sign = recent[day - 1 - lag], size[lag], sign[lag]
            for path in range(paths):
                response[path] += by_size * abs(z[path]) + by_sign * z[path]
        for path in range(paths):
            variances[path, day] = expected[day] * math.exp(response[path])
        growth += log_growth(size[day], sign[day])
    return variances


@lean_kernel
def long_memory_variances(
    intercept: float, weights: Floats, squares: Floats, shocks: Floats, variances: Floats
) -> None:
    """Paths of a `LongMemory` family. `squares` are the past squared residuals, the latest first.

    The equation is linear in them, so a path whose shocks are all 1 is the expected variance.
    """
    paths, days = shocks.shape
    for day in range(days):
        known = intercept
        for lag in range(day, len(weights)):
            known += weights[lag] * squares[lag - day]
        for path in range(paths):
            total = known
            for lag in range(min(day, len(weights))):
                earlier = day - 1 - lag
                total += weights[lag] * variances[path, earlier] * shocks[path, earlier] ** 2
            variances[path, day] = total
