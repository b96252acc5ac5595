"""The built-in models: a family joined to its mean and shocks, and loaded by name."""

import math
import pkgutil
import zlib
from functools import cache, cached_property

import numpy as np

from streamvol.arrays import Floats
from streamvol.errors import InputError
from streamvol.jit import lean_kernel
from streamvol.models.base import Model, SelfFittingModel
from streamvol.models.distributions import Distribution
from streamvol.models.equations.horizons import log_linear_variances, long_memory_variances
from streamvol.models.equations.likelihood import compile_likelihood
from streamvol.models.equations.records import MAX_CONSTRAINTS, MEMORY, POINT, WORK, Struct
from streamvol.models.equations.simulation import compile_simulation, simulate
from streamvol.models.equations.system import Equations
from streamvol.models.estimation.refit import (
    FAILED,
    FITTED,
    LOGLIK,
    MEAN,
    MEMORY_START,
    REFITS,
    SCALE,
    THETA,
    VARIANCE,
    filter_one,
    fit_one,
    has_enough_data,
    is_in_range,
)
from streamvol.models.estimation.starts import cold_starts
from streamvol.models.family import ClosedForm, Family, LongMemory, Recursive, ScaledWindow
from streamvol.models.names import FAMILIES, ModelSpec, parse_model
from streamvol.models.own.adapter import OwnModelAdapter, import_class
from streamvol.models.sample import MEASURE, OBSERVED, PRECISIONS, RESIDUALS, RETURNS, summary_of

__all__ = ["LikelihoodModel", "Model", "load_model"]

_COLD_FIT_ITERATIONS = 1000


class LikelihoodModel(Model):
    """A `Family`, whose compiled likelihood the optimiser maximises."""

    def __init__(self, spec: ModelSpec, family: Family):
        self.equations = Equations(spec, family)
        super().__init__(spec, self.equations.labels, family.needs_measure)

    def _describe_problem(self, problem: Struct) -> None:
        equations = self.equations
        bounds = [
            sorted((parameter.convert(parameter.lower), parameter.convert(parameter.upper)))
            for parameter in equations.parameters
            for _ in parameter.labels
        ]
        starts = cold_starts(equations)
        problem["lower"][: self.size], problem["upper"][: self.size] = np.reshape(bounds, (-1, 2)).T
        problem["start_count"], problem["starts"][: len(starts), : self.size] = len(starts), starts
        problem["constraints"] = len(equations.family.constraints(equations.theta(starts[0])))
        assert problem["constraints"] <= MAX_CONSTRAINTS, "the kernels do not check their indices"
        problem["mean_size"] = equations.mean_size
        problem["first_order"] = equations.level_lags == 1 and not self.spec.ma
        problem["phase"] = zlib.crc32(self.spec.name.encode())
        problem["likelihood"] = compile_likelihood(equations)

    def _fit(self, row: Floats, result: Floats, samples: Struct, table: Floats) -> None:
        scratch = np.empty(3, POINT), np.empty(1, WORK)
        fit_one(self.problem, samples, table, *scratch, row, result, _COLD_FIT_ITERATIONS)

    def precompile(self, samples: Struct, table: Floats) -> None:
        row = np.zeros(THETA + self.size)
        row[SCALE], row[THETA:] = 1.0, self.problem["starts"][0, 0, : self.size]
        self.filter(row, samples, table)
        self.expect(row, np.ones(MEMORY), 2)

    def published(self, row: Floats) -> Floats:
        values = row[THETA : THETA + self.size].round(15) + 0.0  # 0, not -1e-17, on a constraint
        return self.equations.published(values, row[SCALE])

    def persistence(self, row: Floats) -> float:
        return float(self.equations.family.persistence(self.equations.theta(row[THETA:].tolist())))

    def distribution(self, row: Floats) -> Distribution:
        return self.equations.distribution(row[THETA:].tolist())

    def filter(self, row: Floats, samples: Struct, table: Floats) -> tuple[Floats, Floats]:
        table = table.copy()  # the pass writes to it, and other threads may be reading
        filter_one(self.problem, samples.copy(), table, np.empty(1, POINT), row)
        return table[RESIDUALS] * np.sqrt(table[PRECISIONS]), row[SCALE] ** 2 / table[PRECISIONS]


