"""What a bank's models expect after the last day of a window."""

from collections.abc import Sequence

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.base import Model
from streamvol.models.equations.records import Struct
from streamvol.models.estimation.refit import (
    FAILED,
    FITTED,
    LOGLIK,
    MEAN,
    MEMORY_START,
    SCALE,
    VARIANCE,
)

SIMULATED_PATHS = 2000


class Forecasts:
    """What `Bank.update` gives: tomorrow's figures at once, and longer horizons on request.

    Arrays have an item for each model. One that sits out gives NaN, here and from each method.
    `fitted` says that a refit was tried, and `failed` that the last good estimates served instead.
    """

    def __init__(
        self,
        models: Sequence[Model],
        state: Floats,
        results: Floats,
        samples: Struct,
        table: Floats,
    ):
        self._models, self._state, self._samples, self._table = models, state, samples, table
        self._kept = results[:, MEMORY_START:]
        figures = results[:, :MEMORY_START].T.copy()
        self.mean: Floats = figures[MEAN]
        self.variance: Floats = figures[VARIANCE]
        self.loglik: Floats = figures[LOGLIK]
        self.fitted, self.failed = figures[FITTED].astype(bool), figures[FAILED].astype(bool)

    def variance_path(self, model: int, days: int, seed: int) -> Floats:
        """The expected variance of each of the next `days`.

        Where no formula exists it is the mean of paths drawn from the model's own residuals,
        which unlike Student's t have every moment. A day's value does not depend on `days`.
        """
        if self._absent(model):
            return np.full(days, np.nan)
        path = self._models[model].expect(self._state[model], self._memory(model), days)
        if path is None:
            pool = self.residuals(model)
            pool = (pool - pool.mean()) / pool.std()
            draws = np.random.default_rng(seed).integers(len(pool), size=(days, SIMULATED_PATHS))
            path = self.simulate(model, pool[draws].T)[1].mean(axis=0)
        path[0] = self.variance.item(model)
        return path

    def simulate(self, model: int, shocks: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each path and day: return = mean + sqrt(variance) shock."""
        shocks = np.ascontiguousarray(shocks, np.float64)
        if self._absent(model):
            return np.full(shocks.shape, np.nan), np.full(shocks.shape, np.nan)
        return self._models[model].simulate(self._state[model], self._memory(model), shocks)

    def residuals(self, model: int) -> Floats:
        """The standardized residual of each day of the window."""
        return self._filter(model)[0]

    def past_variances(self, model: int) -> Floats:
        """The fitted variance of each day of the window."""
        return self._filter(model)[1]

    def quantiles(self, model: int, probabilities: Floats) -> Floats:
        """Quantiles of the fitted distribution, which has unit variance."""
        if not self._state[model, SCALE]:
            return np.full(len(probabilities), np.nan)
        shocks = self._models[model].distribution(self._state[model])
        return shocks.quantiles(np.asarray(probabilities, np.float64))

    def tail_means(self, model: int, probabilities: Floats) -> Floats:
        """The mean of that distribution below each quantile."""
        if not self._state[model, SCALE]:
            return np.full(len(probabilities), np.nan)
        shocks = self._models[model].distribution(self._state[model])
        return shocks.tail_means(np.asarray(probabilities, np.float64))

    def _memory(self, model: int) -> Floats:
        row, kept = self._state[model], self._kept[model]
        return self._models[model].memory(row, kept, self._samples, self._table)

    def _absent(self, model: int) -> bool:
        return not self.variance.item(model) > 0

    def _filter(self, model: int) -> tuple[Floats, Floats]:
        if self._absent(model):
            return np.full(self._table.shape[1], np.nan), np.full(self._table.shape[1], np.nan)
        return self._models[model].filter(self._state[model], self._samples, self._table)
