"""What a dropped symbol leaves behind does not stay for ever."""

import json
import time

import pytest

from streamvol.market.messages import Drop
from streamvol.portfolio.positions.message import DropPortfolio, parse_positions
from streamvol.service.leftovers import Leftovers
from tests.service.kafka.simulated import LIGHT, simulate

pytestmark = pytest.mark.xdist_group("kafka")
DAY = 86_400


def test_the_wait_outlasts_a_restart_and_begins_again_for_a_symbol_that_came_back():
    leftovers = Leftovers(10, {})
    _, records = leftovers.sweep({"A", "B", "HELD"}, set(), 0.0)
    leftovers = Leftovers(10, records)
    assert leftovers.sweep({"A", "HELD"}, set(), 9.0 * DAY) == ([], {b"service/gone/B": None})
    assert leftovers.sweep({"A", "B", "HELD"}, {"HELD"}, 11.0 * DAY)[0] == ["A"]
    assert leftovers.sweep({"B", "HELD"}, set(), 12.0 * DAY)[0] == ["HELD"]


def traces(deployment, symbol):
    """The records that compaction would keep, by topic."""
    latest = {(r.topic, r.key): r.value for r in deployment.records("state", "members", "homes")}
    return {
        topic.rpartition(".")[2]
        for (topic, key), value in latest.items()
        if value is not None and symbol.encode() in (value if topic.endswith("homes") else key)
    }


def test_a_dropped_symbol_is_forgotten_once_no_book_needs_it_and_can_begin_anywhere(deploy):
    market = simulate(24, closes=["HELD", "LOOSE", "LIVE"])
    deployment = deploy(**LIGHT, dropped_symbol_days=0.3 / DAY).create()
    workers = [deployment.start(), deployment.start()]
    book = {"portfolio": "desk", "positions": [{"symbol": "HELD", "quantity": 1}]}
    deployment.publish([parse_positions(book)])

    def send_closes(partitions, only=None):
        closes = [close for _, day in market for close in day if only in (None, close["symbol"])]
        for number, close in enumerate(closes):
            deployment.send("closes", close, partition=partitions[number % len(partitions)])
        deployment.caught_up(workers[0])

    def is_forgotten(symbol):
        deployment.send("closes", market[-1][1][-1], partition=0)  # a sweep comes with a commit
        time.sleep(0.1)
        return not traces(deployment, symbol)

    send_closes([0])
    deployment.send("closes", market[-1][1][1], partition=1)  # so that both workers know its owner
    workers[0].wait_for(lambda: deployment.events("portfolio"), "the book")
    deployment.publish([Drop("HELD"), Drop("LOOSE")])
    workers[0].wait_for(lambda: is_forgotten("LOOSE"), "LOOSE to be forgotten")
    assert traces(deployment, "HELD") == {"state", "members", "homes"}
    deployment.publish([DropPortfolio("desk")])
    workers[0].wait_for(lambda: is_forgotten("HELD"), "HELD to be forgotten")
    assert traces(deployment, "LIVE") == {"state", "homes"}

    send_closes([1], only="LOOSE")
    deployment.send("closes", market[-1][1][1] | {"close": 101}, partition=0)
    deployment.caught_up(workers[0])
    claims = [json.loads(record.value) for record in deployment.records("homes") if record.value]
    assert [claim["partition"] for claim in claims if claim["symbol"] == "LOOSE"] == [0, 1]
    last = [event for event in deployment.events("forecast") if event["symbol"] == "LOOSE"][-1]
    assert (last["as_of"], last["revision"]) == (market[-1][1][1]["date"], 1)
    assert deployment.read("rejected") == []
