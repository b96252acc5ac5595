"""Reading the service's committed output."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kafka import TopicPartition, errors

from streamvol.errors import ServiceError
from streamvol.service.kafka.admin.topics import find_topics
from streamvol.service.kafka.client.clients import (
    Cluster,
    end_offsets,
    patiently,
    read_up_to,
    start_offsets,
)
from streamvol.service.output_selection import PublishedMessage

log = logging.getLogger(__name__)


def read_output(
    cluster: Cluster, topics: Sequence[str], last: int | None, follow: bool
) -> Iterator[PublishedMessage]:
    """Messages from `last` offsets before each partition's end, or from its start if None."""
    try:
        counts = patiently(lambda: find_topics(cluster, topics), 15, log.warning)
        parts = [TopicPartition(topic, n) for topic in set(topics) for n in range(counts[topic])]
        with cluster.consumer(auto_offset_reset="earliest") as consumer:
            starts = start_offsets(consumer, parts)
            ends = end_offsets(consumer, parts)
            consumer.assign(parts)
            for part, start in starts.items():
                consumer.seek(part, start if last is None else max(start, ends[part] - last))
            yield from _published(read_up_to(consumer, ends, lambda: None))
            while follow:
                for records in consumer.poll(timeout_ms=500).values():
                    yield from _published(records)
    except errors.KafkaError as error:
        cluster.raise_if_lasting(error)
        raise ServiceError(f"Cannot read from {cluster.settings.bootstrap}: {error}") from None


def _published(records: Iterable[Any]) -> Iterator[PublishedMessage]:
    return (PublishedMessage(record.value, record.timestamp) for record in records if record.value)
