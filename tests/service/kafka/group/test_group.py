"""Staying in the group, and partitions that move."""

import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamvol.market.wire.decode import parse_message
from tests.service.kafka.simulated import QUICK, send, simulate

pytestmark = pytest.mark.xdist_group("kafka")


def samples(worker, name):
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    return [sample for family in families for sample in family.samples if sample.name == name]


def test_a_backfill_a_burst_and_a_long_silence_cost_no_membership(deploy):
    deployment = deploy(**QUICK, partitions=1).create()
    worker = deployment.start().ready()
    backfill = simulate(400, closes=["A", "B", "C"])
    burst = simulate(22, closes=[f"S{number}" for number in range(200)])
    send(deployment.producer, deployment.settings, backfill + burst[:-1])
    deployment.producer.flush()

    def healthy_until_done():
        assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 200
        return deployment.lag() == 0

    worker.wait_for(healthy_until_done, "the backfill")
    time.sleep(deployment.settings.session_seconds + 1)
    send(deployment.producer, deployment.settings, burst[-1:])
    deployment.producer.flush()
    worker.wait_for(healthy_until_done, "the burst")
    assert len(deployment.read("forecasts")) == 3 * 380 + 200 * 2
    assert worker.log.count(" on partitions") == 1
    assert "Going on with" not in worker.log


def test_the_metrics_show_one_active_model_for_each_symbol_and_follow_a_move(deploy):
    symbols = list("ABCDEFGH")
    deployment = deploy(**QUICK).create()
    first = deployment.start()
    deployment.publish(parse_message(c) for _, day in simulate(150, closes=symbols) for c in day)
    deployment.caught_up(first)
    assert deployment.events("switch")
    active = sorted({e["symbol"]: e["model"] for e in deployment.read("forecasts")}.items())

    def shown(worker):
        labels = [sample.labels for sample in samples(worker, "streamvol_active_model_info")]
        return sorted((each["symbol"], each["model"]) for each in labels)

    first.wait_for(lambda: shown(first) == active, "every symbol's model")
    second = deployment.start()

    def shared_out():
        ours, theirs = shown(first), shown(second)
        return ours and theirs and sorted(ours + theirs) == active

    second.wait_for(shared_out, "the symbols to be shared out")
    third = deployment.start()  # one more than there are partitions
    third.wait_for(lambda: any("Standing by" in w.log for w in deployment.workers), "a spare")
    first.stop()
    third.wait_for(lambda: sorted(shown(second) + shown(third)) == active, "the spare to step in")


@pytest.mark.parametrize("setting", ["session_seconds", "transaction_seconds"])
def test_a_time_out_that_the_broker_does_not_allow_is_named(deploy, setting):
    assert setting in deploy(**{setting: 80_000}).create().start().failure()
