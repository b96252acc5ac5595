"""Reading partitions' state back, and where in the input it stands."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec
from kafka import TopicPartition

from streamvol.engine.events import DataAlert
from streamvol.engine.state.format import pack, seal, unpack, unseal
from streamvol.errors import ServiceError, StateError
from streamvol.service.kafka.admin.topics import TopicLayout
from streamvol.service.kafka.client.clients import Cluster, end_offsets, read_up_to, start_offsets
from streamvol.service.kafka.commit.checkpoint import Cursors
from streamvol.service.settings.kafka import KafkaSettings

log = logging.getLogger(__name__)

POSITION = b"service/position"

_ByTopic = dict[str, dict[int, int]]


class InputPosition(msgspec.Struct, omit_defaults=True):
    """The stored form of a `Bookmark`.

    It is kept with the state, because a group's own offsets expire and can be moved by hand.
    """

    group: str
    partitions: int
    offsets: dict[str, int]  # format 1: by topic, for the input partition of the same number
    commit: bytes = b""
    read: _ByTopic = {}
    taken: _ByTopic = {}
    ahead: list[tuple[_ByTopic, list[str]]] = []
    topic_ids: dict[str, str] = {}
    alerts: list[str] = []

    def dump(self) -> bytes:
        return seal(pack(self))


@dataclass
class Bookmark:
    """Where in the input a partition's stored state stands. What is not named was never read."""

    read: Cursors = field(default_factory=dict)  # what lies before is routed or rejected already
    taken: Cursors = field(default_factory=dict)  # what lies before is in the state of every symbol
    ahead: dict[str, Cursors] = field(default_factory=dict)  # symbols whose state holds more
    topic_ids: dict[str, str] = field(default_factory=dict)
    alerts: list[str] = field(default_factory=list)  # the ids of the service's latest own alerts

    def dump(self, group: str, partitions: int, commit: bytes) -> bytes:
        """`commit` is random, so that a worker can tell its own record from any other."""
        groups: dict[tuple[tuple[TopicPartition, int], ...], list[str]] = {}
        for symbol, cursors in self.ahead.items():
            groups.setdefault(tuple(cursors.items()), []).append(symbol)
        ahead = [(_nested(dict(cursors)), symbols) for cursors, symbols in groups.items()]
        cursors_by_topic = _nested(self.read), _nested(self.taken), ahead
        return InputPosition(
            group, partitions, {}, commit, *cursors_by_topic, self.topic_ids, self.alerts
        ).dump()

    @classmethod
    def load(
        cls, settings: KafkaSettings, partitions: int, number: int, record: bytes | None
    ) -> Self:
        if record is None:
            return cls()
        stored = unpack(POSITION, unseal(POSITION, record), InputPosition)
        if stored.group != settings.group:
            raise ServiceError(
                f"{settings.state_topic} holds the state of the group {stored.group}, not "
                f"{settings.group}. Use that group, or give this one a state_topic of its own."
            )
        if stored.partitions != partitions:
            raise ServiceError(
                f"{settings.state_topic} has {partitions} partitions, but its state was made with "
                f"{stored.partitions}. Only input topics can be given more. Move the state to a "
                "new topic with `streamvol state export` and `streamvol state import`."
            )
        old = {TopicPartition(topic, number): offset for topic, offset in stored.offsets.items()}
        ahead = {symbol: _flat(cursors) for cursors, symbols in stored.ahead for symbol in symbols}
        return cls(
            old | _flat(stored.read),
            old | _flat(stored.taken),
            ahead,
            stored.topic_ids,
            stored.alerts,
        )

    def settle(
        self,
        settings: KafkaSettings,
        layout: TopicLayout,
        spans: Mapping[TopicPartition, tuple[int, int]],
    ) -> list[DataAlert]:
        """Check its place in the logs that it reads, given their first and end offsets.

        Input is never skipped in silence: a place that has gone is an error, or an alert.
        """
        ids = {part.topic: layout.topics[part.topic].id for part in spans}
        remade = {t for t, id in ids.items() if id and self.topic_ids.get(t, id) != id}
        alerts = []
        for part, (start, end) in spans.items():
            stored = self.taken.setdefault(part, start)
            name = f"{part.topic}-{part.partition}-{stored}"
            if part.topic in remade or max(stored, self.read.get(part, 0)) > end:
                cause, name = "the topic was deleted and made again", f"{name}-{ids[part.topic]}"
                # The cursors of foreign sources point into the routed topic.
                is_routed = part.topic == settings.routed_topic
                self._forget({part} | (self.taken.keys() - spans if is_routed else set()))
            elif stored < start:
                cause = "retention has deleted unread input"
            else:
                continue
            detail = (
                f"Partition {part.partition} of {part.topic} was to go on at offset {stored}, but "
                f"now spans {start} to {end}: {cause}."
            )
            if settings.on_lost_offset == "fail":
                raise ServiceError(f"{detail} To go on without it, set on_lost_offset=earliest.")
            log.warning("%s Going on at %d", detail, start)
            self.taken[part] = start
            alerts.append(service_alert("offset_reset", name, detail))
        self._forget({part for part in self.read if part.topic in remade})
        self.topic_ids |= {topic: id for topic, id in ids.items() if id}
        return alerts

    def _forget(self, parts: set[TopicPartition]) -> None:
        for cursors in (self.read, self.taken, *self.ahead.values()):
            for part in parts:
                cursors.pop(part, None)


