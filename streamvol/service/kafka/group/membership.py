"""This worker's place in the consumer group.

A consumer that reads nothing is polled on a thread of its own. So no compile, backfill or restore
can cost the worker its place, and kafka-python, which forgets a join that ends between two polls,
is always polling.
"""

import logging
import threading
import time
from concurrent.futures import wait
from dataclasses import dataclass
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from streamvol.service.kafka.client.clients import Cluster, Unavailable, end_offsets
from streamvol.service.kafka.group.assignor import Assignor, Differences
from streamvol.service.runtime import in_thread

log = logging.getLogger(__name__)

REBALANCE_SESSIONS = 3  # how many times session_seconds a rebalance waits for a slow member


@dataclass(frozen=True, eq=False)
class Lease:
    """The right to some partitions for one generation of the group."""

    partitions: tuple[int, ...]
    # As it was when the partitions were given. The consumer's current metadata would not do: it
    # may be of a later generation, or of none, which the broker accepts and does not fence.
    group: Any
    differences: Differences


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Keeps the `Worker` in the group, and says which `Lease` it holds."""

    def __init__(self, cluster: Cluster, assignor: Assignor):
        self._cluster = cluster
        self._assignor = assignor
        self._lease: Lease | None = None
        self._refused: Lease | None = None
        self._consumer: Any = None
        self._closing = threading.Event()
        self._thread = in_thread("group", self._stay_joined)

    def lease(self) -> Lease | None:
        """None during a rebalance. Raises what ended the membership for good."""
        if self._thread.done():
            self._thread.result()
        return self._valid_lease()

    def refused(self, lease: Lease) -> None:
        """The broker has said that this lease is over, perhaps before a heartbeat could."""
        self._refused = lease

    def close(self) -> None:
        """Leave the group, so that the others need not wait for the session to time out."""
        self._closing.set()
        wait([self._thread], timeout=2)

    def _valid_lease(self) -> Lease | None:
        lease = self._lease
        return None if lease is self._refused else lease

    def _stay_joined(self) -> None:
        settings = self._cluster.settings
        session_ms = round(settings.session_seconds * 1000)
        while not self._closing.is_set():
            try:
                with self._cluster.consumer(
                    group_id=settings.group,
                    partition_assignment_strategy=[self._assignor],
                    session_timeout_ms=session_ms,
                    heartbeat_interval_ms=min(1000, session_ms // 6),
                    max_poll_interval_ms=REBALANCE_SESSIONS * session_ms,
                ) as self._consumer:
                    self._poll()
            except (errors.KafkaError, Unavailable) as error:
                self._cluster.raise_if_lasting(error)
                log.debug("Joining the group again after: %s", error)
            finally:
                self._lease = None
            self._closing.wait(0.5)

    def _poll(self) -> None:
        """Returns if no lease has come for longer than a rebalance can take, to start afresh."""
        settings = self._cluster.settings
        self._consumer.subscribe([settings.state_topic], listener=self)
        # A leader that has not seen the topic yet would give out no partitions.
        end_offsets(self._consumer, [TopicPartition(settings.state_topic, 0)])
        patience = (REBALANCE_SESSIONS + 1) * settings.session_seconds
        deadline = time.monotonic() + patience
        while not self._closing.is_set() and time.monotonic() < deadline:
            self._consumer.poll(timeout_ms=250)
            if self._valid_lease():
                deadline = time.monotonic() + patience

    # These two run on kafka-python's I/O thread, where no call may block.

    def on_partitions_assigned(self, assigned: set[Any]) -> None:
        self._consumer.pause(*assigned)
        for part in assigned:
            self._consumer.seek(part, 0)  # spares the consumer a search for offsets it never uses
        numbers = tuple(sorted(part.partition for part in assigned))
        self._lease = Lease(numbers, self._consumer.group_metadata(), self._assignor.differences)

    def on_partitions_revoked(self, revoked: set[Any]) -> None:
        """Also called for partitions that were lost."""
        self._lease = None
