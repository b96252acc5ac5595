"""Made-up prices that end on 2024-03-15, and what the reader makes of a file beside them."""

import datetime as dt

import numpy as np
import pandas as pd

from streamvol.market.messages import Close
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.report.portfolio.inputs import as_books
from streamvol.sources.files.books.prices import Prices
from streamvol.sources.files.options import BookOptions, ReadOptions
from tests.sources.files.helpers import write

LAST = {
    "KO": 60.0, "GE": 170.5, "F": 12.25, "BRK-B": 400.0, "BP.L": 480.0, "6758.T": 13000.0,
    "SAP": 175.0, "ES": 5100.0, "US10Y": 4.3, "USDJPY": 150.0, "GBPUSD": 1.25, "EURUSD": 1.1,
}  # fmt: skip
DAYS = pd.bdate_range(end="2024-03-15", periods=55).date
THREE = {"KO": 100, "GE": 40, "F": 2000}  # worth 6,000 + 6,820 + 24,500 = 37,320
CALL = "GE 2024-04-19 180 call"


def closes(splits=None):
    """Each price steps between its last close and 0.5% below it. A split divides it."""
    for symbol, last in LAST.items():
        on, ratio = (splits or {}).get(symbol, (dt.date.min, 1))
        for day, step in zip(DAYS, np.resize([1, 0.995], len(DAYS)), strict=True):
            close = last * step * (ratio if day < on else 1)
            yield Close(symbol, day, close, split=ratio if day == on else None)


def read(folder, content, splits=None, settings=None, reading=None, mapping=None, **flags):
    source = write(folder, content, "mine.csv") if isinstance(content, str | bytes) else content
    options = ReadOptions(mapping=mapping, **reading or {})
    prices = Prices(list(closes(splits)), LAST)
    return as_books(
        BookOptions(source, **flags), options, PortfolioSettings(**settings or {}), prices
    )


def sizes(book):
    found = {}
    for held in book.holdings:
        size = held.quantity or held.dv01 or held.value or 0
        found[held.label] = found.get(held.label, 0) + size
    return found


def held(books):
    """Of the one portfolio, at its last date."""
    assert len({book.portfolio for book in books.positions}) == 1
    return sizes(books.positions[-1])


def said(books):
    return "\n".join([*books.understood, *books.report.sentences()])


def doubts(books):
    """What the checks against the file and the prices found."""
    return [note for note in books.report.notes if note.startswith(("line ", "no prices"))]
