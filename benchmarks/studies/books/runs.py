"""Market data, and books run through the production engine."""

import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from streamvol.market.messages import Close
from streamvol.market.times import NEVER
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.message import parse_positions
from streamvol.portfolio.settings import PortfolioSettings

LEVEL, PERIOD = 0.99, 10
LEAD_IN = 500  # days that a symbol has before its books are scored


class Years(NamedTuple):
    name: str
    start: str  # of the data
    scored: str
    end: str


YEARS = {
    "test": Years("test", "2014", "2018", "2026"),
    "train": Years("train", "2009-06", "2012", "2017"),
}


def data(name):
    return Path(os.environ["STREAMVOL_DATA"]) / name


def read_panel(years, symbols=None):
    """Each symbol's prices by date."""
    panel = pd.read_parquet(data(f"panel/{years.name}.parquet"))
    panel = panel[(panel["close"] > 0) & panel["symbol"].isin(symbols or panel["symbol"])]
    panel = panel.set_index(pd.to_datetime(panel["date"]))
    return {symbol: within(years, days) for symbol, days in panel.groupby("symbol")}


def within(years, days):
    return days.sort_index().loc[years.start : years.end]


def closes_of(market):
    return pd.DataFrame({symbol: days["close"] for symbol, days in market.items()})


def scored_span(years, closes):
    """The first and last date on which all these symbols trade and are past their lead-in."""
    known = [closes[symbol].dropna().index for symbol in closes]
    first = max(pd.Timestamp(years.scored), *(dates[LEAD_IN] for dates in known))
    return first, min(dates[-1] for dates in known)


def run(market, books, days=(1,), symbol_settings=None, **settings):
    """The engine at the end, and each book's profit, VaR and ES by date.

    A book is its lists of positions by date.
    """
    own = symbol_settings or {"*": {"risk_days": (1,)}}  # spares the symbols' own paths
    engine = CombinedEngine(
        PortfolioSettings(
            levels=[LEVEL],
            horizons=(),
            risk_days=days,
            symbol_settings=own,
            crises=False,
            **settings,
        )
    )
    if days == (1,):
        engine.portfolios.detail_from = -NEVER  # the headline figures are enough
    for number, book in enumerate(books):
        for date, positions in book.items():
            message = {"portfolio": str(number), "date": f"{date:%F}", "positions": positions}
            engine.enter(parse_positions(message))
    found = defaultdict(dict)
    for messages in _batches(market, engine):
        for event in engine.process(messages):
            if event.type == "portfolio":
                figures = found[int(event.portfolio)][pd.Timestamp(event.as_of)] = {}
                figures |= {
                    name: getattr(event, name) for name in ("pnl", "volatility", "adjustment")
                }
                for risk in event.risk:
                    figures |= {f"var {risk.days}": risk.var, f"es {risk.days}": risk.es}
    frames = [pd.DataFrame.from_dict(found[n], "index", float) for n in range(len(books))]
    return engine, [frame.sort_index() for frame in frames]


def _batches(market, engine):
    """A quarter of a year at a time, in the order of time."""
    quarters = defaultdict(list)
    for symbol, days in market.items():
        rows = days.reindex(columns=["close", "open", "high", "low"]).to_numpy().tolist()
        for date, (close, *rest) in zip(days.index, rows, strict=True):
            rest = (price if price > 0 else None for price in rest)
            quarters[date.year, date.quarter].append(Close(symbol, date.date(), close, *rest))
    for quarter in sorted(quarters):
        yield sorted(quarters[quarter], key=lambda close: close.date)
    yield engine.finish()
