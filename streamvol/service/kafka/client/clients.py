"""kafka-python's clients, with our security settings, safe defaults and plain error messages."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors

from streamvol.errors import ServiceError
from streamvol.service.kafka.client.patches import (
    METADATA_MS,
    NetClient,
    ProducerNetClient,
    read_records_our_way,
)
from streamvol.service.kafka.client.security import probe, security_config
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.security import SecuritySettings

log = logging.getLogger(__name__)

CONNECT_MS = 10_000
# Outlasts a failover: by default a cluster drops a silent broker after 9 s, and it may first have
# to elect a controller.
REQUEST_MS = 25_000
HANGING_SECONDS = 30
RECORD_BYTES = 1_048_576  # what a broker takes by default
REQUEST_BYTES = 1_042_000  # of records: Event Hubs takes 1,046,528 with the request's own fields
TOO_LARGE = errors.MessageSizeTooLargeError, errors.RecordListTooLargeError


class Unavailable(ServiceError):
    """Something that may yet appear. The text completes "Waiting for ..."."""


class KafkaRecord(NamedTuple):
    """A message to be sent. Without a partition, the key decides."""

    topic: str
    key: bytes
    value: bytes | None
    partition: int | None = None


class Cluster:
    """Makes the clients of one Kafka cluster, each through a broker that has just answered.

    It remembers the brokers that its clients learn of, so the bootstrap list matters only at first.
    """

    def __init__(self, settings: KafkaSettings, security: SecuritySettings):
        self.settings = settings
        self._security = security_config(security, settings.bootstrap)
        self._config: dict[str, Any] = {
            "client_id": "streamvol",
            "bootstrap_timeout_ms": CONNECT_MS,
            "metadata_max_age_ms": METADATA_MS,
            "reconnect_backoff_max_ms": 1000,
            **self._security,
        }
        self._bootstrap = settings.bootstrap.split(",")
        self._answered = self._bootstrap[:1]  # the last broker that did, if it still may
        self.id: str | None = None  # known once a client has connected
        self._learnt: dict[int, str] = {}  # addresses, by broker

    @contextmanager
    def admin(self) -> Iterator[Any]:
        with closing(
            self._connect(KafkaAdminClient, NetClient, request_timeout_ms=CONNECT_MS)
        ) as admin:
            try:
                yield admin
            except errors.KafkaError as error:
                self.raise_if_lasting(error)
                raise Unavailable(
                    f"the brokers that {self.settings.bootstrap} names ({type(error).__name__}): "
                    "can their advertised.listeners be reached from here?"
                ) from None

    @contextmanager
    def consumer(self, **config: Any) -> Iterator[Any]:
        defaults = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            # A partition that is resumed or sought waits for the fetch in flight to return.
            "fetch_max_wait_ms": 100,
            "fetch_max_bytes": 32 * RECORD_BYTES,
            "max_poll_records": 100_000,
        }
        consumer = self._connect(KafkaConsumer, NetClient, **defaults | config)
        read_records_our_way(consumer)
        try:
            yield consumer
        finally:
            consumer.close(autocommit=False, timeout_ms=1000)

    def producer(self, **config: Any) -> Any:
        defaults = {
            "enable_idempotence": True,
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "max_block_ms": REQUEST_MS,
            "batch_size": RECORD_BYTES // 4,
            "linger_ms": 10,
            "max_request_size": REQUEST_BYTES,
        }
        return self._connect(KafkaProducer, ProducerNetClient, **defaults | config)

    def _connect(self, kind: Any, net_client: type[NetClient], **config: Any) -> Any:
        # kafka-python would pick any address of a list, and wait there for all of its time-out.
        address = self._find_broker(must_fence="transactional_id" in config)
        # A constructor that fails leaves its I/O thread and sockets behind, unless we close them.
        made: list[NetClient] = []

        def make(**net_config: Any) -> NetClient:
            made.append(net_client(**net_config))
            made[0].cluster.add_listener(self._learn)
            return made[0]

        try:
            client = kind(**self._config | config, bootstrap_servers=address, kafka_client=make)
        except errors.KafkaError as error:
            self._answered = []
            for each in made:
                each.close()
            self.raise_if_lasting(error)
            raise Unavailable(
                f"Kafka at {address}, which answers but tells of no brokers: is it starting"
                + ("?" if "sasl_mechanism" in self._config else ", or does it need SASL?")
            ) from None
        metadata = made[0].cluster
        if metadata.cluster_id != self.id:
            self._learnt = {}
            if address not in self._bootstrap:
                self._answered = []
                client.close()
                raise Unavailable(f"Kafka at {self.settings.bootstrap} ({address} has left it)")
            self.id = metadata.cluster_id
            self._learn(metadata)
        return client

    def _learn(self, metadata: Any) -> None:
        """Runs on the clients' I/O threads, so the dictionary is replaced and never changed."""
        if metadata.cluster_id == self.id:
            self._learnt = self._learnt | {
                each.node_id: f"[{each.host}]:{each.port}"
                if ":" in each.host
                else f"{each.host}:{each.port}"
                for each in metadata.brokers()
            }

    def _find_broker(self, must_fence: bool) -> str:
        causes = {}
        for address in dict.fromkeys([*self._answered, *self._bootstrap, *self._learnt.values()]):
            causes[address] = probe(address, self._security, must_fence)
            if causes[address] is None:
                self._answered = [address]
                return address
        raise Unavailable(f"Kafka at {self.settings.bootstrap} ({causes[self._bootstrap[-1]]})")

    def raise_if_lasting(self, error: Exception) -> None:
        """Turn a failure that no retry can cure into a ServiceError that names the cure."""
        settings = self.settings
        match error:
            case errors.AuthorizationError():
                text = f"Kafka's access rules refuse this client: {error}"
            case errors.InvalidSessionTimeoutError():
                text = "session_seconds is outside the broker's group.*.session.timeout.ms limits."
            case errors.KafkaError() if "InvalidTransactionTimeout" in str(error):
                text = "transaction_seconds is above the broker's transaction.max.timeout.ms."
            case _ if isinstance(error, TOO_LARGE):
                text = "A record is too large for its topic: raise the topic's max.message.bytes."
            case errors.IncompatibleBrokerVersion() | errors.UnsupportedVersionError():
                text = f"This broker is too old, or is not Kafka: {error}"
            case errors.InconsistentGroupProtocolError():
                text = (
                    f"Workers of release 1, or another application, use the group {settings.group}."
                    " Stop every worker of release 1 first, or change group."
                )
            case errors.UnsupportedCodecError() | errors.CorruptRecordError():
                text = f"A batch of messages cannot be read: {error}"
            case _:
                return
        raise ServiceError(text) from None


