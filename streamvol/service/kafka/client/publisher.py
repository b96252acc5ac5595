"""Sending input messages to Kafka."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from kafka import errors

from streamvol.engine.events import Event
from streamvol.errors import ServiceError
from streamvol.market.messages import Input, Ticks
from streamvol.market.wire.encode import encode_close, encode_ticks
from streamvol.portfolio.positions.message import PositionsInput, encode_positions
from streamvol.service.kafka.admin.topics import find_topics, partition_for
from streamvol.service.kafka.client.clients import Cluster, Unavailable, patiently

log = logging.getLogger(__name__)

UNSENT_BYTES = 8 * 2**20  # kafka-python's own buffer has no bound


class Publisher:
    """The producer behind `publish` and `feed`. Messages arrive in the order of their sending.

    `patience` is how many seconds to wait for a broker, and for a topic when it is first needed.
    """

    def __init__(self, cluster: Cluster, ticks_per_message: int = 100, patience: float = 15):
        self._settings = cluster.settings
        self._ticks_per_message = ticks_per_message
        self._patience = patience
        self._cluster = cluster
        self._topic = ""
        self._receipts: deque[tuple[Any, int]] = deque()
        self._unsent = 0
        self._stamp = 0
        self._partitions: dict[str, int] = {}
        self._places: dict[tuple[str, str], int] = {}

    def __enter__(self) -> Self:
        with self._plain_errors():
            self._producer = patiently(
                lambda: self._cluster.producer(linger_ms=2), self._patience, log.warning
            )
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.flush()
        # After an error, closing would wait for messages that may never be delivered.
        closing = threading.Thread(target=self._producer.close, daemon=True)
        closing.start()
        closing.join(2)

    def send(self, message: Input | PositionsInput) -> None:
        if isinstance(message, Ticks):
            for symbol, value in encode_ticks(message, self._ticks_per_message):
                self._input(self._settings.ticks_topic, symbol, value)
        elif isinstance(message, PositionsInput):
            self._input(
                self._settings.positions_topic, message.portfolio, encode_positions(message)
            )
        else:
            self._input(self._settings.closes_topic, message.symbol, encode_close(message))

    def alert(self, event: Event) -> None:
        """A missing output topic costs the alert, but does not stop the input."""
        topic = self._settings.topic_for(event.type)
        try:
            if topic not in self._partitions:
                self._partitions |= find_topics(self._cluster, [topic])
        except (Unavailable, errors.KafkaError) as error:
            log.warning("The alert %s is not published, for want of %s", event.id, error)
        else:
            self._send(topic, event.symbol, event.to_json(), None)

    def flush(self) -> None:
        """Return once the broker has all that was sent."""
        with self._plain_errors():
            self._producer.flush()
            self._collect()

    def _input(self, topic: str, key: str, value: bytes) -> None:
        if topic != self._topic:
            self.flush()
            self._topic = topic
            self._stamp += 1  # workers place drops and announcements among the ticks by stamps
        if topic not in self._partitions:
            with self._plain_errors():
                self._partitions |= patiently(
                    lambda: find_topics(self._cluster, [topic]), self._patience, log.warning
                )
        if (topic, key) not in self._places:
            count = self._partitions[topic]
            self._places[topic, key] = partition_for(key, count, self._settings.partitioner)
        self._send(topic, key, value, self._places[topic, key])

    def _send(self, topic: str, key: str, value: bytes, partition: int | None) -> None:
        self._stamp = max(self._stamp, time.time_ns() // 10**6)
        with self._plain_errors():
            receipt = self._producer.send(
                topic, value, key.encode(), partition=partition, timestamp_ms=self._stamp
            )
            size = len(value) + 500
            self._receipts.append((receipt, size))
            self._unsent += size
            self._collect()
        if self._unsent > UNSENT_BYTES:
            self.flush()

    def _collect(self) -> None:
        """Raise the failure of any message whose fate is known."""
        while self._receipts and self._receipts[0][0].is_done:
            receipt, size = self._receipts.popleft()
            self._unsent -= size
            if receipt.failed():
                raise receipt.exception

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except errors.KafkaError as error:
            self._cluster.raise_if_lasting(error)
            raise ServiceError(f"Cannot send to {self._settings.bootstrap}: {error}") from None
