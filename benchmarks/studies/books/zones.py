"""Ten days of books whose markets close at different hours: a US fund and a foreign index."""

import numpy as np
import pandas as pd

from benchmarks.studies.books.runs import PERIOD, closes_of, data, read_panel, run, within
from benchmarks.studies.books.shares import book_of
from streamvol.market.times import to_day
from streamvol.risk.scenarios.paths import PATHS

EVERY = 3  # days


def read_nifty(years):
    minutes = pd.read_csv(data("intraday/nifty50_1min.csv.gz"), index_col=0, parse_dates=True)
    minutes = minutes.tz_convert("Asia/Kolkata").tz_localize(None).between_time("09:16", "15:30")
    days = minutes.resample("D").agg({"high": "max", "low": "min", "close": "last"}).dropna()
    return within(years, days[days.index.weekday < 5])


def forecast_volatilities(table, books, date):
    """An event has only the tail, so the paths are asked for again. None has filled dates."""
    paths = table.market.on(to_day(date.date())).paths(PERIOD)
    for book in books:
        profits = np.zeros(PATHS)
        if book.first <= date <= book.last:
            profits = book.values.to_numpy() @ paths.changes(
                table.market.numbers(book.values.index)
            )
        yield profits.std() or np.nan


def study(years):
    market = read_panel(years, ["SPY", "QQQ", "N225", "FTSE"]) | {"NIFTY": read_nifty(years)}
    closes = closes_of(market)
    books = [
        book_of(years, closes, {fund: 1e5, index: size})
        for index in ("N225", "NIFTY", "FTSE")
        for fund in ("SPY", "QQQ")
        for size in (1e5, -1e5)
    ]
    engine, results = run(market, [book.positions() for book in books], (1, PERIOD))
    dates = closes["SPY"].dropna().loc[years.scored :].index[::EVERY]
    table = engine.portfolios.table
    forecasts = pd.DataFrame([list(forecast_volatilities(table, books, d)) for d in dates], dates)
    print("| Book | What followed / ten-day volatility | One day | Ten-day VaR breached |")
    print("|---" * 4 + "|")
    for number, (book, ours) in enumerate(zip(books, results, strict=True)):
        ours = ours.iloc[:-1]
        followed = {days: book.profit(closes, days).shift(-days) for days in (1, PERIOD)}
        ten = followed[PERIOD] / (forecasts[number] * np.sqrt(ours["adjustment"]))
        one = followed[1] / ours["volatility"]
        breached = (followed[PERIOD] + ours[f"var {PERIOD}"]).dropna() < 0
        name = (" and " if book.values.min() > 0 else " less ").join(book.values.index)
        ten, one = (np.sqrt((ratios**2).mean()) for ratios in (ten, one))
        print(f"| {name} | {ten:.2f} | {one:.2f} | {breached.mean():.2%} |")
