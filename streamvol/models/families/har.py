"""The heterogeneous autoregression of Corsi (2009), in logarithms and with leverage.

    ln x[t+1] = omega + day ln x[t] + week mean_5(ln x) + month mean_22(ln x)
                + leverage fall[t] + sigma noise

`fall` is the size of a negative return, in units of the month's typical volatility. The variance
is factor exp(power fitted). The factor gives the shocks unit variance, and so covers the overnight
gap. The power is 1 unless the returns show that the measure swings more than their variance does,
as a range does when it is recorded badly.
"""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.equations.horizons import autoregress
from streamvol.models.estimation.quadratic import backward, cholesky, forward
from streamvol.models.family import ClosedForm, LogLinearForecast, ScaledWindow

WEEK, MONTH = 5, 22
CONSTANT, DAILY, WEEKLY, MONTHLY, LEVERAGE, NOISE, FACTOR, POWER = range(8)
REGRESSORS = 5
MAX_PERSISTENCE = 0.98  # least squares can exceed 1, and then long forecasts explode
SQUARE_VARIANCE = 4.0  # of z^2, in real returns
LARGEST_FALL = 4.0  # the regression has seen none larger, and exp would magnify its guess
MEAN_FALL = MONTH  # its place in the memory, after a month of ln x
SIZE_VARIANCE = 1 - 2 / math.pi  # of |z|
SHOCK_SHARE = 0.25  # of the variance of the noise, which the size of the day's return explains


class Har(ClosedForm):
    """Its features are the regressors. Beyond tomorrow its forecast is an approximation."""

    needs_measure = True
    names = ("omega", "day", "week", "month", "leverage", "sigma", "factor", "power")

    def features(self, window: ScaledWindow) -> Floats:
        rows = np.zeros((len(window.measure) + 1, REGRESSORS))
        _fill_regressors(window.residuals, window.measure, rows)
        return rows

    def estimate(self, window: ScaledWindow, features: Floats) -> Floats:
        theta, fitted = np.zeros(len(self.names)), np.empty(len(window.residuals))
        moments = np.zeros((REGRESSORS + 1, REGRESSORS))
        _estimate(features, window.residuals, window.observed, moments, fitted, theta)
        return theta

    def filter(self, theta: Floats, features: Floats, memory: Floats) -> Floats:
        variances = np.empty(len(features))
        _filter(theta, features, memory, variances)
        return variances

    def forecast(self, theta: Floats, memory: Floats, days: int) -> LogLinearForecast:
        result = LogLinearForecast(np.empty(days), np.empty(days), np.empty(days))
        _forecast(theta, memory, np.zeros((2, MONTH)), *result)
        return result

    def persistence(self, theta: Floats) -> float:
        return float(theta[DAILY] + theta[WEEKLY] + theta[MONTHLY])

    def rescaled(self, theta: Floats, scale: float) -> Floats:
        result = theta.copy()
        result[CONSTANT] += (1 - self.persistence(theta)) * 2 * math.log(scale)
        result[FACTOR] *= scale ** (2 * (1 - theta[POWER]))
        return result


@lean_kernel
def _fill_regressors(residuals: Floats, measure: Floats, rows: Floats) -> None:
    """Row t is what is known before day t. Days before the first stand at the mean."""
    days = len(measure)
    usual = 0.0
    for t in range(days):
        rows[t + 1, DAILY] = math.log(measure[t])
        usual += rows[t + 1, DAILY] / days
    rows[0, DAILY] = week = month = usual
    for t in range(days + 1):
        week += (rows[t, DAILY] - rows[max(t - WEEK, 0), DAILY]) / WEEK
        month += (rows[t, DAILY] - rows[max(t - MONTH, 0), DAILY]) / MONTH
        rows[t, CONSTANT], rows[t, WEEKLY], rows[t, MONTHLY] = 1.0, week, month
        if t and residuals[t - 1] < 0:
            rows[t, LEVERAGE] = min(-residuals[t - 1] * math.exp(-0.5 * month), LARGEST_FALL)


@subroutine
def _fitted(theta: Floats, rows: Floats, t: int) -> float:
    total = 0.0
    for i in range(REGRESSORS):
        total += theta[i] * rows[t, i]
    return total


