"""Answering for a symbol or portfolio that another worker holds, from its stored state."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from kafka import TopicPartition, errors

from streamvol.engine.core import Engine
from streamvol.engine.state.keys import symbol_of
from streamvol.engine.status import SymbolStatus
from streamvol.errors import ServiceError, StateError
from streamvol.portfolio.core import PortfolioEngine
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import PORTFOLIO, parse_key
from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.kafka.admin.topics import partition_for
from streamvol.service.kafka.client.clients import Cluster, end_offsets, read_up_to, start_offsets
from streamvol.service.kafka.commit.parts import joined, whole_key
from streamvol.service.kafka.group.symbol_owners import SymbolOwners

PATIENCE_SECONDS = 20
INDEX_SECONDS = 3600  # after which it is made anew, as compaction forgets old deletions
FETCH_BYTES = 2**18  # a look-up wants one record from each place

_Owner = tuple[str, str]  # "symbol" or "portfolio", and its name


class StateLookup:
    """Serves the status store's `look_elsewhere`, on an HTTP thread, one question at a time.

    It costs nothing until it is asked. The first question about a partition reads all of it, and
    keeps only where each record is; later ones read what has been added, and the records wanted.
    """

    def __init__(self, cluster: Cluster, risk: PortfolioSettings, partitions: int):
        self._cluster = cluster
        self._settings = cluster.settings
        self._risk = risk
        self._partitions = partitions
        self._lock = threading.Lock()
        self._read: dict[int, int] = {}  # the offset that each partition is indexed up to
        self._indexed_at: dict[int, float] = {}
        self._offsets: defaultdict[tuple[int, _Owner], dict[bytes, int]] = defaultdict(dict)

    def symbol(self, name: str) -> SymbolStatus | None:
        with self._consumer() as (consumer, check_time):
            number: int | None = 0
            if self._partitions > 1:
                owners = SymbolOwners(self._settings.homes_topic, consumer, consumer, check_time)
                number = owners.find([name]).get(name)
            if number is None:
                return None
            records = self._records(consumer, number, ("symbol", name), check_time)
        engine = Engine(self._risk)
        engine.restore(records)
        return engine.take_changes().statuses.get(name)

    def portfolio(self, name: str) -> PortfolioStatus | None:
        with self._consumer() as (consumer, check_time):
            number = partition_for(name, self._partitions)
            records = self._records(consumer, number, ("portfolio", name), check_time)
        engine = PortfolioEngine(self._risk, FactorTable(self._risk))
        engine.restore(records)
        return engine.take_changes().statuses.get(name)

    @contextmanager
    def _consumer(self) -> Iterator[tuple[Any, Callable[[], None]]]:
        deadline = time.monotonic() + PATIENCE_SECONDS

        def check_time() -> None:
            if time.monotonic() > deadline:
                raise ServiceError("Another worker's state is still being read: ask again.")

        try:
            with (
                self._lock,
                self._cluster.consumer(max_partition_fetch_bytes=FETCH_BYTES) as consumer,
            ):
                yield consumer, check_time
        except errors.KafkaError as error:
            raise ServiceError(f"Cannot read another worker's state: {error}") from None

    def _records(
        self, consumer: Any, number: int, owner: _Owner, check_time: Callable[[], None]
    ) -> dict[bytes, bytes]:
        part = TopicPartition(self._settings.state_topic, number)
        consumer.assign([part])
        while True:
            if time.monotonic() - self._indexed_at.get(number, -math.inf) > INDEX_SECONDS:
                self._forget(number)
            self._index(consumer, part, check_time)
            wanted = self._offsets.get((number, owner), {})
            records: dict[bytes, bytes] = {}
            for offset in sorted(wanted.values()):
                if len(records) == len(wanted):
                    break
                if any(wanted[key] == offset for key in records):
                    continue
                consumer.seek(part, offset)
                for record in read_up_to(consumer, {part: offset + 1}, check_time):
                    if wanted.get(record.key) == record.offset:
                        records[record.key] = record.value
            if len(records) == len(wanted):
                return joined(records)
            check_time()  # compaction has removed a record that was written again meanwhile

    def _forget(self, number: int) -> None:
        self._read.pop(number, None)
        self._indexed_at[number] = time.monotonic()
        for key in [key for key in self._offsets if key[0] == number]:
            del self._offsets[key]

    def _index(self, consumer: Any, part: TopicPartition, check_time: Callable[[], None]) -> None:
        number = part.partition
        start, end = start_offsets(consumer, [part])[part], end_offsets(consumer, [part])[part]
        consumer.seek(part, min(end, max(start, self._read.get(number, 0))))
        for record in read_up_to(consumer, {part: end}, check_time):
            if record.offset >= end:
                break  # the rest of its transaction may not have been fetched
            self._read[number] = record.offset + 1
            if (owner := _owner(whole_key(record.key))) is None:
                continue
            offsets = self._offsets[number, owner]
            if record.value is None:
                offsets.pop(record.key, None)
            else:
                offsets[record.key] = record.offset


def _owner(key: bytes) -> _Owner | None:
    if key.startswith(f"{PORTFOLIO}/".encode()):
        return "portfolio", parse_key(key).name
    try:
        return "symbol", symbol_of(key)
    except StateError:
        return None  # no status depends on it
