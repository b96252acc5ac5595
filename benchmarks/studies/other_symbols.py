"""What `implied` and `leader` do to the forecasts' QLIKE and to the breaches of their VaR.

    python -m benchmarks.studies.other_symbols [2017] [implied | leader | panel]...

The rules were chosen on the years up to 2017, which `2017` shows. Without it, the years from 2018
on are scored. The other arguments choose among the parts.
"""

import sys

import pandas as pd

from benchmarks.studies.accuracy.runs import DATA, in_parallel, messages_of, panel, qlike, table_of
from streamvol.engine.core import Engine
from streamvol.engine.history.builder import build_histories
from streamvol.engine.settings import EngineSettings
from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.factors.rows import input_closes, rows_of

HORIZONS = 1, 10, 22
IMPLIED = [
    ("aapl", "VXAPL"),
    ("sp500", "VIX"),
    ("sp500", "VIX9D"),
    ("sp500", "VIX3M"),
    ("wti_futures", "OVX"),
]
LED = [("nikkei225", "XTKS"), ("nikkei225", None), ("ftse100", "XLON")]


def daily(name, years):
    prices = pd.read_csv(DATA / f"daily/{name}.csv", parse_dates=["date"])
    return prices[prices.date.dt.year.between(*years)]


def index(name, years):
    levels = pd.read_csv(DATA / f"options/{name}.csv", parse_dates=["DATE"])
    prices = pd.DataFrame({"date": levels.DATE, "close": levels.iloc[:, -1]}).dropna()
    return prices[prices.date.dt.year.between(*years)]


def compare(job):
    """The change in mean QLIKE at each horizon, the breach rates, and the last weight."""
    prices, other, kind, calendar, first_scored = job
    calendars = {"X": calendar, "I": "XNYS"} if calendar else {}
    settings = EngineSettings(calendars=calendars, levels=(0.99,))
    others = [parse_message(m | {"symbol": "I"}) for m in messages_of(other, closes_alone=True)]
    given = input_closes("I", rows_of(build_histories(others, settings)["I"]))
    own = [parse_message(message) for message in messages_of(prices)]
    events = Engine(settings.model_copy(update={kind: "I"})).process([given, *own])
    before, after = (
        table_of(each).iloc[480:-22].loc[first_scored : other.date.max()]
        for each in (Engine(settings).process(own), events)
    )
    row = {f"{n} days": (qlike(after, n) - qlike(before, n)).mean() for n in HORIZONS}
    for name, days in ("breached without", before), ("breached with", after):
        row[name] = (-days["return_1"] > days["var_0.99_long"]).mean()
    weights = [e.adjustments[0].weight for e in events if e.type == "forecast"]
    return row | {"weight": next(w for w in reversed(weights) if w is not None), "days": len(after)}


def table(jobs):
    return pd.DataFrame(in_parallel(compare, jobs.values()), index=list(jobs)).round(4)


def main(choosing, parts):
    years, first = ((2006, 2017), "2012") if choosing else ((2013, 2100), "2018")
    leader = daily("sp500", years)
    if "implied" in parts:
        jobs = {
            f"{name} with {other}": (
                daily(name, years),
                index(other, years),
                "implied",
                None,
                first,
            )
            for name, other in IMPLIED
        }
        print(table(jobs).to_string())
    if "leader" in parts:
        jobs = {
            f"{name} ({code or 'no calendar'})": (daily(name, years), leader, "leader", code, first)
            for name, code in LED
        }
        print(f"\nLed by sp500\n{table(jobs).to_string()}")
    if "panel" in parts and not choosing:
        prices = panel("test").items()
        rows = table({name: (each, leader, "leader", None, first) for name, each in prices})
        print(f"\nThe test panel, led by sp500\n{rows.sort_values('1 days').to_string()}")
        print(rows.agg(["median", "max"]).to_string())


if __name__ == "__main__":
    given = set(sys.argv[1:])
    main("2017" in given, given - {"2017"} or {"implied", "leader", "panel"})
