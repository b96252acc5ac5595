"""Threshold GARCH (Zakoian 1994), written as APARCH with a power of one."""

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.codegen.dual import Number
from streamvol.models.codegen.functions import absolute, log, sqrt, square
from streamvol.models.distributions import Moments
from streamvol.models.equations.horizons import by_lag, squared_path
from streamvol.models.family import OMEGA, Average, Observation, Recursive, Theta
from streamvol.models.parameters import Parameter


class Tgarch(Recursive):
    """s[t] = omega + sum alpha_i (|e[t-i]| - gamma_i e[t-i]) + sum beta_j s[t-j], with h = s^2"""

    def parameters(self) -> list[Parameter]:
        return [
            OMEGA,
            Parameter("alpha", 0, 2, self.q),
            Parameter("gamma", -1, 1, self.q),
            Parameter("beta", 0, 1, self.p),
        ]

    def start(self, news: float, past: float) -> dict[str, float]:
        return {"omega": 1 - 0.8 * news - past, "alpha": news, "gamma": 0.2, "beta": past}

    def news(self, theta: Theta, day: Observation) -> list[Number]:
        e = day.residual
        pairs = zip(theta.alpha, theta.gamma, strict=True)
        return [alpha * (absolute(e) - gamma * e) for alpha, gamma in pairs]

    def loadings(self, theta: Theta, moments: Moments) -> list[Number]:
        return [alpha * moments.absolute for alpha in theta.alpha]

    def earlier_news(self, theta: Theta, level: Number, average: Average) -> list[Number]:
        return average(lambda residual: self.news(theta, Observation(residual, level, 0.0)))

    def expect(self, theta: Theta, moments: Moments, pending: Floats, days: int) -> Floats | None:
        lags = len(pending)
        size = by_lag(lags, theta.alpha)
        responses = np.array([size, -size * by_lag(lags, theta.gamma)])  # to |z| and to z
        cross = 1 - 2 * moments.falling
        shocks = np.array([[1 - moments.absolute**2, cross], [cross, 1]])
        weights = by_lag(lags, self.loadings(theta, moments), theta.beta)
        return squared_path(theta.omega, weights, responses.T @ shocks @ responses, pending, days)

    def level(self, theta: Theta, variance: Number) -> Number:
        return sqrt(variance)

    def log_variance(self, theta: Theta, level: Number) -> Number:
        return 2 * log(level)

    def precision(self, theta: Theta, level: Number) -> Number:
        return square(1 / level)
