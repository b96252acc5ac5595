"""Where one partition stands in each log that feeds it, and how much of each is waiting."""

from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from streamvol.market.calendars import Calendars
from streamvol.market.messages import Input, Ticks
from streamvol.market.times import SECOND
from streamvol.service.kafka.admin.topics import TopicLayout
from streamvol.service.kafka.commit.checkpoint import Cursors
from streamvol.service.kafka.commit.restore import Bookmark
from streamvol.service.kafka.input.progress import Ends, InputProgress, Moment
from streamvol.service.kafka.input.runs import ROW_BITS, Run
from streamvol.service.kafka.input.topic_merge import TopicMerge
from streamvol.service.settings.kafka import KafkaSettings

QUEUE_BYTES = 8 * 2**20  # an input partition is paused while this much of it is waiting
ROUTED_QUEUE_BYTES = 64 * 2**20
DEADLOCK_SECONDS = 10


def own_parts(settings: KafkaSettings, layout: TopicLayout, number: int) -> list[TopicPartition]:
    """What a partition of the state topic reads: its share of the input, and its routed input."""
    inputs = [
        p for p in layout.parts(*settings.input_topics) if p.partition % layout.partitions == number
    ]
    return inputs + [TopicPartition(settings.routed_topic, number)] * (layout.partitions > 1)


