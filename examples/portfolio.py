"""The risk of a hedged book, what each position adds to it, and what a trade would do."""

import sys
from importlib.resources import files
from pathlib import Path

import pandas as pd

import streamvol

folder = Path(sys.argv[1] if sys.argv[1:] else files("streamvol") / "cli/demo_data")
values = pd.Series({"AAPL": 400_000, "IBM": 600_000, "MSFT": -800_000})
book = pd.DataFrame({"portfolio": "desk-1", "symbol": values.index, "value": values.to_numpy()})
paths = [folder / f"{symbol}.csv" for symbol in values.index]

report = streamvol.risk(paths, book, trades={"MSFT": 5000})
desk = report.books.iloc[0]

print(f"{desk['portfolio']} at the close of {desk['as_of']:%Y-%m-%d}")
print(f"Value {desk['value']:,.0f}, gross {desk['gross']:,.0f}")
print(f"99% VaR {desk['var']:,.0f}, ES {desk['es']:,.0f}")
print(report.positions[["position", "value", "contribution"]].round().to_string(index=False))
print(f"After buying back 5,000 MSFT, the VaR would be {desk['what_if_var']:,.0f}")
