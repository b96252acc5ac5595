"""Tight hedges: one stock or fund against a similar one, for the same money and both ways round."""

from functools import partial

from benchmarks.studies.books.runs import closes_of, read_panel, run
from benchmarks.studies.books.scores import score_linear, show
from benchmarks.studies.books.shares import book_of

PAIRS = {
    "test": "AAPL/MSFT IBM/MSFT NVDA/AAPL SPY/QQQ QQQ/XLK MSFT/XLK AAPL/QQQ XLP/XLV SPY/XLV "
    "HDFCBANK/SBIN",
    "train": "JPM/MS QCOM/TXN AMGN/GILD APC/DVN DUK/AEP SPY/IWM QQQ/XLK SPY/QQQ XLB/XLI AAPL/MSFT",
}


def study(years):
    pairs = [pair.split("/") for pair in PAIRS[years.name].split()]
    market = read_panel(years, [symbol for pair in pairs for symbol in pair])
    closes = closes_of(market)
    books = [book_of(years, closes, {a: size, b: -size}) for a, b in pairs for size in (1e5, -1e5)]
    _, results = run(market, [book.positions() for book in books])
    rows = []
    for book, ours in zip(books, results, strict=True):
        rows += score_linear(ours, partial(book.profit, closes))
    show(rows)
