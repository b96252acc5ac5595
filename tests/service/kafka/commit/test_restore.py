"""Starting from the state topic, whatever has happened to it and to the input meanwhile."""

import signal
import time

import pytest
from kafka.admin import ConfigResource

from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.client.clients import end_offsets, read_up_to, rewind
from tests.service.kafka import release1
from tests.service.kafka.simulated import QUICK, simulate
from tests.support import wait_for

pytestmark = pytest.mark.xdist_group("kafka")
CLOSES = [closes[0] for _, closes in simulate(30, closes=["A"])]


def with_state(deploy, **settings):
    """A deployment whose worker has processed 25 days and stopped."""
    deployment = deploy(**QUICK, **settings).create()
    worker = deployment.start()
    deployment.publish(map(parse_message, CLOSES[:25]))
    deployment.caught_up(worker)
    worker.stop()
    return deployment


def goes_on(deployment, worker):
    deployment.publish(map(parse_message, CLOSES[25:]))
    deployment.caught_up(worker)
    days = [event["as_of"] for event in deployment.read("forecasts")]
    assert days == [close["date"] for close in CLOSES[20:]]


def leave_open(deployment):
    """A transaction on the state topic such as a crash leaves. Returns what aborts it."""
    config = {"transactional_id": deployment.settings.group, "transaction_timeout_ms": 800_000}
    with deployment.cluster.producer(**config) as crashed:
        crashed.init_transactions()
        crashed.begin_transaction()
        for part in deployment.parts("state"):
            crashed.send(part.topic, b"never committed", b"service/position", None, part.partition)

    def abort():
        with deployment.cluster.producer(**config) as successor:
            successor.init_transactions()

    return abort


def test_a_restore_ends_after_compaction_has_emptied_the_markers_and_offsets_have_gone(deploy):
    deployment = with_state(deploy, partitions=1)
    settings, [part] = deployment.settings, deployment.parts("state")
    eager = {"segment.ms": "50", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    with deployment.cluster.admin() as admin:
        admin.alter_configs([ConfigResource("topic", settings.state_topic, eager)])
        admin.delete_groups([settings.group])
    leave_open(deployment)()

    def aborted_record_is_gone():
        deployment.send("state", b"", b"service/nudge")  # only a closed segment is compacted
        with deployment.cluster.consumer(isolation_level="read_uncommitted") as consumer:
            rewind(consumer, [part])
            records = read_up_to(consumer, end_offsets(consumer, [part]), lambda: None)
            return all(record.value != b"never committed" for record in records)

    wait_for(aborted_record_is_gone, "compaction", 300)
    # The marker is emptied two passes later. A pass has run once an overwritten record is gone.
    for _ in range(3):
        deployment.send("state", b"never committed", b"service/nudge")
        wait_for(aborted_record_is_gone, "another pass", 300)
    goes_on(deployment, deployment.start())


def test_a_restore_waits_out_an_open_transaction_and_survives_a_rebalance(deploy):
    deployment = with_state(deploy)
    abort = leave_open(deployment)
    first = deployment.start()
    first.says("Waiting for the state of partitions 0, 1")
    second = deployment.start()
    second.says("Waiting for the state of partitions")
    assert first.get("/readyz")[0] == second.get("/readyz")[0] == 503
    abort()
    goes_on(deployment, first.ready())
    second.ready()


def test_input_that_has_left_retention_is_a_named_failure_or_an_alert(deploy):
    deployment = deploy(**QUICK, partitions=1).create()
    worker = deployment.start()
    deployment.publish(map(parse_message, CLOSES[:25]))
    deployment.caught_up(worker)
    worker.signal(signal.SIGSTOP)
    time.sleep(1)  # for its last fetch to come back empty
    deployment.publish(map(parse_message, CLOSES[25:]))
    deployment.admin.delete_records({deployment.parts("closes")[0]: 27})
    worker.signal(signal.SIGCONT)
    failure = worker.failure()
    assert "retention has deleted unread input" in failure
    assert "on_lost_offset=earliest" in failure

    deployment.caught_up(deployment.start(on_lost_offset="earliest"))
    [alert] = [event for event in deployment.events("data") if event["kind"] == "offset_reset"]
    assert "offset 25" in alert["detail"]
    assert deployment.read("forecasts")[-1]["as_of"] == CLOSES[-1]["date"]


def test_state_that_is_damaged_lost_or_another_groups_is_never_a_cold_start(deploy):
    deployment = with_state(deploy, partitions=1)
    settings = deployment.settings
    other_group = deployment.start(group=f"{settings.group}-2")
    lost = deployment.start("--create-topics", state_topic=f"{settings.state_topic}-2")
    assert f"holds the state of the group {settings.group}," in other_group.failure()
    assert "has lost its state" in lost.failure()

    with deployment.cluster.consumer() as consumer:
        rewind(consumer, parts := deployment.parts("state"))
        records = list(read_up_to(consumer, end_offsets(consumer, parts), lambda: None))
    record = [record for record in records if not record.key.startswith(b"service/")][-1]
    deployment.send("state", record.value[:-1] + bytes([record.value[-1] ^ 1]), record.key)
    failure = deployment.start().failure()
    assert f"Partition 0 of {settings.state_topic}" in failure
    assert record.key.decode() in failure


def test_a_deployment_of_release_1_carries_on(broker, deploy):
    deployment = deploy(bootstrap=broker.bootstrap, **release1.SETTINGS)
    release1.prepare(deployment)
    release1.load(deployment)
    assert min(release1.carry_on(deployment)) > 10
