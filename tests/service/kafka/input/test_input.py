"""What reaches the input topics: venues' trades, and junk."""

import base64
import json
import os
import subprocess
from collections import Counter

import pytest

from streamvol.market.messages import Drop
from streamvol.market.wire.decode import parse_message
from tests.service.kafka.deployment import as_environment
from tests.service.kafka.simulated import QUICK, simulate
from tests.sources.live.venue import match, venue
from tests.support import COMMAND, wait_for

pytestmark = pytest.mark.xdist_group("kafka")


def closes_of(symbol, days=22):
    return [closes[0] for _, closes in simulate(days, closes=[symbol])]


def test_feed_bridges_a_venue_to_the_tick_topic_and_reports_its_gaps(deploy):
    deployment = deploy().create()
    ids = [1, 2, 7, 8]
    with venue([match(id) for id in ids]) as server:
        command = [*COMMAND, "feed", "coinbase", "BTC-USD", "--url", server.url]
        feed = subprocess.Popen(command, env=os.environ | as_environment(deployment.values))
        try:
            [gap] = wait_for(lambda: deployment.read("alerts"), "the gap's alert", 600)
        finally:
            feed.terminate()
        assert feed.wait(60) == 0
    assert (gap["symbol"], gap["kind"]) == ("BTC-USD", "feed_gap")
    assert [tick["id"] for message in deployment.read("ticks") for tick in message] == ids


def test_a_topic_in_a_venues_format_is_read_and_its_heartbeats_are_passed_over(deploy):
    deployment = deploy(tick_format="coinbase", nowcast_seconds=60).create()
    worker = deployment.start()
    deployment.send("ticks", b'{"type": "heartbeat"}')  # with no key, and alone in its fetch
    deployment.caught_up(worker)
    for second in range(1, 200, 10):
        deployment.send("ticks", json.dumps(match(second)).encode(), b"not the symbol")
    deployment.caught_up(worker)
    assert {(e["symbol"], e["price"]) for e in deployment.events("nowcast")} == {("BTC-USD", 100.5)}
    assert deployment.read("rejected") == []


def test_each_unusable_message_is_rejected_once_and_the_rest_flows(deploy):
    deployment = deploy(**QUICK, partitions=1, max_symbols=2).create()
    junk = {
        b"\xff\xfe": "bad_json",
        b"\0" * 1_040_000: "bad_json",  # its report would be six times the broker's limit
        b"[" * 100_000: "too_deep",
        b'{"symbol": "%s", "ts": 1700000000, "price": 1}' % (b"X" * 500): "symbol_too_long",
        None: "empty",
    }
    closes = closes_of("A")
    for close in closes[:10]:
        deployment.send("closes", close)
    sent = {deployment.send("ticks", value, b"A").offset: value for value in junk}
    deployment.send("closes", b"{", b"A")
    for close in (*closes[10:], *closes_of("B", 1), *closes_of("C", 1)):
        deployment.send("closes", close)
    first = deployment.start()
    deployment.caught_up(first)
    metrics = 'streamvol_rejected_messages_total{reason="bad_json"} 3.0'
    first.wait_for(lambda: metrics in first.get("/metrics")[1], "the count of rejections")
    first.stop()
    deployment.publish([Drop("B"), *map(parse_message, closes_of("C"))])  # this makes room
    deployment.caught_up(deployment.start())

    reports = deployment.read("rejected")
    assert Counter(r["reason"] for r in reports) == Counter(
        [*junk.values(), "bad_json", "too_many_symbols"]
    )
    for report in reports:
        if report["topic"].endswith("ticks") and (original := sent[report["offset"]]):
            value = report["value"].encode()
            value = base64.b64decode(value) if report["encoding"] == "base64" else value
            assert original.startswith(value) if report["truncated"] else value == original
    assert Counter(event["symbol"] for event in deployment.read("forecasts")) == {"A": 2, "C": 2}


class BrokenName(str):
    """A header name as a producer in C can send it."""

    def encode(self, *_):
        return b"\xff"


def test_a_header_that_is_not_text_stops_nothing(deploy):
    deployment = deploy(**QUICK, partitions=1).create()
    topic, headers = (
        deployment.settings.closes_topic,
        [(BrokenName(), b"\xff"), (BrokenName(), b"")],
    )
    for value in (b"\xff", *(json.dumps(close).encode() for close in closes_of("A"))):
        deployment.producer.send(topic, value, b"A", headers)
    deployment.producer.flush()
    deployment.caught_up(deployment.start())
    assert [base64.b64decode(r["value"]) for r in deployment.read("rejected")] == [b"\xff"]
    assert len(deployment.read("forecasts")) == 2
