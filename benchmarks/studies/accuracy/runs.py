"""Series through the engine, as a row a day.

Release 1 runs this file too, as a script, so it uses nothing of streamvol but `Monitor`.
"""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import streamvol

DATA = Path(os.environ.get("STREAMVOL_DATA", "."))


def in_parallel(study, items):
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(study, items))


def panel(name):
    """Each symbol's frame of prices."""
    return dict(list(pd.read_parquet(DATA / f"panel/{name}.parquet").groupby("symbol")))


def messages_of(prices, closes_alone=False):
    """From a frame with `date`, `close` and perhaps more of a close's fields."""
    more = [] if closes_alone else ["open", "high", "low", "realized_variance"]
    rows = prices.loc[prices.close > 0, prices.columns.intersection(["date", "close", *more])]
    rows = rows.assign(symbol="X", date=pd.to_datetime(rows.date).dt.strftime("%Y-%m-%d"))
    return rows.to_dict("records")


def run(messages, **settings):
    monitor = streamvol.Monitor(**settings)
    return table_of(
        [event for message in messages for event in monitor.update(message)] + monitor.flush()
    )


def run_release_1(jobs):
    """`run` for each pair of messages and settings."""
    from benchmarks.release1 import release_1

    done = subprocess.run(
        [sys.executable, "-P", __file__],
        input=pickle.dumps(jobs),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": release_1()},
        check=True,
    )
    return pickle.loads(done.stdout)


def table_of(events):
    """By the day on which each forecast was made. `coming_N` is the next N days' mean square."""
    rows = {event.as_of: _row(event) for event in events if event.type == "forecast"}
    days = pd.DataFrame.from_dict(rows, orient="index")
    days.index = pd.to_datetime(days.index)
    for n in (1, 10, 22):
        days[f"coming_{n}"] = (days["return"] ** 2).rolling(n).mean().shift(-n)
        days[f"return_{n}"] = days["return"].rolling(n).sum().shift(-n)
    return days


def qlike(days, horizon=1, column=None):
    variance = days[column or f"variance_{horizon}"]
    return np.log(variance) + days[f"coming_{horizon}"] / variance


def _row(forecast):
    row = {
        "return": forecast.observed.log_return,
        "close": forecast.observed.close,
        "announcement": getattr(forecast, "announcement", False),
    }
    row |= {f"variance_{each.days}": each.average_variance for each in forecast.horizons}
    for risk in forecast.risk:
        row[f"var_{risk.level}_{risk.position}"] = risk.var
        row[f"es_{risk.level}_{risk.position}"] = risk.es
    return row


if __name__ == "__main__":
    tables = [run(messages, **settings) for messages, settings in pickle.load(sys.stdin.buffer)]
    pickle.dump(tables, sys.stdout.buffer)
