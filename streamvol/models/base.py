"""What a bank or a single fit needs of a model, whatever its kind."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.distributions import Distribution, Normal
from streamvol.models.equations.records import MEMORY, PROBLEM, Struct
from streamvol.models.estimation.refit import MEMORY_START, THETA
from streamvol.models.names import ModelSpec


class Model(ABC):
    """A named model, ready to run. It holds nothing of any symbol.

    Methods take the model's row of a bank's state, and answer in the user's units.
    """

    memory_size = MEMORY  # how many numbers a day's result holds for `expect` and `simulate`

    def __init__(self, spec: ModelSpec, labels: list[str], needs_measure: bool):
        self.spec, self.labels, self.needs_measure = spec, labels, needs_measure
        self.size = len(labels)

    @cached_property
    def problem(self) -> Struct:
        """An array of one PROBLEM. The first use compiles the likelihood."""
        problem = np.zeros(1, PROBLEM)
        problem["size"], problem["needs_measure"] = self.size, self.needs_measure
        self._describe_problem(problem[0])
        return problem

    def fit(self, samples: Struct, table: Floats) -> tuple[Floats, Floats]:
        """Fit from cold, to the last digits. Returns a row of the state and one of the results."""
        row, result = np.zeros(THETA + self.size), np.zeros(MEMORY_START + self.memory_size)
        self._fit(row, result, samples, table)
        return row, result

    def precompile(self, samples: Struct, table: Floats) -> None:  # noqa: B027
        """Compile what a day's forecast needs, apart from the optimiser."""

    def memory(self, row: Floats, kept: Floats, samples: Struct, table: Floats) -> Floats:
        """What `expect` and `simulate` go on from. `kept` is the part that a day's result holds."""
        return kept

    @abstractmethod
    def _fit(self, row: Floats, result: Floats, samples: Struct, table: Floats) -> None: ...

    @abstractmethod
    def _describe_problem(self, problem: Struct) -> None: ...

    @abstractmethod
    def published(self, row: Floats) -> Floats:
        """The parameters, in the order of `labels`."""

    @abstractmethod
    def persistence(self, row: Floats) -> float: ...

    @abstractmethod
    def distribution(self, row: Floats) -> Distribution: ...

    @abstractmethod
    def filter(self, row: Floats, samples: Struct, table: Floats) -> tuple[Floats, Floats]:
        """The standardized residual and the variance of each day of the sample."""

    @abstractmethod
    def expect(self, row: Floats, memory: Floats, days: int) -> Floats | None:
        """The expected variance of each coming day, if there is a formula for it."""

    @abstractmethod
    def simulate(self, row: Floats, memory: Floats, shocks: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each path and day."""


class SelfFittingModel(Model):
    """A model with an estimator of its own and normal shocks. The optimiser passes it by."""

    @abstractmethod
    def update(
        self, row: Floats, result: Floats, samples: Struct, table: Floats, refit: bool
    ) -> None:
        """Refit or filter, and fill in the results, as `update_all` does for the other models."""

    def _describe_problem(self, problem: Struct) -> None:
        """It has no likelihood to maximise."""

    def _fit(self, row: Floats, result: Floats, samples: Struct, table: Floats) -> None:
        self.update(row, result, samples, table, refit=True)

    def distribution(self, row: Floats) -> Distribution:
        return Normal()
