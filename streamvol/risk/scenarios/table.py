"""The table that carries scenarios to whoever needs them. Factors are known by their numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamvol.arrays import Floats, Ints, Mask
from streamvol.risk.factors import Numbers


class FactorRows:
    """A row of numbers for each factor, computed when it is first asked for."""

    def __init__(self, compute: Callable[[int], Any], width: int, dtype: DTypeLike) -> None:
        self._compute = compute
        self._table: NDArray[Any] = np.empty((4, width), dtype)
        self._places: dict[int, int] = {}
        self._current = np.full(64, -1)  # each factor's place, while its row is up to date

    def find(self, factors: Ints) -> tuple[NDArray[Any], Ints]:
        """The table, and the place in it of each of these factors."""
        try:
            places = self._current[factors]
        except IndexError:
            self._current = np.append(self._current, np.full(factors.max() + 1, -1))
            places = self._current[factors]
        if len(places) and places.min() < 0:
            for factor in set(factors[places < 0].tolist()):
                self._fill(factor)
            places = self._current[factors]
        return self._table, places

    def take(self, factors: Ints) -> NDArray[Any]:
        table, places = self.find(factors)
        return table.take(places, axis=0)

    def forget(self, factor: int) -> None:
        if factor < len(self._current):
            self._current[factor] = -1

    def _fill(self, factor: int) -> None:
        row = self._compute(factor)
        place = self._places.setdefault(factor, len(self._places))
        if place == len(self._table):
            self._table = np.concatenate((self._table, np.empty_like(self._table)))
        self._table[place], self._current[factor] = row, place


class Column(NamedTuple):
    """One factor in each scenario."""

    changes: Floats
    known: Mask | None = None  # where they rest on its own history. None for everywhere
    name: str = ""  # of a factor with gaps


class Scenarios:
    """Each factor's change in each scenario, over a number of trading `days`.

    A factor's column is a function of the market alone, so it is computed once for all books.
    """

    def __init__(
        self,
        column_of: Callable[[int], Column],
        size: int,
        days: int,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.size, self.days = size, days
        self.gaps: dict[int, tuple[str, Mask]] = {}  # of the factors looked up so far that have any
        self._changes = FactorRows(partial(_changes_of, column_of, self.gaps), size, dtype)

    def find(self, factors: Ints) -> tuple[Numbers, Ints]:
        """A table of changes with a row for each factor, and the row of each of these."""
        return self._changes.find(factors)

    def changes(self, factors: Ints) -> Floats:
        return self._changes.take(factors).astype(np.float64, copy=False)

    def forget(self, factor: int) -> None:
        """The factor's history has changed."""
        self._changes.forget(factor)


def _changes_of(
    column_of: Callable[[int], Column], gaps: dict[int, tuple[str, Mask]], factor: int
) -> Floats:
    """Not a method, which would put the table in a cycle that waits for the garbage collector."""
    changes, known, name = column_of(factor)
    gaps.pop(factor, None)
    if known is not None and not known.all():
        gaps[factor] = name, known
    return changes