class InputQueues:
    """The part of a `PartitionReader` that keeps a `TopicMerge` informed, and within its memory.

    A source is *own* if this partition reads it, and *foreign* if it comes by the routed topic.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        layout: TopicLayout,
        number: int,
        calendars: Calendars,
        bookmark: Bookmark,
    ):
        self.routed = TopicPartition(settings.routed_topic, number)
        self.fetched: Cursors = {}  # where the next fetch of each own log begins
        self.merge = TopicMerge(calendars)
        self._settings = settings
        self._number = number
        self._restored = Bookmark(dict(bookmark.read), dict(bookmark.taken))
        self._ends = Ends(0, {})
        self._goal: Ends | None = None
        self._last: dict[TopicPartition, tuple[int, int]] = {}  # event time and stamp, as fetched
        self._promised: tuple[int, dict[TopicPartition, InputProgress]] | None = None
        self._others_moved_at: float | None = None
        self._deadlocked = False
        self._own: set[TopicPartition] = set()
        self.feeds_others = False
        self.merge.feeding |= bookmark.taken.keys() & set(layout.parts(*settings.input_topics))

    def follow(self, layout: TopicLayout, bookmark: Bookmark) -> None:
        """Take in any partitions that the input topics have gained."""
        settings, merge = self._settings, self.merge
        for part in own_parts(settings, layout, self._number):
            self.fetched.setdefault(part, bookmark.taken.get(part, 0))
        merge.sources = set(layout.parts(*settings.input_topics))
        self._own = merge.sources & self.fetched.keys()
        # In a topic with another count of partitions, any of them may hold any symbol.
        uneven = {p for p in merge.sources if layout.count(p.topic) != layout.partitions}
        merge.feeding |= self._own | uneven
        self.feeds_others = layout.partitions > 1 and not uneven.isdisjoint(self._own)

    def add(self, run: Run, now: Moment) -> bool:
        """True if the run's source is new for any of its symbols."""
        size = len(run) * (80 if isinstance(run.messages, Ticks) else 300)
        size += sum([len(r.value or b"") for r in run.records]) + 250 * len(run.records)
        return self.merge.add(run, size, now.wall)

    def note_fetch(self, part: TopicPartition, last_record: Any, whole: Run) -> None:
        self.fetched[part] = last_record.offset + 1
        if len(whole):
            self._last[part] = int(self.merge.event_times(whole).max()), int(whole.stamps[-1])

    def observe(self, ends: Ends, progress: dict[TopicPartition, InputProgress] | None) -> None:
        """Take in where the topics end and, as it was just before, how far the others have read."""
        self._ends = ends
        self.merge.note_ends(ends)
        if progress is not None and self._promised is None and self.routed in self.fetched:
            self._promised = ends.offsets[self.routed], progress

    def note_others_moved(self, now: Moment) -> None:
        self._others_moved_at = now.steady

    @property
    def foreign(self) -> set[TopicPartition]:
        """The sources that feed this partition, or are awaited, and that another one reads."""
        return (self.merge.feeding | self.merge.awaited) - self._own

    def is_full(self, part: TopicPartition) -> bool:
        if part == self.routed:
            return sum(map(self.merge.queued_bytes, self.foreign)) > ROUTED_QUEUE_BYTES
        return self.merge.queued_bytes(part) > QUEUE_BYTES

    def take(self, days: int, rows: int, now: Moment) -> tuple[list[Input], list[Run]]:
        """Order gives way where waiting for it would take unbounded memory, or never end."""
        self._update_progress()
        if self._others_moved_at is None:
            self._others_moved_at = now.steady
        ignored: set[TopicPartition] = set()
        if self.is_full(self.routed):
            ignored = self.merge.sources - self._own
        elif not any(map(self.is_full, self._own)):
            self._deadlocked = False
            self.note_others_moved(now)
        elif self._deadlocked or now.steady - self._others_moved_at > DEADLOCK_SECONDS:
            # Two full queues can wait for each other, if their input is far from time order.
            behind = {s for s, at in self.merge.progress.items() if at.event_time is not None}
            self._deadlocked |= bool(self.merge.awaited) and self.merge.awaited <= behind
            ignored = behind if self._deadlocked else set()
        return self.merge.take(days, rows, now.wall, ignored)

    def caught_up_at(self, now: Moment, idle_seconds: float) -> int | None:
        """A busy partition never reaches its latest end, so it is given a goal that stays put."""
        self._update_progress()
        goal = self._goal = self._goal or self._ends
        reached = self.merge.has_taken(goal)
        recent = now.wall - goal.moment < max(idle_seconds, 3) * SECOND
        if reached or not recent:
            self._goal = self._ends
        return goal.moment if reached and recent else None

    def read(self) -> Cursors:
        """In each own input partition, the first offset that is not yet routed or rejected."""
        before = self._restored.read
        return before | {part: max(self.fetched[part], before.get(part, 0)) for part in self._own}

    def cursors(self) -> Cursors:
        """In each source, the first cursor that has not been taken; and the routed offset."""
        cursors, routed = {}, self.fetched.get(self.routed, 0)
        for source in self.merge.feeding:
            empty = self.fetched[source] if source in self._own else routed << ROW_BITS
            cursors[source] = head[1] if (head := self.merge.head(source)) else empty
        if self.routed in self.fetched:
            waiting = (at >> ROW_BITS for source, at in cursors.items() if source not in self._own)
            cursors[self.routed] = min(waiting, default=routed)
        before = self._restored.taken
        return before | {part: max(at, before.get(part, 0)) for part, at in cursors.items()}

    def progress(self) -> dict[TopicPartition, InputProgress]:
        """How far each own input partition has been read, for those who wait for it."""
        found, read = {}, self.read()
        for part in self._own:
            found[part] = InputProgress(read[part])
            if part in self._last and self.fetched[part] < self._ends.offsets.get(part, 0):
                latest, stamp = self._last[part]
                found[part] = InputProgress(
                    read[part], max(latest, self.merge.latest_time(part)), stamp
                )
        return found

    def offsets(self) -> dict[TopicPartition, OffsetAndMetadata]:
        """What to commit for the group: they show the lag, and tell the others of our progress."""
        cursors = self.cursors()
        offsets = {
            part: OffsetAndMetadata(cursors[part], progress.dump())
            for part, progress in self.progress().items()
        }
        if self.routed in self.fetched:
            offsets[self.routed] = OffsetAndMetadata(cursors[self.routed], "")
        return offsets

    def _update_progress(self) -> None:
        """Others' progress counts once what they had routed by then has been fetched."""
        if self._promised and self.fetched[self.routed] >= self._promised[0]:
            self.merge.progress, self._promised = dict(self._promised[1]), None
        self.merge.progress |= {part: InputProgress(self.fetched[part]) for part in self._own}
