"""The state topic and the topics that go with it, for `streamvol state`."""

import logging
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import msgspec
from kafka import TopicPartition, errors

from streamvol.errors import InputError, ServiceError
from streamvol.portfolio.state.keys import MEMBER
from streamvol.service.alerts.outbox import PREFIX as OUTBOX
from streamvol.service.kafka.admin.state_snapshot import (
    input_offsets,
    latest_records,
    stored_groups,
)
from streamvol.service.kafka.admin.topics import (
    FRAMING_BYTES,
    STATE_RECORD_BYTES,
    TopicInfo,
    create_topic,
    describe_topics,
    partition_for,
)
from streamvol.service.kafka.client.clients import (
    RECORD_BYTES,
    Cluster,
    KafkaRecord,
    Unavailable,
    end_offsets,
    patiently,
    start_offsets,
)
from streamvol.service.kafka.commit.parts import Splitter, joined, whole_key
from streamvol.service.kafka.commit.restore import POSITION, Bookmark
from streamvol.service.kafka.commit.transactions import CommitHung, Transactions
from streamvol.service.kafka.group.symbol_owners import Claim
from streamvol.service.settings import ServiceSettings
from streamvol.service.state_tools.stored import InputOffsets, Owner, StoredState, owner_of

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 30
COMMIT_BYTES = 4 * 2**20
_MEMBER = f"{MEMBER}/".encode()


