"""A file or a frame of positions, through the stages to the messages of its books."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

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


def read_books(
    held: BookOptions,
    options: ReadOptions,
    settings: PortfolioSettings,
    prices: Prices | None = None,
    *,
    proposed: bool = False,
) -> Books:
    """The books in a path or a frame, checked against any prices.

    Trades that are `proposed` add up to one message with no date for each portfolio.
    """
    if held.positions is None:
        return Books()
    if held.book_size is not None and not 0 < held.book_size < math.inf:
        raise InputError(f"--book-size must be a positive amount, not {held.book_size:g}")
    given, prices, mapping = (
        Given.parse(held.position_columns),
        prices or Prices(),
        read_mapping(options),
    )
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
