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
        _fill_regressors(window.residuals, np.log(window.measure), rows)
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
def _fill_regressors(residuals: Floats, logs: Floats, rows: Floats) -> None:
    """Row t is what is known before day t. Days before the first stand at the mean."""
    days = len(logs)
    usual = 0.0
    for t in range(days):
        rows[t + 1, DAILY] = logs[t]
        usual += logs[t]
    rows[0, DAILY] = week = month = usual / days
    for t in range(days + 1):
        week += (rows[t, DAILY] - rows[max(t - WEEK, 0), DAILY]) / WEEK
        month += (rows[t, DAILY] - rows[max(t - MONTH, 0), DAILY]) / MONTH
        rows[t, CONSTANT], rows[t, WEEKLY], rows[t, MONTHLY] = 1.0, week, month
        if t and residuals[t - 1] < 0:
            rows[t, LEVERAGE] = min(-residuals[t - 1] * math.exp(-0.5 * month), LARGEST_FALL)


@subroutine
def _fitted(theta: Floats, rows: Floats, t: int) -> float:
    total = theta[CONSTANT] + theta[DAILY] * rows[t, DAILY] + theta[WEEKLY] * rows[t, WEEKLY]
    return float(total + theta[MONTHLY] * rows[t, MONTHLY] + theta[LEVERAGE] * rows[t, LEVERAGE])


@subroutine
def _regress(rows: Floats, observed: Floats, moments: Floats, theta: Floats) -> None:
    """Least squares on the days whose measure was observed. `moments` has a spare row."""
    for i in range(REGRESSORS):
        total = day = week = month = fall = following = 0.0
        for t in range(WEEK, len(observed)):
            x = rows[t, i] * observed[t]
            total, day, week = total + x, day + x * rows[t, DAILY], week + x * rows[t, WEEKLY]
            month, fall = month + x * rows[t, MONTHLY], fall + x * rows[t, LEVERAGE]
            following += x * rows[t + 1, DAILY]
        moments[i, CONSTANT], moments[i, DAILY], moments[i, WEEKLY] = total, day, week
        moments[i, MONTHLY], moments[i, LEVERAGE], theta[i] = month, fall, following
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
def _misfit(fitted: Floats, residuals: Floats, power: float) -> tuple[float, float]:
    """The mean of e^2 / exp(power fitted), and the mean of `fitted` with those weights."""
    total = tilt = 0.0
    for t in range(len(fitted)):
        weight = residuals[t] ** 2 * math.exp(-power * fitted[t])
        total, tilt = total + weight, tilt + weight * fitted[t]
    return total / len(fitted), tilt / total


@subroutine
def _factor_and_power(fitted: Floats, residuals: Floats) -> tuple[float, float]:
    """By Gaussian scoring. The power is drawn to 1, and fully so within two errors of it."""
    days, centre, spread = len(fitted), 0.0, 0.0
    for t in range(days):
        centre += fitted[t]
    centre /= days
    for t in range(days):
        spread += (fitted[t] - centre) ** 2
    spread /= days
    power, doubt = 1.0, 2**2 * SQUARE_VARIANCE / (days * spread)
    factor, tilt = _misfit(fitted, residuals, power)
    for step in range(4):
        if step:
            tilt = _misfit(fitted, residuals, power)[1]
        power = min(max(power + (tilt - centre) / spread, 0.0), 1.0)
        if not (1 - power) ** 2 > doubt:
            return factor, 1.0
    power += doubt / (1 - power)
    return _misfit(fitted, residuals, power)[0], power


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
    theta[NOISE] = math.sqrt(squares / count)
    theta[FACTOR], theta[POWER] = _factor_and_power(fitted, residuals)


@lean_kernel
def _filter(theta: Floats, rows: Floats, memory: Floats, variances: Floats) -> None:
    days, falls = len(rows) - 1, 0.0
    for t in range(days + 1):
        variances[t] = theta[FACTOR] * math.exp(theta[POWER] * _fitted(theta, rows, t))
        falls += rows[t, LEVERAGE]
    memory[0], memory[MEAN_FALL] = _fitted(theta, rows, days), falls / days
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
