"""Binary topics, written by confluent-kafka, through a real broker."""

import base64
import datetime as dt
from decimal import Decimal

import pytest
from confluent_kafka import Producer

from tests.service.kafka.deployment import assert_same
from tests.service.kafka.simulated import QUICK, simulate
from tests.sources.binary.producers import DECIMAL, Bar, avro, protobuf, record
from tests.sources.binary.registry import schema_registry

pytestmark = pytest.mark.xdist_group("kafka")

MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
TRADE = record("Trade", ticker="string", at=MILLIS, px=DECIMAL)


def trade(tick):
    return {"ticker": tick["symbol"], "at": tick["ts"], "px": Decimal(str(tick["price"]))}


def bar(close):
    date = dt.date.fromisoformat(close["date"])
    return Bar(
        symbol=close["symbol"],
        date={"year": date.year, "month": date.month, "day": date.day},
        close={"value": round(close["close"] * 100).to_bytes(4), "scale": 2},
    )


def test_avro_ticks_and_protobuf_closes_wait_for_the_registry_and_equal_replay(deploy):
    market = simulate(23, closes=["A"], both=["B"])
    with schema_registry() as registry:
        deployment = deploy(
            **QUICK,
            schema_registry_url=registry.url,
            schema_registry_token="hunter2",
            tick_fields={"symbol": "ticker", "ts": "at", "price": "px"},
        ).create()
        write_trade, write_bar = avro(registry, TRADE), protobuf(registry, Bar, "bars")
        producer = Producer({"bootstrap.servers": deployment.settings.bootstrap})
        damaged = write_trade(trade(market[0][0][0]))[:-1]
        producer.produce(deployment.topic("ticks"), damaged, "B")
        for ticks, closes in market:
            for tick in ticks:
                producer.produce(deployment.topic("ticks"), write_trade(trade(tick)), "B")
            for close in closes:
                producer.produce(deployment.topic("closes"), write_bar(bar(close)), close["symbol"])
        assert producer.flush(60) == 0

        registry.authorization, registry.fault = "Bearer hunter2", (503, {})
        worker = deployment.start()
        worker.wait_for(lambda: "schema registry" in worker.get("/readyz")[1], "the wait")
        assert deployment.read("rejected") == deployment.events() == []
        registry.fault = None
        deployment.caught_up(worker.ready())

    expected = deployment.expected(market)
    assert {event["symbol"] for event in expected if event["type"] == "forecast"} == {"A", "B"}
    assert_same(deployment.events(), expected)
    [rejected] = deployment.read("rejected")
    assert (rejected["reason"], base64.b64decode(rejected["value"])) == ("bad_avro", damaged)
    assert "hunter2" not in worker.log
