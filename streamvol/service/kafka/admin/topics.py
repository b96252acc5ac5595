"""Finding and creating the topics, and checking that they can keep the service's promises."""

import logging
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.partitioner.default import murmur2

from streamvol.errors import ServiceError
from streamvol.service.kafka.client.clients import RECORD_BYTES, REQUEST_BYTES, Cluster, Unavailable
from streamvol.service.settings.kafka import KafkaSettings

log = logging.getLogger(__name__)

# A restore reads all that is not yet compacted, and the newest segment never is: keep it small.
# This is the least that Confluent Cloud allows.
SMALL_SEGMENTS = {"segment.bytes": str(50 * 2**20), "min.cleanable.dirty.ratio": "0.3"}
STATE_RECORD_BYTES = 1_000_000
FRAMING_BYTES = 1024  # room for a record's key and for Kafka's own headers
DAY_MS = 86_400_000
ROUTED_DAYS = 7


class TopicInfo(NamedTuple):
    partitions: int
    replicas: int
    id: str | None  # a topic that is deleted and made again gets another; None before Kafka 2.8


class TopicLayout(NamedTuple):
    """The topics as a worker found them when its session began."""

    partitions: int  # of the state topic: these are what the group shares out
    limits: Mapping[str, int]  # the largest record of each topic that the service writes
    topics: Mapping[str, TopicInfo]

    def parts(self, *topics: str) -> list[TopicPartition]:
        """Every partition of those of the topics that exist."""
        return [TopicPartition(t, number) for t in topics for number in range(self.count(t))]

    def room(self, topic: str) -> int:
        """The most bytes that a record's value may have."""
        return min(self.limits.get(topic, RECORD_BYTES), REQUEST_BYTES) - FRAMING_BYTES

    def count(self, topic: str) -> int:
        return self.topics[topic].partitions if topic in self.topics else 0


def partition_for(key: str, partitions: int, partitioner: str = "murmur2") -> int:
    """Where a producer with this partitioner puts a key.

    >>> partition_for("SPY", 12), partition_for("SPY", 12, "crc32")
    (11, 7)
    """
    if partitioner == "crc32":
        return zlib.crc32(key.encode()) % partitions
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % partitions


def describe_topics(
    admin: Any, names: Iterable[str], needed: Iterable[str] = ()
) -> dict[str, TopicInfo]:
    """Those that exist. One that access rules hide counts as absent, unless it is needed."""
    found, needed = {}, set(needed)
    for topic in admin.describe_topics(list({*names, *needed})):
        name, partitions = topic["name"], topic["partitions"]
        if topic["error_code"] == errors.TopicAuthorizationFailedError.errno and name in needed:
            raise errors.TopicAuthorizationFailedError(name)
        if partitions:
            topic_id = str(topic.get("topic_id") or "")
            replicas = len(partitions[0]["replica_nodes"])
            found[name] = TopicInfo(
                len(partitions), replicas, topic_id if topic_id.strip("0-") else None
            )
    return found


def find_topics(cluster: Cluster, needed: Iterable[str]) -> dict[str, int]:
    """Partition counts of the service's topics. Creates the missing ones if the settings say so."""
    with cluster.admin() as admin:
        found = _provide(admin, cluster.settings, list(dict.fromkeys(needed)))
    return {name: topic.partitions for name, topic in found.items()}


def check_topics(cluster: Cluster, symbols_have_inputs: bool = False) -> TopicLayout:
    """Everything that a worker needs, or an error that says how to get there."""
    settings = cluster.settings
    with cluster.admin() as admin:
        found = describe_topics(admin, _all_topics(settings))
        # An input that would lose data is refused before anything is created.
        _check_inputs(_configs(admin, found.keys() & settings.input_topics))
        needed = [settings.state_topic, *settings.output_topics]
        if found.keys().isdisjoint(settings.input_topics):
            needed = [*settings.input_topics, *needed]
        optional = [*settings.input_topics, settings.positions_topic]
        found = _provide(admin, settings, needed, optional if settings.create_topics else ())
        partitions = found[settings.state_topic].partitions
        internal = [settings.homes_topic, settings.routed_topic] if partitions > 1 else []
        if symbols_have_inputs or found.keys() & {settings.positions_topic, settings.members_topic}:
            internal.append(settings.members_topic)
        if not found.keys() >= set(internal):
            found = _provide(admin, settings, [*needed, *internal])
        configs = _configs(admin, {settings.state_topic, *settings.output_topics, *internal})

    for topic in (settings.state_topic, settings.homes_topic, settings.members_topic):
        if topic in configs and (policy := configs[topic]["cleanup.policy"]) != "compact":
            problem = f"has cleanup.policy={policy}, so retention would delete state"
            raise _unfit(topic, problem, "cleanup.policy=compact")
    if partitions > 1:
        _check_inputs({settings.routed_topic: configs[settings.routed_topic]})
        if found[settings.routed_topic].partitions < partitions:
            raise ServiceError(
                f"{settings.routed_topic} needs as many partitions as {settings.state_topic}. Run "
                f"`kafka-topics.sh --alter --topic {settings.routed_topic} "
                f"--partitions {partitions}`."
            )
    limits = {topic: int(config["max.message.bytes"]) for topic, config in configs.items()}
    for topic in (settings.state_topic, settings.routed_topic):
        if limits.get(topic, RECORD_BYTES) < STATE_RECORD_BYTES:
            problem = "does not take records as large as the service's own may be"
            raise _unfit(topic, problem, f"max.message.bytes={RECORD_BYTES}")
    return TopicLayout(partitions, limits, found)


