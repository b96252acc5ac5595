"""Make the weights that streamvol comes with, by `streamvol train`, and say if they changed.

STREAMVOL_DATA=folder python -m benchmarks.studies.train_pooled
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT
from benchmarks.studies.accuracy.runs import DATA, realized_prices

WEIGHTS = ROOT / "streamvol/models/pooled/weights.json"
DEMO_STOCKS = "AAPL,IBM,MSFT"
REALIZED = ("S&P 500", "SPY", "NIFTY 50")


def main():
    panel, before = DATA / "panel/train.parquet", WEIGHTS.read_bytes()
    kinds = pd.read_parquet(panel, columns=["symbol", "kind"]).drop_duplicates()
    # Four fifths of the days are those of US stocks, which would drown out the other markets.
    others = ",".join(kinds.symbol[kinds.kind != "stock"])
    shares = [f"--share={share}" for share in (f"{DEMO_STOCKS}=0", f"{others},RV*=1", "*=0.4")]
    with tempfile.TemporaryDirectory() as folder:
        realized = Path(folder, "realized.parquet")
        frames = [realized_prices(name).assign(symbol=f"RV{n}") for n, name in enumerate(REALIZED)]
        pd.concat(frames).to_parquet(realized, index=False)
        command = ["train", panel, realized, "--until", "2017-12-31", *shares, "--output", WEIGHTS]
        subprocess.run([sys.executable, "-m", "streamvol", *command], check=True)
    print("The weights are", "the same." if WEIGHTS.read_bytes() == before else "new.")


if __name__ == "__main__":
    main()
