"""Bytes that reach the state topic while 200 symbols tick 200 times a second in all.

Two workers get the same ticks at their real pace, in the middle of a New York session. One has the
default settings, and the other stores each symbol that has ticked at every commit. The bytes are
those by which the broker's log grows, Kafka's own framing included. Of the five minutes between
nowcasts, two are measured: one without a nowcast, which counts four times, and the one with it.
"""

import datetime as dt

import numpy as np

from benchmarks.common import Row
from benchmarks.kafka.stage import BEATS, SESSION, beats, sending_ticks, stage, tick_json
from streamvol.market.messages import Close

SYMBOLS = [f"S{number:03}" for number in range(200)]
RATE = 200
INTERVAL, MIDDAY = 300, 11_700  # seconds between nowcasts, and from the opening to one of them
WARM_UP, MINUTE = 5, 60


def log_bytes(deployment):
    return sum(
        partition["partition_size"]
        for broker in deployment.admin.describe_log_dirs()
        for folder in broker["log_dirs"]
        for found in folder["topics"]
        if found["name"] == deployment.settings.state_topic
        for partition in found["partitions"]
    )


def fill_morning(deployment, until):
    """A month of closes, and the ticks of the session so far."""
    random = np.random.default_rng(0)
    dates = np.busday_offset(SESSION, np.arange(-22, 0)).astype(dt.date).tolist()
    deployment.publish(
        Close(symbol, date, 100 * np.exp(random.normal(0, 0.01)))
        for date in dates
        for symbol in SYMBOLS
    )
    with sending_ticks(deployment) as send:
        for second in range(1, until, 100):
            for symbol in map(str.encode, SYMBOLS):
                send(tick_json(symbol, second, random.normal(100, 0.02)), symbol)


def bytes_written(deployments, first, seconds):
    """By each deployment, during these seconds of live ticks."""
    random, before = np.random.default_rng(first), list(map(log_bytes, deployments))
    with sending_ticks(deployments[0]) as send, sending_ticks(deployments[1]) as send_too:
        for beat in beats(seconds):
            for symbol in map(str.encode, random.choice(SYMBOLS, RATE // BEATS).tolist()):
                value = tick_json(symbol, first + beat / BEATS, random.normal(100, 0.02))
                send(value, symbol)
                send_too(value, symbol)
    return np.subtract(list(map(log_bytes, deployments)), before)


def measure():
    quiet_from = MIDDAY - MINUTE - MINUTE // 4
    with stage() as deploy:
        both = deploy(calendar="XNYS"), deploy(calendar="XNYS", checkpoint_seconds=0.001)
        workers = [deployment.start() for deployment in both]
        for deployment in both:
            fill_morning(deployment, quiet_from - WARM_UP)
        for deployment, worker in zip(both, workers, strict=True):
            deployment.caught_up(worker)
        bytes_written(both, quiet_from - WARM_UP, WARM_UP)
        quiet, busy = (bytes_written(both, quiet_from + n * MINUTE, MINUTE) for n in range(2))
        for deployment, worker in zip(both, workers, strict=True):
            deployment.caught_up(worker)
            assert not deployment.records("rejected")
    minutes = INTERVAL / MINUTE
    ours, eager = ((minutes - 1) * quiet + busy) / INTERVAL * 60 / 1e6
    yield Row(
        "Bytes to the state topic for 200 symbols at 200 ticks a second",
        f"{ours:.2f} MB a minute",
        f"Stored at every commit: {eager:.1f} MB",
        f"{ours / eager:.2f}x",
    )
