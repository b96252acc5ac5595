"""Every change that we make to kafka-python 3.0's internals. `clients` applies them.

Check each against its test before raising kafka-python's upper bound.
"""

from collections.abc import Callable, Iterator
from typing import Any

from kafka import TopicPartition, errors
from kafka.cluster import ClusterMetadata
from kafka.consumer.fetcher import Fetcher
from kafka.coordinator.consumer import ConsumerCoordinator
from kafka.net.compat import KafkaNetClient
from kafka.producer.transaction_manager import TxnRequestHandler

from streamvol.service.kafka.client.record_batches import FetchedRecord, read_records

METADATA_MS = 2000  # the age at which metadata is asked for again, and the wait for an answer
RETRY_MS = 100


def _patch(owner: type, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace a method by a function that is given the original as its first argument."""

    def replace(function: Callable[..., Any]) -> None:
        original = getattr(owner, name)
        setattr(owner, name, lambda *given, **named: function(original, *given, **named))

    return replace


class PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """One fetch of one partition, as `FetchedRecord`s. Only our own consumers use it."""

    def _unpack_records(self, part: TopicPartition, batches: Any, *_: Any) -> Iterator[Any]:
        while (batch := batches.next_batch()) is not None:
            if not batch.validate_crc():
                raise errors.CorruptRecordError(f"a batch of {part} has the wrong checksum")
            for record in self._records_of(part, batch):
                self.next_fetch_offset = record.offset + 1
                yield record
            if batch.magic >= 2:  # its last records may be markers, or lost to compaction
                self.next_fetch_offset = batch.next_offset
        self.drain()

    def _records_of(self, part: TopicPartition, batch: Any) -> list[FetchedRecord]:
        if batch.magic < 2:
            topic, number = part
            return [
                FetchedRecord(topic, number, r.offset, r.timestamp, r.key, r.value) for r in batch
            ]
        self.leader_epoch = batch.leader_epoch
        # A fetch that is not `read_committed` names no aborted transactions.
        self._consume_aborted_transactions_up_to(batch.last_offset)
        if batch.is_control_batch:
            # Compaction empties old markers, on which kafka-python would stop every restore.
            if any(marker.abort for marker in batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            return []
        if self._is_batch_aborted(batch):
            return []
        batch._maybe_uncompress()
        return read_records(part, batch, bytes(memoryview(batch._buffer)[batch._pos :]))


def read_records_our_way(consumer: Any) -> None:
    consumer._fetcher.PartitionRecords = PartitionRecords


@_patch(ConsumerCoordinator, "time_to_next_poll")
def _pause_while_a_heartbeat_is_overdue(until_due: Callable[..., float], coordinator: Any) -> float:
    """The consumer polls with no pause at all while a broker leaves a heartbeat unanswered."""
    return max(until_due(coordinator), RETRY_MS / 1000)


@_patch(ConsumerCoordinator, "_on_join_prepare_async")
async def _go_on_joining(
    prepare: Callable[..., Any], coordinator: Any, *given: Any, **named: Any
) -> None:
    """A join that new metadata set off is forgotten if it outlasts one poll.

    The consumer then spins, with no partitions and no heartbeat.
    """
    coordinator.request_rejoin()
    await prepare(coordinator, *given, **named)


@_patch(ClusterMetadata, "_do_refresh_metadata")
async def _ask_another_broker(refresh: Callable[..., Any], metadata: Any, node: Any) -> None:
    """One request to a frozen broker holds up all metadata for the whole request time-out.

    The request stays in flight, so the next goes to another broker, and a late answer still counts.
    """
    manager = metadata._manager
    patience = METADATA_MS if node is None else None  # a bootstrap names its one broker
    await manager.wait_for(manager.call_soon(refresh, metadata, node), patience)


@_patch(Fetcher, "_send_list_offsets_requests")
async def _find_the_new_leader(ask: Callable[..., Any], fetcher: Any, wanted: Any) -> Any:
    """After an election, offsets are asked of the old leader again and again, with no pause."""
    offsets, refused = await ask(fetcher, wanted)
    if refused:
        fetcher._manager.cluster.request_update()
        await fetcher._net.sleep(RETRY_MS / 1000)
    return offsets, refused


@_patch(TxnRequestHandler, "on_complete")
def _retry_unanswered(complete: Callable[..., None], request: Any, number: int, reply: Any) -> None:
    """A request that times out is fatal to a transactional producer. Java's tries again."""
    if isinstance(reply, errors.RetriableError):
        reply = errors.KafkaConnectionError(str(reply))
    complete(request, number, reply)


class NetClient(KafkaNetClient):  # type: ignore[misc]
    """Hangs up on a broker once the cluster has dropped it, so that its requests are retried.

    A frozen broker closes no connection, and each request to it would wait out its time-out.
    """

    def __init__(self, **config: Any):
        super().__init__(**config)
        self._seen: set[int] = set()
        self.cluster.add_listener(self._hang_up_on_dropped_brokers)

    def _hang_up_on_dropped_brokers(self, metadata: Any) -> None:
        listed = {broker.node_id for broker in metadata.brokers()}
        self._seen |= listed
        for node in self._seen - listed:
            for name in (node, f"coordinator-{node}"):
                if connection := self._manager._conns.get(name):
                    connection.close(errors.KafkaConnectionError(f"broker {node} has left"))


class ProducerNetClient(NetClient):
    """Answers the producer's sender as it expects to be answered."""

    def await_ready(self, node: Any, timeout_ms: float) -> bool:
        """On an exception the sender forgets the request in hand, and the commit never ends."""
        try:
            return bool(super().await_ready(node, timeout_ms))
        except errors.KafkaConnectionError:
            self._net.run(self._net.sleep, RETRY_MS / 1000)
            return False

    def connection_delay(self, node: Any) -> float:
        """The sender takes seconds for milliseconds, and spins while a leader is away."""
        return max(1000 * float(super().connection_delay(node)), RETRY_MS / 10)
