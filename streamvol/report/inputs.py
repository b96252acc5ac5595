"""What Python callers pass in, as messages, options and dates."""

import datetime as dt
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamvol.engine.settings import EngineSettings
from streamvol.engine.validation import validate
from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Input
from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.report.portfolio.inputs import as_positions
from streamvol.sources.files.frames import is_frame, read_frame
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.reader import read_files
from streamvol.sources.files.tables import read_announcements


class Request(NamedTuple):
    """What the keywords of `forecast` and `backtest` ask for."""

    options: ReadOptions
    settings: PortfolioSettings
    positions: list[Positions]


def as_request(keywords: dict[str, Any], symbol: str | None) -> Request:
    """`positions` holds the portfolios, unless it is the setting of that name: long or short."""
    options = take_read_options(keywords, symbol)
    books = None if _names_sides(keywords.get("positions")) else keywords.pop("positions", None)
    settings = validate(PortfolioSettings, keywords)
    positions = [] if books is None else as_positions(books, options, settings.max_positions)
    return Request(options, settings, positions)


class Inputs(NamedTuple):
    """What the arguments of `forecast`, `backtest` and `risk` hold."""

    settings: PortfolioSettings
    books: list[Positions]
    messages: Iterable[Input]


def as_inputs(prices: Any, keywords: dict[str, Any], symbol: str | None) -> Inputs:
    """The keywords are settings and the reading flags. The books are checked against the prices."""
    options, settings, books = as_request(keywords, symbol)
    return Inputs(settings, books, as_messages(prices, options, Calendars(settings)))


def _names_sides(positions: Any) -> bool:
    if isinstance(positions, str):
        return set(re.split(r"[,\s]+", positions.strip())) <= {"long", "short"}
    return isinstance(positions, list | tuple | set) and all(isinstance(p, str) for p in positions)


def without_service(settings: EngineSettings, **changes: Any) -> PortfolioSettings:
    """Only the settings that decide the numbers go on to reports: the service's may be secrets."""
    given = settings.model_fields_set & PortfolioSettings.model_fields.keys()
    return validate(PortfolioSettings, {name: getattr(settings, name) for name in given} | changes)


def take_read_options(keywords: dict[str, Any], symbol: str | None) -> ReadOptions:
    """Remove from a caller's keywords those that stand for the reading flags, such as timezone."""
    names = [each.name for each in fields(ReadOptions) if each.name in keywords]
    options = ReadOptions(symbol, **{name: keywords.pop(name) for name in names})
    for name in ("symbol", *names):
        value, kind = getattr(options, name), bool if name == "dayfirst" else str
        if value is not None and name != "announcements" and not isinstance(value, kind):
            raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")
    if options.bar_stamp not in (None, "start", "end"):
        raise InputError(f"bar_stamp: {options.bar_stamp!r} is neither 'start' nor 'end'")
    return options


def as_messages(data: Any, options: ReadOptions, calendars: Calendars) -> Iterable[Input]:
    """Files, a frame, a Series or array of closes, or messages.

    What the command line would say about them becomes a warning at the public function's caller.
    """
    messages, reports = _read(data, options, calendars)
    for report in reports:
        for sentence in report.sentences():
            warnings.warn(sentence, stacklevel=3)
    return messages


def _read(
    data: Any, options: ReadOptions, calendars: Calendars
) -> tuple[Iterable[Input], list[FileReport]]:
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
            announced = [] if source is None else read_announcements(source, options, reports)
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