@subroutine
def _regress(rows: Floats, observed: Floats, moments: Floats, theta: Floats) -> None:
    """Least squares on the days whose measure was observed. `moments` has a spare row."""
    for t in range(WEEK, len(observed)):
        if observed[t]:
            for i in range(REGRESSORS):
                theta[i] += rows[t, i] * rows[t + 1, DAILY]
                for j in range(i + 1):
                    moments[i, j] += rows[t, i] * rows[t, j]
    means, count = moments[REGRESSORS], moments[CONSTANT, CONSTANT]
    for i in range(REGRESSORS):
        means[i] = moments[i, CONSTANT] / count
        moments[i, i] += 1e-9 * len(observed)  # a constant measure still has a solution
    cholesky(moments, REGRESSORS)
    forward(moments, theta, REGRESSORS)
    backward(moments, theta, REGRESSORS)
    persistence = theta[DAILY] + theta[WEEKLY] + theta[MONTHLY]
    if persistence > MAX_PERSISTENCE:
        for i in range(DAILY, MONTHLY + 1):
            excess = theta[i] * (1 - MAX_PERSISTENCE / persistence)
            theta[i] -= excess
            theta[CONSTANT] += excess * means[i]


@subroutine
def _power(fitted: Floats, residuals: Floats) -> float:
    """Gaussian quasi-likelihood by scoring, drawn to 1, and fully so within two errors of it."""
    days, centre, spread = len(fitted), 0.0, 0.0
    for t in range(days):
        centre += fitted[t]
    centre /= days
    for t in range(days):
        spread += (fitted[t] - centre) ** 2
    spread /= days
    power, doubt = 1.0, 2**2 * SQUARE_VARIANCE / (days * spread)
    for _ in range(4):
        total = tilt = 0.0
        for t in range(days):
            weight = residuals[t] ** 2 * math.exp(-power * fitted[t])
            total, tilt = total + weight, tilt + weight * (fitted[t] - centre)
        power = min(max(power + tilt / total / spread, 0.0), 1.0)
        if not (1 - power) ** 2 > doubt:
            return 1.0
    return float(power + doubt / (1 - power))


@lean_kernel
def _estimate(
    rows: Floats,
    residuals: Floats,
    observed: Floats,
    moments: Floats,
    fitted: Floats,
    theta: Floats,
) -> None:
    days = len(residuals)
    _regress(rows, observed, moments, theta)
    count = squares = 0.0
    for t in range(days):
        fitted[t] = _fitted(theta, rows, t)
        if observed[t] and t >= WEEK:
            count, squares = count + 1, squares + (rows[t + 1, DAILY] - fitted[t]) ** 2
    theta[NOISE], theta[POWER] = math.sqrt(squares / count), _power(fitted, residuals)
    for t in range(days):
        theta[FACTOR] += residuals[t] ** 2 * math.exp(-theta[POWER] * fitted[t]) / days


@lean_kernel
def _filter(theta: Floats, rows: Floats, memory: Floats, variances: Floats) -> None:
    days = len(rows) - 1
    memory[MEAN_FALL] = 0.0
    for t in range(days + 1):
        variances[t] = theta[FACTOR] * math.exp(theta[POWER] * _fitted(theta, rows, t))
        memory[MEAN_FALL] += rows[t, LEVERAGE] / days
    memory[0] = _fitted(theta, rows, days)
    for lag in range(1, MONTH):
        memory[lag] = rows[max(days + 1 - lag, 0), DAILY]


@lean_kernel
def _forecast(
    theta: Floats, memory: Floats, lags: Floats, variances: Floats, size: Floats, sign: Floats
) -> None:
    """ln x is an autoregression of order 22. Its shocks, even the falls, are taken as normal."""
    weights, pending = lags[0], lags[1]
    for lag in range(MONTH):
        weights[lag] = (
            theta[DAILY] * (lag == 0) + theta[WEEKLY] / WEEK * (lag < WEEK) + theta[MONTHLY] / MONTH
        )
    pending[0] = memory[0]
    for ahead in range(1, MONTH):
        for age in range(1, MONTH - ahead + 1):
            pending[ahead] += weights[ahead + age - 1] * memory[age]
    fall = theta[LEVERAGE] * memory[MEAN_FALL]
    autoregress(theta[CONSTANT] + fall, weights, pending, variances)

    # Responses to the noise in a day's ln x, and to its fall, which is (|z| - z) / 2 on its scale.
    power = theta[POWER]
    autoregress(0.0, weights, weights, size)
    pending[0] = -power * fall * math.sqrt(math.pi / 2)
    autoregress(0.0, weights, pending[:1], sign)
    spread = 0.0
    for day in range(len(variances)):
        variances[day] = theta[FACTOR] * math.exp(power * variances[day] + 0.5 * spread)
        noise = power * theta[NOISE] * size[day]
        size[day] = noise * math.sqrt(SHOCK_SHARE / SIZE_VARIANCE) - sign[day]
        spread += (1 - SHOCK_SHARE) * noise**2 + SIZE_VARIANCE * size[day] ** 2 + sign[day] ** 2