class TopicStore:
    """The `Store` of a group of workers.

    `partitions` and `from_end` say how `replace` sets up the new state: with how many partitions,
    and whether it passes over what is in input topics that the state has never read.
    """

    def __init__(
        self, settings: ServiceSettings, partitions: int | None = None, from_end: bool = False
    ):
        self._settings = kafka = settings.kafka
        self.name = f"the topic {kafka.state_topic} at {kafka.bootstrap}"
        self._cluster = Cluster(kafka, settings.security)
        self._watchdog_seconds = settings.worker.watchdog_seconds
        self._partitions = partitions
        self._from_end = from_end
        self._own_topics = kafka.state_topic, *kafka.internal_topics

    def read(self) -> StoredState:
        settings, topics = self._settings, self._topics()
        if settings.state_topic not in topics:
            raise InputError(f"There is no state: {self.name} does not exist")
        with self._errors():
            state = latest_records(self._cluster, _parts(topics, settings.state_topic))
            members = latest_records(self._cluster, _parts(topics, settings.members_topic))
            offsets, repeated = input_offsets(self._cluster, state)
        records = {k: v for own in state.values() for k, v in joined(own).items() if _travels(k)}
        records |= {
            k: v for own in members.values() for k, v in own.items() if k.startswith(_MEMBER)
        }
        inputs: dict[str, InputOffsets] = {}
        for part, (identity, offset) in offsets.items():
            identity = identity or self._identity(topics, part.topic)
            place = inputs.setdefault(part.topic, InputOffsets(identity, {}))
            place.offsets[part.partition] = offset
        return StoredState(records, inputs, repeated)

    def facts(self, state: StoredState) -> dict[str, str | int]:
        settings, topics = self._settings, self._topics()
        shape = topics[settings.state_topic]
        facts: dict[str, str | int] = {
            "group": settings.group,
            "workers": self._workers(settings.group),
            "partitions": shape.partitions,
            "replicas": shape.replicas,
        }
        for topic in (name for name in settings.input_topics if name in topics):
            resumed = self._resumed(state, topics, topic) or {}
            spans = self._spans(_parts(topics, topic)).items()
            facts[f"offsets to read in {topic}"] = sum(
                max(0, end - max(start, resumed.get(part, 0))) for part, (start, end) in spans
            )
        return facts

    def is_empty(self) -> bool:
        spans = self._spans(_parts(self._topics(), *self._own_topics))
        return all(start == end for start, end in spans.values())

    @contextmanager
    def stopped(self) -> Iterator[None]:
        # A wrong group in the settings must not hide the workers that really use this state.
        parts = _parts(self._topics(), self._settings.state_topic)
        with self._errors():
            groups = stored_groups(self._cluster, parts) | {self._settings.group}
        for group in sorted(groups):
            if workers := self._workers(group):
                raise ServiceError(
                    f"The group {group} has {workers} running worker(s): stop them first. One "
                    "that was killed still counts until session_seconds have passed."
                )
        yield

    def replace(self, state: StoredState) -> list[str]:
        settings = self._settings
        topics = self._make_anew(state)
        count = topics[settings.state_topic].partitions
        notes = [f"{settings.state_topic} has {count} partition(s)."]
        cursors: dict[TopicPartition, int] = {}
        for topic in (name for name in settings.input_topics if name in topics):
            if resumed := self._resumed(state, topics, topic):
                cursors, where = cursors | resumed, "where the exported state left off"
            elif self._from_end:
                spans = self._spans(_parts(topics, topic))
                cursors, where = cursors | {p: span[1] for p, span in spans.items()}, "its end"
            else:
                where = "its start"
            notes.append(f"Workers will read {topic} from {where}.")
        # Positions are never passed over: a book holds until it is sent again.
        cursors |= self._resumed(state, topics, settings.positions_topic) or {}
        if state.records or cursors:
            self._write(self._placed(state, topics), self._positions(cursors, topics))
        return notes

    def remove(self, owners: Collection[Owner]) -> None:
        settings = self._settings
        parts = _parts(self._topics(), settings.state_topic, settings.members_topic)
        with self._errors():
            stored = latest_records(self._cluster, parts)
        records = []
        for part, own in stored.items():
            gone = [(key, None) for key in own if owner_of(whole_key(key)) in owners]
            # Every commit to the state ends with the position, by which workers notice it.
            last = [(POSITION, own[POSITION])] if gone and POSITION in own else []
            records += [KafkaRecord(part.topic, *each, part.partition) for each in (*gone, *last)]
        self._write((), records)

    def _make_anew(self, state: StoredState) -> dict[str, TopicInfo]:
        """Empty topics, and no group. Deleting serves even where the records cannot be read."""
        settings, before = self._settings, self._topics()
        old = before.get(settings.state_topic)
        # The state goes first and the group last: stopped between, workers refuse to start.
        if not self.is_empty() or (old and self._partitions not in (None, old.partitions)):
            for topic in (name for name in self._own_topics if name in before):
                with self._admin() as admin:
                    admin.delete_topics([topic])
            self._await(lambda found: found.keys().isdisjoint(self._own_topics), "old topics to go")
        with self._admin() as admin:
            if admin.list_group_offsets(settings.group)[settings.group]:
                answer = admin.delete_groups([settings.group])[settings.group]
                if answer not in ("OK", "GroupIdNotFoundError"):
                    raise ServiceError(f"Cannot delete the group {settings.group}: {answer}")

        if self._partitions:
            inputs = [before[name] for name in settings.input_topics if name in before]
            replicas = max((info.replicas for info in ([old] if old else inputs)), default=-1)
            before[settings.state_topic] = TopicInfo(self._partitions, replicas, None)
        topics = self._create(settings.state_topic, before)
        if state.records and topics[settings.state_topic].partitions > 1:
            topics = self._create(settings.homes_topic, topics)
        if any(key.startswith(_MEMBER) for key in state.records):
            topics = self._create(settings.members_topic, topics)
        return topics

    def _create(self, topic: str, like: Mapping[str, TopicInfo]) -> dict[str, TopicInfo]:
        if topic not in self._topics():
            with self._admin() as admin:
                if refusal := create_topic(admin, self._settings, topic, like):
                    raise ServiceError(refusal)
        return self._await(lambda found: topic in found, f"the topic {topic}")

    def _placed(self, state: StoredState, topics: Mapping[str, TopicInfo]) -> Iterator[KafkaRecord]:
        """Each symbol goes where its messages most likely arrive, so that few need routing."""
        settings, count = self._settings, topics[self._settings.state_topic].partitions
        width = max([count, *(topics[t].partitions for t in settings.input_topics if t in topics)])
        homes: dict[str, int] = {}
        for key, value in state.records.items():
            kind, name = owner_of(key)
            if kind == "symbol":
                number = homes[name] = partition_for(name, width, settings.partitioner) % count
            else:
                number = partition_for(name, count) if kind == "portfolio" else 0
            topic = settings.members_topic if key.startswith(_MEMBER) else settings.state_topic
            for part in Splitter().split(key, value, STATE_RECORD_BYTES - FRAMING_BYTES):
                yield KafkaRecord(topic, *part, number)
        if count > 1:
            for claim in (msgspec.json.encode(Claim(*home)) for home in homes.items()):
                yield KafkaRecord(settings.homes_topic, uuid.uuid4().hex.encode(), claim, 0)

    def _positions(
        self, cursors: Mapping[TopicPartition, int], topics: Mapping[str, TopicInfo]
    ) -> list[KafkaRecord]:
        settings, count = self._settings, topics[self._settings.state_topic].partitions
        bookmarks: defaultdict[int, Bookmark] = defaultdict(Bookmark)
        for part, offset in cursors.items():
            if part.topic == settings.positions_topic:
                readers = [bookmarks[number] for number in range(count)]
            else:
                readers = [bookmarks[part.partition % count]]
                readers[0].read[part] = offset
            for bookmark in readers:
                bookmark.taken[part] = offset
                if topic_id := topics[part.topic].id:
                    bookmark.topic_ids[part.topic] = topic_id
        values = (bookmarks[number].dump(settings.group, count, b"") for number in range(count))
        return [KafkaRecord(settings.state_topic, POSITION, v, n) for n, v in enumerate(values)]

    def _write(self, records: Iterable[KafkaRecord], last: Sequence[KafkaRecord]) -> None:
        """`last` is one transaction. A worker refuses a state that has no positions yet."""
        name = f"{self._settings.group}-{uuid.uuid4().hex}"
        with (
            self._errors(),
            closing(
                Transactions(self._cluster, name, RECORD_BYTES, self._watchdog_seconds)
            ) as writer,
        ):
            batch, size = [], 0
            for record in records:
                batch.append(record)
                if (size := size + 200 + len(record.value or b"")) > COMMIT_BYTES:
                    writer.commit(batch, {}, None)
                    batch, size = [], 0
            writer.commit([*batch, *last], {}, None)

    def _resumed(
        self, state: StoredState, topics: Mapping[str, TopicInfo], topic: str
    ) -> dict[TopicPartition, int] | None:
        place = state.inputs.get(topic)
        if place is None or place.identity != self._identity(topics, topic):
            return None
        return {TopicPartition(topic, number): at for number, at in place.offsets.items()}

    def _identity(self, topics: Mapping[str, TopicInfo], topic: str) -> str:
        """Before Kafka 2.8, topics have no ids."""
        return (topics[topic].id if topic in topics else None) or f"cluster {self._cluster.id}"

    def _workers(self, group: str) -> int:
        def count() -> int:
            with self._cluster.admin() as admin:
                described = admin.describe_groups([group])[group]
            if (error := described["error"]) and "GroupIdNotFound" not in error:
                if "Authorization" in error:
                    raise ServiceError(f"Kafka's access rules refuse this client: {error}")
                raise Unavailable(f"the group {group} ({error})")
            return len(described["members"])

        return int(patiently(count, PATIENCE_SECONDS, log.debug))

    def _topics(self) -> dict[str, TopicInfo]:
        return self._await(lambda found: True, "")

    def _await(
        self, holds: Callable[[dict[str, TopicInfo]], bool], what: str
    ) -> dict[str, TopicInfo]:
        settings = self._settings

        def look() -> dict[str, TopicInfo]:
            with self._cluster.admin() as admin:
                names = *settings.input_topics, settings.positions_topic, *self._own_topics
                found = describe_topics(admin, names, [settings.state_topic])
            if not holds(found):
                raise Unavailable(what)
            return found

        return dict(patiently(look, PATIENCE_SECONDS, log.info))

    def _spans(self, parts: list[TopicPartition]) -> dict[TopicPartition, tuple[int, int]]:
        with self._errors(), self._cluster.consumer(isolation_level="read_uncommitted") as probe:
            starts, ends = start_offsets(probe, parts), end_offsets(probe, parts)
        return {part: (starts[part], ends[part]) for part in parts}

    @contextmanager
    def _admin(self) -> Iterator[Any]:
        with self._cluster.admin() as admin, self._errors():
            yield admin

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (errors.KafkaError, CommitHung) as error:
            self._cluster.raise_if_lasting(error)
            raise ServiceError(f"Kafka failed, so run the command again: {error}") from None


def _parts(topics: Mapping[str, TopicInfo], *names: str) -> list[TopicPartition]:
    return [TopicPartition(t, n) for t in names if t in topics for n in range(topics[t].partitions)]


def _travels(key: bytes) -> bool:
    """Of the service's own records, only the alerts to be delivered outlive their partition."""
    return owner_of(key).kind != "service" or key.startswith(OUTBOX)
