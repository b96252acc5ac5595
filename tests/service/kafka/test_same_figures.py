"""One firm's books, from a file, from Python and through Kafka."""

import json

import pandas as pd
import pytest

from streamvol import Monitor
from tests.service.kafka import firm
from tests.service.kafka.deployment import final_figures
from tests.service.kafka.simulated import LIGHT, send, simulate

pytestmark = pytest.mark.xdist_group("kafka")
STOCKS = ["AAA", "BBB", "CCC"]
SETTINGS = LIGHT | firm.settings(*STOCKS) | {"restate_tolerance": 0}


def as_table(books):
    """A row for each position, with its tags as columns."""
    rows = [
        {"portfolio": book["portfolio"], "date": book["date"], "limit": book["limit"]}
        | {name: value for name, value in held.items() if name != "tags"}
        | held.get("tags", {})
        for book in books
        for held in book["positions"]
    ]
    return pd.DataFrame(rows)


def test_the_same_books_give_the_same_figures_every_way(deploy, tmp_path):
    market = firm.with_series(simulate(125, closes=STOCKS), payer="BBB")
    closes = [close for _, day in market for close in day]
    books = firm.messages(STOCKS, market[-15][1][0]["date"])

    monitor = Monitor(**SETTINGS)
    events = [event for message in (*books, *closes) for event in monitor.update(message)]
    from_python = final_figures(json.loads(event.to_json()) for event in events + monitor.flush())
    assert len(from_python) == 15 * len(books)
    latest = {name: event for (name, _), event in sorted(from_python.items())}
    assert all(event["risk"] and not event["missing"] for event in latest.values())

    deployment = deploy(**SETTINGS, partitions=3).create()
    workers = [deployment.start(), deployment.start()]
    send(deployment.producer, deployment.settings, market[:-5])
    for book in books[::-1]:  # parents before their children
        deployment.send("positions", json.dumps(book).encode())
    send(deployment.producer, deployment.settings, market[-5:])
    deployment.producer.flush()
    workers[0].wait_for(lambda: final_figures(deployment.read("forecasts")) == from_python, "Kafka")

    pd.DataFrame(closes).to_csv(prices := tmp_path / "prices.csv", index=False)
    as_table(books).to_csv(held := tmp_path / "books.csv", index=False)
    done = deployment.cli("risk", prices, "--positions", held, "--currency", "USD", "--json")
    assert done.returncode == 0, done.stderr
    from_file = final_figures(map(json.loads, done.stdout.splitlines()))
    for (name, _), event in from_file.items():
        for field in ("as_of", "value", "pnl", "risk", "greeks", "stress", "groups", "limits"):
            assert event[field] == latest[name][field], (name, field)
    assert len(from_file) == len(books)

    # Each worker answers for a book that the other holds, and both give the same answer.
    trade = {"portfolio": "rates", "trades": [{"symbol": "AAA", "quantity": 10}]}
    answers = [worker.ready().post("/api/what-if", trade) for worker in workers]
    assert answers[0] == answers[1]
    assert answers[0][0] == 200
    assert all(name in answers[0][1] for name in ("rates", "macro", "firm"))
