"""No input stops a worker, and none is dropped without a trace."""

import json
import os
import re

import pytest
from kafka.admin import ConfigResource

from streamvol.portfolio.positions.message import parse_positions
from streamvol.service.kafka.admin.topic_store import TopicStore
from tests.service.kafka.deployment import assert_same, final_figures
from tests.service.kafka.forked import HIDDEN_LIMITS
from tests.service.kafka.input.edges import MAX_POSITIONS, Edges
from tests.service.kafka.simulated import LIGHT, books, send, simulate

pytestmark = pytest.mark.xdist_group("kafka")
SYMBOLS = list("ABCDEF")


def send_days(deployment, days):
    send(deployment.producer, deployment.settings, days)
    deployment.producer.flush()


def published(deployment, names):
    figures = final_figures(deployment.read("forecasts"))
    return {key: event for key, event in figures.items() if key[0] in names}


@pytest.mark.parametrize("seed", os.environ.get("STREAMVOL_TEST_SEEDS", "1").split(","))
def test_messages_at_the_edge_of_every_limit_leave_the_worker_and_other_books_going(deploy, seed):
    market = simulate(32, closes=SYMBOLS)
    dates, plain = [closes[0]["date"] for _, closes in market], books(SYMBOLS, 2)
    edges = Edges(seed, SYMBOLS, dates[:-1])
    deployment = deploy(**LIGHT, max_positions=MAX_POSITIONS).create()
    deployment.publish(plain)
    send_days(deployment, market[:-1])
    receipts = [
        (edge, deployment.producer.send(deployment.topic(edge.topic), edge.value, b"edge"))
        for edge in edges.all()
    ]
    deployment.producer.flush()

    def has_published(date):
        days = {(e["portfolio"], e["as_of"]) for e in deployment.events("portfolio")}
        return days >= {(name, date) for name in (*edges.books, "book0", "book1")}

    # The clock gives up the names that have no prices.
    clock = {"idle_seconds": 0.2, "portfolio_wait_seconds": 0, "session_seconds": 3}
    first = deployment.start(**clock)
    first.wait_for(lambda: has_published(dates[-2]), "the books at the limits")
    deployment.caught_up(first)
    assert first.get("/metrics")[0] == 200
    first.kill()
    send_days(deployment, market[-1:])
    second = deployment.start(**clock)
    second.wait_for(lambda: has_published(dates[-1]), "another day after a restart")
    expected = deployment.expected(market, plain)
    figures = final_figures(expected)
    second.wait_for(lambda: published(deployment, ("book0", "book1")) == figures, "the plain books")
    assert second.get("/healthz")[0] == 200
    second.kill()

    events = deployment.events()
    assert_same([event for event in events if event.get("symbol") in SYMBOLS], expected)
    stopped = [e["detail"] for e in events if e.get("kind") in ("failed", "quarantined")]
    assert [detail for detail in stopped if not re.search(r"nested|over \d+ books", detail)] == []
    reports = deployment.read("rejected")
    reasons = {(r["topic"], r["partition"], r["offset"]): r["reason"] for r in reports}
    assert len({report["id"] for report in reports}) == len(reports)
    for edge, receipt in receipts:
        sent = receipt.get()
        if edge.reason != "":
            assert reasons.get((sent.topic, sent.partition, sent.offset)) == edge.reason


def wide_book(names, date=None):
    held = [{"symbol": "A", "quantity": 1, "tags": {"n": f"{n:0100}"}} for n in range(names)]
    return parse_positions({"portfolio": "wide", "date": date, "positions": held})


def test_an_event_that_its_topic_cannot_take_quarantines_only_its_book(deploy):
    market, plain = simulate(28, closes=SYMBOLS), books(SYMBOLS, 1)
    deployment = deploy(**LIGHT).create()
    worker = deployment.start().ready()
    lower = ConfigResource("topic", deployment.topic("forecasts"), {"max.message.bytes": "9000"})
    deployment.admin.alter_configs([lower])  # of which the worker knows nothing yet
    deployment.publish([*plain, wide_book(300)])
    send_days(deployment, market[:25])
    figures = final_figures(deployment.expected(market[:25], plain))
    worker.wait_for(lambda: published(deployment, ["book0"]) == figures != {}, "the other book")
    deployment.caught_up(worker)
    [alert] = [event for event in deployment.events() if event.get("kind") == "quarantined"]
    assert (alert["portfolio"], "room for 7,976" in alert["detail"]) == ("wide", True)
    assert published(deployment, ["wide"]) == {}

    deployment.publish([wide_book(1, market[25][1][0]["date"])])
    send_days(deployment, market[25:])
    worker.wait_for(lambda: len(published(deployment, ["wide"])) == 3, "the smaller book")


def test_a_state_record_that_the_cluster_refuses_is_stored_in_parts(deploy):
    market, book = simulate(26, closes=["A"]), wide_book(1900)
    small = {"cleanup.policy": "compact", "max.message.bytes": "150000"}
    deployment = deploy(**LIGHT).create()
    deployment.admin.alter_configs([ConfigResource("topic", deployment.topic("state"), small)])
    deployment.publish([book])
    for days in (market[:24], market[24:]):
        send_days(deployment, days)
        worker = deployment.start(env=HIDDEN_LIMITS)
        last = ("wide", days[-1][1][0]["date"])
        worker.wait_for(lambda: last in published(deployment, ["wide"]), "the book")  # noqa: B023
        worker.stop()
    assert published(deployment, ["wide"]) == final_figures(deployment.expected(market, [book]))
    assert any(record.key.startswith(b"service/part/") for record in deployment.records("state"))
    assert max(map(len, TopicStore(deployment.all_settings).read().records.values())) > 150_000


def test_a_close_that_waited_for_a_neighbour_and_was_given_up_leaves_a_record(deploy):
    market = simulate(4, closes=["A"])
    deployment = deploy(**LIGHT).create()
    worker = deployment.start()
    send_days(deployment, market[:3])
    deployment.send("closes", mistyped := {"symbol": "A", "date": "2023-01-05", "close": 99.5})
    deployment.caught_up(worker)
    send_days(deployment, market[3:])
    deployment.caught_up(worker)
    [report] = deployment.read("rejected")
    assert (report["reason"], json.loads(report["value"])) == ("future", mistyped)
