"""The service's loop, with or without a broker: fetch, work for a bounded time, commit."""

import gc
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from streamvol.service.partition_engine import PartitionEngine, Pending
from streamvol.service.runtime import STUCK_SECONDS, Runtime

STEP_SECONDS = 0.5  # of work between two chances to commit, give or take one slice
SLICE_DAYS = 32  # for each thread: trading days that one call of the engine may end
SLICE_CLOCKS = 4  # for each thread: fewer, since a clock may set off a rebuild
SLICE_TICKS = 100_000
TURN_SECONDS = 0.02  # a trickle of ticks is gathered for this long, so that it cannot take a core
AWAITED_SECONDS = 0.25  # between commits that other partitions wait for
COLLECT_SECONDS = 1.0  # of work, at least, between two full collections of garbage
COLLECT_SHARE = 0.03  # of the work, at most, that they take

Partition = PartitionEngine[Any]


class Link(Protocol):
    """Where input comes from, and where output and state go."""

    def is_open(self) -> bool:
        """Whether the loop should go on."""

    def fetch(self, wait: bool) -> None:
        """Buffer what has arrived. With `wait`, block briefly if nothing has."""

    def take(self, partition: Partition, days: int) -> Sequence[Any] | None:
        """The partition's next slice of input, or None if nothing may go yet."""

    def caught_up_at(self, partition: Partition) -> int | None:
        """A recent moment, in nanoseconds, whose input has all been taken."""

    def is_behind(self) -> bool:
        """Whether input that is more than a few seconds old is still unread."""

    def review(self, partition: Partition) -> None:
        """Amend what a partition has just collected, before the outbox sees its events."""

    def commit(self, partitions: Sequence[Partition]) -> None:
        """Make what the partitions have pending public, all of it or none."""


class Loop:
    """Runs any number of `PartitionEngine`s on the input of a `Link`.

    If the link fails, what was not committed stays pending. The loop can then go on with another
    link, once the partitions whose stored state has changed meanwhile are forgotten.
    """

    def __init__(self, runtime: Runtime):
        self._runtime = runtime
        self._partitions: deque[Partition] = deque()
        self._committed_at = time.monotonic()
        self._until_collection = COLLECT_SECONDS

    def restore(self, partitions: Sequence[Partition], records: Mapping[bytes, bytes]) -> None:
        """Take on the engines of one partition number, from that partition's records."""
        for partition in partitions:
            partition.restore(records)
            partition.collect()
        for partition in partitions:
            partition.show(self._runtime.status_store)
            partition.pending.statuses, partition.pending.portfolios = {}, {}
        self._runtime.outbox.restore(partitions[0].number, records)
        self._partitions.extend(partitions)

    def forget(self, number: int) -> None:
        self._partitions = deque(each for each in self._partitions if each.number != number)
        self._runtime.status_store.forget(number)
        self._runtime.outbox.forget(number)

    def run(self, link: Link) -> None:
        """Until the link closes or the service stops."""
        runtime = self._runtime
        runtime.ready()
        busy = False
        while link.is_open() and not runtime.stop.is_set():
            runtime.status_store.expect("a step", STUCK_SECONDS)
            start = time.monotonic()
            link.fetch(wait=not busy)
            busy = self._step(link) or self._restate()
            for partition in self._partitions:
                if (moment := link.caught_up_at(partition)) is not None:
                    partition.caught_up(moment)
                    busy = busy or bool(partition.clocks)
            if self._commit_is_due():
                self.commit(link)
            if self._until_collection < 0:
                self._collect_garbage()
            runtime.status_store.catching_up = link.is_behind()
            if not busy:
                runtime.stop.wait(start + TURN_SECONDS - time.monotonic())

    def finish(self, link: Link) -> None:
        """Commit the last work, and then the receipts of the webhooks that it set off."""
        self.commit(link)
        self._runtime.outbox.drain(2.0)
        self.commit(link)

    def commit(self, link: Link) -> None:
        status_store, outbox = self._runtime.status_store, self._runtime.outbox
        self._committed_at = time.monotonic()
        changed = []
        for partition in self._partitions:
            pending = partition.pending
            if pending.changed or pending.events:
                partition.collect()
                link.review(partition)
            pending.records |= outbox.stage(partition.number, pending.events[pending.staged :])
            pending.staged = len(pending.events)
            if pending.changed or pending.records or pending.events or pending.members:
                changed.append(partition)
        if not changed:
            return

        status_store.expect("a commit", self._runtime.settings.worker.watchdog_seconds)
        start = time.perf_counter()
        try:
            link.commit(changed)
        except Exception:
            status_store.count_abort()
            raise
        status_store.count_commit(time.perf_counter() - start)
        status_store.expect("a step", STUCK_SECONDS)
        for partition in changed:
            self.committed(partition)

    def committed(self, partition: Partition) -> None:
        """Metrics and webhooks are not transactional, so they learn only of what is committed."""
        status_store, done = self._runtime.status_store, partition.pending
        partition.show(status_store)
        partition.pending = Pending()
        status_store.count_events(done.events)
        status_store.count_work(done.work, done.seconds)
        for topic, count in done.messages.items():
            status_store.count_messages(topic, count)
        for reason, count in done.rejected.items():
            status_store.count_rejected(reason, count)
        self._runtime.outbox.committed(partition.number)
        if partition.books:
            self._until_collection -= done.seconds

    def _collect_garbage(self) -> None:
        """Past days' scenarios are few objects and much memory, so Python would long leave them."""
        start = time.perf_counter()
        gc.collect()
        self._until_collection = max(COLLECT_SECONDS, (time.perf_counter() - start) / COLLECT_SHARE)

    def _commit_is_due(self) -> bool:
        waited = time.monotonic() - self._committed_at
        return waited >= self._runtime.settings.worker.commit_seconds or any(
            pending.events or pending.rejected or (pending.awaited and waited >= AWAITED_SECONDS)
            for pending in (partition.pending for partition in self._partitions)
        )

    def _restate(self) -> bool:
        """Old days get one short turn between fetches, and none while new events wait to go out."""
        due = [each for each in self._partitions if each.books and each.books.has_work]
        if due and not any(each.pending.events for each in self._partitions):
            due[0].restate()
        return bool(due)

    def _step(self, link: Link) -> bool:
        """Give the partitions a slice each in turn. True if time ran out before the work did."""
        runtime = self._runtime
        deadline = time.monotonic() + STEP_SECONDS
        without_work = 0
        while without_work < len(self._partitions):
            if time.monotonic() > deadline or runtime.stop.is_set():
                return True
            self._partitions.rotate(-1)
            partition = self._partitions[0]
            messages: Sequence[Any] | None
            # Clocks go first: newer input would make "quiet until now" untrue.
            if count := min(len(partition.clocks), SLICE_CLOCKS * runtime.threads):
                messages = [partition.clocks.popleft() for _ in range(count)]
            else:
                messages = link.take(partition, SLICE_DAYS * runtime.threads)
            if messages is None:
                without_work += 1
            else:
                partition.process(messages, runtime.pool)
                without_work = 0
        return False
