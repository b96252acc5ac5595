"""What a variance family must say about itself.

Signs: a residual is the return less its mean, and a shock is the residual over the volatility.
Falls raise volatility more than rises when gamma > 0, except in EGARCH, where gamma < 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.codegen.dual import Number
from streamvol.models.codegen.functions import log
from streamvol.models.distributions import NORMAL_MOMENTS, Moments
from streamvol.models.equations.horizons import linear_path
from streamvol.models.parameters import Parameter

Theta = SimpleNamespace  # parameters by name; one that has lags is a list

MAX_PERSISTENCE = 1 - 1e-6
OMEGA = Parameter("omega", 1e-8, 100.0)


class Observation(NamedTuple):
    """What a recursion sees of one day."""

    residual: Number
    level: Number
    measure: Number  # realized variance or range, on the scale of the squared residual


Average = Callable[[Callable[[Number], list[Number]]], list[Number]]


class Family(ABC):
    """A family that is fitted by maximum likelihood. Parameters are for returns of unit variance.

    Its equation gives a level, which is the variance unless the family overrides the three
    methods that convert it.
    """

    needs_measure = False
    has_mean = True
    pending_size: int  # how many numbers about the level are handed from one day to the next

    def __init__(self, p: int, q: int):
        self.p, self.q = p, q

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """Names and bounds."""

    @abstractmethod
    def start(self, news: float, past: float) -> dict[str, float]:
        """A start with these weights on news and on the past level. Lags share their total."""

    @abstractmethod
    def persistence(self, theta: Theta) -> Number: ...

    @abstractmethod
    def constraints(self, theta: Theta) -> dict[str, Number]:
        """Quantities that must not be negative, beyond the bounds."""

    def constants(self) -> dict[str, Number]:
        """Parameters that are not estimated."""
        return {}

    def intercept(self, theta: Theta) -> Number:
        return theta.omega

    def level(self, theta: Theta, variance: Number) -> Number:
        return variance

    def log_variance(self, theta: Theta, level: Number) -> Number:
        return log(level)

    def precision(self, theta: Theta, level: Number) -> Number:
        return 1.0 / level

    def rescaled_omega(self, theta: Theta, scale: float) -> Number:
        """Omega for returns that are `scale` times as large."""
        return theta.omega * self.level(theta, scale**2)


class Recursive(Family):
    """level[t] = omega + sum_i news_i(day[t-i]) + sum_j beta_j level[t-j]"""

    def __init__(self, p: int, q: int):
        super().__init__(p, q)
        self.pending_size = max(p, q)

    @abstractmethod
    def news(self, theta: Theta, day: Observation) -> list[Number]:
        """What the day adds to the level 1, 2, ... q days later."""

    @abstractmethod
    def loadings(self, theta: Theta, moments: Moments) -> list[Number]:
        """The expected news of a day, for each unit of its level."""

    def betas(self, theta: Theta) -> list[Number]:
        """The weights on the level 1, 2, ... p days earlier."""
        return list(theta.beta)

    def persistence(self, theta: Theta) -> Number:
        return sum(self.loadings(theta, NORMAL_MOMENTS)) + sum(self.betas(theta))

    def constraints(self, theta: Theta) -> dict[str, Number]:
        return {"stationarity": MAX_PERSISTENCE - self.persistence(theta)}

    def earlier_news(self, theta: Theta, level: Number, average: Average) -> list[Number]:
        """The news of a day before the sample. `average(f)` is the sample mean of f(residual)."""
        return [loading * level for loading in self.loadings(theta, NORMAL_MOMENTS)]

    def expect(self, theta: Theta, moments: Moments, pending: Floats, days: int) -> Floats | None:
        """The expected variance of each coming day, or None if it has to be simulated."""
        loadings = self.loadings(theta, moments)
        return linear_path(self.intercept(theta), loadings, self.betas(theta), pending, days)


class LongMemory(Family):
    """h[t] = intercept + sum_k weight_k e[t-k]^2, over a thousand days.

    The weights follow a recursion of their own, on a list of terms of which the weight is first.
    """

    lags = 1000
    pending_size = 2  # tomorrow's variance, and what stands for e^2 before the sample

    @abstractmethod
    def first_terms(self, theta: Theta) -> list[Number]:
        """Those of lag 1."""

    @abstractmethod
    def next_terms(self, theta: Theta, terms: list[Number], lag: Number) -> list[Number]:
        """Those of the lag after this one."""

    def weights(self, theta: Theta) -> Floats:
        weights, terms = np.empty(self.lags), self.first_terms(theta)
        for lag in range(1, self.lags + 1):
            weights[lag - 1], terms = terms[0], self.next_terms(theta, terms, lag)
        return weights

    def persistence(self, theta: Theta) -> Number:
        return self.weights(theta).sum()


class ScaledWindow(NamedTuple):
    """A window, in a model's units."""

    returns: Floats
    residuals: Floats
    measure: Floats
    observed: Floats  # 0 where the measure is filled in


class LogLinearForecast(NamedTuple):
    """A forecast whose logarithm moves by size[j] |z| + sign[j] z, j + 1 days after a shock z."""

    variances: Floats
    size: Floats
    sign: Floats


class ClosedForm(ABC):
    """A family with an estimator of its own, a constant mean and normal shocks."""

    needs_measure = False
    names: tuple[str, ...]

    @abstractmethod
    def features(self, window: ScaledWindow) -> Floats:
        """What `estimate` and `filter` both need of the window, so that it is worked out once."""

    @abstractmethod
    def estimate(self, window: ScaledWindow, features: Floats) -> Floats:
        """The parameters, with NaN on failure."""

    @abstractmethod
    def filter(self, theta: Floats, features: Floats, memory: Floats) -> Floats:
        """The variance of each day and of the next. Leaves what `forecast` needs in `memory`."""

    @abstractmethod
    def forecast(self, theta: Floats, memory: Floats, days: int) -> LogLinearForecast:
        """The expected variance of each coming day, and how shocks would move it."""

    @abstractmethod
    def persistence(self, theta: Floats) -> float:
        """The sum of the weights on the past."""

    @abstractmethod
    def rescaled(self, theta: Floats, scale: float) -> Floats:
        """The parameters for returns that are `scale` times as large."""
