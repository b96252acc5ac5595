"""python -m benchmarks [NAME...]: run all benchmarks or the named ones, and print the tables."""

import multiprocessing
import os
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

from benchmarks import sizing
from benchmarks.common import rows_of
from streamvol.engine.driver import cores

# The most important come first.
NAMES = (
    "refit",
    "kafka.close",
    "kafka.ticks",
    "kafka.state",
    "startup",
    "footprint",
    "kafka.live",
    "portfolios",
    "revaluation",
    "polling",
    "daily_job",
    "kafka.correction",
    "kafka.soak",
    "tick_file",
    "binary_ticks",
    "cold_fit",
    "threads",
)
# It counts bytes and mostly sleeps, so it runs beside those that take one core and count CPU time.
IN_BACKGROUND = "kafka.state"
IN_CPU_TIME = ("refit", "footprint")


def cells(row):
    return row.work, row.ours, row.peer, row.ratio, *(row.target or ())


def run(name):
    """The rows, or None if it fails. It has its own process, to inherit no memory or threads."""
    start = time.monotonic()
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows = fresh.submit(rows_of, name).result()
    except Exception:
        traceback.print_exc()
        return None
    load = os.getloadavg()[0]
    print(f"{name} took {time.monotonic() - start:.0f} s (load {load:.1f})", file=sys.stderr)
    for row in rows:
        print("   ", " | ".join(filter(None, cells(row))), file=sys.stderr)
    return rows


def run_all(names):
    results = {}
    if IN_BACKGROUND in names:
        with ThreadPoolExecutor(1) as pool:
            background = pool.submit(run, IN_BACKGROUND)
            results = {name: run(name) for name in IN_CPU_TIME if name in names}
            results[IN_BACKGROUND] = background.result()
    return {name: results[name] if name in results else run(name) for name in names}


def print_table(header, lines):
    if lines:
        print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
        for line in lines:
            print(f"| {' | '.join(line)} |")


def main(wanted):
    if unknown := set(wanted) - set(NAMES):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}: choose from {', '.join(NAMES)}")
    # Some peers would start a thread for each core to multiply tiny matrices, which slows them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    start, load = time.monotonic(), os.getloadavg()[0]
    results = run_all([name for name in NAMES if name in (wanted or NAMES)])
    rows = [row for own in results.values() for row in own or ()]
    header = "Work", "streamvol", "Peer", "Ratio"
    print_table((*header, "Must", "Goal", "Verdict"), [cells(row) for row in rows if row.target])
    print_table(header, [cells(row) for row in rows if not row.target])
    figures = {name: value for row in rows for name, value in row.figures.items()}
    print_table((f"For {sizing.SYMBOLS:,} symbols", "Estimate"), sizing.estimate(figures))
    minutes = (time.monotonic() - start) / 60
    print(f"\n{minutes:.1f} minutes on {cores()} cores. The load average before was {load:.1f}.")
    if failed := [name for name, own in results.items() if own is None]:
        sys.exit(f"Failed to run: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
