"""What a person waits for: tomorrow's risk of 19 symbols of five years, and four books.

The prices are simulated, with highs and lows. Each command is a process of its own, with its
kernels cached. Times are by the wall clock, and the ratios are of CPU time, workers included.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Row

SYMBOLS, DAYS, BOOKS = 19, 1260, 4


def write_files(folder):
    random = np.random.default_rng(0)
    scale = 0.01 * np.exp(0.5 * np.sin(np.arange(DAYS) / 40))[:, None]
    returns = scale * (random.standard_t(6, (DAYS, 1)) + random.standard_t(6, (DAYS, SYMBOLS)))
    names = [f"S{number}" for number in range(SYMBOLS)]
    dates = pd.bdate_range("2019-01-01", periods=DAYS, name="date")
    closes = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, names)
    frame = closes.rename_axis(columns="symbol").stack().rename("close").reset_index()
    spread = np.exp(np.abs(returns).ravel() + 0.003)
    frame = frame.assign(high=frame["close"] * spread, low=frame["close"] / spread)
    frame.to_csv(folder / "prices.csv", index=False)
    frame[:-SYMBOLS].to_csv(folder / "history.csv", index=False)
    rows = [
        (f"book-{book}", name, random.integers(-500, 1000))
        for book in range(BOOKS)
        for name in random.choice(names, 10, replace=False)
    ]
    pd.DataFrame(rows, columns=["portfolio", "symbol", "quantity"]).to_csv(
        folder / "books.csv", index=False
    )


def timed(folder, line):
    """Wall and CPU seconds."""

    def used():
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    command = [sys.executable, "-m", "streamvol", *line.split(), "--positions", "books.csv"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return np.subtract(used(), before)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder)
        timed(folder, "risk history.csv --risk-days 10 --state state")  # it also compiles
        for command in ("forecast", "risk"):
            one, ten = (timed(folder, f"{command} prices.csv --risk-days {n}") for n in (1, 10))
            yield Row(
                f"`{command}` of {SYMBOLS} symbols and {BOOKS} books, with ten-day figures",
                f"{ten[0]:.1f} s",
                f"For one day: {one[0]:.1f} s",
                f"{ten[1] / one[1]:.2f}",
            )
        again, _ = timed(folder, "risk prices.csv --state state")
        yield Row("The next day's `risk --state`, given the whole file again", f"{again:.1f} s")
