"""What books of 100 positions add to the market close of their symbols, at two sizes.

Both sides run in one thread and are timed in CPU seconds. Each includes its events as JSON and
its state records. The books' side also includes writing and reading the member table.
The difference is taken day by day, since a machine's speed drifts, and the median day counts.
"""

from dataclasses import replace

import numpy as np

from benchmarks.common import ROOT, Row, close_day, resident_bytes
from benchmarks.copies import name_of, renamed, simulated_symbol
from benchmarks.release1 import process_of
from streamvol.engine.core import Engine
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.message import Holding, Positions
from streamvol.portfolio.settings import PortfolioSettings

FEW, MANY = 100, 1000  # symbols, and as many books
POSITIONS = 100
HISTORY, CLOSES, SERIES = 1050, 16, 3
YOUNG = 300  # days of the series that listed late


def market(series):
    """The records of these series under new names, and each day's closes."""
    records, days = {}, [[] for _ in range(CLOSES)]
    for number, (stored, closes) in enumerate(series):
        records |= renamed(stored, name_of(number))
        for day, close in zip(days, closes, strict=True):
            day.append(replace(close, symbol=name_of(number)))
    return records, days


def books(count, date):
    """As many books as there are symbols."""
    random = np.random.default_rng(0)
    for number in range(count):
        chosen = random.choice(count, POSITIONS, replace=False).tolist()
        sizes = random.normal(0, 500, POSITIONS).round().tolist()
        held = (Holding(name_of(n), quantity=q or 1) for n, q in zip(chosen, sizes, strict=True))
        yield Positions(f"book-{number}", date, tuple(held))


def cost(series):
    """The seconds of the symbols alone, and the seconds and bytes that the books add."""
    records, (first, *days) = market(series)
    alone, together = Engine(PortfolioSettings()), CombinedEngine(PortfolioSettings())
    for engine in (alone, together):
        engine.restore(records)
        close_day(engine, first)
    before = resident_bytes()
    close_day(together, list(books(len(series), first[0].date)))
    size, seconds = resident_bytes() - before, []
    for day in days:
        both, events = close_day(together, day)
        assert events["portfolio"] == len(series)
        symbols = close_day(alone, day)[0]
        seconds.append((symbols, both - symbols))
    return *np.median(seconds, axis=0), size


def fresh_cost(series):
    with process_of(ROOT) as call:
        return call(cost, series)


def against_symbols(work, symbols, added, size):
    ours = f"{added:.2f} s and {size / 1e6:.0f} MB"
    return Row(work, ours, f"The symbols alone: {symbols:.2f} s", f"{added / symbols:.2f}")


def measure():
    old = [simulated_symbol(HISTORY, CLOSES, seed) for seed in range(SERIES)]
    tidy = [old[number % SERIES] for number in range(MANY)]
    few, many = fresh_cost(tidy[:FEW]), fresh_cost(tidy)
    work = f"What {MANY:,} books of {POSITIONS} positions add to a close of {MANY:,} symbols"
    yield against_symbols(work, *many)
    yield Row(
        "The same",
        f"{many[1]:.2f} s and {many[2] / 1e6:.0f} MB",
        f"{FEW:,} books and symbols: {few[1]:.2f} s and {few[2] / 1e6:.0f} MB",
        f"{many[1] / few[1]:.1f} and {many[2] / few[2]:.1f}",
    )
    young = simulated_symbol(HISTORY, CLOSES, SERIES, listed=HISTORY - YOUNG)
    untidy = [series if number % 20 else young for number, series in enumerate(tidy)]
    yield against_symbols(
        "The same, if a twentieth of the symbols listed late", *fresh_cost(untidy)
    )
