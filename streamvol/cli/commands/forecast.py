"""streamvol forecast"""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.daily import DailyOptions, daily_flags
from streamvol.cli.options import engine_flags, uses
from streamvol.cli.reading import book_flags, read_with_books, reading_flags
from streamvol.errors import InputError

if TYPE_CHECKING:
    from streamvol.portfolio.settings import PortfolioSettings
    from streamvol.report.forecast.latest import LatestFigures
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import BookOptions, ReadOptions

_UNLIMITED = 10_000  # columns of text


@uses(held=book_flags, daily=daily_flags, settings=engine_flags, reading=reading_flags)
def forecast(
    settings: "ServiceSettings",
    reading: "ReadOptions",
    held: "BookOptions",
    daily: DailyOptions,
    files: Annotated[
        list[Path] | None, typer.Argument(help="Closes, bars or ticks. - is standard input.")
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="Every day's forecast, not only the latest.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every figure as CSV.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the events as JSON lines, as replay does.")
    ] = False,
) -> None:
    """Print tomorrow's volatility, VaR and ES for each symbol, and each portfolio."""
    from streamvol.market.calendars import Calendars
    from streamvol.report.daily import fail_on
    from streamvol.report.daily.job import opened
    from streamvol.report.forecast.latest import latest_figures
    from streamvol.report.risk.gather import input_files

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    files = files or []
    has_input = bool(files or held.positions or reading.announcements)
    with opened(daily.plan(settings, has_input, history=history), settings.risk) as job:
        own, known = job.settings, job.figures.symbols
        books, messages = read_with_books(files, reading, held, own, bar=False, known=known)
        inputs = input_files(prices=files, positions=held.positions) if daily.state else []
        published = latest_figures(job, messages, books, inputs, daily.as_of)
    if as_json:
        sys.stdout.buffer.writelines(entry.content + b"\n" for entry in published.entries)
    else:
        (_print_csv if as_csv else _print_tables)(published, own)
    sys.stdout.flush()
    for sentence in published.notes:
        print(sentence, file=sys.stderr)
    if published.failed:
        raise typer.Exit(1)
    calendars = Calendars(own)
    findings = [*fail_on.of_symbols(published.symbols, calendars, daily.now)]
    daily.exit_on([*findings, *published.books.findings(calendars, daily.now)])


def _print_csv(published: "LatestFigures", settings: "PortfolioSettings") -> None:
    from streamvol.report.as_csv import CsvWriter
    from streamvol.report.forecast.rows import columns_of, rows_of

    # Two passes, so that the rows need not all be held.
    header = columns_of(rows_of(published.events(), settings))
    writer = CsvWriter(sys.stdout, header)
    for row in rows_of(published.events(), settings):
        writer.write(map(row.get, header))


def _print_tables(published: "LatestFigures", settings: "PortfolioSettings") -> None:
    from streamvol.report.blocks import in_terminal
    from streamvol.report.forecast.layout import blocks
    from streamvol.report.tables import plain

    # In a pipe, each row stays on one line.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED
    print(plain(in_terminal(blocks(list(published.events()), settings)), width))
