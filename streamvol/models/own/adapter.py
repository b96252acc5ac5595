"""A user's class as one of a bank's models. Whatever goes wrong in it stays its own."""

import logging
import math
import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from streamvol.arrays import Floats
from streamvol.errors import InputError
from streamvol.models.base import SelfFittingModel
from streamvol.models.equations.records import Struct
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
    has_enough_data,
    is_in_range,
)
from streamvol.models.names import ModelSpec
from streamvol.models.sample import MEASURE, RETURNS, summary_of

log = logging.getLogger(__name__)

MAX_OWN_PARAMETERS = 100  # every row of a bank's stored state is as long as its longest
LONGEST_HORIZON = 100  # days, as in the settings


class OwnModelAdapter(SelfFittingModel):
    """Calls an `OwnModel` on copies of the data, and checks all that it returns.

    A failure is counted, and logged the first time. If `strict`, it raises InputError instead.
    The forecast for every horizon is made with tomorrow's, and is the result's memory: so a model
    that fails at any horizon sits out before it can be chosen.
    """

    memory_size = LONGEST_HORIZON

    def __init__(self, spec: ModelSpec, model_class: Any, strict: bool = False):
        with _explained(spec, "could not be created"):
            self._own = model_class()
            labels = _labels(self._own)
            needs_measure = bool(getattr(self._own, "needs_measure", False))
            self.layout = spec.name, tuple(labels), str(getattr(self._own, "version", ""))
        super().__init__(spec, labels, needs_measure)
        self._class, self._strict = model_class, strict
        self._logged: set[tuple[str, type]] = set()

    def update(
        self, row: Floats, result: Floats, samples: Struct, table: Floats, refit: bool
    ) -> None:
        _, deviation, measured = summary_of(samples)
        if not has_enough_data(table.shape[1], deviation, 0, self.needs_measure > measured):
            return
        if refit or not row[SCALE]:
            result[FITTED] = result[FAILED] = True
            row[REFITS] += 1
            with self._contained("fit"):
                previous = self.published(row) if row[SCALE] else np.full(self.size, np.nan)
                given = self._own.fit(*self._data(table), previous)
                parameters = _numbers(given, self.size, "fit")
                self._forecast(parameters, table, deviation, result)
                row[SCALE], row[THETA : THETA + self.size] = 1.0, parameters
                result[FAILED] = False
                return
        if row[SCALE]:
            refit_failed, result[FAILED] = result[FAILED], True
            with self._contained("forecast"):
                self._forecast(self.published(row), table, deviation, result)
                result[FAILED] = refit_failed

    def _fit(self, row: Floats, result: Floats, samples: Struct, table: Floats) -> None:
        strict = OwnModelAdapter(self.spec, self._class, strict=True)
        strict.update(row, result, samples, table, refit=True)

    def _forecast(
        self, parameters: Floats, table: Floats, deviation: float, result: Floats
    ) -> None:
        variances = self._variances(parameters, table)
        past, path = variances[:-1], variances[-1:]
        if hasattr(self._own, "forecast"):
            given = self._own.forecast(parameters.copy(), *self._data(table), LONGEST_HORIZON)
            path = _numbers(given, LONGEST_HORIZON, "forecast")
            if not math.isclose(path[0], variances[-1], rel_tol=1e-6):
                raise ValueError("forecast must begin with the last value of variances")
        if not (is_in_range(path.min() / deviation**2) and is_in_range(path.max() / deviation**2)):
            raise ValueError(
                f"forecasts from {path.min():.3g} to {path.max():.3g} cannot be right for returns "
                f"whose variance is {deviation**2:.3g}"
            )
        result[LOGLIK] = -0.5 * (np.log(2 * math.pi * past) + table[RETURNS] ** 2 / past).sum()
        result[MEAN], result[VARIANCE] = 0.0, variances[-1]
        result[MEMORY_START : MEMORY_START + LONGEST_HORIZON] = path

    def _variances(self, parameters: Floats, table: Floats) -> Floats:
        given = self._own.variances(parameters.copy(), *self._data(table))
        variances = _numbers(given, table.shape[1] + 1, "variances")
        if not variances.min() > 0:
            raise ValueError(f"variances must be positive, and one is {variances.min():g}")
        return variances

    def _data(self, table: Floats) -> tuple[Floats, Floats]:
        """The measure is hidden unless asked for: it is there only if some model needs it."""
        measure = table[MEASURE].copy() if self.needs_measure else np.full(table.shape[1], np.nan)
        return table[RETURNS].copy(), measure

    @contextmanager
    def _contained(self, step: str) -> Iterator[None]:
        try:
            with _explained(self.spec, f"could not {step}"):
                yield
        except InputError as error:
            if self._strict:
                raise
            if (kind := (step, type(error.__cause__))) not in self._logged:
                self._logged.add(kind)
                log.warning("%s (repeats are only counted)", error, exc_info=error.__cause__)

    def published(self, row: Floats) -> Floats:
        return row[THETA : THETA + self.size].copy()

    def persistence(self, row: Floats) -> float:
        return math.nan

    def filter(self, row: Floats, samples: Struct, table: Floats) -> tuple[Floats, Floats]:
        past = np.full(table.shape[1], np.nan)
        with self._contained("forecast"):
            past = self._variances(self.published(row), table)[:-1]
        return table[RETURNS] / np.sqrt(past), past

    def expect(self, row: Floats, memory: Floats, days: int) -> Floats:
        if days > LONGEST_HORIZON:
            raise InputError(f"{self.spec.name} forecasts at most {LONGEST_HORIZON} days ahead")
        return memory[:days].copy()

    def simulate(self, row: Floats, memory: Floats, shocks: Floats) -> tuple[Floats, Floats]:
        """Every path has the expected variances, since the model says no more than those."""
        path = self.expect(row, memory, shocks.shape[1])
        return np.zeros(shocks.shape), np.tile(path, (len(shocks), 1))


def import_class(spec: ModelSpec) -> Any:
    """Import a model's class. The current folder is searched too, after everything installed."""
    folder = os.getcwd()
    sys.path.append(folder)
    try:
        with _explained(spec, f"could not be imported from {spec.source}"):
            return pkgutil.resolve_name(spec.source)
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]


@contextmanager
def _explained(spec: ModelSpec, what: str) -> Iterator[None]:
    """Turn any error of the user's code into one that names the model."""
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"model {spec.name} {what}: {type(error).__name__}: {error}") from error


def _labels(own: Any) -> list[str]:
    if lacking := [name for name in ("parameters", "fit", "variances") if not hasattr(own, name)]:
        raise TypeError(f"the class lacks {' and '.join(lacking)}: see streamvol.OwnModel")
    names = own.parameters
    if not isinstance(names, tuple | list) or not all(isinstance(name, str) for name in names):
        raise TypeError('parameters must be a tuple of names, such as ("decay",)')
    if len(set(names)) < len(names) or len(names) > MAX_OWN_PARAMETERS:
        raise ValueError(f"parameters must be at most {MAX_OWN_PARAMETERS} different names")
    return list(names)


def _numbers(given: Any, count: int, method: str) -> Floats:
    values = np.array(given, dtype=np.float64, ndmin=1)
    if values.shape != (count,):
        raise ValueError(f"{method} must return {count} numbers, not an array of {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{method} must return finite numbers")
    return values
