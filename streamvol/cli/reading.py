"""The flags that every command which reads price files shares, and the reading itself."""

import sys
from collections.abc import Collection, Iterator, Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from streamvol.progress import on_stderr, progress_bar
from streamvol.sources.files.options import BookOptions, ReadOptions

if TYPE_CHECKING:
    from streamvol.engine.settings import EngineSettings
    from streamvol.market.messages import Input
    from streamvol.portfolio.positions.message import Positions
    from streamvol.portfolio.settings import PortfolioSettings
    from streamvol.sources.files.books.prices import Prices
    from streamvol.sources.files.read_report import FileReport
    from streamvol.sources.files.reader import Reading


def _option(
    text: str, *names: str, metavar: str | None = None, panel: str = "Reading files"
) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel=panel
    )


def _book_option(text: str, *names: str, metavar: str | None = None) -> Any:
    return _option(text, *names, metavar=metavar, panel="Positions")


def reading_flags(
    symbol: Annotated[
        str | None, _option("The symbol of a file with no symbol column. Default: its name.")
    ] = None,
    columns: Annotated[
        str | None,
        _option("What the columns hold: date=Day,close=5 or date,open,high,low,close."),
    ] = None,
    timezone: Annotated[
        str | None, _option("The zone of times that have none: Europe/Berlin, UTC, UTC-5.")
    ] = None,
    dayfirst: Annotated[
        bool | None, _option("How to read 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None,
    decimal: Annotated[
        str | None, _option("The decimal mark, where the numbers do not show it.", metavar=".|,")
    ] = None,
    encoding: Annotated[
        str | None, _option("The code page of a file that is not UTF-8 or UTF-16: cp1252, gbk.")
    ] = None,
    bar_stamp: Annotated[
        Literal["start", "end"] | None, _option("Which end of an intraday bar its time marks.")
    ] = None,
    announcements: Annotated[
        Path | None,
        _option("Scheduled events such as earnings, as symbol,date,when.", metavar="FILE"),
    ] = None,
    mapping: Annotated[
        Path | None,
        _option("Symbols for the ISINs and other names in positions, as from,to.", metavar="FILE"),
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        symbol, columns, timezone, dayfirst, decimal, encoding, bar_stamp, announcements, mapping
    )


def book_flags(
    positions: Annotated[
        list[Path] | None,
        _book_option(
            "Holdings or trades: a broker's export, or symbol,quantity. May be repeated.",
            metavar="FILE",
        ),
    ] = None,
    position_columns: Annotated[
        list[str] | None,
        _book_option(
            "What its columns hold: symbol=Ticker,quantity=3,ignore=Delta. Once, or for each file."
        ),
    ] = None,
    positions_are: Annotated[
        Literal["holdings", "trades"] | None,
        _book_option("Whether the rows of a date are a whole book, or add to those before."),
    ] = None,
    currency: Annotated[
        str | None, _book_option("The books' currency, such as USD.", metavar="CODE")
    ] = None,
    book_size: Annotated[
        float | None, _book_option("The value of a book that is given as weights.", metavar="MONEY")
    ] = None,
    dry_run: Annotated[
        bool, _book_option("Show what was read, and do nothing with it.", "--dry-run")
    ] = False,
) -> BookOptions:
    return BookOptions(
        positions or None, position_columns, positions_are, currency, book_size, dry_run
    )


def read(
    paths: Sequence[Path],
    reading: ReadOptions,
    settings: "EngineSettings",
    *,
    bar: bool = True,
    whole: bool = False,
) -> Iterator["Input"]:
    """Any announcements, then the files' messages in time order.

    Every file is checked, and reported on, before the first message.
    A bar shows the parsing and then, with `bar`, how much the caller has taken.
    `whole` keeps the ticks' bid and ask.
    """
    return _taken(_read_files(paths, reading, settings, whole), bar)


def read_with_books(
    paths: Sequence[Path],
    reading: ReadOptions,
    held: BookOptions,
    settings: "PortfolioSettings",
    *,
    bar: bool = True,
    whole: bool = False,
    known: Collection[str] = (),
) -> tuple[Sequence["Positions"], Iterator["Input"]]:
    """The books, checked against the prices, and what `read` gives. A dry run ends here.

    `known` are the symbols that have prices elsewhere, as in stored state.
    """
    files = _read_files(paths, reading, settings, whole)
    books: Sequence[Positions] = ()
    if held.positions is not None:
        from streamvol.sources.files.books.describe import describe
        from streamvol.sources.files.books.prices import Prices

        prices = Prices(files, {*files.timeline.symbols.names(), *known})
        books = _read_books(held, reading, settings, prices)
        if held.dry_run:
            print("\n".join(describe(books, prices)), end="")
    if held.dry_run:
        raise typer.Exit
    return books, _taken(files, bar)


def read_trades(
    path: Path, reading: ReadOptions, held: BookOptions, settings: "PortfolioSettings"
) -> Sequence["Positions"]:
    """Proposed trades, added up: one message with no date for each portfolio that they name.

    With no column of portfolios there is one message, which has the name of the file.
    """
    own = replace(held, positions=path, position_columns=None, positions_are="trades")
    return _read_books(own, reading, settings, None, proposed=True)


def _read_books(
    held: BookOptions,
    reading: ReadOptions,
    settings: "PortfolioSettings",
    prices: "Prices | None",
    proposed: bool = False,
) -> Sequence["Positions"]:
    from streamvol.sources.files.books.reader import read_books

    books = read_books(held, reading, settings, prices, proposed=proposed)
    for sentence in books.understood:
        print(sentence, file=sys.stderr)
    for report in books.reports:
        show_report(report)
    return books.positions


def _read_files(
    paths: Sequence[Path], reading: ReadOptions, settings: "EngineSettings", whole: bool
) -> "Reading":
    from streamvol.market.calendars import Calendars
    from streamvol.sources.files.reader import read_files

    with progress_bar("Reading", len(paths)) as show:
        files = read_files(paths, reading.under(settings), Calendars(settings), show, whole=whole)
    for report in files.reports:
        show_report(report)
    return files


def _taken(files: "Reading", bar: bool) -> Iterator["Input"]:
    # Output that scrolls past on the same terminal would tear the bar, and shows progress itself.
    if not bar or sys.stdout.isatty():
        return iter(files)
    return on_stderr(files, "Working", files.timeline.length, _row_count)


def show_report(report: "FileReport") -> None:
    for sentence in report.sentences():
        print(sentence, file=sys.stderr)


def _row_count(message: "Input") -> int:
    return len(message) if isinstance(message, Sized) else 1
