"""`streamvol run --feed`: the same loop with no broker, on a websocket server of our own."""

import datetime as dt
import json
import queue
import threading
from dataclasses import replace

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.lifecycle.entry import KEPT_PAST
from streamvol.portfolio.positions.message import Holding, Positions
from streamvol.service.settings import ServiceSettings
from streamvol.service.standalone.runner import serve_local
from tests.service.kafka.deployment import assert_same, final_figures
from tests.service.kafka.simulated import LIGHT, QUICK, save, simulate
from tests.service.support import fetch, samples
from tests.support import streamvol


@pytest.fixture
def venue():
    """The URL of a server that speaks as Coinbase does, and a queue of ticks for it to send."""
    ticks = queue.Queue()

    def handle(connection):
        try:
            connection.recv()
            while True:
                connection.send('{"type": "heartbeat"}')
                try:
                    connection.recv(timeout=0.05)
                except TimeoutError:
                    while not ticks.empty():
                        connection.send(json.dumps(as_match(ticks.get())))
        except ConnectionClosed:
            pass

    with serve(handle, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}", ticks


def as_match(tick):
    time = dt.datetime.fromtimestamp(tick["ts"] / 1000, dt.UTC).isoformat()
    fields = {"product_id": tick["symbol"], "price": str(tick["price"]), "size": "1", "time": time}
    return {"type": "match", "trade_id": tick["id"], **fields}


def test_history_then_a_live_feed_resumed_after_a_kill_gives_the_events_of_replay(
    deploy, venue, tmp_path
):
    url, live = venue
    market = simulate(33, both=["BTC-USD"])
    history = [([], closes) for _, closes in market[:30]]
    ticks = [tick for day, _ in market[30:] for tick in day]
    for number, tick in enumerate(ticks):
        tick["id"] = number + 1000 * (number >= 50)  # the venue has skipped some trades
    files = save(history[:9], tmp_path / "a.jsonl"), save(history[9:], tmp_path / "b.jsonl")
    deployment = deploy(**QUICK, bootstrap="127.0.0.1:1")  # which --feed never dials
    book, news = tmp_path / "book.csv", tmp_path / "news.csv"
    book.write_text("portfolio,symbol,quantity\ndesk,BTC-USD,2\n")
    news.write_text(f"symbol,date,when\nBTC-USD,{market[31][1][0]['date']},during\n")
    others = "--positions", book, "--announcements", news
    expected = deployment.replay(save([*history, (ticks, [])], tmp_path / "all.jsonl"), *others)
    arguments = "--feed", "coinbase", "BTC-USD", "--url", url, *others, "--history", *files
    arguments += "--state", tmp_path / "state"

    def has_committed(worker, count):
        line = f'streamvol_messages_total{{topic="ticks"}} {count}.0'
        worker.wait_for(lambda: line in worker.get("/metrics")[1], "the ticks to be committed")

    first = deployment.start(*arguments)
    for tick in ticks[:100]:
        live.put(tick)
    has_committed(first, 100)
    first.wait_for(lambda: "feed_gap" in [e.get("kind") for e in first.printed], "the gap")
    assert "in use" in deployment.start(*arguments).failure()
    first.kill()

    second = deployment.start(*arguments)
    second.says("Connected")
    for tick in ticks[100:]:
        live.put(tick)
    has_committed(second, len(ticks) - 100)
    second.stop()
    third = deployment.start(*arguments, idle_seconds=0.2)
    third.wait_for(lambda: "forecast" in [e["type"] for e in third.printed], "the clock")
    assert third.get("/api/symbol?name=BTC-USD")[0] == 200
    third.stop()
    printed = first.printed + second.printed + third.printed
    [gap] = [event for event in printed if event.get("kind") == "feed_gap"]
    assert_same([event for event in printed if event != gap], expected)
    assert final_figures(printed) == final_figures(expected) != {}
    assert any(event.get("announcement") for event in printed)


def test_a_restart_does_not_count_its_own_old_input_as_rejected(tmp_path, monkeypatch):
    monkeypatch.setattr("streamvol.service.runtime.set_up_logs", lambda _: None)
    monkeypatch.setattr("streamvol.service.runtime.Runtime.warm_up", lambda _: None)
    closes = [parse_message(day[0]) for _, day in simulate(KEPT_PAST + 40, closes=["A"])]
    held = [Positions("desk", c.date, (Holding("A", n + 1.0),)) for n, c in enumerate(closes)]
    worthless = replace(closes[3], close=-1.0)

    def rejected(messages):
        found = []

        def at_end(url):
            scraped = samples(fetch(f"{url}/metrics").text, "rejected_messages_total")
            found.extend((each.labels["reason"], each.value) for each in scraped if each.value)

        settings = ServiceSettings(**LIGHT, port=0)
        ends = {"exit_at_end": True, "on_end": at_end}
        serve_local(settings, messages, state=tmp_path, on_events=len, **ends)
        return found

    history = [*held, worthless, *closes[:-1]]
    assert rejected(history) == [("bad_price", 1)]
    assert rejected(history) == []
    assert rejected([*history, replace(closes[-1], close=0.0)]) == [("bad_price", 1)]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [(["--state", "x"], "--feed VENUE"), (["--feed", "coinbase"], "needs symbols")],
)
def test_flags_that_do_not_go_together_are_named(arguments, named):
    done = streamvol("run", *arguments, "--url", "ws://127.0.0.1:1")
    assert done.returncode == 2
    assert named in done.stderr
