"""One partition of the state topic: its input on the way to the engine, and its commits."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from kafka import OffsetAndMetadata, TopicPartition

from streamvol.engine.events import DataAlert
from streamvol.market.messages import Input, Ticks
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.positions.message import DropPortfolio, PositionsInput
from streamvol.service.kafka.admin.topics import TopicLayout
from streamvol.service.kafka.client.clients import KafkaRecord
from streamvol.service.kafka.commit.checkpoint import Checkpoint, Cursors
from streamvol.service.kafka.commit.output import Output
from streamvol.service.kafka.commit.parts import Splitter
from streamvol.service.kafka.commit.restore import POSITION, Bookmark
from streamvol.service.kafka.input.progress import InputProgress, Moment
from streamvol.service.kafka.input.queues import InputQueues
from streamvol.service.kafka.input.router import Router
from streamvol.service.kafka.input.runs import Run, decode_routed, encode_routed, records_of
from streamvol.service.loop import SLICE_TICKS, Partition
from streamvol.service.partition_engine import PortfolioPartition, SymbolPartition
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.worker import WorkerSettings
from streamvol.service.symbol_limit import beyond_limit, new_symbols, without

REMEMBERED_ALERTS = 20


class _Attempt(NamedTuple):
    """What holds once the commit that was last prepared has succeeded."""

    position: bytes | None
    bookmark: Bookmark
    checkpoint: Checkpoint
    offsets: dict[TopicPartition, OffsetAndMetadata]


class PartitionReader:
    """Joins a partition's two engines to Kafka, for as long as no other worker has had it.

    It has two jobs. For its share of the input partitions, it sends each message to the symbol's
    owner. For the symbols that it owns, it queues what it has read and what was routed to it.
    Its portfolios are fed by the `PortfolioInput`, and share its commits.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        worker: WorkerSettings,
        layout: TopicLayout,
        symbols: SymbolPartition,
        portfolios: PortfolioPartition,
        bookmark: Bookmark,
        position: bytes | None,  # the record that the bookmark came from
        splitter: Splitter,
    ):
        self.number = symbols.number
        self.symbols = symbols
        self.portfolios = portfolios
        self.bookmark = bookmark
        self.positions: Cursors = {}  # the next offsets in the positions topic
        self.queues = InputQueues(settings, layout, self.number, symbols.engine.calendars, bookmark)
        self.position = position  # as it was last stored
        self.state_offset = 0  # no other worker has written to the state topic before this
        self.offsets: dict[TopicPartition, OffsetAndMetadata] = {}  # the group's, as committed
        self._settings = settings
        self._worker = worker
        self._layout = layout
        self._splitter = splitter
        self._checkpoint = Checkpoint(
            worker.checkpoint_seconds, self._tick_cursors(), bookmark.ahead
        )
        self._outgoing: list[KafkaRecord] = []  # routed and rejected input
        self._output = Output(settings, layout)
        self._events: list[KafkaRecord] = []
        self._daily_runs: list[Run] = []  # whose messages the engine may yet refuse
        self._has_routed = False
        self._attempt: _Attempt | None = None
        self.follow(layout)

    def follow(self, layout: TopicLayout) -> None:
        """Take in any topics and partitions that are new, which the bookmark must have settled."""
        self._layout = layout
        self.queues.follow(layout, self.bookmark)
        for part in layout.parts(self._settings.positions_topic):
            self.positions.setdefault(part, self.bookmark.taken[part])

    def add(
        self, part: TopicPartition, records: Sequence[Any], router: Router, now: Moment
    ) -> None:
        """Take in one fetch. If this raises, fetch again from `queues.fetched`."""
        if part == self.queues.routed:
            for run in [decode_routed(record) for record in records]:
                self._queue(run, now)
            self.queues.fetched[part] = records[-1].offset + 1
            return
        # After a restore, the first records may have been routed or rejected before.
        read = self.bookmark.read.get(part, 0)
        again = sum(r.offset < read for r in records) if records[0].offset < read else 0
        for some, is_new in ((records[:again], False), (records[again:], True)):
            if some:
                self._add_input(part, some, router, is_new, now)

    def take(self, days: int, router: Router, now: Moment) -> Sequence[Input] | None:
        """The next slice of input, less what is rejected. None if nothing may go yet."""
        messages, runs = self.queues.take(days, SLICE_TICKS, now)
        if not messages:
            return None
        self._checkpoint.count_ticks(sum(len(m) for m in messages if isinstance(m, Ticks)))
        self._checkpoint.hurry(m.symbol for m in messages if not isinstance(m, Ticks))
        known = self.symbols.engine.symbols
        new = new_symbols(messages, known)
        barred = beyond_limit(new, len(known), self._worker.max_symbols)
        barred |= router.strays(self.number, [symbol for symbol in new if symbol not in barred])
        self._daily_runs += (run for run in runs if not isinstance(run.messages, Ticks))
        if barred:
            self._checkpoint.demand()  # or a restore would reject these ticks again
            for run in runs:
                self._reject_barred(run, barred)
        return without(messages, barred)

    def enter_positions(self, record: Any, message: PositionsInput | Rejection) -> None:
        """Take in a record of the positions topic that is this partition's to handle."""
        engine, pending = self.portfolios.engine, self.portfolios.pending
        if isinstance(message, Rejection):
            self.reject(record, message)
        elif why := engine.rejection(message):
            self.reject(record, why)
        elif isinstance(message, DropPortfolio):
            engine.drop(message.portfolio)
        else:
            engine.enter(message)
        self.positions[TopicPartition(record.topic, record.partition)] = record.offset + 1
        pending.messages[record.topic] += 1
        pending.changed = self.symbols.pending.changed = True

    def hold(self, symbols: Iterable[str]) -> None:
        self.symbols.engine.hold(symbols)
        self.symbols.pending.changed = True

    def send_to_members(self, key: bytes, value: bytes | None) -> None:
        self._outgoing.append(self._member_record(key, value))

    def reject(self, record: Any, why: Rejection) -> None:
        self._outgoing.append(self._output.rejected(record, why))
        self.symbols.reject(why)

    def alert(self, alert: DataAlert) -> None:
        """Publish an alert about the service itself, unless it has been published."""
        if alert.id not in self.bookmark.alerts:
            self.bookmark.alerts = [*self.bookmark.alerts, alert.id][-REMEMBERED_ALERTS:]
            self.symbols.pending.events.append(alert)

    def note_changes(self) -> None:
        """Have the loop commit if the input has moved, or a checkpoint is due."""
        pending = self.symbols.pending
        if self._offsets() != self.offsets:
            pending.changed = True
            pending.awaited |= self._has_routed or self.queues.feeds_others
        elif self._checkpoint.is_due() and self._is_behind():
            pending.changed = True

    def progress(self) -> dict[TopicPartition, InputProgress]:
        """What the worker's other readers need no commit to rely on, since nothing is unsent."""
        return {} if self._outgoing else self.queues.progress()

    def demand_checkpoint(self) -> None:
        self._checkpoint.demand()
        self.symbols.pending.changed |= self._is_behind()

    def review(self, partition: Partition) -> None:
        """Make the records of an engine's new events, and of the input that it has refused."""
        if partition is self.symbols:
            refused, partition.pending.work.refused = partition.pending.work.refused, []
            if refused:
                messages, topic = [each.message for each in refused], self._settings.closes_topic
                records = records_of(messages, self._daily_runs, topic)
                for record, refusal in zip(records, refused, strict=True):
                    self.reject(record, refusal.why)
            self._daily_runs = []
        self._events += self._output.events(partition.pending)

    def prepare(self) -> tuple[list[KafkaRecord], Mapping[TopicPartition, OffsetAndMetadata]]:
        """All that a commit holds for this partition. Until `committed`, it may be asked again."""
        settings, pending, checkpoint = self._settings, self.symbols.pending, self._checkpoint
        pending.records = checkpoint.withhold(pending.records)
        checkpoint.hurry(e.symbol for e in pending.events if not isinstance(e, PortfolioEvent))
        checkpoint.hurry(pending.forgotten)
        checkpoint.hurry(member.symbol for member in pending.members)
        books = self.portfolios.pending
        records = [
            *self._outgoing,
            *self._events,
            *(self._member_record(key, value) for _, key, value in pending.members + books.members),
        ]
        state = pending.records | books.records
        position, bookmark = None, self.bookmark
        is_due = checkpoint.is_due() and self._is_behind()
        if records or state or checkpoint.has_urgent or is_due or self.position is None:
            stored, checkpoint = checkpoint.plan(self._tick_cursors())
            unmoved = {part: bookmark.taken.get(part, 0) for part in self._tick_cursors()}
            taken = self._cursors() | unmoved | checkpoint.cursors
            bookmark = replace(
                bookmark, read=self.queues.read(), taken=taken, ahead=checkpoint.ahead
            )
            position = bookmark.dump(
                settings.group, self._layout.partitions, uuid.uuid4().bytes[:8]
            )
            state |= stored
        topic, room = settings.state_topic, self._layout.room(settings.state_topic)
        stored_parts = [
            part for each in state.items() for part in self._splitter.split(*each, room)
        ]
        stored_parts += [(POSITION, position)] if position else []
        records += [KafkaRecord(topic, key, value, self.number) for key, value in stored_parts]
        # The offsets go even if only a timer has fired: they are what fences a zombie.
        self._attempt = _Attempt(position, bookmark, checkpoint, self._offsets())
        return records, self._attempt.offsets

    def attempted(self, position: bytes | None) -> bool:
        """Whether this stored record is of a commit whose outcome the reader never heard."""
        return bool(position and self._attempt and self._attempt.position == position)

    def committed(self) -> None:
        assert self._attempt is not None
        position, self.bookmark, self._checkpoint, self.offsets = self._attempt
        self.position = position or self.position
        self._outgoing, self._events, self._attempt = [], [], None

    def _add_input(
        self,
        part: TopicPartition,
        records: Sequence[Any],
        router: Router,
        is_new: bool,
        now: Moment,
    ) -> None:
        whole, runs, rejections = router.divide(self.symbols, records, is_new, now)
        if own := runs.pop(self.number, None):
            self._queue(own, now)
        self.queues.note_fetch(part, records[-1], whole)
        if is_new:
            self.symbols.pending.messages[part.topic] += len(records)
            for record, why in sorted(rejections, key=lambda pair: pair[0].offset):
                self.reject(record, why)
            topic = self._settings.routed_topic
            for owner, run in runs.items():
                values = encode_routed(run, self._layout.room(topic))
                self._outgoing += [KafkaRecord(topic, b"", value, owner) for value in values]
                self._has_routed = True

    def _queue(self, run: Run, now: Moment) -> None:
        if isinstance(run.messages, Ticks):
            run = self._checkpoint.without_stored(run)
        else:
            run = run[run.cursors >= self.bookmark.taken.get(run.source, 0)]
        if len(run) and self.queues.add(run, now):
            self.symbols.pending.awaited |= self._layout.partitions > 1

    def _reject_barred(self, run: Run, barred: Mapping[str, Rejection]) -> None:
        """A message may hold several symbols' ticks: it is reported once, and the others count."""
        names, codes = run.symbols()
        last = None
        for row, (code, offset) in enumerate(
            zip(codes.tolist(), run.offsets.tolist(), strict=True)
        ):
            if names[code] in barred and offset != last:
                self.reject(run.record(row), barred[names[code]])
                last = offset

    def _member_record(self, key: bytes, value: bytes | None) -> KafkaRecord:
        topic = self._settings.members_topic
        return KafkaRecord(topic, key, value, self.number % self._layout.count(topic))

    def _offsets(self) -> dict[TopicPartition, OffsetAndMetadata]:
        """Every partition reads all positions. One of them shows the group's lag there."""
        return self.queues.offsets() | {
            part: OffsetAndMetadata(offset, "")
            for part, offset in self.positions.items()
            if part.partition % self._layout.partitions == self.number
        }

    def _cursors(self) -> Cursors:
        return self.queues.cursors() | self.positions

    def _tick_cursors(self) -> Cursors:
        """Those of the logs that hold ticks, which a restore reads again from the checkpoint."""
        topics = self._settings.ticks_topic, self._settings.routed_topic
        return {part: at for part, at in self.queues.cursors().items() if part.topic in topics}

    def _is_behind(self) -> bool:
        """Whether the stored state is older than what is in memory."""
        return self._checkpoint.has_unwritten or self._cursors() != self.bookmark.taken
