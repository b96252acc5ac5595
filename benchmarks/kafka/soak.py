"""Ten years of closes through Kafka, with symbols and books that come and go.

Each quarter, new symbols and a new book take the places of the oldest, and every book is traded. A
few symbols and one book last throughout. One worker runs for the whole time, and shows the memory.
A second group reads the same input, and its worker is restarted every year.

The years pass in minutes, so what goes by the wall clock is shortened to match: the wait before a
dropped symbol is forgotten, and the segments and tombstones of Kafka's compaction.
"""

import datetime as dt
import sys

import numpy as np
from kafka.admin import ConfigResource

from benchmarks.common import Row
from benchmarks.kafka.stage import metric, stage, watching, working_since
from streamvol.market.messages import Close, Drop
from streamvol.portfolio.positions.message import DropPortfolio, Holding, Positions
from streamvol.service.kafka.admin.state_snapshot import latest_records
from tests.support import COMMAND

YEARS, LEVEL_FROM, QUARTER = 10, 6, 65
LASTING, PASSING, NEW_EACH_QUARTER, BOOKS, POSITIONS = 4, 12, 2, 1, 6
SETTINGS = {
    "bank": "EWMA",
    "partitions": 2,
    "retention_years": 3,
    "dropped_symbol_days": 1 / 86_400,
    "idle_seconds": 1,
}
COMPACTED = "state", "members", "homes"
EAGER = {"segment.ms": "2000", "min.cleanable.dirty.ratio": "0.01", "delete.retention.ms": "2000"}


def quarters():
    """Each quarter's messages, and its last date."""
    random, prices = np.random.default_rng(0), {}
    dates = np.busday_offset("2010-01-04", np.arange(YEARS * 4 * QUARTER)).astype(dt.date)
    for number, days in enumerate(dates.reshape(-1, QUARTER).tolist()):
        first = number * NEW_EACH_QUARTER
        symbols = [f"L{n}" for n in range(LASTING)]
        symbols += [f"S{n}" for n in range(first, first + PASSING)]
        books = ["lasting", *(f"book{n}" for n in range(number, number + BOOKS))]
        messages = [DropPortfolio(f"book{number - 1}")]
        for book in books:
            chosen = random.choice(symbols[:-NEW_EACH_QUARTER], POSITIONS, replace=False).tolist()
            messages.append(Positions(book, days[0], tuple(Holding(s, 100.0) for s in chosen)))
        messages += [Drop(symbol) for symbol in prices if symbol not in symbols]
        prices = {symbol: prices.get(symbol, 100.0) for symbol in symbols}
        for date in days:
            moves = np.exp(0.007 * (random.normal() + random.normal(size=len(symbols)))).tolist()
            prices = {s: p * move for (s, p), move in zip(prices.items(), moves, strict=True)}
            messages += [Close(symbol, date, price) for symbol, price in prices.items()]
        yield messages, days[-1]


def stored(deployment):
    """The bytes that compaction keeps, and the number of symbols that have a partition."""
    latest = latest_records(deployment.cluster, deployment.parts(*COMPACTED))
    size = sum(len(key) + len(value) for own in latest.values() for key, value in own.items())
    return size, len(latest[deployment.parts("homes")[0]])


def years(steady, restarted):
    """For each year: the memory, the state, the symbols with a partition, and a restore."""
    worker, other = steady.start(command=COMMAND).ready(), restarted.start().ready()
    with watching(steady, "forecasts") as waits, watching(restarted, "forecasts") as waits_too:
        for number, (messages, last) in enumerate(quarters(), 1):
            steady.publish(messages)
            for wait in (waits, waits_too):
                wait(1, holding=f'"id":"lasting/{last}/portfolio/'.encode())
            if number % 4 == 0:
                steady.caught_up(worker)
                restarted.caught_up(other)
                other.stop()
                other = restarted.start().ready()
                memory = metric(worker, "process_resident_memory_bytes")
                year = memory / 1e6, *stored(steady), working_since(other)[1]
                print(f"Year {number // 4}: {year}", file=sys.stderr)
                yield year
    assert not steady.records("rejected")


def measure():
    with stage() as deploy:
        steady = deploy(**SETTINGS)
        inputs = {f"{name}_topic": steady.topic(name) for name in ("ticks", "closes", "positions")}
        restarted = deploy(**SETTINGS, **inputs)
        for each in (steady, restarted):
            each.admin.alter_configs(
                [ConfigResource("topic", each.topic(t), EAGER) for t in COMPACTED]
            )
        memory, size, symbols, seconds = np.transpose(list(years(steady, restarted)))
    for work, figures, form in (
        ("A worker's memory in each of ten years, in MB", memory, "{:.0f}"),
        ("Its state after compaction, in MB", size / 1e6, "{:.1f}"),
        ("Symbols that have a partition", symbols, "{:.0f}"),
        ("A restore, in seconds", seconds, "{:.1f}"),
    ):
        before, after = figures[LEVEL_FROM : LEVEL_FROM + 2].mean(), figures[-2:].mean()
        shown = ", ".join(map(form.format, figures))
        yield Row(
            work, shown, "The last two years against the two before", f"{after / before:.2f}x"
        )
