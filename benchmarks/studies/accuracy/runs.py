"""Series through the engine, as a row a day."""

import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import streamvol
from streamvol.engine.history.builder import build_histories
from streamvol.engine.settings import EngineSettings
from streamvol.market.calendars import Calendars
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.reader import read_files

DATA = Path(os.environ.get("STREAMVOL_DATA", "."))
GARCH = {"bank": "GARCH(1,1)", "bound_outliers": False}  # the peer, refitted daily on raw returns
# The file of each series with realized variance or intraday bars, and its calendar.
REALIZED = {
    "S&P 500": ("realized/oxfordman_spx.csv.gz", None),
    "SPY": ("realized/spy_rm.csv", None),
    "NIFTY 50": ("intraday/nifty50_1min.csv.gz", "XBOM"),
    "Bitcoin": ("intraday/btcusd_30min.csv.gz", None),
}


def in_parallel(study, items):
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(study, items))


def panel(name):
    """Each symbol's frame of prices."""
    return dict(list(pd.read_parquet(DATA / f"panel/{name}.parquet").groupby("symbol")))


def realized_prices(path, calendar):
    """A row for each day, with the bars summed up."""
    settings = EngineSettings(calendar=calendar)
    messages = read_files([DATA / path], ReadOptions(), Calendars(settings))
    (history,) = build_histories(messages, settings).values()
    days = pd.DataFrame(
        {
            "date": pd.to_datetime(history.days(), unit="D"),
            "close": history.closes(),
            "high": history["tick_high"],
            "low": history["tick_low"],
            "realized_variance": history.realized(),
        }
    )
    return days[1:]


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
        "announcement": forecast.announcement,
    }
    row |= {f"variance_{each.days}": each.average_variance for each in forecast.horizons}
    for risk in forecast.risk:
        row[f"var_{risk.level}_{risk.position}"] = risk.var
        row[f"es_{risk.level}_{risk.position}"] = risk.es
    return row