def read_up_to(
    consumer: Any, ends: Mapping[TopicPartition, int], between_polls: Callable[[], None]
) -> Iterator[Any]:
    """The consumer's records, until its position in each partition has reached that end.

    Only the position tells: transaction markers and compaction leave holes after the last record.
    """
    moved_at = time.monotonic()
    while behind := [part for part, end in ends.items() if position(consumer, part) < end]:
        between_polls()
        for records in consumer.poll(timeout_ms=20).values():
            yield from records
            moved_at = time.monotonic()
        if time.monotonic() - moved_at > HANGING_SECONDS:
            moved_at = time.monotonic()
            log.warning(
                "Waiting for partition %d of %s. If the brokers are up, a transaction hangs there: "
                "see `kafka-transactions.sh find-hanging`",
                *(behind[0].partition, behind[0].topic),
            )


def start_offsets(consumer: Any, parts: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
    return _ask_leaders(consumer.beginning_offsets, list(parts), REQUEST_MS)


def end_offsets(
    consumer: Any, parts: Iterable[TopicPartition], wait_ms: int = REQUEST_MS
) -> dict[TopicPartition, int]:
    """They include open transactions if the consumer is `read_uncommitted`."""
    return _ask_leaders(consumer.end_offsets, list(parts), wait_ms)


def _ask_leaders(
    ask: Callable[..., Any], parts: list[TopicPartition], wait_ms: int
) -> dict[TopicPartition, int]:
    deadline = time.monotonic() + wait_ms / 1000
    while True:
        try:
            return dict(ask(parts, timeout_ms=wait_ms))
        except KeyError as part:  # kafka-python's answer while only some partitions have a leader
            if time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"{part} has no leader") from None
            time.sleep(0.05)


def position(consumer: Any, part: TopicPartition) -> int:
    offset: int | None = consumer.position(part, timeout_ms=REQUEST_MS)
    if offset is None:
        raise errors.KafkaTimeoutError(f"no position in {part.topic}")
    return offset


def rewind(consumer: Any, parts: Iterable[TopicPartition]) -> None:
    """Assign these partitions, to be read from their start."""
    starts = start_offsets(consumer, parts)
    consumer.assign(list(starts))
    for part, offset in starts.items():
        consumer.seek(part, offset)


def patiently(attempt: Callable[[], Any], seconds: float, say: Callable[[str], None]) -> Any:
    """Retry while something is unavailable, for a command that should not wait for ever."""
    deadline, said = time.monotonic() + seconds, None
    while True:
        try:
            return attempt()
        except Unavailable as what:
            if time.monotonic() > deadline:
                raise ServiceError(f"Gave up waiting for {what}") from None
            if said != str(what):
                say(f"Waiting for {(said := str(what))}")
            time.sleep(0.5)
