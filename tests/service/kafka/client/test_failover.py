"""Each fault of one broker among three, and with it each of the patches that failover needs."""

import time
from contextlib import closing

import pytest
from kafka import TopicPartition

from streamvol.errors import ServiceError
from streamvol.service.kafka.client import clients, patches
from streamvol.service.kafka.client.clients import Cluster, Unavailable, end_offsets
from streamvol.service.kafka.commit.transactions import Transactions
from streamvol.service.runtime import in_thread
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.security import SecuritySettings
from tests.service.kafka.client import scripted_broker as script
from tests.support import wait_for

PART = TopicPartition(script.TOPIC, 0)
NEVER_MS = 500_000


@pytest.fixture
def kafka(monkeypatch):
    for module in (clients, patches):
        monkeypatch.setattr(module, "METADATA_MS", 200)
    with closing(script.ScriptedCluster()) as cluster:
        yield cluster


def connect(bootstrap):
    return Cluster(KafkaSettings(bootstrap=bootstrap), SecuritySettings())


def answering(cluster):
    """The number of the broker that gives a new consumer an offset."""
    with cluster.consumer() as consumer:
        return end_offsets(consumer, [PART])[PART] - 100


def test_no_client_waits_for_a_frozen_broker_in_the_bootstrap_list(kafka):
    frozen = kafka.nodes[0]
    frozen.frozen = True
    kafka.drop(frozen)
    cluster = connect(kafka.bootstrap)
    assert [answering(cluster) for _ in range(6)] == [1] * 6
    assert frozen.asked.total() == 1


def test_the_brokers_that_were_learnt_serve_when_the_only_bootstrap_broker_dies(kafka):
    cluster = connect(kafka.nodes[0].address)
    assert answering(cluster) == 0
    kafka.nodes[0].kill()
    kafka.drop(kafka.nodes[0])
    assert answering(cluster) == 1


def test_a_learnt_address_that_now_belongs_to_another_cluster_is_not_used(kafka):
    cluster = connect(kafka.nodes[0].address)
    answering(cluster)
    kafka.nodes[0].kill()
    kafka.drop(kafka.nodes[0])
    kafka.name = "another"
    for cause in ("has left it", "refused"):
        with pytest.raises(Unavailable, match=cause):
            answering(cluster)


def test_an_election_sends_the_question_to_the_new_leader(kafka):
    with connect(kafka.bootstrap).consumer(metadata_max_age_ms=NEVER_MS) as consumer:
        assert end_offsets(consumer, [PART]) == {PART: 100}
        time.sleep(0.5)  # a new client refreshes its metadata once more, which would hide the fault
        kafka.leader = kafka.nodes[2]
        assert end_offsets(consumer, [PART]) == {PART: 102}
    assert 2 <= kafka.nodes[0].asked[script.LIST_OFFSETS] < 50


def test_a_request_to_a_frozen_leader_is_sent_again_once_the_cluster_drops_it(kafka):
    frozen, others = kafka.nodes[0], kafka.nodes[1:]
    kafka.listed = [frozen]  # so that the consumer is connected to no other
    with connect(frozen.address).consumer(request_timeout_ms=NEVER_MS) as consumer:
        end_offsets(consumer, [PART])
        kafka.listed = kafka.nodes
        wait_for(lambda: len(consumer._cluster.brokers()) == 3, "the others to be known")
        frozen.frozen, before = True, frozen.asked[script.METADATA]
        wait_for(lambda: frozen.asked[script.METADATA] > before, "a question to be left open", 20)
        asking = in_thread("ask", lambda: end_offsets(consumer, [PART]))
        wait_for(lambda: frozen.asked[script.LIST_OFFSETS] == 2, "another")
        kafka.drop(frozen)
        assert asking.result() == {PART: 100 + others[0].number}


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_a_transactional_request_outlives_its_coordinator(kafka, fault):
    lost = kafka.nodes[0]
    cluster = connect(kafka.nodes[1].address)
    with closing(cluster.producer(transactional_id="id", request_timeout_ms=100_000)) as producer:
        lost.kill() if fault == "kill" else setattr(lost, "frozen", True)
        starting = in_thread("start", producer.init_transactions)
        asked = lambda: sum(node.asked[script.FIND_COORDINATOR] for node in kafka.nodes)  # noqa: E731
        wait_for(lambda: asked() >= 3 or lost.asked.total(), "the lost coordinator to be tried", 20)
        kafka.drop(lost)
        starting.result()
    assert kafka.leader.asked[script.INIT_PRODUCER_ID] == 1


def test_a_transactional_request_outlives_a_hang_up(kafka):
    kafka.leader.hang_up_at = {script.INIT_PRODUCER_ID}
    Transactions(connect(kafka.bootstrap), "id", 2**20, 60).close()
    assert kafka.leader.asked[script.INIT_PRODUCER_ID] == 2


def test_a_transactional_request_outlives_a_time_out(kafka):
    kafka.leader.ignore = {script.INIT_PRODUCER_ID}
    config = {"transactional_id": "id", "request_timeout_ms": 500}
    with closing(connect(kafka.bootstrap).producer(**config)) as producer:
        producer.init_transactions()
    assert kafka.leader.asked[script.INIT_PRODUCER_ID] >= 2


def test_a_join_that_has_begun_is_remembered_whatever_set_it_off(kafka):
    with connect(kafka.bootstrap).consumer(group_id="any") as consumer:
        consumer.subscribe([script.TOPIC])
        coordinator = consumer._coordinator
        coordinator.rejoin_needed = False  # as it is when only the metadata has changed
        coordinator._net.run(coordinator._on_join_prepare_async, 1, "member")
        assert coordinator.rejoin_needed


def test_the_producer_does_not_spin_while_a_leader_is_away(kafka, monkeypatch):
    producer = connect(kafka.nodes[1].address).producer(enable_idempotence=False, linger_ms=0)
    producer.partitions_for(script.TOPIC)
    kafka.leader.kill()
    waits, decide = [], producer._sender._send_producer_data
    producer.send(script.TOPIC, b"held")
    monkeypatch.setattr(
        producer._sender, "_send_producer_data", lambda: waits.append(decide()) or waits[-1]
    )
    wait_for(lambda: len(waits) > 20, "the sender to go round")
    producer._sender.force_close()
    assert min(waits[:20]) >= 10  # milliseconds


@pytest.mark.parametrize(("version", "lack"), [(2, "older than Kafka 2.5"), (None, "no transact")])
def test_a_broker_that_cannot_fence_is_refused_to_workers_but_not_to_readers(kafka, version, lack):
    del kafka.versions[script.TXN_OFFSET_COMMIT]
    if version:
        kafka.versions[script.TXN_OFFSET_COMMIT] = version
    cluster = connect(kafka.bootstrap)
    with pytest.raises(ServiceError, match=f"{lack}.*cannot fence") as raised:
        Transactions(cluster, "id", 2**20, 60)
    assert not isinstance(raised.value, Unavailable)
    assert answering(cluster) == 0
