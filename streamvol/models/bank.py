"""A set of models that are refitted together on a rolling window."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.base import Model, SelfFittingModel
from streamvol.models.equations.records import POINT, WORK, Struct
from streamvol.models.estimation.refit import MEMORY_START, THETA, update_all
from streamvol.models.forecasts import Forecasts
from streamvol.models.model import load_model
from streamvol.models.own.adapter import OwnModelAdapter
from streamvol.models.precompile import compiling_largest, helper_would_pay
from streamvol.models.sample import Window, new_sample

__all__ = ["Bank", "Forecasts", "Window"]

MAX_ITERATIONS = 100
_STATE_LAYOUT = 1  # raise it whenever the meaning of a state's columns changes
_PRECOMPILING = threading.Lock()


class _Scratch(threading.local):
    """The optimiser's working memory, of which each thread has its own."""

    def __init__(self) -> None:
        self.points, self.works = np.empty(3, POINT), np.empty(1, WORK)


_SCRATCH = _Scratch()


class Bank:
    """Models that turn a symbol's `Window` and stored estimates into a day's `Forecasts`.

    It holds nothing of any symbol, so all symbols and threads can share one. A state that was made
    under another `layout` means nothing to it.
    """

    def __init__(self, names: Sequence[str | Model], max_iterations: int | None = None):
        self._models = tuple(load_model(n) if isinstance(n, str) else n for n in names)
        self._max_iterations = MAX_ITERATIONS if max_iterations is None else max_iterations
        self._needs_measure = any(model.needs_measure for model in self._models)
        self._self_fitting = [
            (i, model)
            for i, model in enumerate(self._models)
            if isinstance(model, SelfFittingModel)
        ]
        self.names = tuple(model.spec.name for model in self._models)
        self.parameter_counts = np.array([model.size for model in self._models], dtype=np.int64)
        self._shape = len(self.names), THETA + int(self.parameter_counts.max())
        self._result_size = MEMORY_START + max(model.memory_size for model in self._models)
        own = [model.layout for model in self._models if isinstance(model, OwnModelAdapter)]
        self.layout: object = (_STATE_LAYOUT, *own) if own else _STATE_LAYOUT
        self._precompiled = False

    @cached_property
    def _problems(self) -> Struct:
        return np.concatenate([model.problem for model in self._models])

    def new_state(self) -> Floats:
        """All that the bank remembers of a symbol: a row of estimates for each model."""
        return np.zeros(self._shape)

    def update(self, state: Floats, window: Window, refit: bool) -> Forecasts:
        """Forecast the day after the window, and bring `state` up to date in place.

        Without `refit` the estimates stay as they are, but for models that have none yet.
        """
        if state.shape != self._shape:  # the kernels do not check their indices
            raise ValueError(f"this bank's state has shape {self._shape}, not {state.shape}")
        samples, table = new_sample(window, self._needs_measure)
        results = np.empty((len(state), self._result_size))
        scratch = _SCRATCH.points, _SCRATCH.works
        update_all(
            self._problems, samples, table, *scratch, state, results, refit, self._max_iterations
        )
        for i, model in self._self_fitting:
            model.update(state[i], results[i], samples, table, refit)
        return Forecasts(self._models, state.copy(), results, samples, table)

    def precompile(self, *meanwhile: Callable[[], object]) -> None:
        """Shorten the first run after installing, by compiling on two cores. Otherwise do nothing.

        Call it before any bank's first update. `meanwhile` may compile the caller's own kernels.
        """
        with _PRECOMPILING:
            if not self._precompiled and helper_would_pay():
                with compiling_largest():
                    for work in meanwhile:
                        work()
                    sample = new_sample(_made_up_window(), with_measure=True)
                    for model in self._models:
                        model.precompile(*sample)
            self._precompiled = True

    def compile(self) -> None:
        """Compile now, or load from the cache, what would otherwise wait for its first use."""
        self.precompile()
        forecasts = self.update(self.new_state(), _made_up_window(), refit=True)
        for model in range(len(self.names)):
            forecasts.residuals(model)
            forecasts.variance_path(model, 2, seed=0)
            forecasts.simulate(model, np.zeros((1, 1)))


def _made_up_window() -> Window:
    rng = np.random.default_rng(0)
    returns, measure = rng.standard_normal(300), rng.chisquare(5, 300)
    return Window(returns, measure, measure)
