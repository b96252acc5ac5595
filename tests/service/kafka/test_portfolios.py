"""Portfolios whose members live on any partitions, through real Kafka."""

import json

import pytest

from streamvol.portfolio.positions.message import encode_positions
from tests.service.kafka.deployment import assert_same, final_figures, final_forecasts
from tests.service.kafka.simulated import LIGHT, books, save, send, simulate

pytestmark = pytest.mark.xdist_group("kafka")
SYMBOLS = list("ABCDEFGH")


def test_books_come_late_move_between_workers_and_outlast_their_messages(deploy, tmp_path):
    market = simulate(70, closes=SYMBOLS)
    deployment = deploy(**LIGHT, partitions=3, max_positions=5).create()
    first = deployment.start()
    send(deployment.producer, deployment.settings, market[:40])
    deployment.producer.flush()
    deployment.caught_up(first)
    assert deployment.records("members") == []  # no positions, no cost

    positions = books([*SYMBOLS[:-1], "LATE"], 4, market[30][1][0]["date"])
    deployment.publish(positions)
    holdings = [{"symbol": symbol, "value": 1} for symbol in SYMBOLS]
    deployment.send("positions", json.dumps({"portfolio": "wide", "positions": holdings}).encode())
    deployment.caught_up(first)
    [report] = deployment.read("rejected")
    assert report["reason"] == "too_many_positions"
    assert "wide" in report["detail"]
    first.stop()
    deployment.admin.delete_records({deployment.parts("positions")[0]: 5})

    workers = [deployment.start(), deployment.start()]
    late = simulate(70, closes=["LATE"], seed=1)
    send(deployment.producer, deployment.settings, [*market[40:], *late])
    deployment.producer.flush()
    expected = final_figures(deployment.expected([*market, *late], positions))
    assert len(expected) == 4 * 40
    assert any(b"LATE" in json.dumps(list(day.values())).encode() for day in expected.values())
    workers[0].wait_for(lambda: final_figures(deployment.read("forecasts")) == expected, "figures")
    for worker in workers:
        for book in positions:
            assert worker.ready().get(f"/api/portfolio?name={book.portfolio}")[0] == 200


def test_positions_on_any_partitions_reach_their_books_once_across_a_crash(deploy):
    market = simulate(40, closes=SYMBOLS)
    deployment = deploy(**LIGHT).make(positions=5).create()
    opening, changed = (books(SYMBOLS, 6, market[day][1][0]["date"], day) for day in (25, 33))

    def scatter(positions, shift):
        for number, book in enumerate(positions):
            deployment.send("positions", encode_positions(book), partition=(number + shift) % 5)

    def has_figures(days, positions):
        expected = final_figures(deployment.expected(market[:days], positions))
        assert len(expected) == 6 * (days - 25)
        return lambda: final_figures(deployment.read("forecasts")) == expected

    scatter(opening, 0)
    send(deployment.producer, deployment.settings, market[:30])
    deployment.producer.flush()
    worker = deployment.start()
    worker.wait_for(has_figures(30, opening), "the first figures")
    worker.kill()
    scatter(changed, 2)
    send(deployment.producer, deployment.settings, market[30:])
    deployment.producer.flush()
    deployment.start().wait_for(has_figures(40, opening + changed), "the later figures")
    ids = [event["id"] for event in deployment.events()]
    assert len(ids) == len(set(ids))


def test_a_late_leader_on_another_worker_revises_its_follower_with_no_positions_topic(deploy):
    market = simulate(70, closes=["LED", "LEADER"])
    deployment = deploy(**LIGHT, symbol_settings={"LED": {"leader": "LEADER"}})
    deployment.make(closes=2, forecasts=1, alerts=1, intraday=1, rejected=1)
    deployment.make({"cleanup.policy": "compact"}, state=2)
    workers = [deployment.start(), deployment.start()]
    for partition, days in ((1, market[:65]), (0, market), (1, market[65:])):
        for _, closes in days:
            deployment.send("closes", closes[partition], partition=partition)
        deployment.caught_up(workers[0])
    expected = final_forecasts(deployment.expected(market))
    workers[0].wait_for(lambda: final_forecasts(deployment.events()) == expected, "the revisions")
    assert any(event["revision"] for event in deployment.events("forecast"))


def test_publish_sends_positions_and_announcements_before_the_prices(deploy, tmp_path):
    market = simulate(30, closes=["A", "B"])
    date = market[-1][1][0]["date"]
    prices, news, book = save(market, tmp_path / "p.jsonl"), tmp_path / "n.csv", tmp_path / "b.csv"
    news.write_text(f"symbol,date,when\nA,{date},before_open\n")
    book.write_text("portfolio,symbol,quantity\ndesk,A,10\ndesk,B,-5\n")
    arguments = prices, "--announcements", news, "--positions", book
    deployment = deploy(**LIGHT).create()
    worker = deployment.start()
    done = deployment.cli("publish", *arguments)
    assert "60 closes" in done.stderr
    assert "1 announcements" in done.stderr
    expected = deployment.replay(*arguments)
    assert any(event.get("announcement") for event in expected)
    figures = final_figures(expected)
    assert figures
    worker.wait_for(lambda: final_figures(deployment.read("forecasts")) == figures, "the book")
    assert_same(deployment.events(), expected)
