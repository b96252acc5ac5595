"""The input of one partition's symbols, from any input partitions, merged into one history.

Kafka gives no order between two partitions. Each is a source with a queue here, and while they all
have a message waiting, the earliest in event time goes first. A message that faces an empty queue
goes only once that source is known to hold nothing earlier: either it has been read up to where it
ended *after* the message was fetched, or it is working through a backlog and has passed that time.
"""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from kafka import TopicPartition
from numpy.typing import NDArray

from streamvol.arrays import Ints
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Close, Drop, Input, Ticks
from streamvol.market.times import DAY, SECOND
from streamvol.service.kafka.input.interleave import Piece, in_order
from streamvol.service.kafka.input.progress import Ends, InputProgress
from streamvol.service.kafka.input.runs import Run

FIRST, LAST = int(np.iinfo(np.int64).min), int(np.iinfo(np.int64).max)
# How long a symbol's first messages wait for sources that have never fed this partition.
NEW_SYMBOL_WAIT = 5 * SECOND
# A producer's batches for different partitions do not arrive at quite the same time.
SPREAD_DELAY = SECOND // 4
_UNREAD = InputProgress()


@dataclass(slots=True)
class _Queued:
    """A run that is taken bit by bit, in whole records."""

    run: Run
    event_times: Ints
    times: Ints  # from which each row may go: the latest event time among those waiting before it
    day_ends: NDArray[np.integer[Any]]  # the rows that may end a day, and so set off a refit
    size: int
    fetched_at: int
    has_new_symbol: bool
    sent: int | None  # for a message with no event time: the last stamp that goes before it
    ends: Ends | None = None  # of the input, soon after the fetch
    at: int = 0


