"""What ten clients that poll without a pause cost a worker that is closing days.

The clients are another process, on 127.0.0.1. Runs with and without them take turns, and are
timed by the wall clock, since the cost is the time for which the work is kept waiting.
"""

import itertools
import multiprocessing
import threading
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from urllib.error import HTTPError

from benchmarks.common import SLICE, Row, Target, best_seconds
from benchmarks.copies import copies, name_of, simulated_symbol
from benchmarks.portfolios import HISTORY, POSITIONS, book
from streamvol.portfolio.combined import CombinedEngine
from streamvol.service.monitoring.http import serve_http
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.settings import ServiceSettings

SYMBOLS, BOOKS, CLIENTS = 1000, 200, 10
DAYS, ROUNDS = 8, 3  # days in a run, and runs of each kind
LOSS = Target(1 / 3, 1 / 5, "{:.0%}", less_is_better=True)
PAGE = ["/api/status", "/api/symbols?sort=concern", f"/api/symbol?name={name_of(0)}"]
PAGE += ["/api/portfolios?sort=concern", "/api/portfolio?name=book-0"]
ROUTES = {
    "scrape": [["/metrics"]] * CLIENTS,
    "scrape, probe or read the API": [["/metrics"]] * 3 + [["/healthz"]] * 2 + [PAGE] * 5,
}


def poll(url, paths, answers, stop):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.addheaders = [("Accept-Encoding", "gzip")]
    for path in itertools.takewhile(lambda _: not stop.is_set(), itertools.cycle(paths)):
        try:
            opener.open(url + path, timeout=60).read()
        except HTTPError:
            continue
        with answers.get_lock():
            answers.value += 1


def clients(url, routes, answers, stop):
    for paths in routes:
        threading.Thread(target=poll, args=(url, paths, answers, stop)).start()


@contextmanager
def polled(url, routes, answers):
    context = multiprocessing.get_context("spawn")
    stop, before = context.Event(), answers.value
    process = context.Process(target=clients, args=(url, routes, answers, stop))
    process.start()
    try:
        while answers.value == before and process.is_alive():
            time.sleep(0.01)
        yield
    finally:
        stop.set()
        process.join()


def close_days(engine, store, days):
    """The seconds that they take, with each slice shown as the service shows it."""
    start = time.perf_counter()
    for closes in days:
        for first in range(0, len(closes), SLICE):
            events = engine.process(closes[first : first + SLICE])
            for event in events:
                event.to_json()
            store.show(0, engine.take_changes().statuses)
            store.show_portfolios(0, engine.take_portfolios())
            store.count_events(events)
    return time.perf_counter() - start


def measure():
    later = 2 + DAYS * ROUNDS * (1 + len(ROUTES))
    stored, closes = simulated_symbol(HISTORY, later)
    records = {key: blob for _, own in copies(stored, SYMBOLS) for key, blob in own.items()}
    days = [[replace(close, symbol=name_of(n)) for n in range(SYMBOLS)] for close in closes]
    settings = ServiceSettings(port=0)
    engine, store, days = CombinedEngine(settings.risk), StatusStore(settings), iter(days)
    engine.restore(records)
    first = next(days)
    books = [book(number, first, POSITIONS) for number in range(BOOKS)]
    close_days(engine, store, [first, books, next(days)])
    changed, unchanged = best_seconds(store.metrics, 1), best_seconds(store.metrics)
    yield Row(
        f"A scrape of {SYMBOLS:,} symbols and {BOOKS} books",
        f"{changed:.2f} s after all have changed, and {unchanged * 1000:.0f} ms after none",
    )

    alone, seconds = 0.0, dict.fromkeys(ROUTES, 0.0)
    answers = {kind: multiprocessing.get_context("spawn").Value("i") for kind in ROUTES}
    http_seconds = dict.fromkeys(ROUTES, 0.0)
    counted = partial(store.registry.get_sample_value, "streamvol_http_cpu_seconds_total")
    with serve_http(store, settings.ops) as url:
        for _ in range(ROUNDS):
            alone += close_days(engine, store, itertools.islice(days, DAYS))
            for kind, routes in ROUTES.items():
                with polled(url, routes, answers[kind]):
                    before = counted()
                    seconds[kind] += close_days(engine, store, itertools.islice(days, DAYS))
                    http_seconds[kind] += counted() - before
    for kind, taken in seconds.items():
        yield LOSS.row(
            f"Time added to their close by {CLIENTS} clients that {kind} without a pause",
            f"{taken / DAYS / ROUNDS:.2f} s a day. The {answers[kind].value:,} answers took "
            f"{http_seconds[kind] / taken:.0%} of a core",
            f"No clients: {alone / DAYS / ROUNDS:.2f} s",
            taken / alone - 1,
        )
