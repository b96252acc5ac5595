"""How long the correction of an old close holds up today's figures, through Kafka.

A symbol that is in every book has its close of 450 days ago corrected, just before a day's closes
are sent. A day is timed from the first send until each book's figures of that day are committed.
The delay is what such a day takes beyond the median ordinary one, counted in ordinary days.
"""

import datetime as dt
import statistics
import time
from dataclasses import replace

import numpy as np

from benchmarks.common import Row, Target
from benchmarks.kafka.stage import metric, stage, watching
from streamvol.market.messages import Close
from streamvol.market.wire.encode import encode_close
from streamvol.portfolio.positions.message import Holding, Positions
from streamvol.service.kafka.client.clients import end_offsets

SYMBOLS = [f"S{number}" for number in range(100)]
BOOKS, POSITIONS = 100, 20
HISTORY, AGO, ORDINARY = 760, 450, 5
FACTORS = 1.0001, 1.1


def market():
    random = np.random.default_rng(0)
    count = HISTORY + ORDINARY + len(FACTORS)
    dates = np.busday_offset("2018-01-02", np.arange(count)).astype(dt.date).tolist()
    moves = random.standard_t(6, (count, 1)) + random.standard_t(6, (count, len(SYMBOLS)))
    prices = (100 * np.exp(0.006 * moves.cumsum(axis=0))).tolist()
    return [
        [Close(symbol, date, price) for symbol, price in zip(SYMBOLS, row, strict=True)]
        for date, row in zip(dates, prices, strict=True)
    ]


def books(date):
    random = np.random.default_rng(1)
    for number in range(BOOKS):
        chosen = [SYMBOLS[0], *random.choice(SYMBOLS[1:], POSITIONS - 1, replace=False).tolist()]
        sizes = random.normal(100, 200, POSITIONS).tolist()
        yield Positions(f"book{number}", date, tuple(map(Holding, chosen, sizes)))


def day_seconds(deployment, closes, before=()):
    topic = deployment.topic("closes")
    with watching(deployment, "forecasts") as waits:
        start = time.perf_counter()
        for close in (*before, *closes):
            deployment.producer.send(topic, encode_close(close), close.symbol.encode())
        waits(BOOKS, holding=f"/{closes[0].date}/portfolio/".encode())
        return time.perf_counter() - start


def settled(deployment, worker):
    """Where the forecast topic ends, once the worker has fallen idle."""
    used = -1.0
    while (now := metric(worker, "process_cpu_seconds_total")) - used > 0.4:
        used = now
        time.sleep(2)
    with deployment.cluster.consumer() as consumer:
        return end_offsets(consumer, deployment.parts("forecasts"))


def measure():
    days = market()
    with stage() as deploy:
        deployment = deploy(partitions=1, idle_seconds=5)
        worker = deployment.start().ready()
        with watching(deployment, "forecasts") as waits:
            deployment.publish(books(days[HISTORY - AGO - 5][0].date))
            deployment.publish(close for day in days[:HISTORY] for close in day)
            waits(BOOKS, holding=f"/{days[HISTORY - 1][0].date}/portfolio/".encode())
        settled(deployment, worker)
        later = iter(days[HISTORY:])
        usual = statistics.median(day_seconds(deployment, next(later)) for _ in range(ORDINARY))
        for factor, closes in zip(FACTORS, later, strict=True):
            old, start = days[HISTORY + ORDINARY - AGO][0], settled(deployment, worker)
            seconds = day_seconds(deployment, closes, [replace(old, close=factor * old.close)])
            settled(deployment, worker)
            values = [r.value for r in deployment.records("forecasts", since=start)]
            revised = [v for v in values if b"/portfolio/" in v and b"/portfolio/0" not in v]
            work = f"A close of {AGO} days ago in {BOOKS} books, multiplied by {factor}"
            yield Target(must=2, goal=1, form="{:.1f} days", less_is_better=True).row(
                f"{work}: today's delay",
                f"The day takes {seconds:.2f} s",
                f"An ordinary day: {usual:.2f} s",
                (seconds - usual) / usual,
            )
            size = sum(map(len, revised)) / 1e6
            yield Row(f"{work}: books' days published again", f"{len(revised):,} ({size:.1f} MB)")
