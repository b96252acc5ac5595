"""How long a user waits: for --help, for the first forecast after installing, and for the next.

The file is the last ten years of the S&P 500 that `arch` ships, with highs and lows. A first run
starts with an empty kernel cache, so it includes all compiling. Times are by the wall clock.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from arch.data import sp500

from benchmarks.common import ROOT, Row, Target, best_seconds

TEN_YEARS = 2520


def seconds(*arguments, cache, repeats=1):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-P", "-m", "streamvol", *map(str, arguments)]
    return best_seconds(
        lambda: subprocess.run(command, env=environment, capture_output=True, check=True),
        repeats,
    )


def measure():
    with tempfile.TemporaryDirectory() as folder:
        prices, caches = Path(folder, "SPX.csv"), [Path(folder, name) for name in "abc"]
        sp500.load().iloc[-TEN_YEARS:].to_csv(prices)
        helped = seconds("--help", cache=caches[0], repeats=3)
        turns = [[seconds("forecast", prices, cache=cache) for _ in range(2)] for cache in caches]
    first, later = map(min, zip(*turns, strict=True))
    return [
        Row("`streamvol --help`", f"{helped:.2f} s"),
        Target(must=3, goal=1.5, less_is_better=True).row(
            "The first `forecast` of a ten-year file, compiling included",
            f"{first:.1f} s",
            f"A later one: {later:.1f} s",
            first / later,
        ),
    ]