class RecursiveModel(LikelihoodModel):
    def __init__(self, spec: ModelSpec, family: Recursive):
        super().__init__(spec, family)
        self.family = family

    @cached_property
    def _simulation(self) -> int:
        return compile_simulation(self.equations, self.family)

    def expect(self, row: Floats, memory: Floats, days: int) -> Floats | None:
        equations, values = self.equations, row[THETA:].tolist()
        theta, moments = equations.theta(values), equations.distribution(values).moments()
        path = self.family.expect(theta, moments, memory[: equations.level_lags], days)
        return None if path is None else path * row.item(SCALE) ** 2

    def simulate(self, row: Floats, memory: Floats, shocks: Floats) -> tuple[Floats, Floats]:
        return simulate(self._simulation, row[THETA:], memory, row[SCALE], shocks)


class LongMemoryModel(LikelihoodModel):
    """Its memory ends with the window's squared residuals, the latest first."""

    def __init__(self, spec: ModelSpec, family: LongMemory):
        super().__init__(spec, family)
        self.family = family

    def memory(self, row: Floats, kept: Floats, samples: Struct, table: Floats) -> Floats:
        shocks, variances = self.filter(row, samples, table)
        squares = shocks**2 * variances / row[SCALE] ** 2
        return np.append(kept[:MEMORY], squares[::-1][: self.family.lags])

    def expect(self, row: Floats, memory: Floats, days: int) -> Floats:
        return self._variances(row, memory, np.ones((1, days))).ravel() * row.item(SCALE) ** 2

    def simulate(self, row: Floats, memory: Floats, shocks: Floats) -> tuple[Floats, Floats]:
        equations, theta = self.equations, self.equations.theta(row[THETA:].tolist())
        means, variances = np.empty(shocks.shape), self._variances(row, memory, shocks)
        pending = memory[equations.level_lags :][: equations.mean_lags].tolist()
        for day, residuals in enumerate((np.sqrt(variances) * shocks).T):
            means[:, day] = equations.mean(theta, pending)
            pending = equations.next_means(theta, pending, means[:, day] + residuals, residuals)
        return means * row[SCALE], variances * row[SCALE] ** 2

    def _variances(self, row: Floats, memory: Floats, shocks: Floats) -> Floats:
        family, theta = self.family, self.equations.theta(row[THETA:].tolist())
        squares = np.full(family.lags, memory[1])
        squares[: len(memory) - MEMORY] = memory[MEMORY:]
        variances = np.empty(shocks.shape)
        long_memory_variances(
            family.intercept(theta), family.weights(theta), squares, shocks, variances
        )
        return variances


