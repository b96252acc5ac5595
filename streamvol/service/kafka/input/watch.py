"""Asking the brokers, again and again, where the input ends and whether its topics have changed."""

import logging
import math
from collections.abc import Callable, Collection
from typing import Any

from kafka import TopicPartition, errors

from streamvol.service.kafka.admin.topics import TopicLayout, describe_topics
from streamvol.service.kafka.client.clients import end_offsets
from streamvol.service.kafka.input.partition_reader import PartitionReader
from streamvol.service.kafka.input.progress import Ends, InputProgress, Moment
from streamvol.service.kafka.input.queues import InputQueues
from streamvol.service.settings.kafka import KafkaSettings

log = logging.getLogger(__name__)

QUIET_SECONDS = 0.5  # between questions while nothing arrives
WAITING_SECONDS = 0.1  # and while input waits for an answer
TOPICS_SECONDS = 1
STALL_SECONDS = 5
USUAL_ANSWER_MS = 2000


class TopicsChanged(Exception):
    """An input topic has appeared, grown or gone since the session began."""


class InputWatch:
    """Tells the `InputQueues` of one session what the brokers know."""

    def __init__(
        self,
        settings: KafkaSettings,
        layout: TopicLayout,
        admin: Any,
        probe: Any,
        also: Collection[TopicPartition],  # the session's own logs, besides the input
        clock: Callable[[], Moment],  # read again after each wait for the brokers
    ):
        self.ends = Ends(0, {})
        self._settings = settings
        self._layout = layout
        self._admin = admin
        self._probe = probe
        self._clock = clock
        self._inputs = layout.parts(*settings.input_topics)
        self._parts = list({*self._inputs, *also})
        self._committed: dict[TopicPartition, Any] = {}
        self._ends_at = self._progress_at = -math.inf
        self._topics_at = self._clock().steady
        self._stalls: dict[TopicPartition, tuple[int, float]] = {}  # at which offset, since when

    def refresh(
        self, readers: Collection[PartitionReader], fetched: Collection[TopicPartition]
    ) -> None:
        now, queues = self._clock().steady, [reader.queues for reader in readers]
        waiting = any(each.merge.needs_ends or each.merge.awaited for each in queues)
        if not fetched and now - self._ends_at < (WAITING_SECONDS if waiting else QUIET_SECONDS):
            return
        # A close ends a day, so it must not pass ticks on a partition that has just been added.
        has_closes = any(part.topic == self._settings.closes_topic for part in fetched)
        if has_closes or now - self._topics_at > TOPICS_SECONDS:
            self._check_topics()
            self._topics_at = now
        progress = None
        if any(each.foreign for each in queues):
            if now - self._progress_at >= WAITING_SECONDS:
                self._ask_progress(queues)
                self._progress_at = now
            progress = {
                part: InputProgress.load(offset) for part, offset in self._committed.items()
            }
            for reader in readers:
                progress |= reader.progress()
        moment = self._clock().wall
        try:
            self.ends = Ends(moment, end_offsets(self._probe, self._parts, USUAL_ANSWER_MS))
        except errors.KafkaTimeoutError:
            self._check_topics()  # a topic that has been deleted never answers
            self.ends = Ends(moment, end_offsets(self._probe, self._parts))
        if self._clock().steady - self._ends_at > STALL_SECONDS:
            self._stalls.clear()  # the wait was for a broker or for the engine, not for a producer
        self._ends_at = self._clock().steady
        for each in queues:
            each.observe(self.ends, progress)
            self._note_stalls(each)

    def _check_topics(self) -> None:
        settings = self._settings
        names = [*settings.input_topics, settings.positions_topic]
        try:
            found = describe_topics(self._admin, names)
        except errors.KafkaError as error:
            log.debug("The topics will be looked at again, after: %s", error)
            return
        for name in names:
            before, now = self._layout.topics.get(name), found.get(name)
            if (before and (before.partitions, before.id)) != (now and (now.partitions, now.id)):
                state = f"now has {now.partitions} partitions" if now else "has gone"
                raise TopicsChanged(f"The topic {name} {state}")

    def _ask_progress(self, queues: Collection[InputQueues]) -> None:
        group = self._settings.group
        committed = self._admin.list_group_offsets({group: self._inputs})[group]
        for each in queues:
            if any(committed.get(part) != self._committed.get(part) for part in each.merge.awaited):
                each.note_others_moved(self._clock())
        self._committed = committed

    def _note_stalls(self, queues: InputQueues) -> None:
        """Say so if a partition has more but gives none, since other input waits for it."""
        for part, read in queues.fetched.items():
            if read >= self.ends.offsets[part] or queues.is_full(part):
                self._stalls.pop(part, None)
                continue
            at, since = self._stalls.get(part, (None, 0.0))
            if at != read:
                self._stalls[part] = read, self._clock().steady
            elif self._clock().steady - since > STALL_SECONDS:
                self._stalls[part] = read, math.inf
                log.warning(
                    "Waiting for offset %d of partition %d of %s: "
                    "is a producer's transaction open?",
                    *(read, part.partition, part.topic),
                )
