"""A file or a frame of positions, through the stages to the messages of its books."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle

from streamvol.errors import InputError
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.sources.files.books.assembly import Assembly
from streamvol.sources.files.books.checks import Checks
from streamvol.sources.files.books.entries import EncodedBooks
from streamvol.sources.files.books.layout.columns import Given, find_columns
from streamvol.sources.files.books.layout.sections import (
    Section,
    choose_tables,
    read_statement,
    section_of,
)
from streamvol.sources.files.books.prices import Prices
from streamvol.sources.files.books.rows import Collected, Context, RowReader
from streamvol.sources.files.formats.opening import named_errors
from streamvol.sources.files.matching import read_mapping
from streamvol.sources.files.options import BookOptions, ReadOptions
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.tables import read_tables


@dataclass(frozen=True)
class Books:
    """The messages in the order of their dates, and what to tell the user about them."""

    positions: Sequence[Positions] = ()
    report: FileReport = field(default_factory=lambda: FileReport(""))
    understood: Sequence[str] = ()  # how its columns and dates were read, where that is no doubt
    later_reports: Sequence[FileReport] = ()  # of the files after the first

    @property
    def reports(self) -> list[FileReport]:
        return [self.report, *self.later_reports]


def read_books(
    held: BookOptions,
    options: ReadOptions,
    settings: PortfolioSettings,
    prices: Prices | None = None,
    *,
    proposed: bool = False,
) -> Books:
    """The books in a path, a list of paths or a frame, checked against any prices.

    Trades that are `proposed` add up to one message with no date for each portfolio.
    """
    if held.positions is None:
        return Books()
    if held.book_size is not None and not 0 < held.book_size < math.inf:
        raise InputError(f"--book-size must be a positive amount, not {held.book_size:g}")
    sources = held.positions if isinstance(held.positions, list | tuple) else [held.positions]
    columns = held.position_columns or ""
    columns = [columns] if isinstance(columns, str) else list(columns)
    if len(columns) not in (1, len(sources)):
        raise InputError(
            "give --position-columns once, or once for each --positions, with '' for a file that "
            "needs none"
        )
    prices = prices or Prices()
    files = [
        _read(
            replace(held, positions=source), Given.parse(own), options, settings, prices, proposed
        )
        for source, own in zip(sources, cycle(columns))
    ]
    if len(files) == 1:
        return files[0]
    understood = [sentence for file in files for sentence in file.understood]
    first, *later = (file.report for file in files)
    return Books(EncodedBooks(_together(files)), first, understood, later)


def _together(files: Sequence[Books]) -> Iterator[Positions]:
    """A message is a whole book, so one file's would replace another's of that name and date."""
    seen: dict[str, dict[dt.date | None, Books]] = {}
    for file in files:
        for book in file.positions:
            dates = seen.setdefault(book.portfolio, {})
            rivals = [dates.get(book.date), dates.get(None)] if book.date else list(dates.values())
            if other := next((each for each in rivals if each and each is not file), None):
                raise InputError(
                    f"{other.report.name} and {file.report.name} both hold the portfolio "
                    f"{book.portfolio!r}: give each book a name of its own, by the file's name or "
                    "a column `portfolio`, and add them up with --firm"
                )
            dates[book.date] = file
            yield book


def _read(
    held: BookOptions,
    given: Given,
    options: ReadOptions,
    settings: PortfolioSettings,
    prices: Prices,
    proposed: bool,
) -> Books:
    mapping = read_mapping(options)
    tables, report = read_tables(held.positions, options, given.knows, list(given.names))
    with named_errors(report.name):
        found = [find_columns(table, given) for table in tables]
        chosen = choose_tables(found, given, held.positions_are, report)
        context = Context(held, options, mapping, prices.symbols, report)
        collected, section = Collected(), Section()
        for number, columns in enumerate(chosen):
            section = section_of(columns.table, section, chosen)
            section = RowReader(columns, number, context, collected).read(section)
        if not report.rows:
            raise InputError("; ".join(["holds no positions", *report.reasons()]))
        statement = read_statement(tables, [columns.table for columns in chosen], options)
        checks = Checks(prices, settings, report)
        assembly = Assembly(chosen, collected, statement, context, prices, checks, settings)
        books = EncodedBooks(assembly.books(proposed))
        checks.finish()
    said = [columns.summary() for columns in chosen if not columns.is_plain] + assembly.understood
    return Books(books, report, [f"{report.name}: {text}" for text in dict.fromkeys(said)])