class TopicMerge:
    """The queues of one `PartitionReader`, which keeps `sources` and `progress` up to date."""

    def __init__(self, calendars: Calendars):
        self.sources: set[TopicPartition] = set()  # every input partition
        self.feeding: set[TopicPartition] = set()  # those that every message waits for
        self.progress: dict[TopicPartition, InputProgress] = {}
        self.awaited: set[TopicPartition] = set()  # what held up the last `take`
        self._calendars = calendars
        self._queues: dict[TopicPartition, deque[_Queued]] = {}
        self._bytes: dict[TopicPartition, int] = {}
        self._without_ends: list[_Queued] = []
        self._symbols: dict[TopicPartition, set[str]] = {}
        self._days: dict[TopicPartition, set[tuple[str, int]]] = {}

    def add(self, run: Run, size: int, now: int) -> bool:
        """Queue a run that holds so many bytes. True if its source is new for any symbol."""
        source, names = run.source, run.symbols()[0]
        seen = self._symbols.setdefault(source, set())
        has_new_symbol = not seen.issuperset(names)
        seen.update(names)
        for part, sent in _split_at_undated(run):
            own = self.event_times(part)
            times = own, np.maximum.accumulate(own)
            share = size * len(part) // len(run)
            queued = _Queued(part, *times, self._day_ends(part), share, now, has_new_symbol, sent)
            self._queues.setdefault(source, deque()).append(queued)
            self._without_ends.append(queued)
            self._bytes[source] = self.queued_bytes(source) + share
        self.feeding.add(source)
        return has_new_symbol

    def event_times(self, run: Run) -> Ints:
        """That of a record's first tick, or the last instant of a close's day."""
        if isinstance(run.messages, Ticks):
            return run.messages.ts[run.first_rows()]
        times = [
            self._calendars.for_symbol(m.symbol).deadline(m.date) - 1
            if isinstance(m, Close)
            else FIRST
            for m in run.messages
        ]
        return np.array(times, dtype=np.int64)

    def note_ends(self, ends: Ends) -> None:
        """What has been fetched will wait for these ends, unless they come too soon after it."""
        waiting = []
        for queued in self._without_ends:
            sources = self.sources if queued.has_new_symbol else self.feeding
            may_be_spread = sum(s.topic == queued.run.source.topic for s in sources) > 1
            if may_be_spread and abs(ends.moment - queued.fetched_at) < SPREAD_DELAY:
                waiting.append(queued)
            else:
                queued.ends = ends
        self._without_ends = waiting

    @property
    def needs_ends(self) -> bool:
        return bool(self._without_ends)

    def queued_bytes(self, source: TopicPartition) -> int:
        return self._bytes.get(source, 0)

    def head(self, source: TopicPartition) -> tuple[int, int] | None:
        """The offset and the cursor of the source's first row that has not been taken."""
        if not (queue := self._queues.get(source)):
            return None
        return int(queue[0].run.offsets[queue[0].at]), int(queue[0].run.cursors[queue[0].at])

    def latest_time(self, source: TopicPartition) -> int:
        return max((int(each.times[-1]) for each in self._queues.get(source, ())), default=FIRST)

    def has_taken(self, ends: Ends) -> bool:
        """Whether all that the feeding sources held at these ends has been taken."""
        return all(
            head[0] >= ends.offsets.get(source, LAST)
            if (head := self.head(source))
            else self._is_read(source, ends)
            for source in self.feeding
            if source in self.sources or self.head(source)
        )

    def take(
        self, days: int, rows: int, now: int, ignored: Collection[TopicPartition] = ()
    ) -> tuple[list[Input], list[Run]]:
        """What may go now, up to about so many ends of days and so many rows.

        It is given twice: in order for the engine, and by source. Nothing waits for the `ignored`
        sources. A Drop comes alone, since it changes which symbols are known.
        """
        messages: list[Input] = []
        runs: list[Run] = []
        while days > 0 and rows > 0 and (stops := self._stops(days, rows, now, ignored)):
            first = stops[0][0].run.messages
            if isinstance(first, list) and isinstance(first[0], Drop):
                if messages:
                    break
                days = 0
            pieces = []
            for queued, stop in stops:
                start, queued.at = queued.at, stop
                pieces.append(Piece(queued.run[start:stop], queued.times[start:stop]))
                days -= int(np.diff(np.searchsorted(queued.day_ends, [start, stop]))[0])
                rows -= stop - start
                if stop == len(queued.run):
                    self._queues[queued.run.source].popleft()
                    self._bytes[queued.run.source] -= queued.size
                elif queued.times[stop] > queued.event_times[stop]:  # the input goes back in time
                    rest = np.maximum.accumulate(queued.event_times[stop:])
                    queued.times = np.r_[np.full(stop, FIRST), rest]
            messages += in_order(pieces)
            runs += [piece.run for piece in pieces]
        return messages, runs

    def _stops(
        self, days: int, rows: int, now: int, ignored: Collection[TopicPartition]
    ) -> list[tuple[_Queued, int]]:
        """The oldest runs of which something may go, each with the first row that may not."""
        self.awaited = set()
        heads = [queue[0] for queue in self._queues.values() if queue]
        undated = min(
            ((h.sent, n) for n, h in enumerate(heads) if h.sent is not None), default=None
        )
        sent = LAST
        if undated:  # Kafka's own stamps place it: first goes all that was sent before it
            sent, first = undated[0], heads[undated[1]]
            heads = [h for h in heads if h.sent is None and h.run.stamps[h.at] <= sent]
            if not heads:
                self.awaited = {
                    source
                    for source in self._unread(first, now, ignored)
                    if not self._queues.get(source)
                    and (self.progress.get(source, _UNREAD).stamp or FIRST) <= sent
                }
                return [] if self.awaited else [(first, 1)]

        # What follows a run in its queue is compared with the others only in the next round.
        shared = [h.times[-1] for h in heads if len(self._queues[h.run.source]) > 1]
        barrier, stops = int(min(shared, default=LAST)), []
        horizons = {head.run.source: int(head.times[-1]) for head in heads}
        for head in heads:
            limit = self._limit(head, horizons, now, ignored)
            stop = int(np.searchsorted(head.times, limit, "right"))
            stop = max(head.at, min(stop, _budget(head, days // len(heads), rows // len(heads))))
            if undated and (later := head.run.stamps[head.at : stop + 1] > sent).any():
                stop = head.at + int(later.argmax())
            elif stop < len(head.run):
                barrier = min(barrier, int(head.times[stop]))
            stops.append(stop)
        stops = [
            min(s, int(np.searchsorted(h.times, barrier, "right")))
            for h, s in zip(heads, stops, strict=True)
        ]
        return [(head, stop) for head, stop in zip(heads, stops, strict=True) if stop > head.at]

    def _limit(
        self,
        head: _Queued,
        horizons: dict[TopicPartition, int],
        now: int,
        ignored: Collection[TopicPartition],
    ) -> int:
        """The latest event time up to which no source can still bring something before this run."""
        limit = LAST
        for source in self._unread(head, now, ignored):
            if self._queues.get(source) and source not in horizons:
                continue  # what it holds was sent after a message that has no event time
            watermark = self.progress.get(source, _UNREAD).event_time
            horizon = max(horizons.get(source, FIRST), FIRST if watermark is None else watermark)
            if horizon < head.times[head.at]:
                self.awaited.add(source)
            limit = min(limit, horizon)
        return limit

    def _unread(
        self, head: _Queued, now: int, ignored: Collection[TopicPartition]
    ) -> Iterator[TopicPartition]:
        """The sources that may have been sent something before this run, which is not yet here."""
        wary = head.has_new_symbol and abs(now - head.fetched_at) < NEW_SYMBOL_WAIT
        for source in self.sources if wary else self.sources & self.feeding:
            if source not in ignored and not (head.ends and self._is_read(source, head.ends)):
                yield source

    def _is_read(self, source: TopicPartition, ends: Ends) -> bool:
        return self.progress.get(source, _UNREAD).read >= ends.offsets.get(source, 0)

    def _day_ends(self, run: Run) -> NDArray[np.integer[Any]]:
        """Any daily message may end a day, and so may a symbol's first tick of a UTC day."""
        if not isinstance(ticks := run.messages, Ticks):
            return np.arange(len(run))
        days = ticks.ts // DAY
        _, rows = np.unique(days * len(ticks.symbols) + ticks.codes, return_index=True)
        symbols = (ticks.symbols[code] for code in ticks.codes[rows].tolist())
        pairs = list(zip(symbols, days[rows].tolist(), strict=True))
        known, self._days[run.source] = self._days.get(run.source, set()), set(pairs)
        return np.sort(rows[np.array([pair not in known for pair in pairs], dtype=bool)])


def _split_at_undated(run: Run) -> Iterator[tuple[Run, int | None]]:
    """A drop or an announcement has no event time, so it becomes a run of its own."""
    if isinstance(run.messages, Ticks):
        yield run, None
        return
    start = 0
    for row, message in enumerate(run.messages):
        if not isinstance(message, Close):
            if row > start:
                yield run[start:row], None
            # Within one millisecond, a drop counts as the last and an announcement as the first.
            yield run[row : row + 1], int(run.stamps[row]) - (not isinstance(message, Drop))
            start = row + 1
    if start < len(run):
        yield run[start:], None


def _budget(queued: _Queued, days: int, rows: int) -> int:
    """The row at which a slice has had enough, counting in whole records and at least one."""
    stop = queued.at + rows
    beyond = int(np.searchsorted(queued.day_ends, queued.at)) + days
    if beyond < len(queued.day_ends):
        stop = min(stop, int(queued.day_ends[beyond]))
    cursors = queued.run.cursors
    if stop >= len(cursors):
        return len(cursors)
    least = np.searchsorted(cursors, cursors[queued.at], "right")
    return int(max(least, np.searchsorted(cursors, cursors[stop])))
