"""A small firm with shares, an option, a bond, a future and two currencies, as files."""

import json

import numpy as np
import pandas as pd

from tests.report.prices import command, prices

DAYS = 80
NAME = "=1+1<img src=x onerror=alert(1)>[red]"
CLOSES = pd.DataFrame(
    {s: prices(DAYS, seed)["close"] for seed, s in enumerate(["A", "0700", "FUT"])}
)
CLOSES["EURUSD"] = prices(DAYS, 7)["close"] / 90
CLOSES["YIELD"] = 0.1 + np.log(prices(DAYS, 8)["close"] / 100) * 3
DATES = [str(day.date()) for day in CLOSES.index]
BOOK = f"""portfolio,symbol,type,quantity,dv01,strike,expiry,multiplier,currency,sector,book
{NAME},A,stock,1000,,,,,USD,@tech,
{NAME},0700,stock,-400,,,,,EUR,media,
{NAME},A,put,3,,100,2016-06-17,100,USD,@tech,
macro,FUT,future,2,,,,50,USD,metals,
macro,YIELD,bond,,85,,,,USD,rates,
firm,,,,,,,,,,{NAME}
firm,,,,,,,,,,macro
"""
SETTINGS = """bank = "EWMA"
risk_days = [1, 10]
risk_paths = 1000
symbol_settings = {YIELD = {returns = "absolute"}}
limits = {firm = {var = 100000}, macro = {var = 10}}
scenarios = {"Stocks fall" = {shocks = {A = "-20%"}}}
"""


class Firm:
    """Its files in a folder, and the commands on them."""

    def __init__(self, folder):
        self.folder = folder
        self.book, self.config = self.write("book.csv", BOOK), self.write("risk.toml", SETTINGS)
        self.flags = ["--positions", self.book, "--config", self.config, "--currency", "USD"]
        self.state = ["--state", folder / "state"]

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def prices(self, rows=slice(None), closes=CLOSES):
        long = closes[rows].reset_index().melt("date", var_name="symbol", value_name="close")
        return self.write("prices.csv", long.to_csv(index=False))

    def stored(self):
        return {path.name: path.read_bytes() for path in (self.folder / "state").iterdir()}


def events(*words):
    """What a command prints as JSON, by portfolio or symbol."""
    done = command(*words, "--json")
    assert done.exit_code == 0, done.stderr
    found = map(json.loads, done.stdout.splitlines())
    return {event.get("portfolio") or event["symbol"]: event for event in found}


def var_of(event, days=1):
    return next(r["var"] for r in event["risk"] if (r["days"], r["level"]) == (days, 0.99))
