"""Decoded input on its way to the engine, and its form in the routed topic."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from types import SimpleNamespace
from typing import Any

import msgspec
import numpy as np
from kafka import TopicPartition
from numpy.typing import NDArray

from streamvol.arrays import Ints
from streamvol.engine.state.format import pack, seal, unpack, unseal
from streamvol.market.messages import DailyInput, Ticks
from streamvol.market.wire.decode import decode_close
from streamvol.market.wire.encode import encode_close, encode_ticks

ROUTED_BYTES = 500_000  # the most in one record
ROW_BITS = 20  # a routed record holds far fewer rows than these can count


@dataclass(slots=True)
class Run:
    """Messages of one input partition in their order, with a row for each tick or daily message.

    A row's cursor is its place in what its owner reads: its record's offset if the owner reads the
    input partition itself, else the offset in the routed topic followed by `ROW_BITS` bits. The
    rows of one input record share a cursor.
    """

    source: TopicPartition
    messages: Ticks | list[DailyInput]
    offsets: Ints  # of each row's record in the source
    stamps: Ints  # Kafka's timestamp of that record, in milliseconds
    cursors: Ints
    records: Sequence[Any] = ()  # as they were consumed, unless the run was routed

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Run":
        messages: Ticks | list[DailyInput]
        if isinstance(self.messages, Ticks):
            messages = self.messages[rows]
        elif isinstance(rows, slice):
            messages = self.messages[rows.start : rows.stop]
        else:
            messages = list(compress(self.messages, rows.tolist()))
        columns = self.offsets[rows], self.stamps[rows], self.cursors[rows]
        return Run(self.source, messages, *columns, self.records)

    def symbols(self) -> tuple[Sequence[str], NDArray[np.integer[Any]]]:
        """Names, of which some may have no rows, and each row's index into them."""
        if isinstance(self.messages, Ticks):
            return self.messages.symbols, self.messages.codes
        names: dict[str, int] = {}
        codes = [names.setdefault(message.symbol, len(names)) for message in self.messages]
        return list(names), np.array(codes, dtype=np.intp)

    def first_rows(self) -> NDArray[np.intp]:
        """For each row, the first row of its record."""
        starts = np.diff(self.offsets, prepend=-1) != 0
        return np.maximum.accumulate(np.where(starts, np.arange(len(self)), 0))

    def record(self, row: int) -> Any:
        """A row's record, for the rejected topic. A routed one is spelled as `publish` would."""
        offset = int(self.offsets[row])
        if self.records:
            return self.records[bisect_left(self.records, offset, key=lambda r: r.offset)]
        if isinstance(self.messages, Ticks):
            [(symbol, value)] = encode_ticks(self.messages[row : row + 1], 1)
        else:
            symbol, value = self.messages[row].symbol, encode_close(self.messages[row])
        place = {"topic": self.source.topic, "partition": self.source.partition, "offset": offset}
        return SimpleNamespace(**place, key=symbol.encode(), value=value)


def records_of(messages: Sequence[DailyInput], runs: Iterable[Run], topic: str) -> Iterator[Any]:
    """The record of each of these very objects. One that is in no run has no offset any more."""
    places = {
        id(message): (run, row)
        for run in runs
        if not isinstance(run.messages, Ticks)
        for row, message in enumerate(run.messages)
    }
    for message in messages:
        if place := places.get(id(message)):
            yield place[0].record(place[1])
        else:
            name, value = message.symbol, encode_close(message)
            place_id = f"{topic}/{name}/{getattr(message, 'date', '')}"
            yield SimpleNamespace(
                id=place_id, topic=topic, partition=-1, offset=-1, key=name.encode(), value=value
            )


class _Routed(msgspec.Struct):
    """A record of the routed topic. It is decoded already, so the input's format plays no part."""

    topic: str
    partition: int
    offsets: np.ndarray
    stamps: np.ndarray
    closes: list[bytes] = []
    symbols: tuple[str, ...] = ()
    ticks: tuple[np.ndarray, ...] = ()  # codes, times, prices, ids and perhaps sizes


def encode_routed(run: Run, room: int = ROUTED_BYTES) -> Iterator[bytes]:
    routed = _Routed(run.source.topic, run.source.partition, run.offsets, run.stamps)
    if isinstance(ticks := run.messages, Ticks):
        used, codes = np.unique(ticks.codes, return_inverse=True)
        routed.symbols = tuple(ticks.symbols[code] for code in used.tolist())
        routed.ticks = codes.astype(np.int64), ticks.ts, ticks.price, ticks.ids
        routed.ticks += () if ticks.size is None else (ticks.size,)
    else:
        routed.closes = [encode_close(message) for message in ticks]
    if len(value := seal(pack(routed))) <= min(room, ROUTED_BYTES):
        yield value
    else:
        yield from encode_routed(run[: len(run) // 2], room)
        yield from encode_routed(run[len(run) // 2 :], room)


def decode_routed(record: Any) -> Run:
    name = f"{record.topic}/{record.partition}/{record.offset}".encode()
    routed = unpack(name, unseal(name, record.value or b""), _Routed)
    messages: Ticks | list[DailyInput]
    if routed.ticks:
        codes, *columns = routed.ticks
        messages = Ticks(routed.symbols, codes.astype(np.int32), *columns)
    else:
        messages = [decode_close(value) for value in routed.closes]
    source = TopicPartition(routed.topic, routed.partition)
    run = Run(source, messages, routed.offsets, routed.stamps, routed.offsets)
    run.cursors = (record.offset << ROW_BITS) + run.first_rows()
    return run
