"""Storing the state of quiet symbols seldom, while staying exactly once.

A symbol is quiet if it has only taken ticks, and given no event, since it was last stored. Nothing
public depends on such state, so it waits for the next checkpoint. A restore reads the ticks again
from the last checkpoint, and leaves out those that a symbol stored since then has already had.
"""

import time
from collections.abc import Iterable, Mapping

import numpy as np
from kafka import TopicPartition

from streamvol.engine.state.keys import DAILY, key_of, symbol_of
from streamvol.errors import StateError
from streamvol.service.kafka.input.runs import Run

Cursors = dict[TopicPartition, int]
Records = dict[bytes, bytes | None]

MOST_TICKS = 200_000  # that a restore may have to read again
MOST_AHEAD = 1000  # symbols stored since the checkpoint, whose names the position must list
MOST_CURSORS = 20_000  # that it lists for them, which keeps it within one record


class Checkpoint:
    """Decides which of a partition's changed records each commit of its `PartitionReader` holds."""

    def __init__(self, seconds: float, cursors: Cursors, ahead: dict[str, Cursors]):
        self.cursors = cursors  # the stored state of every symbol holds the ticks before these
        self.ahead = ahead  # and that of these symbols holds more
        self._seconds = seconds
        self._made_at = time.monotonic()
        self._ticks = 0
        self._demanded = False
        self._unwritten: dict[str, Records] = {}
        self._urgent: set[str] = set()

    def without_stored(self, run: Run) -> Run:
        """The ticks that the state does not hold yet."""
        floor, source = self.cursors.get(run.source, 0), run.source
        if run.cursors[0] >= floor and not self.ahead:
            return run
        names, codes = run.symbols()
        floors = [max(floor, self.ahead.get(name, {}).get(source, 0)) for name in names]
        return run if run.cursors[0] >= max(floors) else run[run.cursors >= np.array(floors)[codes]]

    def count_ticks(self, ticks: int) -> None:
        self._ticks += ticks

    def hurry(self, symbols: Iterable[str]) -> None:
        """These are not quiet: the next commit stores them."""
        self._urgent.update(symbols)

    def demand(self) -> None:
        """The next commit stores everything."""
        self._demanded = True

    def is_due(self) -> bool:
        ahead = len(self.ahead) + len(self._urgent)
        return (
            self._demanded
            or self._ticks > MOST_TICKS
            or time.monotonic() - self._made_at > self._seconds
            or ahead > MOST_AHEAD
            or ahead * len(self.cursors) > MOST_CURSORS
        )

    def withhold(self, records: Mapping[bytes, bytes | None]) -> Records:
        """Take charge of the symbols' records. Returns the others, which never wait."""
        others = {}
        for key, value in records.items():
            try:
                symbol = symbol_of(key)
            except StateError:
                others[key] = value
                continue
            self._unwritten.setdefault(symbol, {})[key] = value
            if key == key_of(DAILY, symbol):
                self._urgent.add(symbol)
        return others

    def plan(self, reached: Cursors) -> tuple[Records, "Checkpoint"]:
        """The records to commit, and what takes this object's place if that commit succeeds."""
        if self.is_due() or self._urgent >= self._unwritten.keys():
            # Just after a restore, a symbol may still be ahead of the ticks that are read again.
            ahead = {s: own for s, own in self.ahead.items() if _furthest(own, reached) != reached}
            after = Checkpoint(self._seconds, reached, ahead)
            written = list(self._unwritten.values())
        else:
            ahead = self.ahead | {
                s: _furthest(self.ahead.get(s, {}), reached) for s in self._urgent
            }
            after = Checkpoint(self._seconds, self.cursors, ahead)
            after._made_at, after._ticks = self._made_at, self._ticks
            after._unwritten = {
                s: own for s, own in self._unwritten.items() if s not in self._urgent
            }
            written = [self._unwritten.get(symbol, {}) for symbol in self._urgent]
        return {key: value for records in written for key, value in records.items()}, after

    @property
    def has_unwritten(self) -> bool:
        return bool(self._unwritten)

    @property
    def has_urgent(self) -> bool:
        return bool(self._urgent)


def _furthest(one: Cursors, other: Cursors) -> Cursors:
    return {source: max(one.get(source, 0), other.get(source, 0)) for source in one | other}
