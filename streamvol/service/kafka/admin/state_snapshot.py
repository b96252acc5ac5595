"""Reading all of the state from outside the group, even while workers write it."""

from collections.abc import Sequence
from contextlib import suppress

from kafka import TopicPartition, errors

from streamvol.engine.state.format import unpack, unseal
from streamvol.errors import StateError
from streamvol.service.kafka.client.clients import (
    Cluster,
    end_offsets,
    read_up_to,
    rewind,
    start_offsets,
)
from streamvol.service.kafka.commit.restore import POSITION, Bookmark, InputPosition
from streamvol.service.kafka.input.runs import decode_routed

RECENT_OFFSETS = 200

Records = dict[TopicPartition, dict[bytes, bytes]]


def latest_records(cluster: Cluster, parts: Sequence[TopicPartition]) -> Records:
    """Each partition as of its last whole commit, or as it is if it has no position."""
    latest: Records = {part: {} for part in parts}
    if not parts:
        return latest
    # Each commit to the state ends with the position, and a fetch may stop short of that.
    unsettled: dict[TopicPartition, dict[bytes, bytes | None]] = {part: {} for part in parts}

    def settle(part: TopicPartition) -> None:
        for key, value in unsettled[part].items():
            if value is None:
                latest[part].pop(key, None)
            else:
                latest[part][key] = value
        unsettled[part] = {}

    with (
        cluster.consumer(isolation_level="read_uncommitted") as probe,
        cluster.consumer(max_partition_fetch_bytes=8 * 2**20) as consumer,
    ):
        rewind(consumer, parts)
        # Twice: during a long read, compaction may remove a record for a successor past the end.
        for _ in range(2):
            for record in read_up_to(consumer, end_offsets(probe, parts), lambda: None):
                part = TopicPartition(record.topic, record.partition)
                unsettled[part][record.key] = record.value
                if record.key == POSITION:
                    settle(part)
    for part in parts:
        if POSITION not in latest[part]:
            settle(part)
    return latest


def stored_groups(cluster: Cluster, parts: Sequence[TopicPartition]) -> set[str]:
    """The groups that the state topic's latest commits name. Open transactions count too."""
    groups: set[str] = set()
    if not parts:
        return groups
    with cluster.consumer(isolation_level="read_uncommitted") as consumer:
        consumer.assign(parts)
        ends = end_offsets(consumer, parts)
        for part, start in start_offsets(consumer, parts).items():
            consumer.seek(part, max(start, ends[part] - RECENT_OFFSETS))
        with suppress(StateError, errors.CorruptRecordError):
            for record in read_up_to(consumer, ends, lambda: None):
                if record.key == POSITION and record.value:
                    groups.add(_position(record.value).group)
    return groups


def input_offsets(
    cluster: Cluster, state: Records
) -> tuple[dict[TopicPartition, tuple[str | None, int]], int]:
    """For each input partition, its topic's id and the first offset that the state may lack.

    Also how many offsets after those some symbols have had already. Both allow for input that is
    on its way through the routed topic.
    """
    settings = cluster.settings
    bookmarks = _bookmarks(cluster, state)
    first: dict[TopicPartition, int] = {}
    furthest: dict[TopicPartition, int] = {}
    ids: dict[str, str] = {}
    for bookmark in bookmarks.values():
        ids |= bookmark.topic_ids
        for part in (part for part in bookmark.read if part.topic in settings.input_topics):
            first[part], furthest[part] = bookmark.taken.get(part, 0), bookmark.read[part]
        for part, offset in bookmark.taken.items():
            if part.topic == settings.positions_topic:  # which every partition reads
                first[part] = min(first.get(part, offset), offset)
                furthest[part] = max(furthest.get(part, offset), offset)

    routed = {TopicPartition(settings.routed_topic, n): each for n, each in bookmarks.items()}
    if any(part in bookmark.taken for part, bookmark in routed.items()):
        with cluster.consumer() as consumer:
            consumer.assign(list(routed))
            for part, start in start_offsets(consumer, routed).items():
                consumer.seek(part, max(start, routed[part].taken.get(part, 0)))
            with cluster.consumer(isolation_level="read_uncommitted") as probe:
                ends = end_offsets(probe, routed)
            for record in read_up_to(consumer, ends, lambda: None):
                run = decode_routed(record)
                taken = bookmarks[record.partition].taken.get(run.source, 0)
                if len(waiting := run.offsets[run.cursors >= taken]) and run.source in first:
                    first[run.source] = min(first[run.source], int(waiting[0]))
    repeated = sum(furthest[part] - offset for part, offset in first.items())
    return {part: (ids.get(part.topic), offset) for part, offset in first.items()}, repeated


def _bookmarks(cluster: Cluster, state: Records) -> dict[int, Bookmark]:
    """None at all if one is lost or damaged: what was routed to its partition is then unknown."""
    stored = {part.partition: records.get(POSITION) for part, records in state.items() if records}
    if not stored or not (first := next(iter(stored.values()))) or None in stored.values():
        return {}
    try:
        # Not the topic's count, so that one that was given more by mistake can still be exported.
        count = _position(first).partitions
        return {n: Bookmark.load(cluster.settings, count, n, stored.get(n)) for n in range(count)}
    except StateError:
        return {}


def _position(record: bytes) -> InputPosition:
    return unpack(POSITION, unseal(POSITION, record), InputPosition)
