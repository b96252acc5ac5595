"""The table of docs/how-to/portfolios.md: the 99% VaR of random books, against two usual methods.

STREAMVOL_DATA=folder python -m benchmarks.studies.portfolios [--cache FOLDER] [--panel train]

The books are drawn from panel/test.parquet. The method was chosen on books from the training panel.
"""

import argparse
import os
import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from streamvol.market.messages import Close
from streamvol.portfolio.core import PortfolioEngine
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.positions.message import Holding, Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.stats.var_tests import kupiec

LEVEL, LEAD_IN, FEWEST_DAYS, BOOKS_OF_A_KIND = 0.99, 500, 400, 12
PERIOD = 10  # days
SETTINGS = PortfolioSettings(levels=[LEVEL], horizons=(), risk_days=(1, PERIOD))
SPANS = {
    "test": ("2014", "2018"),
    "train": ("2009-06", "2012"),
}  # the data's start, and the score's
US = {
    "test": "AAPL DBC EMLC GLD IBM LQD MSFT NVDA QQQ SPY XLK XLP XLV",
    "train": "AMZN BND GLD IWM JPM MS QCOM SPY TXN XLB XLI XLY",
}
OTHERS_IN_TRAINING = "BTC-USD CLF EURJPY FTSE N225 STOXX USDCHF ZBF"
METHODS = "streamvol", "RiskMetrics", "Historical simulation"


class RandomBook(NamedTuple):
    kind: str
    across_markets: bool
    values: pd.Series  # money, by symbol
    first: pd.Timestamp
    last: pd.Timestamp


def read_panel(name):
    panel = pd.read_parquet(Path(os.environ["STREAMVOL_DATA"]) / "panel" / f"{name}.parquet")
    panel["date"] = pd.to_datetime(panel["date"])
    if name == "train":
        panel = panel[panel["symbol"].isin(f"{US[name]} {OTHERS_IN_TRAINING}".split())]
    return panel[(panel["date"] >= SPANS[name][0]) & (panel["close"] > 0)]


def member_records(symbol, days, cache):
    """What the symbol writes to the member table. This is most of the study's time."""
    path = cache and cache / f"{symbol}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    prices = days[["close", "open", "high", "low"]].to_numpy().tolist()
    engine = ExportingEngine(SETTINGS)
    engine.hold([symbol])
    engine.process(
        Close(symbol, date.date(), *(price if price > 0 else None for price in row))
        for date, row in zip(days["date"], prices, strict=True)
    )
    records = [(key, value) for _, key, value in engine.take_factor_records()]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(records))
    return records


def random_books(closes, panel):
    """Each is scored while all its members trade, from the 501st day of the youngest."""
    random = np.random.default_rng(14)
    known = {symbol: closes[symbol].dropna().index for symbol in closes}
    for across_markets in (False, True):
        universe = list(closes) if across_markets else US[panel].split()
        for kind in ("long", "long-short", "pair"):
            made = 0
            while made < BOOKS_OF_A_KIND:
                count = 2 if kind == "pair" else random.integers(4, 9)
                symbols = random.choice(universe, count, replace=False).tolist()
                values = pd.Series(random.uniform(0.5e5, 1.5e5, count), symbols)
                if kind != "long":
                    values.iloc[count // 2 :] *= -1
                first = max(pd.Timestamp(SPANS[panel][1]), *(known[s][LEAD_IN] for s in symbols))
                last = min(known[symbol][-1] for symbol in symbols)
                if len(pd.bdate_range(first, last)) >= FEWEST_DAYS:
                    made += 1
                    yield RandomBook(kind, across_markets, values, first, last)


def published(books, records):
    """Each book's profit and its two VaRs by date, from the production engine."""
    table = FactorTable(SETTINGS)
    for key, value in records:
        table.apply(key, value)
    engine = PortfolioEngine(SETTINGS, table)
    for number, book in enumerate(books):
        held = tuple(Holding(symbol, value=value) for symbol, value in book.values.items())
        engine.enter(Positions(str(number), book.first.date(), held))
        engine.enter(Positions(str(number), book.last.date(), ()))
    days, messages = [{} for _ in books], engine.finish()
    while engine.has_work:
        for event in engine.process(messages):
            if event.type == "portfolio":
                figures = {"pnl": event.pnl} | {risk.days: risk.var for risk in event.risk}
                days[int(event.portfolio)][pd.Timestamp(event.as_of)] = figures
        messages = []
    return [pd.DataFrame.from_dict(figures, "index", float) for figures in days]


def profit(book, closes, days=1):
    """On every day on which a member traded, computed here with no help from the engine."""
    prices = closes[book.values.index].dropna(how="all").ffill().dropna()
    return (prices.pct_change(days) @ book.values).dropna()


def score(pnl, var, days):
    """Kupiec's test takes only periods that do not overlap."""
    breached = -pnl > var
    loss = ((1 - LEVEL - breached) * (pnl + var)).mean()
    return {
        "rate": breached.mean(),
        "passes": kupiec(breached[::days], LEVEL).p_value >= 0.05,
        "loss": loss,
    }


def judge(book, ours, closes, days):
    """For several days, the other two methods scale their VaR by the square root of time."""
    daily, dates = profit(book, closes), ours.index[days:]
    np.testing.assert_allclose(ours["pnl"][dates], daily[dates], rtol=1e-6, atol=1e-6)
    riskmetrics = stats.norm.ppf(LEVEL) * np.sqrt((daily**2).ewm(alpha=0.06).mean())
    historical = -daily.rolling(LEAD_IN, min_periods=250).quantile(1 - LEVEL)
    forecasts = ours[days], riskmetrics * days**0.5, historical * days**0.5
    pnl = profit(book, closes, days)[dates]
    scores = [score(pnl, var.shift(days)[dates], days) for var in forecasts]
    for method, found in zip(METHODS, scores, strict=True):
        labels = {"method": method, "kind": book.kind, "across": book.across_markets}
        yield found | labels | {"loss": found["loss"] / scores[1]["loss"], "days": len(dates)}


def show(title, rows):
    for method in METHODS:
        own = rows[rows["method"] == method]
        passes, rate = f"{own['passes'].sum()} of {len(own)}", own["rate"].mean()
        print(f"| {title} | {method} | {rate:.2%} | {passes} | {own['loss'].median():.3f} |")


def show_all(rows):
    print(f"{rows['days'].min()} to {rows['days'].max()} days, median {rows['days'].median():.0f}")
    print("| Books | Method | Breached | Pass Kupiec | Quantile loss |\n|---|---|---|---|---|")
    show("All", rows)
    for kind, some in rows.groupby("kind"):
        show(kind.capitalize(), some)
    for across, some in rows.groupby("across"):
        show("Across markets" if across else "US only", some)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", choices=list(SPANS), default="test")
    parser.add_argument("--cache", type=Path, help="keep the symbols' forecasts here between runs")
    arguments = parser.parse_args()
    panel = read_panel(arguments.panel)
    cache = arguments.cache and arguments.cache / arguments.panel
    records = [r for pair in panel.groupby("symbol") for r in member_records(*pair, cache)]
    closes = panel.pivot(index="date", columns="symbol", values="close")
    books = list(random_books(closes, arguments.panel))
    results = list(zip(books, published(books, records), strict=True))
    for days in SETTINGS.risk_days:
        print(f"\nThe {days}-day VaR")
        show_all(pd.DataFrame(row for pair in results for row in judge(*pair, closes, days)))


if __name__ == "__main__":
    main()
