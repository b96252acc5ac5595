"""What Python callers pass in, as messages, options and dates."""

import datetime as dt
import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamvol.engine.settings import EngineSettings
from streamvol.engine.validation import validate
from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Close, Input, Ticks
from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.report.portfolio.inputs import as_books
from streamvol.sources.files.announcements import read_announcements
from streamvol.sources.files.books.prices import Prices
from streamvol.sources.files.books.reader import Books
from streamvol.sources.files.frames import is_frame, read_frame
from streamvol.sources.files.options import BookOptions, ReadOptions
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.reader import Reading, read_files

_BOOK_FLAGS = {"position_columns": str, "positions_are": str, "currency": str, "book_size": Real}


class Inputs(NamedTuple):
    """What the arguments of `forecast`, `backtest` and `risk` hold."""

    settings: PortfolioSettings
    books: Sequence[Positions]
    messages: Iterable[Input]


def as_inputs(
    prices: Any, keywords: dict[str, Any], symbol: str | None, known: Collection[str] | None = None
) -> Inputs:
    """The keywords are settings and the reading flags. The books are checked against the prices.

    `known` are the symbols that have prices elsewhere, as in stored state. With them, `prices` may
    be None.
    """
    options, held, settings = _take_all(keywords, symbol)
    messages, reports = _read(
        prices, options.under(settings), Calendars(settings), known is not None
    )
    books = Books()
    if held.positions is not None:
        messages = messages if isinstance(messages, Reading) else list(messages)
        books = as_books(
            held, options, settings, Prices(messages, {*_symbols(messages), *(known or ())})
        )
    _warn([*reports, *books.reports])
    return Inputs(settings, books.positions, messages)


def as_trades(data: Any, keywords: dict[str, Any]) -> Sequence[Positions]:
    """Proposed trades in any form that positions take, added up for each portfolio."""
    options, held, settings = _take_all(dict(keywords), None)
    own = replace(held, positions=data, position_columns=None, positions_are="trades")
    books = as_books(own, options, settings, proposed=True)
    _warn([books.report])
    return books.positions


def _take_all(
    keywords: dict[str, Any], symbol: str | None
) -> tuple[ReadOptions, BookOptions, PortfolioSettings]:
    """`positions` holds the portfolios, unless it is the setting of that name: long or short."""
    options = take_read_options(keywords, symbol)
    books = None if names_sides(keywords.get("positions")) else keywords.pop("positions", None)
    flags = {name: keywords.pop(name) for name in _BOOK_FLAGS if name in keywords}
    for name, value in flags.items():
        if value is not None and not isinstance(value, _BOOK_FLAGS[name]):
            raise InputError(
                f"{name} must be a {_BOOK_FLAGS[name].__name__.lower()}, not {value!r}"
            )
    if flags.get("positions_are") not in (None, "holdings", "trades"):
        raise InputError(
            f"positions_are: {flags['positions_are']!r} is neither 'holdings' nor 'trades'"
        )
    return options, BookOptions(books, **flags), validate(PortfolioSettings, keywords)


def _symbols(messages: Iterable[Input]) -> Iterable[str]:
    if isinstance(messages, Reading):
        return messages.timeline.symbols.names()
    priced = (each for each in messages if isinstance(each, Close | Ticks))
    return {
        s for each in priced for s in (each.symbols if isinstance(each, Ticks) else [each.symbol])
    }


def _warn(reports: list[FileReport]) -> None:
    """What the command line would print becomes a warning at the public function's caller."""
    for report in reports:
        for sentence in report.sentences():
            warnings.warn(sentence, stacklevel=4)


def names_sides(positions: Any) -> bool:
    if isinstance(positions, str):
        return set(re.split(r"[,\s]+", positions.strip())) <= {"long", "short"}
    return isinstance(positions, list | tuple | set) and all(isinstance(p, str) for p in positions)


def without_service(settings: EngineSettings, **changes: Any) -> PortfolioSettings:
    """Only the settings that decide the numbers go on to reports: the service's may be secrets."""
    given = settings.model_fields_set & PortfolioSettings.model_fields.keys()
    return validate(PortfolioSettings, {name: getattr(settings, name) for name in given} | changes)


def take_read_options(keywords: dict[str, Any], symbol: str | None) -> ReadOptions:
    """Remove from a caller's keywords those that stand for the reading flags, such as timezone."""
    names = [each.name for each in fields(ReadOptions) if each.compare and each.name in keywords]
    options = ReadOptions(symbol, **{name: keywords.pop(name) for name in names})
    for name in ("symbol", *names):
        value, kind = getattr(options, name), bool if name == "dayfirst" else str
        if (
            value is not None
            and name not in ("announcements", "mapping")
            and not isinstance(value, kind)
        ):
            raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")
    if options.bar_stamp not in (None, "start", "end"):
        raise InputError(f"bar_stamp: {options.bar_stamp!r} is neither 'start' nor 'end'")
    return options


def as_messages(data: Any, options: ReadOptions, calendars: Calendars) -> Iterable[Input]:
    """Files, a frame, a Series or array of closes, or messages."""
    messages, reports = _read(data, options, calendars)
    _warn(reports)
    return messages


def _read(
    data: Any, options: ReadOptions, calendars: Calendars, stored: bool = False
) -> tuple[Iterable[Input], list[FileReport]]:
    if data is None and stored:
        reading = read_files([], options, calendars)
        return reading, reading.reports
    if isinstance(data, str | os.PathLike):
        data = [data]
    if not is_frame(data) and not isinstance(data, np.ndarray):
        if isinstance(data, Mapping | bytes) or not isinstance(data, Iterable):
            raise InputError("give files, a DataFrame, a Series or array of closes, or messages")
        data = list(data)
        if not data:
            raise InputError("the data is empty")
        if all(isinstance(item, str | os.PathLike) for item in data):
            reading = read_files([Path(path) for path in data], options, calendars)
            return reading, reading.reports
        if isinstance(data[0], Mapping | list | Input):
            reports: list[FileReport] = []
            source = options.announcements
            announced = (
                [] if source is None else read_announcements(source, options, reports, calendars)
            )
            parsed = (item if isinstance(item, Input) else parse_message(item) for item in data)
            return chain(announced, parsed), reports
    reading = read_frame(data, options, calendars)
    return reading, reading.reports


def check_threads(threads: Any) -> None:
    if threads is not None and not (isinstance(threads, int | np.integer) and threads >= 1):
        raise InputError(f"threads must be 1 or more, not {threads!r}")


def as_date(value: dt.date | str | None, name: str) -> dt.date | None:
    try:
        if isinstance(value, dt.datetime | np.datetime64):
            value = str(value)[:10]
        return None if value is None else dt.date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{name}: {value!r} is not a date such as 2020-03-16") from None
