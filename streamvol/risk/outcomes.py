"""A book in tomorrow's scenarios, a row for each position.

A group is some of the rows, and a parent book or a what-if is the rows of several books together.
"""

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.jit import kernel
from streamvol.risk.revalue import ValuedBook, revalue
from streamvol.risk.scenarios.table import Scenarios

RECENT_DATES = 100


class Outcomes(NamedTuple):
    profits: Floats  # [position, scenario]
    recent: Floats  # the same on the plain moves of the last RECENT_DATES weekdays, oldest first
    symbols: Ints  # positions in one symbol, or cash in one currency, have the same number
    largest_losses: Floats
    # The same for positions on the same filled factors, and 0 for those on none. The more dates
    # they lack, the higher it is.
    gaps: Ints
    known: Mapping[int, Mask]  # the dates that are not filled, for each value of `gaps`

    def take(self, chosen: Ints) -> "Outcomes":
        return Outcomes._make((*(rows[chosen] for rows in self[:-1]), self.known))

    def joined(self, other: "Outcomes", times: float = 1.0) -> "Outcomes":
        """With a positive multiple of another book."""
        return Outcomes(
            np.concatenate((self.profits, times * other.profits)),
            np.concatenate((self.recent, times * other.recent)),
            np.concatenate((self.symbols, other.symbols)),
            np.concatenate((self.largest_losses, times * other.largest_losses)),
            np.concatenate((self.gaps, other.gaps)),
            {**self.known, **other.known},
        )

    def by_symbol(self) -> tuple[Floats, Floats]:
        """`profits` and `recent` with one row for each symbol."""
        if len(set(self.symbols.tolist())) == len(self.symbols):
            return self.profits, self.recent
        places = np.unique(self.symbols, return_inverse=True)[1]
        return _summed(self.profits, places), _summed(self.recent, places)

    def by_gaps(self) -> tuple[Floats, Mask]:
        """The summed profits and the known dates for each value of `gaps`, best known first."""
        order = self.gaps.argsort(kind="stable")
        kinds, starts = np.unique(self.gaps[order], return_index=True)
        known = np.array([self.known[kind] for kind in kinds.tolist()])
        return np.add.reduceat(self.profits[order], starts), known


def weighted_mean(values: Floats, weights: Floats | None = None) -> float:
    """As np.average, without its overhead."""
    if weights is None:
        return float(values.sum()) / len(values)
    return float((values * weights).sum() / weights.sum())


def _summed(rows: Floats, places: Ints) -> Floats:
    found = np.zeros((places.max() + 1, rows.shape[1]))
    _add_rows(rows, places, found)
    return found


@kernel
def _add_rows(rows: Floats, places: Ints, found: Floats) -> None:
    for i in range(len(rows)):
        row, total = rows[i], found[places[i]]
        for s in range(len(row)):
            total[s] += row[s]


def outcomes_of(
    book: ValuedBook, filtered: Scenarios, recent: Scenarios, symbols: Ints
) -> Outcomes:
    profits = revalue(book, filtered)
    gaps, known = _gaps(book, filtered)
    return Outcomes(profits, revalue(book, recent), symbols, book.largest_losses, gaps, known)


def _gaps(book: ValuedBook, scenarios: Scenarios) -> tuple[Ints, dict[int, Mask]]:
    gaps, known = np.zeros(book.size, np.int64), {0: np.ones(scenarios.size, bool)}
    if not scenarios.gaps:
        return gaps, known
    kinds: dict[frozenset[int], int] = {frozenset(): 0}
    for position, factors in enumerate(book.factors.T.tolist()):
        filled = frozenset(filter(scenarios.gaps.__contains__, factors))
        if (kind := kinds.get(filled)) is None:
            names, masks = zip(*(scenarios.gaps[factor] for factor in filled), strict=True)
            dates = np.logical_and.reduce(masks) if len(masks) > 1 else masks[0]
            lacking = scenarios.size - int(np.count_nonzero(dates))
            kind = kinds[filled] = lacking << 32 | zlib.crc32("\n".join(sorted(names)).encode())
            known[kind] = dates
        gaps[position] = kind
    return gaps, known