def _all_topics(settings: KafkaSettings) -> list[str]:
    inputs = *settings.input_topics, settings.positions_topic
    return [*inputs, settings.state_topic, *settings.internal_topics, *settings.output_topics]


def _check_inputs(configs: Mapping[str, Mapping[str, str]]) -> None:
    for topic, config in configs.items():
        if "compact" in config["cleanup.policy"]:
            problem = "is compacted, so a symbol's unread messages would be deleted"
            raise _unfit(topic, problem, "cleanup.policy=delete")


def _unfit(topic: str, problem: str, config: str) -> ServiceError:
    return ServiceError(
        f"The topic {topic} {problem}. Run `kafka-configs.sh --alter --topic {topic} "
        f"--add-config {config}`."
    )


def _provide(
    admin: Any, settings: KafkaSettings, needed: list[str], optional: Iterable[str] = ()
) -> dict[str, TopicInfo]:
    """All the service's topics that exist, once the needed ones do."""
    found = describe_topics(admin, _all_topics(settings), needed)
    missing = [topic for topic in dict.fromkeys([*needed, *optional]) if topic not in found]
    theirs = [topic for topic in missing if topic not in settings.internal_topics]
    if theirs and not settings.create_topics:
        raise Unavailable(
            f"the topics {', '.join(theirs)}: create them, or start `streamvol run --create-topics`"
        )
    made = []
    for topic in missing:
        if (refusal := create_topic(admin, settings, topic, found)) is None:
            made.append(topic)
        elif topic in needed:
            raise ServiceError(refusal)
    if made:
        admin.wait_for_topics(made)
        found = describe_topics(admin, _all_topics(settings), needed)
        if not found.keys() >= set(made):
            raise Unavailable("every broker to learn of the new topics")
    return found


def create_topic(
    admin: Any, settings: KafkaSettings, topic: str, found: Mapping[str, TopicInfo]
) -> str | None:
    """None once the topic exists, else why the cluster refuses it."""
    inputs = [found[name] for name in settings.input_topics if name in found]
    shaped = [found[settings.state_topic]] if settings.state_topic in found else inputs
    partitions = max((info.partitions for info in shaped), default=settings.partitions)
    if topic in (settings.homes_topic, settings.positions_topic):
        partitions = 1
    replicas = max((info.replicas for info in inputs or found.values()), default=-1)
    shape = {
        "num_partitions": partitions,
        "replication_factor": settings.replication_factor or replicas,
    }
    essential, preferred = _configs_for(settings, topic)

    def attempt(configs: dict[str, str]) -> tuple[type[Exception], str]:
        [answer] = admin.create_topics({topic: shape | {"configs": configs}}, raise_errors=False)[
            "topics"
        ]
        error = errors.for_code(answer["error_code"])
        return error, answer["error_message"] or error.__name__

    error, text = attempt(essential | preferred)
    if preferred and error in _REFUSED_SETTINGS:
        log.warning(
            "Creating %s without %s, which the cluster refuses: %s",
            topic,
            ", ".join(preferred),
            text,
        )
        error, text = attempt(essential)
    # Workers that start together race to create the same topics.
    if error in (errors.NoError, errors.TopicAlreadyExistsError):
        return None
    if issubclass(error, errors.RetriableError):
        raise Unavailable(f"the topic {topic} to be created ({error.__name__})")
    # A broker that is away, and so cannot take a replica, may come back.
    if error is errors.InvalidReplicationFactorError and not settings.replication_factor and found:
        raise Unavailable(
            f"{replicas} brokers, to create {topic} with as many replicas as the rest"
        )
    needs = "".join(f" and {name}={value}" for name, value in essential.items())
    return f"Cannot create the topic {topic}: {text} It needs {partitions} partition(s){needs}."


_REFUSED_SETTINGS = (
    errors.InvalidConfigurationError,
    errors.PolicyViolationError,
    errors.InvalidRequestError,
)


def _configs_for(settings: KafkaSettings, topic: str) -> tuple[dict[str, str], dict[str, str]]:
    """The settings that a new topic must have, and those that a provider may refuse."""
    if topic in (settings.state_topic, settings.homes_topic, settings.members_topic):
        return {"cleanup.policy": "compact"}, SMALL_SEGMENTS
    if topic == settings.routed_topic:
        return {"cleanup.policy": "delete"}, {"retention.ms": str(ROUTED_DAYS * DAY_MS)}
    kept = {settings.forecasts_topic, settings.alerts_topic}
    # Nowcasts and rejected input are too many to keep, so a topic that they share is not kept.
    if topic in kept - {settings.intraday_topic, settings.rejected_topic}:
        days = settings.output_retention_days
        return {}, {"retention.ms": str(round(days * DAY_MS) if days else -1)}
    return {}, {}


def _configs(admin: Any, topics: set[str]) -> dict[str, dict[str, str]]:
    if not topics:
        return {}
    # Some providers do not show these. Then they are taken to be Kafka's defaults.
    defaults = {"cleanup.policy": "delete", "max.message.bytes": str(RECORD_BYTES)}
    resources = [ConfigResource("topic", topic, list(defaults)) for topic in topics]
    described = admin.describe_configs(resources, config_filter="all")["topic"]
    for topic in topics:
        if not described.get(topic):
            raise Unavailable(f"the settings of the topic {topic} (is DescribeConfigs allowed?)")
    return {
        topic: defaults | {name: entry["value"] for name, entry in described[topic].items()}
        for topic in topics
    }
