"""1,000 symbols on Kafka: their restore, the market's close, and the delay of an alert.

One worker restores them all, and then there is a worker for each core. A close is timed from the
first send to the last forecast that a `read_committed` consumer gets. Its peer, arch, has every
core too, and does nothing but fit one GARCH(1,1) for each symbol, with `tol=1e-3`. The target is
against fits from arch's own starting values. Warm fits are timed too.
"""

import json
import multiprocessing
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import msgspec
import numpy as np

from benchmarks.common import Row, Target
from benchmarks.copies import copies, name_of, simulated_symbol
from benchmarks.kafka.stage import stage, watching, working_since
from benchmarks.refit import arch_fit
from streamvol.engine.driver import cores
from streamvol.market.times import DAY, HOUR, SECOND, to_day
from streamvol.models.names import parse_model
from streamvol.service.kafka.admin.topics import partition_for
from streamvol.service.kafka.client.publisher import Publisher
from streamvol.service.kafka.commit.restore import POSITION, InputPosition
from streamvol.service.kafka.group.symbol_owners import Claim
from tests.engine.inputs import garch_returns, weekdays

SYMBOLS = [name_of(number) for number in range(1000)]
DAYS, CLOSES, ALERTS = 1300, 3, 200
WORKERS = cores()


def store(deployment, records):
    """Put a copy of one symbol's state into the state topic for each symbol."""
    settings = deployment.settings
    position = InputPosition(settings.group, settings.partitions, {}).dump()
    with deployment.cluster.producer() as producer:
        for part in deployment.parts("state"):
            producer.send(part.topic, position, POSITION, partition=part.partition)
        for symbol, stored in copies(records, len(SYMBOLS)):
            partition = partition_for(symbol, settings.partitions)
            claim = msgspec.json.encode(Claim(symbol, partition))
            producer.send(settings.homes_topic, claim, symbol.encode())
            for key, value in stored.items():
                producer.send(settings.state_topic, value, key, partition=partition)
            producer.flush()


def close_seconds(deployment, days):
    seconds = []
    with Publisher(deployment.cluster) as publisher, watching(deployment, "forecasts") as waits:
        for day in days:
            closes = [replace(day, symbol=symbol) for symbol in SYMBOLS]
            start = time.perf_counter()
            for close in closes:
                publisher.send(close)
            waits(len(SYMBOLS))
            seconds.append(time.perf_counter() - start)
    return seconds


def alert_seconds(deployment, date, last_price):
    """From sending the ticks that take a price through its VaR to reading the committed alert."""
    opening = to_day(date) * DAY + 15 * HOUR
    random, seconds = np.random.default_rng(2), []

    def ticks(symbol, price, start):
        stamps = range(opening + start * SECOND, opening + (start + 60) * SECOND, 15 * SECOND)
        message = [{"symbol": symbol, "ts": stamp, "price": price} for stamp in stamps]
        return deployment.settings.ticks_topic, json.dumps(message).encode(), symbol.encode()

    chosen = SYMBOLS[:ALERTS]
    for symbol in chosen:
        deployment.producer.send(*ticks(symbol, last_price, 0))
    deployment.producer.flush()
    deployment.caught_up(deployment.workers[-1])
    with watching(deployment, "alerts") as waits:
        for symbol in chosen:
            message = ticks(symbol, 0.85 * last_price, 60)
            time.sleep(random.uniform(0.01, 0.05))  # so as not to fall in step with the worker
            start = time.perf_counter()
            deployment.producer.send(*message)
            waits(1, holding=b'"breach"')
            seconds.append(time.perf_counter() - start)
    return seconds


def fit_with_arch(seeds):
    """The seconds of fits from arch's own starting values, and of the next day's warm fits."""
    spec, windows = parse_model("GARCH(1,1)"), [100 * garch_returns(501, seed) for seed in seeds]
    arch_fit(spec, windows[0])
    start = time.perf_counter()
    estimates = [arch_fit(spec, window[:-1]).params for window in windows]
    middle = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for window, yesterday in zip(windows, estimates, strict=True):
            arch_fit(spec, window[1:], yesterday)
    return middle - start, time.perf_counter() - middle


def arch_seconds():
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        shares = np.array_split(np.arange(len(SYMBOLS)), WORKERS)
        return np.max(list(pool.map(fit_with_arch, shares)), axis=0)


def measure():
    records, days = simulated_symbol(DAYS, later=1 + CLOSES)
    with stage() as deploy:
        deployment = deploy(partitions=3 * WORKERS)
        store(deployment, records)
        restore = working_since(deployment.start().ready())[1]
        for _ in range(WORKERS - 1):
            deployment.start().says("Working on partitions")
        ours = statistics.median(close_seconds(deployment, days)[1:])  # the first day warms up
        alert_day = weekdays(2, str(days[-1].date))[1]
        delays = 1000 * np.array(alert_seconds(deployment, alert_day, days[-1].close))
    median, slow = np.quantile(delays, [0.5, 0.99])
    cold, warm = arch_seconds()
    work = f"Market close of {len(SYMBOLS):,} symbols through Kafka, on {WORKERS} cores"
    return [
        Target(must=6, goal=12).row(
            work,
            f"{ours:.2f} s",
            f"One GARCH(1,1) fit each by arch: {cold:.2f} s",
            cold / ours,
            close_seconds=ours * WORKERS / len(SYMBOLS),
        ),
        Row(
            work, f"{ours:.2f} s", f"One warm fit each by arch: {warm:.2f} s", f"{warm / ours:.1f}x"
        ),
        Row(
            "From a tick to its committed alert",
            f"Median {median:.0f} ms, 99th percentile {slow:.0f} ms",
        ),
        Row(
            f"Restore of {len(SYMBOLS):,} symbols with full histories",
            f"{restore:.2f} s",
            figures={"restore_seconds": restore / len(SYMBOLS)},
        ),
    ]
