"""A broker that is absent or silent, and stopping at awkward moments."""

import signal
import socket
import time
from contextlib import closing

import pytest
from kafka import KafkaConsumer

from streamvol.errors import ServiceError
from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.client.publisher import Publisher
from streamvol.service.kafka.group.assignor import Assignor
from streamvol.service.kafka.group.membership import Membership
from tests.service.kafka import tripwire
from tests.service.kafka.simulated import QUICK, simulate
from tests.support import COMMAND, wait_for

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def nobody():
    """An address that we hold, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_an_absent_broker_is_named_and_waited_for(deploy, nobody):
    deployment = deploy(bootstrap=nobody)
    worker = deployment.start()
    worker.says(f"Waiting for Kafka at {nobody} (Connection refused)")
    assert worker.get("/healthz")[0] == 200
    assert worker.get("/readyz") == (503, f"waiting for Kafka at {nobody} (Connection refused)\n")
    worker.stop()
    with pytest.raises(ServiceError, match=nobody), Publisher(deployment.cluster, patience=0):
        pass


def test_a_cold_compile_comes_after_the_topics_answers_probes_and_can_be_stopped(deploy, tmp_path):
    deployment = deploy()
    worker = deployment.start(
        "--create-topics", command=COMMAND, env={"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    )
    worker.says("Compiling the kernels")
    assert worker.get("/healthz")[0] == 200
    assert len(deployment.parts("forecasts")) == 2
    worker.stop()
    assert "Waiting for the group" not in worker.log  # it did not see the compile out
    assert "has one replica" in worker.log


def test_a_silent_broker_does_not_make_the_member_spin(broker, deploy, monkeypatch):
    overdue = []  # when the consumer looked for work while a heartbeat had no answer
    poll_once = KafkaConsumer._poll_once

    def noted(consumer, *arguments, **options):
        if consumer._coordinator.time_to_next_heartbeat() == 0:
            overdue.append(time.monotonic())
        return poll_once(consumer, *arguments, **options)

    deployment = deploy(bootstrap=broker.bootstrap).create()
    monkeypatch.setattr(KafkaConsumer, "_poll_once", noted)
    with closing(Membership(deployment.cluster, Assignor(deployment.all_settings))) as membership:
        wait_for(membership.lease, "a lease")
        broker.signal(signal.SIGSTOP)
        try:
            overdue.clear()
            wait_for(lambda: len(overdue) >= 30, "a heartbeat to be overdue")
        finally:
            broker.signal(signal.SIGCONT)
    assert overdue[-1] - overdue[-20] > 0.25  # a slow machine only makes it longer


def test_a_hung_commit_fails_the_health_check_and_loses_nothing(broker, deploy, tmp_path):
    closes = [closes[0] for _, closes in simulate(25, closes=["A"])]
    deployment = deploy(**QUICK, bootstrap=broker.bootstrap, partitions=1, watchdog_seconds=5)
    wire = tmp_path / "wire"
    tripwire.arm(wire, "before the end", signal.SIGSTOP)
    worker = deployment.start(env={"TRIPWIRE": str(wire)})
    worker.says("--create-topics")
    deployment.create().publish(map(parse_message, closes))
    worker.wait_for(lambda: not wire.exists(), "a commit")
    broker.signal(signal.SIGSTOP)
    try:

        def given_up():
            worker.signal(signal.SIGCONT)
            return "after: a commit has taken over 5 s" in worker.log

        wait_for(given_up, "the watchdog")
        assert worker.get("/healthz") == (503, "a commit has taken over 5 s\n")
    finally:
        broker.signal(signal.SIGCONT)
    deployment.caught_up(worker.ready())
    assert worker.get("/healthz")[0] == 200
    days = [event["as_of"] for event in deployment.read("forecasts")]
    assert days == [close["date"] for close in closes[20:]]
