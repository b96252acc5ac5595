"""Positions as a Python caller gives them."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from streamvol.errors import InputError
from streamvol.portfolio.positions.message import Positions, parse_positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.sources.files.books.checks import Checks
from streamvol.sources.files.books.layout.vocabulary import meaning
from streamvol.sources.files.books.prices import Prices
from streamvol.sources.files.books.reader import Books, read_books
from streamvol.sources.files.formats.frame import is_frame, to_pandas
from streamvol.sources.files.options import BookOptions, ReadOptions
from streamvol.sources.files.read_report import FileReport

_SIZES = ("quantity", "value", "weight", "dv01")
_DATES = ("datetime64", "datetime", "date", "period")


def as_books(
    held: BookOptions,
    options: ReadOptions,
    settings: PortfolioSettings,
    prices: Prices | None = None,
    *,
    proposed: bool = False,
) -> Books:
    """`held.positions` is paths, a frame laid out like a file, messages, rows, or sizes by symbol.

    Sizes are a dict, a Series, or a frame of dates by symbols.

    >>> books = as_books(BookOptions({"SPY": 100}), ReadOptions(), PortfolioSettings())
    >>> [(book.portfolio, book.symbols) for book in books.positions]
    [('portfolio', ('SPY',))]
    """
    data, report = held.positions, FileReport("positions")
    if isinstance(data, Mapping) and not {"positions", "symbol"}.isdisjoint(data):
        data = [data] if not isinstance(data.get("symbol"), list) else pd.DataFrame(data)
    if isinstance(data, list | tuple):
        if data and not proposed and all(isinstance(item, str | os.PathLike) for item in data):
            return read_books(held, options, settings, prices)
        if not data or not all(isinstance(item, Mapping) for item in data):
            raise InputError("a list of positions must hold messages or rows, as dicts")
        if any("positions" in item for item in data):
            checks = Checks(prices or Prices(), settings, report)
            books = [_message(item, held, settings, checks) for item in data]
            checks.finish()
            return Books(books, report)
        data = pd.DataFrame([_row(item) for item in data])
    elif not (data is None or isinstance(data, str | os.PathLike)):
        table = _long(data, held, report)
        held = (
            held if table is None else replace(held, positions_are=held.positions_are or "holdings")
        )
        data = data if table is None else table
    found = read_books(replace(held, positions=data), options, settings, prices, proposed=proposed)
    found.report.notes += report.notes
    return found


def _message(
    fields: Mapping[str, Any], held: BookOptions, settings: PortfolioSettings, checks: Checks
) -> Positions:
    if "positions" not in fields:
        example = '{"portfolio": "desk", "positions": [{"symbol": "SPY", "quantity": 100}]}'
        raise InputError(f"give positions like {example}")
    defaults = {"currency": held.currency} if held.currency else {}
    book = parse_positions({**defaults, **fields}, settings.max_positions)
    assert isinstance(book, Positions)
    checks.book(book)
    return book


def _row(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A position as a message has it, with a column for each of its tags."""
    if not isinstance(tags := fields.get("tags"), Mapping):
        return dict(fields)
    return {name: value for name, value in fields.items() if name != "tags"} | dict(tags)


def _long(data: Any, held: BookOptions, report: FileReport) -> pd.DataFrame | None:
    """Sizes by symbol as a table with a row for each. None for a frame that is such a table."""
    if isinstance(data, Mapping):
        if not data:
            raise InputError("positions is empty")
        if all(isinstance(book, Mapping | pd.Series) for book in data.values()):
            books = {name: pd.Series(book) for name, book in data.items()}
            sizes = pd.concat(books, names=["portfolio", "symbol"])
        else:
            sizes = pd.Series(data).rename_axis("symbol")
    elif isinstance(data, pd.Series):
        sizes = data.rename_axis("symbol") if data.index.nlevels == 1 else data
    elif is_frame(data):
        frame = to_pandas(data)
        if (
            any(len(str(name)) > 3 and _role(name) in _SIZES for name in frame)
            or held.position_columns
        ):
            return (
                None
                if frame.index.inferred_type != "string" or frame.index.name
                else _indexed(frame)
            )
        if (sizes := _stacked(frame)) is None:
            return None
    else:
        return None
    if sizes.index.nlevels == 2 and None in sizes.index.names:
        dated = sizes.index.levels[0].inferred_type in _DATES
        sizes = sizes.rename_axis(["date" if dated else "portfolio", "symbol"])
    return sizes.rename(_kind_of_size(sizes, held, report)).reset_index()


def _role(name: object) -> str:
    return (meaning(str(name)) or ("",))[0]


def _indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """An index of words with no name holds the symbols, unless a column does."""
    return frame if "symbol" in map(_role, frame) else frame.rename_axis("symbol").reset_index()


def _stacked(frame: pd.DataFrame) -> "pd.Series | None":
    """A frame of dates by symbols. A date on which nothing is held closes the book."""
    if frame.index.inferred_type not in _DATES and _role(frame.columns[0]) == "date":
        frame = frame.set_index(frame.columns[0])
    elif frame.index.inferred_type not in _DATES and _role(frame.index.name) != "date":
        return None
    if not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)) or "qty" in map(
        str.lower, map(str, frame)
    ):
        return None
    frame = frame.where(frame != 0).rename_axis(index="date", columns="symbol").astype(float)
    frame.loc[frame.isna().all(axis=1), frame.columns[0]] = 0.0
    return frame.stack().dropna()


def _kind_of_size(sizes: pd.Series, held: BookOptions, report: FileReport) -> str:
    if _role(sizes.name) in _SIZES:
        return _role(sizes.name)
    if held.book_size:
        return "weight"
    if pd.api.types.is_float_dtype(sizes) and sizes.abs().max() <= 1 and (sizes % 1 != 0).any():
        books = sizes.groupby(level=0).sum() if sizes.index.nlevels > 1 else pd.Series(sizes.sum())
        if all(math.isclose(total, 1, abs_tol=0.01) for total in books if total):
            report.note(
                "took sizes that add up to 1 as weights: shares go in a Series named quantity"
            )
            return "weight"
        report.note("took the fractions as quantities: for weights, give book_size")
    return "quantity"
