"""Writing to Kafka: all of a commit or none of it, and no longer than the watchdog allows."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import wait
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from streamvol.service.kafka.client.clients import RECORD_BYTES, Cluster, KafkaRecord
from streamvol.service.runtime import in_thread


class CommitHung(Exception):
    """Nobody knows whether the transaction will be committed."""


class Transactions:
    """A producer that serves until its first failure.

    Making the next one with the same id settles whatever this one left open, so there is no abort.
    """

    def __init__(
        self, cluster: Cluster, transactional_id: str, record_bytes: int, watchdog_seconds: float
    ):
        self._watchdog_seconds = watchdog_seconds
        self._producer = cluster.producer(
            transactional_id=transactional_id,
            transaction_timeout_ms=round(cluster.settings.transaction_seconds * 1000),
            batch_size=min(record_bytes // 2, RECORD_BYTES // 4),
            # Paid whenever a transaction follows hard on the last, whose markers are in flight.
            retry_backoff_ms=10,
        )
        try:
            self._producer.init_transactions()
        except BaseException:
            self.close()
            raise

    def commit(
        self,
        records: Sequence[KafkaRecord],
        offsets: Mapping[TopicPartition, OffsetAndMetadata],
        group: Any,
    ) -> None:
        """`group` is the lease's metadata: the broker refuses it once the lease has passed on."""

        def transact() -> None:
            self._producer.begin_transaction()
            # The records must be in the log before the lease is checked. Then whoever takes over
            # finds them there, and waits for this transaction's fate before it restores.
            self._write(records)
            if offsets:
                self._producer.send_offsets_to_transaction(dict(offsets), group)
            self._producer.commit_transaction()

        self._watch(transact)

    def close(self) -> None:
        """Closing waits for messages that may never be delivered, so nobody waits for it."""
        in_thread("close", self._producer.close)

    def _write(self, records: Sequence[KafkaRecord]) -> None:
        send = self._producer.send
        receipts = [send(r.topic, r.value, r.key, partition=r.partition) for r in records]
        self._producer.flush()
        for receipt in receipts:
            if not receipt.succeeded():
                receipt.get()

    def _watch(self, work: Callable[[], None]) -> None:
        """kafka-python's transactional calls have no time-out of their own."""
        outcome = in_thread("commit", work)
        seconds = self._watchdog_seconds
        if wait([outcome], timeout=seconds).not_done:
            raise CommitHung(f"a commit has taken over {seconds:g} s")
        outcome.result()
