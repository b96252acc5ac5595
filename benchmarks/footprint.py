"""The engine's memory: for each symbol, as symbols grow in number, and over ten million ticks.

Memory is the growth of a fresh process's resident size as it restores the symbols and closes two
days. The second day is timed, in CPU seconds, with its events as JSON and its state records.
"""

import gc
import math
import tracemalloc
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from benchmarks.common import Row, Target, close_day, resident_bytes
from benchmarks.copies import NAME, copies, simulated_symbol
from streamvol.market.times import DAY, to_day
from tests.engine.inputs import engine, garch_returns, ranged_closes, ticks

DAYS = 1300  # more than a symbol keeps
FEW, MANY = 500, 5000


def fleet(count):
    """Bytes held, bytes stored for one symbol, and seconds of a close."""
    records, closes = simulated_symbol(DAYS, later=2)
    machine, before = engine(), resident_bytes()
    for _, stored in copies(records, count):
        machine.restore(stored)
    machine.take_changes()
    for close in closes:
        seconds, events = close_day(machine, [replace(close, symbol=s) for s in machine.symbols])
        assert events["forecast"] == count
    return resident_bytes() - before, sum(map(len, records.values())), seconds


def fresh_fleet(count):
    with get_context("spawn").Pool(1) as pool:
        return pool.apply(fleet, (count,))


def tick_growth():
    """Bytes that a symbol with a full history holds after each million ticks."""
    closes = ranged_closes(garch_returns(DAYS), NAME)
    machine = engine(calendar="24/7", nowcast_seconds=3600)
    machine.process(closes[:-100])
    tracemalloc.start()  # before the history next moves, so that it counts from the start
    machine.process(closes[-100:])
    first, price = to_day(closes[-1].date) + 1, closes[-1].close
    random, held = np.random.default_rng(0), []
    for day in range(100):
        ts = (first + day) * DAY + np.arange(100_000) * (DAY // 100_000)
        prices = price * np.exp(np.cumsum(random.normal(0, 0.01 / math.sqrt(len(ts)), len(ts))))
        price = prices[-1]
        machine.process([ticks(ts, prices, NAME)])
        machine.take_changes()
        if day % 10 == 9:
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return held


def measure():
    few, stored, few_seconds = fresh_fleet(FEW)
    many, _, seconds = fresh_fleet(MANY)
    held = tick_growth()
    return [
        Target(must=200, goal=110, form="{:.0f} kB", less_is_better=True).row(
            "Memory for each symbol with a full history of closes, ranges and ticks",
            f"{few / FEW / 1e3:.0f} kB",
            "",
            few / FEW / 1e3,
            symbol_bytes=many / MANY,
        ),
        Row("Stored state of each such symbol", f"{stored / 1e3:.0f} kB"),
        Row(
            f"Memory of {MANY:,} symbols",
            f"{many / 1e6:,.0f} MB",
            f"{FEW:,} symbols: {few / 1e6:.0f} MB",
            f"{many / few:.1f}",
        ),
        Row(
            f"CPU time of a close of {MANY:,} symbols",
            f"{seconds:.1f} s",
            f"{FEW:,} symbols: {few_seconds:.2f} s",
            f"{seconds / few_seconds:.1f}",
        ),
        Row(
            "Growth of one symbol from its first million ticks to its tenth",
            f"{(held[-1] - held[0]) / 1e3:+.0f} kB",
        ),
    ]
