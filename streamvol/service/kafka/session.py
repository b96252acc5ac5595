"""The loop's link to Kafka, for as long as one lease and one set of clients last."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from streamvol.service.kafka.admin.topics import TopicLayout
from streamvol.service.kafka.client.clients import Cluster, KafkaRecord, position
from streamvol.service.kafka.commit.transactions import Transactions
from streamvol.service.kafka.group.membership import Lease
from streamvol.service.kafka.group.symbol_owners import SymbolOwners
from streamvol.service.kafka.input.partition_reader import PartitionReader
from streamvol.service.kafka.input.portfolio_input import PortfolioInput
from streamvol.service.kafka.input.progress import Moment
from streamvol.service.kafka.input.router import Router
from streamvol.service.kafka.input.watch import InputWatch
from streamvol.service.loop import Partition
from streamvol.service.runtime import Runtime
from streamvol.sources.decoders import Decoders, RegistryUnavailable

FETCH_BYTES = 4 * 2**20  # of one partition: each slice and each commit has a fixed cost a symbol
BEHIND_SECONDS = 10  # without reaching the end of the input
REGISTRY_SECONDS = 1  # between tries while the schema registry is away
# Kafka lets the offsets of a topic expire unless the group subscribes to it, which ours does not.
RENEW_SECONDS = 3600


class Interrupted(Exception):
    """The lease passed on, or the service is stopping, during a wait."""


def _now() -> Moment:
    return Moment(time.time_ns(), time.monotonic())


class KafkaSession:
    """Moves records between Kafka's clients and the `PartitionReader`s that the `Worker` holds.

    It keeps nothing that matters, so after any failure the worker simply makes another.
    """

    def __init__(
        self,
        runtime: Runtime,
        cluster: Cluster,
        layout: TopicLayout,
        transactions: Transactions,
        lease: Lease,
        current_lease: Callable[[], Lease | None],
        stack: ExitStack,
    ):
        self._runtime = runtime
        self._settings = cluster.settings
        self._worker = runtime.settings.worker
        self._cluster = cluster
        self._layout = layout
        self._transactions = transactions
        self._lease = lease
        self._current_lease = current_lease
        self._stack = stack
        self._inputs = stack.enter_context(cluster.consumer(max_partition_fetch_bytes=FETCH_BYTES))
        # On a connection of its own, or each question would wait behind a fetch.
        self.probe = stack.enter_context(cluster.consumer(isolation_level="read_uncommitted"))
        # Made before the restore, because a new client must pause before it asks about a topic.
        self._homes = stack.enter_context(cluster.consumer()) if layout.partitions > 1 else None
        self._readers: dict[int, PartitionReader] = {}
        self._reader_of: dict[TopicPartition, PartitionReader] = {}
        self._caught_up: dict[int, float] = {}  # when each partition last was
        self._undecoded: dict[TopicPartition, float] = {}  # when to try each again
        self._renewed_at = time.monotonic()

    def start(
        self,
        readers: dict[int, PartitionReader],
        portfolio_input: PortfolioInput,
        decoders: Decoders,
    ) -> None:
        """Go to where each of the readers left off."""
        settings, cluster, stack = self._settings, self._cluster, self._stack
        self._readers, self._portfolio_input = readers, portfolio_input
        self._reader_of = {part: r for r in readers.values() for part in r.queues.fetched}
        self._inputs.assign(list(self._reader_of))
        for part, reader in self._reader_of.items():
            self._inputs.seek(part, reader.queues.fetched[part])
        owners = None
        if self._homes is not None:
            owners = SymbolOwners(settings.homes_topic, self._homes, self.probe, self.check_lease)
        self._owners = owners
        self._router = Router(
            settings, self._worker, self._layout, decoders, owners, self._transactions
        )
        logs = [*self._reader_of, *map(self._state_part, readers), *portfolio_input.parts]
        logs += [owners.log] if owners else []
        # On a stack of its own, or it would take any error of the session for its own.
        admin_stack = ExitStack()
        admin = admin_stack.enter_context(cluster.admin())
        stack.callback(admin_stack.close)
        self._watch = InputWatch(settings, self._layout, admin, self.probe, logs, _now)
        self._renew_offsets()
        self._runtime.status_store.factor_table = portfolio_input.table

    def check_lease(self) -> None:
        if self._runtime.stop.is_set() or not self.is_open():
            raise Interrupted

    def is_open(self) -> bool:
        return self._current_lease() is self._lease

    def fetch(self, wait: bool) -> None:
        now = time.monotonic()
        for part, reader in self._reader_of.items():
            paused = reader.queues.is_full(part) or now < self._undecoded.get(part, now)
            (self._inputs.pause if paused else self._inputs.resume)(part)
        fetched = self._inputs.poll(timeout_ms=100 if wait else 0)
        for part, records in fetched.items():
            self._add(part, records)
        for part, reader in self._reader_of.items():
            reader.queues.fetched[part] = position(self._inputs, part)
        self._watch.refresh(self._readers.values(), fetched)
        self._portfolio_input.refresh(self._watch.ends, self._readers)
        if self._owners:
            self._owners.follow(self._watch.ends.offsets[self._owners.log])
        if now - self._renewed_at > RENEW_SECONDS:
            self._renew_offsets()
        for reader in self._readers.values():
            reader.note_changes()
            self._show_lag(reader)

    def take(self, partition: Partition, days: int) -> Sequence[Any] | None:
        reader = self._readers[partition.number]
        if partition is reader.portfolios:  # its input is entered as it is read
            return [] if reader.portfolios.engine.has_urgent_work else None
        messages = reader.take(days, self._router, _now())
        # Another symbol's close can call for a revision, with no message of the symbol's own.
        return [] if messages is None and reader.symbols.engine.has_work else messages

    def caught_up_at(self, partition: Partition) -> int | None:
        reader = self._readers[partition.number]
        if partition is reader.portfolios:
            return self._portfolio_input.caught_up_at
        if (moment := reader.queues.caught_up_at(_now(), self._worker.idle_seconds)) is not None:
            self._caught_up[reader.number] = time.monotonic()
        return moment

    def is_behind(self) -> bool:
        oldest = min(self._caught_up.get(number, -math.inf) for number in self._readers)
        return time.monotonic() - oldest > BEHIND_SECONDS

    def review(self, partition: Partition) -> None:
        reader = self._readers[partition.number]
        if partition is reader.portfolios:
            self._portfolio_input.announce(reader)
        elif reader.symbols.leftovers.is_due(now := time.time()):
            claimed = self._owners.of(reader.number) if self._owners else set()
            reader.symbols.sweep(claimed, self._portfolio_input.release(self._readers), now)
        reader.review(partition)

    def commit(self, partitions: Sequence[Partition]) -> None:
        readers = [self._readers[n] for n in {partition.number for partition in partitions}]
        records: list[KafkaRecord] = []
        offsets: dict[TopicPartition, OffsetAndMetadata] = {}
        for reader in readers:
            own_records, own_offsets = reader.prepare()
            records += own_records
            offsets |= own_offsets
        # After a failed commit, a symbol that was forgotten may have come back.
        gone = {s for r in readers for s in r.symbols.pending.forgotten - r.symbols.engine.symbols}
        if gone and self._owners:
            self._owners.refresh()
            records += self._owners.releases(gone)
        self._transactions.commit(records, offsets, self._lease.group)
        if gone and self._owners:
            self._owners.refresh()
        for reader in readers:
            reader.committed()
        # The lease has just been confirmed, so nobody else can have had these partitions yet.
        for number, reader in self._readers.items():
            reader.state_offset = self._watch.ends.offsets.get(
                self._state_part(number), reader.state_offset
            )

    def _add(self, part: TopicPartition, records: Sequence[Any]) -> None:
        reader = self._reader_of[part]
        try:
            reader.add(part, records, self._router, _now())
        except RegistryUnavailable as what:
            self._inputs.seek(part, reader.queues.fetched[part])
            self._undecoded[part] = time.monotonic() + REGISTRY_SECONDS
            self._runtime.waiting(str(what))
        else:
            if self._undecoded.pop(part, None) and not self._undecoded:
                self._runtime.ready()

    def _renew_offsets(self) -> None:
        self._renewed_at = time.monotonic()
        for reader in self._readers.values():
            reader.symbols.pending.changed = reader.symbols.pending.awaited = True

    def _show_lag(self, reader: PartitionReader) -> None:
        lags: dict[str, int] = {}
        for part, fetched in reader.queues.fetched.items():
            done = reader.offsets[part].offset if part in reader.offsets else fetched
            lag = max(0, self._watch.ends.offsets[part] - done)
            lags[part.topic] = lags.get(part.topic, 0) + lag
        for topic, lag in lags.items():
            self._runtime.status_store.set_lag(reader.number, topic, lag)

    def _state_part(self, number: int) -> TopicPartition:
        return TopicPartition(self._settings.state_topic, number)
