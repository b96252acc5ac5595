"""An external merge sort: rows of any number of files, back in time order, in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Ints
from streamvol.market.messages import NO_ID
from streamvol.spill import Spill, StoredArray

# Of equal length. "code" is the symbol, and "key" the time to sort by.
Columns = dict[str, NDArray[Any]]

SLAB_ROWS = 1 << 17
_STRIDE = 256


@dataclass(frozen=True)
class Piece:
    """Rows that are sorted by key, stored column after column."""

    rows: int
    columns: dict[str, StoredArray]
    index: Ints  # every _STRIDE-th key


class ExternalSort:
    """Stores pieces that are each sorted, and merges them for the `Timeline`."""

    def __init__(self) -> None:
        self._spill = Spill()

    def store(self, columns: Columns) -> Piece:
        columns = _sorted(columns)
        # The key of ticks that are in order is their time, so one array may have two names.
        distinct = {id(column): column for column in columns.values()}
        stored = {key: self._spill.store(column) for key, column in distinct.items()}
        named = {name: stored[id(column)] for name, column in columns.items()}
        return Piece(len(columns["key"]), named, columns["key"][::_STRIDE].copy())

    def slabs(self, *groups: list[Piece]) -> Iterator[list[Columns]]:
        """For one span of time after another, each group's rows in it, sorted.

        Rows of equal key keep the order of their pieces.
        """
        keys = np.sort(np.concatenate([piece.index for group in groups for piece in group]))
        step = SLAB_ROWS // _STRIDE
        limits = [*np.unique(keys[step::step]).tolist(), np.iinfo(np.int64).max]
        if starts := _starts_if_in_order(groups):  # then a slab is a piece, and nothing is copied
            limits = [*starts, limits[-1]]
        merges = [self._merge(group, limits) for group in groups]
        yield from map(list, zip(*merges, strict=True))

    def _merge(self, pieces: list[Piece], limits: list[int]) -> Iterator[Columns]:
        done = [0] * len(pieces)
        waiting = np.array([piece.index[0] for piece in pieces], np.int64)  # each one's next key
        for limit in limits:
            parts = []
            for number in np.flatnonzero(waiting < limit).tolist():
                piece, start = pieces[number], done[number]
                reach = min(int(np.searchsorted(piece.index, limit)) * _STRIDE + 1, piece.rows)
                keys = piece.columns["key"][start:reach]
                count = int(np.searchsorted(keys, limit))
                done[number] = stop = start + count
                waiting[number] = keys[count] if stop < piece.rows else limits[-1]
                parts.append({name: column[start:stop] for name, column in piece.columns.items()})
            yield _sorted(joined(parts)) if parts else {}


def _starts_if_in_order(groups: tuple[list[Piece], ...]) -> list[int]:
    """The first keys of the later pieces, if one group has all, and each follows the one before."""
    pieces, *others = sorted(groups, key=len, reverse=True)
    in_order = all(one.index[-1] < other.index[0] for one, other in pairwise(pieces))
    small = all(piece.rows <= 2 * SLAB_ROWS for piece in pieces)
    return [int(p.index[0]) for p in pieces[1:]] if in_order and small and not any(others) else []


def joined(parts: list[Columns]) -> Columns:
    """The parts end to end. A column that one of them lacks is NaN there, or NO_ID."""
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate([p[name] if name in p else _absent(name, p) for p in parts])
        for name in {name for part in parts for name in part}
    }


def _absent(name: str, part: Columns) -> NDArray[Any]:
    return np.broadcast_to(NO_ID if name == "id" else np.nan, len(part["code"]))


def _sorted(columns: Columns) -> Columns:
    keys = columns["key"]
    if (keys[1:] >= keys[:-1]).all():
        return columns
    return take(columns, np.argsort(keys, kind="stable"))


def take(columns: Columns, rows: slice | NDArray[Any]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}
