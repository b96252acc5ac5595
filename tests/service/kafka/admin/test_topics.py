import logging

import pytest
from kafka.admin import ConfigResource

from streamvol.errors import ServiceError
from streamvol.service.kafka.admin.topics import SMALL_SEGMENTS, check_topics
from streamvol.service.kafka.client.clients import Cluster, Unavailable, patiently
from streamvol.service.kafka.commit.restore import Bookmark, InputPosition
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.security import SecuritySettings

pytestmark = pytest.mark.xdist_group("kafka")


def check_with(deployment, topics):
    """Create these topics by hand, and leave the others to the service."""
    with deployment.cluster.admin() as admin:
        shapes = {
            deployment.values[f"{name}_topic"]: {"num_partitions": count, "configs": configs}
            for name, (count, configs) in topics.items()
        }
        admin.create_topics(shapes, wait_for_metadata=True)
    return patiently(lambda: check_topics(deployment.cluster), 120, logging.info)


@pytest.mark.parametrize(
    ("topics", "cure"),
    [
        ({"state": (2, {})}, "cleanup.policy=compact"),
        ({"state": (2, {"cleanup.policy": "compact,delete"})}, "cleanup.policy=compact"),
        ({"closes": (2, {"cleanup.policy": "compact"})}, "cleanup.policy=delete"),
        ({"state": (2, {"cleanup.policy": "compact", "max.message.bytes": "9000"})}, "max.message"),
    ],
)
def test_a_topic_that_would_lose_data_is_refused_with_the_cure(deploy, topics, cure):
    with pytest.raises(ServiceError, match=cure):
        check_with(deploy(), topics)


def test_new_topics_follow_those_that_exist(deploy):
    deployment = deploy()
    layout = check_with(
        deployment, {"ticks": (5, {}), "rejected": (1, {"max.message.bytes": "9000"})}
    )
    assert (layout.partitions, layout.limits[deployment.topic("rejected")]) == (5, 9000)


def test_no_topic_is_created_unasked(deploy):
    with pytest.raises(Unavailable, match="--create-topics"):
        check_topics(Cluster(deploy().settings, SecuritySettings()))


def test_state_made_with_fewer_partitions_is_refused():
    record = InputPosition("streamvol", 6, {}).dump()
    with pytest.raises(ServiceError, match="has 12 partitions, but its state was made with 6"):
        Bookmark.load(KafkaSettings(), 12, 0, record)


def config_of(deployment, topic, name):
    resource = ConfigResource("topic", deployment.topic(topic), [name])
    described = deployment.admin.describe_configs([resource], config_filter="all")
    return described["topic"][deployment.topic(topic)][name]["value"]


def test_the_wider_input_decides_the_partitions_and_forecasts_are_kept(deploy):
    deployment = deploy()
    layout = check_with(deployment, {"ticks": (12, {}), "closes": (1, {})})
    assert layout.partitions == layout.count(deployment.topic("routed")) == 12
    # The least that Confluent Cloud takes.
    assert int(config_of(deployment, "state", "segment.bytes")) == 52_428_800
    assert config_of(deployment, "forecasts", "retention.ms") == "-1"
    assert config_of(deployment, "intraday", "retention.ms") != "-1"
    chosen = deploy(output_retention_days=2).create()
    assert config_of(chosen, "alerts", "retention.ms") == str(2 * 86_400_000)


def test_nothing_is_created_beside_an_input_that_is_refused(deploy):
    deployment = deploy()
    with pytest.raises(ServiceError, match="is compacted"):
        check_with(deployment, {"closes": (2, {"cleanup.policy": "compact"})})
    assert deployment.parts("state", "forecasts", "ticks") == []


def test_a_cluster_that_refuses_the_segment_size_gets_compaction_alone(deploy, monkeypatch, caplog):
    monkeypatch.setitem(SMALL_SEGMENTS, "segment.bytes", "1")  # below this broker's least
    deployment = deploy().create()
    assert config_of(deployment, "state", "cleanup.policy") == "compact"
    assert config_of(deployment, "state", "segment.bytes") == str(2**30)
    assert "without segment.bytes" in caplog.text
