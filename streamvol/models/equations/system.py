"""A model's mean, family and distribution joined into one system of equations."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.codegen.dual import Number
from streamvol.models.distributions import BY_NAME, Distribution
from streamvol.models.family import Family, Observation, Recursive, Theta
from streamvol.models.names import ModelSpec
from streamvol.models.parameters import Parameter, ParameterPlaces

_ARMA_BOUND = 0.999


class Equations:
    """r[t] = mu + sum ar_i r[t-i] + sum ma_j e[t-j] + e[t], with the family's variance for e.

    Both recursions keep their past as a list of what is pending: item i is the part of the
    value i + 1 days ahead that is already known.
    """

    def __init__(self, spec: ModelSpec, family: Family):
        self.spec, self.family = spec, family
        self.shocks = BY_NAME[spec.distribution]
        self.mean_lags = max(spec.ar, spec.ma)
        self.level_lags = family.pending_size
        mean = [
            Parameter("ar", -_ARMA_BOUND, _ARMA_BOUND, spec.ar),
            Parameter("ma", -_ARMA_BOUND, _ARMA_BOUND, spec.ma),
        ]
        if family.has_mean or self.mean_lags:
            mean.insert(0, Parameter("mu", -1e6, 1e6))
        self.dynamics = [*mean, *family.parameters()]
        self.parameters = [*self.dynamics, *self.shocks.parameters]
        self.labels = [label for parameter in self.parameters for label in parameter.labels]
        self.size = len(self.labels)
        self.mean_size = sum(len(parameter.labels) for parameter in mean)
        self.dynamic_size = self.size - len(self.shocks.parameters)
        self._constants = {"mu": 0.0, **family.constants()}
        self._dynamic_places = ParameterPlaces(self.dynamics)
        self._shock_places = ParameterPlaces(self.shocks.parameters, self.dynamic_size)

    def theta(self, values: list[Number]) -> Theta:
        return Theta(**self._constants | self._dynamic_places.unpack(values))

    def distribution(self, values: list[Number]) -> Distribution:
        return self.shocks(**self._shock_places.unpack(values))

    def published(self, values: Floats, scale: float) -> Floats:
        """The optimiser's vector as the user sees it, for returns `scale` times as large."""
        theta = self.theta(values.tolist())
        theta.mu, theta.omega = theta.mu * scale, self.family.rescaled_omega(theta, scale)
        named = vars(theta) | self._shock_places.unpack(values.tolist())
        return np.array([x for p in self.parameters for x in np.atleast_1d(named[p.name])])

    def mean(self, theta: Theta, pending: list[Number]) -> Number:
        return pending[0] if pending else theta.mu

    def next_means(
        self, theta: Theta, pending: list[Number], value: Number, residual: Number
    ) -> list[Number]:
        """What is pending of the mean after a day with this return and residual."""
        own, moving = [ar * value for ar in theta.ar], [ma * residual for ma in theta.ma]
        return _add([theta.mu], pending[1:], own, moving)[: self.mean_lags]

    def first_means(self, theta: Theta, usual: Number) -> list[Number]:
        """The same before the first day, when earlier returns are `usual` and residuals zero."""
        return _settled(theta.mu, [ar * usual for ar in theta.ar], self.mean_lags)


def next_levels(
    family: Recursive, theta: Theta, pending: list[Number], day: Observation
) -> list[Number]:
    """What is pending of the variance's level after this day."""
    kept = [beta * day.level for beta in family.betas(theta)]
    return _add([family.intercept(theta)], pending[1:], kept, family.news(theta, day))


def first_levels(
    family: Recursive, theta: Theta, level: Number, news: list[Number]
) -> list[Number]:
    """The same before the first day, when earlier days all had this level and news."""
    kept = [beta * level for beta in family.betas(theta)]
    return _settled(family.intercept(theta), _add(news, kept), family.pending_size)


def _add(*terms: Sequence[Number]) -> list[Number]:
    return [sum(lag) for lag in zip_longest(*terms, fillvalue=0.0)]


def _settled(constant: Number, by_lag: list[Number], lags: int) -> list[Number]:
    return [sum(by_lag[lag:], constant if lag == 0 else 0.0) for lag in range(lags)]
