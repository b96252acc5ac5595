"""What books of 100 positions add to the market close of their symbols, and what a what-if costs.

Both sides of a close run in one thread and are timed in CPU seconds. Each includes its events as
JSON and its state records. The books' side also includes writing and reading the member table.
The difference is taken day by day, since a machine's speed drifts, and the median day counts.
"""

import datetime as dt
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.common import Row, Target, close_day, resident_bytes
from benchmarks.copies import name_of, renamed, simulated_symbol
from streamvol.engine.core import Engine
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.message import parse_positions
from streamvol.portfolio.settings import PortfolioSettings

FEW, MANY = 100, 1000  # symbols, and as many books
POSITIONS = 100
HISTORY, CLOSES, SERIES = 1050, 8, 3
YOUNG = 300  # days of the series that listed late
RATE = "EURUSD"
MIXED = {"risk_days": (1, 10), "rate": 0.03}  # with a rate, American puts need a tree
MIXED_CLOSE = Target(3, 1, less_is_better=True)
WHAT_IF = Target(0.1, 0.02, "{:.2g}", less_is_better=True)


def market(series):
    """The records of these series under new names, and each day's closes."""
    records, days = {}, [[] for _ in range(CLOSES)]
    names = [RATE, *map(name_of, range(1, len(series)))]
    for name, (stored, closes) in zip(names, series, strict=True):
        records |= renamed(stored, name)
        for day, close in zip(days, closes, strict=True):
            day.append(replace(close, symbol=name))
    return records, days


def book(number, closes, size, foreign=False, options=False):
    """With `foreign`, a third of the positions are in euros. `options` are a tenth."""
    random, positions = np.random.default_rng(number), []
    for place, close in enumerate(random.choice(closes, size, replace=False)):
        held = {"symbol": close.symbol, "quantity": round(random.normal(0, 500)) or 1}
        if foreign and place % 3 == 0:
            held["currency"] = "EUR"
        if options and place % 10 == 0:
            expiry = close.date + dt.timedelta(int(random.integers(30, 200)))
            kind = random.choice(["call", "put"])
            held |= {"type": kind, "strike": close.close, "expiry": expiry, "volatility": 0.2}
        positions.append(held)
    fields = {"date": closes[0].date, "currency": "USD", "positions": positions}
    return parse_positions({"portfolio": f"book-{number}", **fields})


def cost(series, mixed=False):
    """The seconds of the symbols alone, and the seconds and bytes that the books add."""
    records, (first, *days) = market(series)
    settings = PortfolioSettings(**MIXED if mixed else {})
    alone, together = Engine(settings), CombinedEngine(settings)
    for engine in (alone, together):
        engine.restore(records)
        close_day(engine, first)
    books = [
        book(n, first, POSITIONS, mixed and n % 2 == 0, mixed and n % 20 < 2)
        for n in range(len(series))
    ]
    before = resident_bytes()
    close_day(together, books)
    size, seconds = resident_bytes() - before, []
    for day in days:
        both, events = close_day(together, day)
        assert events["portfolio"] == len(series)
        symbols = close_day(alone, day)[0]
        seconds.append((symbols, both - symbols))
    return *np.median(seconds, axis=0), size


def what_if_cost(series):
    """The seconds of a book's day with nothing cached, of its first what-if, and of a later one."""
    records, (first, second, *_) = market(series)
    engine = CombinedEngine(PortfolioSettings(rate=MIXED["rate"]))
    engine.restore(records)
    engine.process([*first, book(0, first, len(series), options=True), *second])
    trades = book(1, second, 10, options=True).holdings

    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    afresh = min(seconds(engine.portfolios.view("book-0").event) for _ in range(3))
    view = engine.portfolios.view("book-0")
    cold, *warm = (seconds(lambda: view.what_if(trades)) for _ in range(6))
    return afresh, cold, np.median(warm)


def fresh(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def against_symbols(symbols, added, size):
    return f"{added:.2f} s and {size / 1e6:.0f} MB", f"The symbols alone: {symbols:.2f} s"


def measure():
    old = [simulated_symbol(HISTORY, CLOSES, seed) for seed in range(SERIES)]
    tidy = [old[number % SERIES] for number in range(MANY)]
    mixed = fresh(cost, tidy, True)
    work = f"What {MANY:,} mixed books with ten-day figures add to a close of {MANY:,} symbols"
    yield MIXED_CLOSE.row(work, *against_symbols(*mixed), mixed[1] / mixed[0])

    afresh, cold, warm = fresh(what_if_cost, tidy)
    work, peer = f"A what-if on {MANY:,} positions", f"That book afresh: {afresh * 1e3:.0f} ms"
    yield WHAT_IF.row(work, f"{warm * 1e3:.1f} ms", peer, warm / afresh)
    yield Row("The first one after a close", f"{cold * 1e3:.0f} ms", peer, f"{cold / afresh:.2f}")

    few, many = fresh(cost, tidy[:FEW]), fresh(cost, tidy)
    work = f"What {MANY:,} books of shares add to a close of {MANY:,} symbols"
    yield Row(work, *against_symbols(*many), f"{many[1] / many[0]:.2f}")
    yield Row(
        "The same",
        against_symbols(*many)[0],
        f"{FEW:,} books and symbols: {against_symbols(*few)[0]}",
        f"{many[1] / few[1]:.1f} and {many[2] / few[2]:.1f}",
    )
    young = simulated_symbol(HISTORY, CLOSES, SERIES, listed=HISTORY - YOUNG)
    untidy = fresh(cost, [young if n % 20 == 1 else series for n, series in enumerate(tidy)])
    work = "The same, if a twentieth of the symbols listed late"
    yield Row(work, *against_symbols(*untidy), f"{untidy[1] / untidy[0]:.2f}")