def service_alert(kind: str, name: str, detail: str) -> DataAlert:
    """An alert about no one symbol. The same name on the same day gives the same id."""
    today = dt.datetime.now(dt.UTC).date()
    return DataAlert(id=f"*/{today}/data/{name}", symbol="*", as_of=today, kind=kind, detail=detail)


def read_state(
    cluster: Cluster, probe: Any, numbers: Sequence[int], between_polls: Callable[[], None]
) -> dict[int, dict[bytes, bytes]]:
    """The latest committed records of these partitions."""
    settings = cluster.settings
    # Asked first: offsets committed later could be a successor's, whose state we have not seen.
    started = _started(cluster)
    state: dict[int, dict[bytes, bytes]] = {number: {} for number in numbers}
    for record in _committed(cluster, probe, dict.fromkeys(numbers, 0), between_polls):
        if record.value is None:
            state[record.partition].pop(record.key, None)
        else:
            state[record.partition][record.key] = record.value
    for number, records in state.items():
        if POSITION not in records and (records or number in started):
            raise StateError(
                f"Partition {number} of {settings.state_topic} has lost its state: the group "
                f"{settings.group} has worked on it, but no position is stored. To start over, "
                "which publishes every event again, run `streamvol state reset`."
            )
    return state


def latest_positions(
    cluster: Cluster, probe: Any, since: Mapping[int, int], between_polls: Callable[[], None]
) -> dict[int, bytes | None]:
    """The last position record of each partition that has had one since that offset.

    Every commit that stores or publishes anything writes one.
    """
    records = _committed(cluster, probe, since, between_polls)
    return {record.partition: record.value for record in records if record.key == POSITION}


def _committed(
    cluster: Cluster, probe: Any, since: Mapping[int, int], between_polls: Callable[[], None]
) -> Iterator[Any]:
    """The state topic's records from these offsets on.

    `probe` sees uncommitted records too. Reading up to its end waits out a transaction that the
    last owner left open, which may yet be committed.
    """
    parts = [TopicPartition(cluster.settings.state_topic, number) for number in since]
    with cluster.consumer(max_partition_fetch_bytes=8 * 2**20) as consumer:
        consumer.assign(parts)
        for part, start in start_offsets(probe, parts).items():
            consumer.seek(part, max(start, since[part.partition]))
        yield from read_up_to(consumer, end_offsets(probe, parts), between_polls)


def _started(cluster: Cluster) -> set[int]:
    """The numbers of the input partitions for which the group has committed an offset."""
    settings = cluster.settings
    with cluster.admin() as admin:
        committed = admin.list_group_offsets(settings.group)[settings.group]
    topics = *settings.input_topics, settings.routed_topic
    return {
        part.partition for part, at in committed.items() if part.topic in topics and at.offset >= 0
    }


def _nested(cursors: Cursors) -> _ByTopic:
    nested: _ByTopic = {}
    for part, cursor in cursors.items():
        nested.setdefault(part.topic, {})[part.partition] = cursor
    return nested


def _flat(nested: _ByTopic) -> Cursors:
    return {TopicPartition(t, n): cursor for t, own in nested.items() for n, cursor in own.items()}
