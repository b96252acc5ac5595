"""When the clock may end a day, and when it may not."""

import json
import time

import pytest

from streamvol.market.wire.decode import parse_message
from tests.service.kafka.simulated import QUICK, simulate

pytestmark = pytest.mark.xdist_group("kafka")


def test_a_day_ends_on_a_quiet_symbol_but_never_while_input_may_be_waiting(deploy):
    market = simulate(26, both=["A"])
    deployment = deploy(**QUICK, partitions=1, idle_seconds=0.3).create()
    deployment.publish(parse_message(close) for _, closes in market[:25] for close in closes)
    ticks, [close] = market[25]
    ticks[-1]["ts"] -= 119_000  # the last tick comes at 15:58, and no close follows
    topic = deployment.settings.ticks_topic

    def forecasts():
        return [e for e in deployment.read("forecasts") if e["as_of"] == close["date"]]

    deployment.send("ticks", json.dumps(ticks[:40]).encode(), b"A")
    deployment.send("ticks", {"symbol": "A", "ts": "2099-01-01T15:00:00Z", "price": 100})
    config = {"transactional_id": deployment.settings.group, "transaction_timeout_ms": 800_000}
    with deployment.cluster.producer(**config) as upstream:
        upstream.init_transactions()
        upstream.begin_transaction()
        upstream.send(topic, json.dumps(ticks[40:]).encode(), b"A").get(60)
        worker = deployment.start()
        worker.wait_for(lambda: deployment.read("rejected"), "the first half of the day")
        worker.says("is a producer's transaction open?")  # by when a running clock had fired
        assert forecasts() == []
        upstream.commit_transaction()

    def busy_with_another_symbol():
        deployment.send("ticks", {"symbol": "B", "ts": time.time(), "price": 1})
        return forecasts()

    [forecast] = worker.wait_for(busy_with_another_symbol, "the day to end")
    assert (forecast["revision"], forecast["observed"]["close"]) == (0, ticks[-1]["price"])
    assert [message["reason"] for message in deployment.read("rejected")] == ["future"]

    official = close | {"close": close["close"] + 0.5}
    for _ in range(2):
        deployment.send("closes", official)
    deployment.caught_up(worker)
    assert [(e["revision"], e["observed"]["close"]) for e in forecasts()[1:]] == [
        (1, official["close"])
    ]
