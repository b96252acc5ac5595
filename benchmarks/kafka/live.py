"""The CPU time of one worker that keeps up with many symbols, each ticking once a second.

A tick costs far more here than in a backlog, where the engine takes hundreds of a symbol's ticks
in one call. The seconds that are measured hold no nowcast and no checkpoint.
"""

import time

import numpy as np

from benchmarks.common import Row
from benchmarks.kafka.stage import BEATS, beats, metric, sending_ticks, stage, tick_json
from tests.support import COMMAND

SYMBOLS = [f"S{number:04}".encode() for number in range(2000)]
WARM_UP, SECONDS = 5, 10


def tick(deployment, first, seconds):
    random = np.random.default_rng(first)
    with sending_ticks(deployment) as send:
        for beat in beats(seconds):
            symbols = SYMBOLS[beat % BEATS :: BEATS]
            prices = random.normal(100, 0.01, len(symbols)).tolist()
            for symbol, price in zip(symbols, prices, strict=True):
                send(tick_json(symbol, first + beat / BEATS, price), symbol)


def measure():
    with stage() as deploy:
        deployment = deploy(calendar="XNYS")
        worker = deployment.start(command=COMMAND).ready()
        idle = metric(worker, "process_resident_memory_bytes")
        tick(deployment, 1, WARM_UP)
        deployment.caught_up(worker)
        # A scrape of this many symbols has a cost, which two in a row show.
        before, used = (metric(worker, "process_cpu_seconds_total") for _ in range(2))
        start = time.monotonic()
        tick(deployment, 1 + WARM_UP, SECONDS)
        deployment.caught_up(worker)
        late = time.monotonic() - start - SECONDS
        cores = (metric(worker, "process_cpu_seconds_total") - used - (used - before)) / SECONDS
    return [
        Row(
            f"{len(SYMBOLS):,} symbols that each tick once a second",
            f"{cores:.0%} of a core, all committed {late:.1f} s after the last tick",
            figures={"live_cores": cores / len(SYMBOLS)},
        ),
        Row(
            "Memory of a worker with no symbols",
            f"{idle / 1e6:.0f} MB",
            figures={"idle_bytes": idle},
        ),
    ]
