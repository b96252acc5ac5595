"""The service in one process, with no broker: stored history first, then perhaps a live feed."""

import datetime as dt
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from streamvol.market.messages import Input, Ticks
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.combined import AnyEvent, CombinedEngine
from streamvol.portfolio.positions.message import PositionsInput
from streamvol.report.daily.settings import remember
from streamvol.service.loop import SLICE_TICKS, Loop, Partition
from streamvol.service.partition_engine import CombinedPartition
from streamvol.service.runtime import Runtime, supervise
from streamvol.service.settings import ServiceSettings
from streamvol.service.symbol_limit import beyond_limit, new_symbols, without
from streamvol.sources.live.feed import Feed
from streamvol.state_folder import StateFolder

log = logging.getLogger(__name__)

GATHER_SECONDS = 0.1  # for one slice, if the source is slow


def serve_local(
    settings: ServiceSettings,
    source: Iterable[Input | PositionsInput],
    *,
    state: Path | None,
    on_events: Callable[[list[AnyEvent]], None],
    exit_at_end: bool,
    on_end: Callable[[str], None] = lambda url: None,
    feed: Feed | None = None,
) -> None:
    """Run until SIGINT or SIGTERM or, with `exit_at_end`, until `source` is used up.

    Call it on the main thread. `on_end` gets the status page's URL once all of `source` is
    committed. Then `feed`, if any, is connected, and from there on the wall clock ends days.
    Positions in `source` should come before the prices.
    """

    def work(runtime: Runtime) -> None:
        with ExitStack() as stack:
            folder = stack.enter_context(StateFolder(state)) if state else None
            start = time.perf_counter()
            loop = Loop(runtime)
            partition = CombinedPartition(settings.worker, 0, CombinedEngine(settings.risk))
            records = folder.load() if folder else {}
            loop.restore([partition], records)
            runtime.status_store.factor_table = partition.engine.portfolios.table
            record, warnings = remember(records, settings.risk)
            partition.pending.records |= record
            for warning in warnings:
                log.warning("%s", warning)
            del records  # or they would stay in memory for as long as the service runs
            if len(partition.engine):
                runtime.status_store.count_restore(time.perf_counter() - start)
                log.info("Restored %d symbols from %s", len(partition.engine), state)
            runtime.warm_up()

            link = _Link(
                folder,
                on_events,
                partition,
                iter(source),
                feed is None,
                settings.worker.max_symbols,
            )
            loop.run(link)
            loop.commit(link)
            if not runtime.stop.is_set():
                on_end(runtime.url)
            if not (exit_at_end or runtime.stop.is_set()):
                if feed:
                    runtime.status_store.registry.register(stack.enter_context(feed))
                link.follow(feed)
                loop.run(link)
            loop.finish(link)

    supervise(settings, work)


class _Link:
    """The loop's link to a finite source, then a live feed, and to a state folder."""

    def __init__(
        self,
        folder: StateFolder | None,
        on_events: Callable[[list[AnyEvent]], None],
        partition: CombinedPartition,
        source: Iterator[Input | PositionsInput],
        finish: bool,  # whether the source's end is the end of all input
        max_symbols: int,
    ):
        self._folder = folder
        self._on_events = on_events
        self._partition = partition
        self._source: Iterator[Input | PositionsInput] | None = _in_slices(source)
        self._finish = finish
        self._max_symbols = max_symbols
        # The files begin with what an earlier run has had, which is no fault of theirs.
        self._stored_books = set(partition.engine.portfolios.names)
        self._stored_until = {
            symbol: history.date(-1)
            for symbol in partition.engine.symbols
            if (history := partition.engine.history(symbol))
        }
        self._following = False
        self._feed: Feed | None = None
        self._live: deque[Ticks] = deque()
        self._polled_at: int | None = None

    def follow(self, feed: Feed | None) -> None:
        self._following, self._feed = True, feed
        self._partition.engine.restates_at_once = False  # live ticks come first

    def is_open(self) -> bool:
        return self._following or self._source is not None or bool(self._partition.clocks)

    def fetch(self, wait: bool) -> None:
        if self._feed is None or self._live:
            return
        now = time.time_ns()
        items = self._feed.poll(0.1 if wait else 0)
        if not self._feed.waiting:
            self._polled_at = now
        for item in items:
            if isinstance(item, Ticks):
                self._live.append(item)
            else:
                self._partition.pending.events.append(item.alert())

    def take(self, partition: Partition, days: int) -> Sequence[Input] | None:
        if self._live:
            return self._admit([self._live.popleft() for _ in range(len(self._live))])
        if self._source is None:
            return None
        return self._admit(self._gather(days))

    def caught_up_at(self, partition: Partition) -> int | None:
        """Also while the feed is down: a venue does not send later what was missed."""
        return None if self._live else self._polled_at

    def is_behind(self) -> bool:
        return not self._following

    def review(self, partition: Partition) -> None:
        own, work = self._partition, partition.pending.work
        for message, why in work.refused:
            if message.date > self._stored_until.get(message.symbol, dt.date.min):
                own.reject(why)
            else:
                work.dropped -= Counter([why.reason])
        work.refused = []
        if own.leftovers.is_due(now := time.time()):
            own.sweep(set(), own.engine.portfolios.symbols, now)

    def commit(self, partitions: Sequence[Partition]) -> None:
        # Shown first: a crash in between repeats events, with their ids, but loses none.
        if events := self._partition.pending.events:
            self._on_events(events)
        if self._folder:
            self._folder.commit(self._partition.pending.records)

    def _gather(self, days: int) -> list[Input]:
        batch: list[Input] = []
        rows, deadline = 0, time.monotonic() + GATHER_SECONDS
        while self._source and len(batch) < days and rows < SLICE_TICKS:
            if (message := next(self._source, None)) is None:
                if not batch:  # the engine must have seen every symbol before it can finish them
                    self._source = None
                    self._partition.clocks.extend(
                        self._partition.engine.finish() if self._finish else ()
                    )
                break
            if isinstance(message, PositionsInput):
                self._enter(message)
                continue
            batch.append(message)
            rows += len(message) if isinstance(message, Ticks) else 0
            if time.monotonic() > deadline:
                break
        return batch

    def _enter(self, positions: PositionsInput) -> None:
        self._partition.pending.messages["positions"] += 1
        try:
            self._partition.engine.enter(positions)
        except Rejection as rejection:
            is_old = rejection.reason == "too_old" and positions.portfolio in self._stored_books
            if not is_old:
                self._partition.reject(rejection)

    def _admit(self, batch: list[Input]) -> Sequence[Input]:
        partition = self._partition
        for message in batch:
            kind, count = ("ticks", len(message)) if isinstance(message, Ticks) else ("closes", 1)
            partition.pending.messages[kind] += count
        known = partition.engine.symbols
        barred = beyond_limit(new_symbols(batch, known), len(known), self._max_symbols)
        for rejection in barred.values():
            partition.reject(rejection)
        return without(batch, barred)


def _in_slices(source: Iterable[Input | PositionsInput]) -> Iterator[Input | PositionsInput]:
    for message in source:
        if isinstance(message, Ticks):
            yield from (
                message[at : at + SLICE_TICKS] for at in range(0, len(message), SLICE_TICKS)
            )
        else:
            yield message
