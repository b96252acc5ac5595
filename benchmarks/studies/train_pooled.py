"""Make the weights that streamvol comes with, by `streamvol train`, and say if they changed.

STREAMVOL_DATA=folder python -m benchmarks.studies.train_pooled
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT
from benchmarks.studies.accuracy.runs import DATA, REALIZED, realized_prices

WEIGHTS = ROOT / "streamvol/models/pooled/weights.json"
DEMO_STOCKS = "AAPL,IBM,MSFT"
NIFTY_CLOSE = "10:00"  # UTC


def realized_series(folder):
    """NIFTY's days end with its last bar of the session, whatever is printed after it."""
    (path, calendar), session = REALIZED["NIFTY 50"], Path(folder, "nifty.csv")
    bars = pd.read_csv(DATA / path, dtype=str)
    bars[bars.timestamp.str[11:16] <= NIFTY_CLOSE].to_csv(session, index=False)
    sources = REALIZED["S&P 500"], REALIZED["SPY"], (session, calendar)
    return [realized_prices(*source).assign(symbol=f"RV{n}") for n, source in enumerate(sources)]


def main():
    panel, before = DATA / "panel/train.parquet", WEIGHTS.read_bytes()
    kinds = pd.read_parquet(panel, columns=["symbol", "kind"]).drop_duplicates()
    # Four fifths of the days are those of US stocks, which would drown out the other markets.
    others = ",".join(kinds.symbol[kinds.kind != "stock"])
    shares = [f"--share={share}" for share in (f"{DEMO_STOCKS}=0", f"{others},RV*=1", "*=0.4")]
    with tempfile.TemporaryDirectory() as folder:
        realized = Path(folder, "realized.parquet")
        pd.concat(realized_series(folder)).to_parquet(realized, index=False)
        command = ["train", panel, realized, "--until", "2017-12-31", *shares, "--output", WEIGHTS]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # more would round differently
        subprocess.run([sys.executable, "-m", "streamvol", *command], env=one_thread, check=True)
    print("The weights are", "the same." if WEIGHTS.read_bytes() == before else "new.")


if __name__ == "__main__":
    main()
