"""Random books of stocks, funds, indices, futures, currencies and coins, for one day and ten."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.studies.books.runs import PERIOD, closes_of, read_panel, run, scored_span
from benchmarks.studies.books.scores import score_linear, show

FEWEST_DAYS, BOOKS_OF_A_KIND = 400, 12
US = {
    "test": "AAPL DBC EMLC GLD IBM LQD MSFT NVDA QQQ SPY XLK XLP XLV",
    "train": "AMZN BND GLD IWM JPM MS QCOM SPY TXN XLB XLI XLY",
}
OTHERS_IN_TRAINING = "BTC-USD CLF EURJPY FTSE N225 STOXX USDCHF ZBF"


class Book(NamedTuple):
    values: pd.Series  # money by symbol, held constant
    first: pd.Timestamp
    last: pd.Timestamp

    def positions(self):
        held = [{"symbol": symbol, "value": value} for symbol, value in self.values.items()]
        return {self.first: held, self.last: []}

    def profit(self, closes, days):
        """On every day on which one of its symbols traded."""
        prices = closes[self.values.index].dropna(how="all").ffill().dropna()
        return (prices.pct_change(days) @ self.values).dropna()


def book_of(years, closes, values):
    return Book(pd.Series(values), *scored_span(years, closes[list(values)]))


def random_books(years, closes):
    random = np.random.default_rng(14)
    for where, universe in ("US only", US[years.name].split()), ("Across markets", list(closes)):
        for kind in ("Long", "Long and short", "Pair"):
            made = 0
            while made < BOOKS_OF_A_KIND:
                count = 2 if kind == "Pair" else random.integers(4, 9)
                symbols = random.choice(universe, count, replace=False).tolist()
                values = random.uniform(0.5e5, 1.5e5, count)
                if kind != "Long":
                    values[count // 2 :] *= -1
                book = book_of(years, closes, dict(zip(symbols, values, strict=True)))
                if len(pd.bdate_range(book.first, book.last)) >= FEWEST_DAYS:
                    made += 1
                    yield book, {"kind": kind, "where": where}


def study(years):
    chosen = f"{US['train']} {OTHERS_IN_TRAINING}".split() if years.name == "train" else None
    market = read_panel(years, chosen)
    closes = closes_of(market)
    books = list(random_books(years, closes))
    _, results = run(market, [book.positions() for book, _ in books], (1, PERIOD))
    for days in (1, PERIOD):
        print(f"\nThe {days}-day VaR")
        rows = []
        for (book, labels), ours in zip(books, results, strict=True):
            rows += score_linear(ours, partial(book.profit, closes), days, **labels)
        show(rows, "kind", "where")
