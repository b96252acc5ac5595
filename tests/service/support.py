"""A webhook receiver, an HTTP client, and real engine output to show."""

import datetime as dt
import json
import shutil
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.error import HTTPError

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from streamvol.engine.core import Engine
from streamvol.engine.events import DataWarning, Switch
from streamvol.market.times import DAY, MINUTE, to_day
from streamvol.market.wire.decode import parse_message
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.settings import ServiceSettings
from tests.engine.inputs import QUICK, closes, garch_returns
from tests.portfolio.books import Worker, book, member, shocks, weekdays
from tests.support import need

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SCRIPT = "<script>"
HOSTILE = '"><img src=x onerror=alert(1)>\\&?#/..é'


def settings(**values):
    return ServiceSettings(**{**QUICK, "calendar": "XNYS", "port": 0, **values})


def today():
    return dt.datetime.now(dt.UTC).date()


@cache
def life(symbol, seed=0):
    """The events and the status after each of 400 closes."""
    engine, days = Engine(settings().risk), []
    for close in closes(garch_returns(399, seed, df=5), symbol):
        days.append((engine.process([close]), engine.take_changes().statuses[symbol]))
    return days


def status(symbol="SPY", day=-1):
    return life("SPY")[day][1]._replace(symbol=symbol)


def doubted(symbol, **changes):
    """With two warnings, one of a kind that is not known, and an announcement ahead."""
    shown = status(symbol)
    date = shown.forecast.as_of
    warnings = [DataWarning(kind=kind, date=date) for kind in ("split", "constructor", "split")]
    changes |= {"warnings": tuple(warnings), "announcement": True}
    return shown._replace(forecast=shown.forecast.model_copy(update=changes))


def events(kind):
    return [event for day, _ in life("SPY") for event in day if event.type == kind]


@cache
def trading():
    """A symbol's status in the middle of a session, and after that session."""
    engine = Engine(settings().risk)
    history = closes(garch_returns(150), "LIVE")
    engine.process(history[:-1])
    noon = to_day(history[-1].date) * DAY + 17 * 60 * MINUTE
    minutes = np.arange(-150, 180)  # 14:30 to 20:00 UTC lies in the session all year
    prices = history[-2].close * np.exp(np.cumsum(shocks(len(minutes))[0]) * 5e-4)
    rows = zip((noon + minutes * MINUTE).tolist(), prices.tolist(), strict=True)
    ticks = parse_message([{"symbol": "LIVE", "ts": ts, "price": price} for ts, price in rows])
    nowcast = [event for event in engine.process([ticks]) if event.type == "nowcast"][-1]
    during = engine.take_changes().statuses["LIVE"]
    engine.process([replace(history[-1], close=prices[-1].item())])
    engine.process(engine.finish())
    return nowcast, during, engine.take_changes().statuses["LIVE"]


@cache
def hedged_book(name="desk"):
    """The events and the status of a book that is over its limit, and losing during the day."""
    long, short = shocks(400, members=2, correlation=0.6)
    worker = Worker().write(**{"SPY": member(long), HOSTILE: member(short)})
    holdings = {"SPY": 100_000, HOSTILE: -40_000, "NEVER": 10_000}
    worker.run(book(holdings, weekdays(400)[300], name, limit=1000))
    worker.finish()
    day = weekdays(401)[-1]
    worker.quote("SPY", day, day * DAY + 900 * MINUTE, 0.9 * member(long)["closes"][-1].item())
    worker.run()
    return worker.events, worker.statuses[name]


def status_store_of(*symbols, **values):
    status_store = StatusStore(settings(**values))
    status_store.show(0, {symbol: status(symbol) for symbol in symbols})
    return status_store


def switch(symbol="SPY", days_ago=0):
    date = today() - dt.timedelta(days_ago)
    return Switch(
        id=f"{symbol}/{date}/switch/0", symbol=symbol, as_of=date, from_model="ENSEMBLE",
        to_model="HAR", reason="cgr", spec_from=71.2, spec_to=63.0, p_value=0.004, dm_p_value=0.11,
    )  # fmt: skip


def samples(source, name, **labels):
    """The samples of one metric, from a store or a scrape, as Prometheus's parser reads them."""
    text = source if isinstance(source, str) else source.metrics().decode()
    return [
        sample
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == f"streamvol_{name}" and labels.items() <= sample.labels.items()
    ]


def value(source, name, **labels):
    (sample,) = samples(source, name, **labels)
    return sample.value


def tool(name, *arguments, stdin=None):
    """Run a checker, which must pass."""
    need(shutil.which(name), f"{name} is not installed")
    done = subprocess.run([name, *arguments], input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Answer(NamedTuple):
    status: int
    body: bytes
    headers: dict

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.body, parse_constant=refuse)


def fetch(url, method="GET", headers=None, body=None, context=None):
    """Status 0 if nothing listens yet."""
    request = urllib.request.Request(url, body, method=method, headers=headers or {})
    try:
        response = urllib.request.urlopen(request, timeout=60, context=context)
    except HTTPError as error:
        response = error
    except OSError:
        return Answer(0, b"", {})
    with response:
        return Answer(response.status, response.read(), response.headers)


class Post(NamedTuple):
    path: str
    body: dict
    headers: dict
    time: float


@contextmanager
def receiving():
    """A server whose `.answer(post)` gives a status, headers and any body. `.taken` had a 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            post = Post(self.path, body, self.headers, time.monotonic())
            code, headers, *text = server.answer(post)
            server.posts.append(post)
            if code is None:  # hang up
                return
            if code == 200:
                server.taken.append(post)
            self.send_response(code)
            for name, text in headers.items():
                self.send_header(name, text)
            self.end_headers()
            self.wfile.writelines(text)

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.posts, server.taken = [], []
        server.answer = lambda post: (200, {})
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
