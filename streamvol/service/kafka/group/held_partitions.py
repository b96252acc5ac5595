"""The partitions that a worker has in memory, from one session to the next."""

import gc
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from kafka import TopicPartition

from streamvol.errors import StateError
from streamvol.portfolio.core import PortfolioEngine
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.state.keys import PREFIXES
from streamvol.service.kafka.admin.topics import TopicLayout, find_topics
from streamvol.service.kafka.client.clients import Cluster, end_offsets, start_offsets
from streamvol.service.kafka.commit.parts import Splitter, joined
from streamvol.service.kafka.commit.restore import POSITION, Bookmark, latest_positions, read_state
from streamvol.service.kafka.input.partition_reader import PartitionReader
from streamvol.service.kafka.input.portfolio_input import PortfolioInput
from streamvol.service.kafka.input.queues import own_parts
from streamvol.service.kafka.input.watch import TopicsChanged
from streamvol.service.loop import Loop
from streamvol.service.partition_engine import PortfolioPartition, SymbolPartition
from streamvol.service.runtime import Runtime

log = logging.getLogger(__name__)


class HeldPartitions:
    """Brings the `Worker`'s loop and readers in line with each new lease.

    Memory is kept, uncommitted work included, if the state topic shows that no other worker has
    stored anything for that partition meanwhile. Any other partition is restored.
    """

    def __init__(self, runtime: Runtime, cluster: Cluster):
        self.loop = Loop(runtime)
        self.readers: dict[int, PartitionReader] = {}
        self.portfolio_input = PortfolioInput(cluster, runtime.settings.risk)
        self._runtime = runtime
        self._cluster = cluster
        self._layout: TopicLayout | None = None

    def keep_only(self, numbers: Sequence[int]) -> None:
        if gone := self.readers.keys() - numbers:
            for number in gone:
                self.loop.forget(number)
                self.portfolio_input.needed.forget(number)
                del self.readers[number]
            gc.collect()  # or a restore would double the memory

    def take_over(
        self,
        numbers: Sequence[int],
        layout: TopicLayout,
        probe: Any,
        between_polls: Callable[[], None],
        stack: ExitStack,
    ) -> None:
        if not self._has_only_grown(layout):
            self.keep_only(())
            self.portfolio_input = PortfolioInput(self._cluster, self._runtime.settings.risk)
        self.keep_only(numbers)
        self._layout = layout
        self.portfolio_input.connect(layout, stack, between_polls)
        if self.readers:
            self._keep_unchanged(probe, between_polls)
            self.keep_only(
                [n for n, each in self.readers.items() if self._follow(each, layout, probe)]
            )
        if not (missing := [number for number in numbers if number not in self.readers]):
            log.info("Going on with partitions %s, from memory", _listed(numbers))
            return

        self._runtime.waiting(f"the state of partitions {_listed(missing)}")
        start = time.perf_counter()
        self._restore_all(missing, layout, probe, between_polls)
        seconds = time.perf_counter() - start
        self._runtime.status_store.count_restore(seconds)
        symbols = sum(len(self.readers[number].symbols.engine) for number in missing)
        text = "Working on partitions %s: %d symbols restored in %.2f s"
        log.info(text, _listed(numbers), symbols, seconds)

    def _restore_all(
        self,
        missing: Sequence[int],
        layout: TopicLayout,
        probe: Any,
        between_polls: Callable[[], None],
    ) -> None:
        settings = self._cluster.settings
        state_ends = end_offsets(probe, (TopicPartition(settings.state_topic, n) for n in missing))
        state = read_state(self._cluster, probe, missing, between_polls)
        parts = {number: self._parts(layout, number) for number in missing}
        has_portfolios = any(key.startswith(PREFIXES) for own in state.values() for key in own)
        if has_portfolios and settings.members_topic not in layout.topics:
            find_topics(self._cluster, [settings.members_topic])
            raise TopicsChanged(f"Created {settings.members_topic} for the stored portfolios")
        everything = {part for own in parts.values() for part in own}
        everything |= set(self.portfolio_input.parts)
        starts, ends = start_offsets(probe, everything), end_offsets(probe, everything)
        self.portfolio_input.read_table(ends, self.readers)  # as far as any stored book has seen it
        for part, end in state_ends.items():
            between_polls()
            number = part.partition
            spans = {own: (starts[own], ends[own]) for own in parts[number]}
            try:
                reader = self.readers[number] = self._restore(
                    layout, number, state.pop(number), spans
                )
            except StateError as error:
                raise StateError(f"Partition {number} of {part.topic}: {error}") from None
            reader.state_offset = end
            self.portfolio_input.introduce(reader)

    def _has_only_grown(self, layout: TopicLayout) -> bool:
        """Whether the logs that the readers stand in are still the same ones."""
        before, settings = self._layout, self._cluster.settings
        names = [*settings.input_topics, settings.positions_topic, settings.state_topic]
        names += settings.internal_topics
        return (
            before is not None
            and before.partitions == layout.partitions
            and all(layout.limits.get(topic) == most for topic, most in before.limits.items())
            and all(
                name in layout.topics
                and layout.topics[name].id == before.topics[name].id
                and layout.count(name) >= before.count(name)
                for name in names
                if name in before.topics
            )
        )

    def _keep_unchanged(self, probe: Any, between_polls: Callable[[], None]) -> None:
        since = {number: reader.state_offset for number, reader in self.readers.items()}
        stored = latest_positions(self._cluster, probe, since, between_polls)
        for number, reader in self.readers.items():
            if reader.attempted(stored.get(number)):
                reader.committed()
                self.loop.committed(reader.symbols)
                self.loop.committed(reader.portfolios)
        self.keep_only(
            [n for n, r in self.readers.items() if stored.get(n, r.position) == r.position]
        )

    def _follow(self, reader: PartitionReader, layout: TopicLayout, probe: Any) -> bool:
        """Give a reader the input partitions that are new. False if only a restore can do it."""
        settings = self._cluster.settings
        added = set(self._parts(layout, reader.number)) - {
            *reader.queues.fetched,
            *reader.positions,
        }
        if not added.isdisjoint(reader.bookmark.taken):
            return False  # a topic has come back, so its place there must be checked
        starts = start_offsets(probe, added) if added else {}
        reader.bookmark.settle(settings, layout, {p: (at, at) for p, at in starts.items()})
        reader.follow(layout)
        return True

    def _parts(self, layout: TopicLayout, number: int) -> list[TopicPartition]:
        """The logs in which a partition's bookmark has a place."""
        settings = self._cluster.settings
        return own_parts(settings, layout, number) + layout.parts(settings.positions_topic)

    def _restore(
        self,
        layout: TopicLayout,
        number: int,
        stored: dict[bytes, bytes],
        spans: dict[TopicPartition, tuple[int, int]],
    ) -> PartitionReader:
        kafka, worker = self._cluster.settings, self._runtime.settings.worker
        risk, records = self._runtime.settings.risk, joined(stored)
        bookmark = Bookmark.load(kafka, layout.partitions, number, records.get(POSITION))
        alerts = bookmark.settle(kafka, layout, spans)
        table = self.portfolio_input.table
        symbols = SymbolPartition(worker, number, ExportingEngine(risk, table))
        books = PortfolioEngine(risk, table)
        portfolios = PortfolioPartition(worker, number, books)
        self.loop.restore([symbols, portfolios], records)
        reader = PartitionReader(
            kafka,
            worker,
            layout,
            symbols,
            portfolios,
            bookmark,
            records.get(POSITION),
            Splitter(stored),
        )
        for alert in alerts:
            reader.alert(alert)
        return reader


def _listed(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers))
