"""Exponential GARCH (Nelson 1991)."""

import math
from itertools import zip_longest

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.codegen.dual import Number
from streamvol.models.codegen.functions import absolute, exp, log, square
from streamvol.models.distributions import NORMAL_MOMENTS, Moments
from streamvol.models.equations.horizons import log_linear_path
from streamvol.models.family import Observation, Recursive, Theta
from streamvol.models.parameters import Parameter

MAX_FACTOR = 0.99  # short of 1, because in a sample z does not average exactly 0


class Egarch(Recursive):
    """ln h[t] = omega + sum (alpha_i (|z[t-i]| - sqrt(2/pi)) + gamma_i z[t-i])
    + sum beta_j ln h[t-j]
    """

    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", -10, 10),
            Parameter("alpha", -2, 2, self.q),
            Parameter("gamma", -2, 2, self.q),
            Parameter("beta", 0, 1, self.p),
        ]

    def start(self, news: float, past: float) -> dict[str, float]:
        return {"omega": 0, "alpha": 2 * news, "gamma": 0, "beta": min(news + past, MAX_FACTOR)}

    def news(self, theta: Theta, day: Observation) -> list[Number]:
        e, per_volatility = day.residual, exp(-0.5 * day.level)
        return [
            (alpha * absolute(e) + gamma * e) * per_volatility - alpha * NORMAL_MOMENTS.absolute
            for alpha, gamma in zip(theta.alpha, theta.gamma, strict=True)
        ]

    def loadings(self, theta: Theta, moments: Moments) -> list[Number]:
        return [0.0] * self.q

    def constraints(self, theta: Theta) -> dict[str, Number]:
        # An error in ln h returns after i days times beta_i - (alpha_i |z| + gamma_i z) / 2.
        # The mean factors must shrink it, whether it keeps its sign or alternates. And with
        # alpha < 0, too small a variance makes large shocks that lower it further.
        pairs = zip_longest(theta.beta, theta.alpha, fillvalue=0.0)
        factors = [beta - alpha * NORMAL_MOMENTS.absolute / 2 for beta, alpha in pairs]
        return {
            **super().constraints(theta),
            "invertibility": MAX_FACTOR - sum(factors),
            "alternating invertibility": MAX_FACTOR + sum(factors[::2]) - sum(factors[1::2]),
            "sum of alpha": sum(theta.alpha),
        }

    def expect(self, theta: Theta, moments: Moments, pending: Floats, days: int) -> Floats | None:
        if not moments.normal:
            return None  # under Student's t the expectation is infinite
        alpha, gamma, beta = map(np.array, (theta.alpha, theta.gamma, theta.beta))
        return log_linear_path(theta.omega, alpha, gamma, beta, pending, days)

    def level(self, theta: Theta, variance: Number) -> Number:
        return log(variance)

    def log_variance(self, theta: Theta, level: Number) -> Number:
        return level

    def precision(self, theta: Theta, level: Number) -> Number:
        return square(exp(-0.5 * level))  # shares its exponential with the news

    def rescaled_omega(self, theta: Theta, scale: float) -> Number:
        return theta.omega + (1 - sum(theta.beta)) * 2 * math.log(scale)
