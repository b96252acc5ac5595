"""What the portfolios read: the positions topic and the member table. Each worker reads both.

A portfolio belongs to the partition that its name hashes to, so positions need no routing. But any
partition may own a member, so every partition must learn which symbols are held.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

from kafka import TopicPartition

from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.positions.message import Positions, PositionsInput, decode_positions
from streamvol.portfolio.positions.requirements import factors_of
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.service.kafka.admin.topics import TopicLayout, partition_for
from streamvol.service.kafka.client.clients import Cluster, end_offsets, read_up_to, start_offsets
from streamvol.service.kafka.commit.checkpoint import Cursors
from streamvol.service.kafka.input.needed_symbols import NeededSymbols
from streamvol.service.kafka.input.partition_reader import PartitionReader
from streamvol.service.kafka.input.progress import Ends


class PortfolioInput:
    """One for each worker, kept between sessions. While both topics are empty, it is idle."""

    def __init__(self, cluster: Cluster, risk: PortfolioSettings):
        self.table = FactorTable(risk)
        self.needed = NeededSymbols()
        self.parts: list[TopicPartition] = []
        self.caught_up_at: int | None = None
        self._cluster = cluster
        self._settings = cluster.settings
        self._risk = risk
        self._held: set[str] = set()
        self._fetched: Cursors = {}  # in the member topic

    def connect(
        self, layout: TopicLayout, stack: ExitStack, between_polls: Callable[[], None]
    ) -> None:
        """Begin a session, whose `stack` closes the consumer if one is ever needed."""
        settings = self._settings
        self._positions = layout.parts(settings.positions_topic)
        self._members = layout.parts(settings.members_topic)
        self.parts = self._positions + self._members
        self.caught_up_at = None
        self._partitions = layout.partitions
        self._stack, self._between_polls = stack, between_polls
        self._consumer: Any = None

    def introduce(self, reader: PartitionReader) -> None:
        """Tell a restored partition which symbols are held, and the others which it holds."""
        reader.hold(self._held)
        self.announce(reader)

    def announce(self, reader: PartitionReader) -> None:
        """Tell every partition of any change in the symbols that this one's books need."""
        for key, value in self.needed.changes(reader.number, reader.portfolios.engine.symbols):
            reader.send_to_members(key, value)
            reader.portfolios.pending.changed = True

    def release(self, readers: Mapping[int, PartitionReader]) -> set[str]:
        """Let go of the symbols that no book needs any more. Returns those that are needed."""
        needed = self.needed.symbols.union(self._risk.input_symbols)
        for reader in readers.values():
            reader.symbols.engine.release(self._held - needed)
        self._held &= needed
        return needed

    def refresh(self, ends: Ends, readers: Mapping[int, PartitionReader]) -> None:
        """Read up to these ends. Called before prices are taken, so no member's day is missed."""
        self.read_table(ends.offsets, readers)
        starts = {
            part: min(r.positions[part] for r in readers.values()) for part in self._positions
        }
        for record in self._read(starts, ends.offsets):
            self._enter(record, readers)
        for reader in readers.values():
            reader.positions |= {
                part: max(at, reader.positions[part]) for part, at in starts.items()
            }
        reached = starts | self._fetched
        is_whole = all(reached.get(part, 0) >= ends.offsets.get(part, 0) for part in self.parts)
        self.caught_up_at = ends.moment if is_whole else None

    def read_table(
        self, ends: Mapping[TopicPartition, int], readers: Mapping[int, PartitionReader]
    ) -> None:
        for part in self._members:
            self._fetched.setdefault(part, 0)
        for record in self._read(self._fetched, ends):
            if (symbols := self.needed.apply(record.key, record.value)) is None:
                self.table.apply(record.key, record.value)
            else:
                self._hold(symbols, readers)

    def _read(self, offsets: Cursors, ends: Mapping[TopicPartition, int]) -> Iterator[Any]:
        """The committed records from these offsets on, which are moved along."""
        if not (behind := [part for part, at in offsets.items() if at < ends.get(part, 0)]):
            return
        if self._consumer is None:
            self._consumer = self._stack.enter_context(self._cluster.consumer(fetch_max_wait_ms=10))
            self._consumer.assign(self.parts)
            for part, start in start_offsets(self._consumer, self.parts).items():
                self._consumer.seek(part, start)
                if part in self._members:
                    self._fetched[part] = max(start, self._fetched[part])
            self._consumer.pause(*self.parts)
        consumer = self._consumer
        stable = end_offsets(consumer, behind)  # an open transaction is not waited for
        for part in behind:
            consumer.seek(part, offsets[part])
        consumer.resume(*behind)
        for record in read_up_to(consumer, stable, self._between_polls):
            yield record
            offsets[TopicPartition(record.topic, record.partition)] = record.offset + 1
        consumer.pause(*behind)
        offsets |= {part: max(offsets[part], end) for part, end in stable.items()}

    def _enter(self, record: Any, readers: Mapping[int, PartitionReader]) -> None:
        part = TopicPartition(record.topic, record.partition)
        message: PositionsInput | Rejection
        try:
            message = decode_positions(record.value, self._risk.max_positions)
            owner = partition_for(message.portfolio, self._partitions)
        except Rejection as rejection:
            message, owner = rejection, record.partition % self._partitions
        if isinstance(message, Positions):
            self._hold(set(factors_of(message, self._risk)), readers)
        if (reader := readers.get(owner)) and record.offset >= reader.positions[part]:
            reader.enter_positions(record, message)

    def _hold(self, symbols: set[str], readers: Mapping[int, PartitionReader]) -> None:
        if new := symbols - self._held:
            self._held |= new
            for reader in readers.values():
                reader.hold(new)