class ClosedFormModel(SelfFittingModel):
    """A `ClosedForm` family. Its parameters are the sample mean, then the family's."""

    def __init__(self, spec: ModelSpec, family: ClosedForm):
        super().__init__(spec, ["mu", *family.names], family.needs_measure)
        self.family = family

    def update(
        self, row: Floats, result: Floats, samples: Struct, table: Floats, refit: bool
    ) -> None:
        mean, deviation, measured = summary_of(samples)
        days = table.shape[1]
        if not has_enough_data(days, deviation, self.size, self.needs_measure > measured):
            return
        inputs = None
        if refit or not row[SCALE]:
            mu = mean / deviation
            inputs = self._inputs(table, deviation, mu)
            theta = self.family.estimate(*inputs)
            good = math.isfinite(sum(theta.tolist()))
            result[FITTED], result[FAILED] = True, not good
            row[REFITS] += 1
            if good:
                row[SCALE], row[THETA] = deviation, mu
                row[THETA + 1 : THETA + self.size] = theta
            else:
                inputs = None
        if scale := row.item(SCALE):
            window, features = inputs or self._inputs(table, scale, row[THETA])
            variances = self.family.filter(self._theta(row), features, result[MEMORY_START:])
            misfit, following = _misfit(window.residuals, variances), variances.item(-1) * scale**2
            if math.isfinite(misfit) and is_in_range(following / deviation**2):
                result[MEAN], result[VARIANCE] = row[THETA] * scale, following
                result[LOGLIK] = -0.5 * (misfit + days * math.log(2 * math.pi * scale**2))

    def precompile(self, samples: Struct, table: Floats) -> None:
        row, result = self.fit(samples, table)
        self.expect(row, result[MEMORY_START:], 2)

    def _theta(self, row: Floats) -> Floats:
        return row[THETA + 1 : THETA + self.size]

    def _inputs(self, table: Floats, scale: float, mu: float) -> tuple[ScaledWindow, Floats]:
        scaled = np.empty((3, table.shape[1]))
        _rescale(table, scale, mu, scaled)
        window = ScaledWindow(scaled[0], scaled[1], scaled[2], table[OBSERVED])
        return window, self.family.features(window)

    def published(self, row: Floats) -> Floats:
        return np.array(
            [row[THETA] * row[SCALE], *self.family.rescaled(self._theta(row), row[SCALE])]
        )

    def persistence(self, row: Floats) -> float:
        return self.family.persistence(self._theta(row))

    def filter(self, row: Floats, samples: Struct, table: Floats) -> tuple[Floats, Floats]:
        window, features = self._inputs(table, row[SCALE], row[THETA])
        past = self.family.filter(self._theta(row), features, np.empty(MEMORY))[:-1]
        return window.residuals / np.sqrt(past), past * row[SCALE] ** 2

    def expect(self, row: Floats, memory: Floats, days: int) -> Floats:
        variances = self.family.forecast(self._theta(row), memory, days).variances
        return np.asarray(variances * row[SCALE] ** 2)

    def simulate(self, row: Floats, memory: Floats, shocks: Floats) -> tuple[Floats, Floats]:
        expected, size, sign = self.family.forecast(self._theta(row), memory, shocks.shape[1])
        variances = log_linear_variances(expected * row[SCALE] ** 2, size, sign, shocks)
        return np.full(shocks.shape, row[THETA] * row[SCALE]), variances


@lean_kernel
def _rescale(table: Floats, scale: float, mu: float, scaled: Floats) -> None:
    for t in range(table.shape[1]):
        scaled[0, t] = table[RETURNS, t] / scale
        scaled[1, t], scaled[2, t] = scaled[0, t] - mu, table[MEASURE, t] / scale**2


@lean_kernel
def _misfit(residuals: Floats, variances: Floats) -> float:
    """The sum of ln h + e^2 / h. One logarithm serves for the product of several days."""
    total, product = 0.0, 1.0
    for t in range(len(residuals)):
        total, product = total + residuals[t] ** 2 / variances[t], product * variances[t]
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


def load_model(name: str) -> Model:
    """The model of this name. Nothing is compiled until it is used.

    A user's own model is imported, so the name must come from the settings, never from a message.
    """
    spec = parse_model(name)
    if spec.source:  # not cached, since a notebook may define the class again
        return OwnModelAdapter(spec, import_class(spec))
    if spec.family not in FAMILIES:
        raise InputError(f"{spec.family} averages a bank's models and cannot be fitted by itself")
    return _built_in(spec)


@cache
def _built_in(spec: ModelSpec) -> Model:
    family = pkgutil.resolve_name(FAMILIES[spec.family].source)
    if issubclass(family, ClosedForm):
        return ClosedFormModel(spec, family())
    kind = LongMemoryModel if issubclass(family, LongMemory) else RecursiveModel
    return kind(spec, family(spec.p, spec.q))
