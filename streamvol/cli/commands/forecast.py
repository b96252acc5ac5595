"""streamvol forecast"""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import engine_flags, uses
from streamvol.cli.reading import book_flags, read_with_books, reading_flags
from streamvol.errors import InputError

if TYPE_CHECKING:
    from streamvol.report.forecast.published import LatestFigures
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import BookOptions, ReadOptions

_UNLIMITED = 10_000  # columns of text


@uses(held=book_flags, settings=engine_flags, reading=reading_flags)
def forecast(
    files: Annotated[
        list[Path], typer.Argument(help="Closes, bars or ticks. - is standard input.")
    ],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    held: "BookOptions",
    history: Annotated[
        bool, typer.Option("--history", help="Every day's forecast, not only the latest.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every figure as CSV.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the events as JSON lines, as replay does.")
    ] = False,
) -> None:
    """Print tomorrow's volatility, VaR and ES for each symbol, and each portfolio."""
    from streamvol.progress import on_stderr
    from streamvol.report.forecast.published import publish
    from streamvol.report.inputs import without_service

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    own = without_service(settings.risk)
    books, messages = read_with_books(files, reading, held, own, bar=False)
    published = publish(messages, books, own, history, settings.worker.threads, on_stderr)
    if as_json:
        sys.stdout.buffer.writelines(line + b"\n" for line in published.lines)
    else:
        (_print_csv if as_csv else _print_tables)(published, settings)
    sys.stdout.flush()
    for sentence in published.sentences():
        print(sentence, file=sys.stderr)
    if published.failed:
        raise typer.Exit(1)


def _print_csv(published: "LatestFigures", settings: "ServiceSettings") -> None:
    from streamvol.report.as_csv import CsvWriter
    from streamvol.report.forecast.rows import columns_of, rows_of

    # Two passes, so that the rows need not all be held.
    header = columns_of(rows_of(published.events(), settings.risk))
    writer = CsvWriter(sys.stdout, header)
    for row in rows_of(published.events(), settings.risk):
        writer.write(map(row.get, header))


def _print_tables(published: "LatestFigures", settings: "ServiceSettings") -> None:
    from streamvol.report.blocks import in_terminal
    from streamvol.report.forecast.layout import blocks
    from streamvol.report.tables import plain

    # In a pipe, each row stays on one line.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED
    print(plain(in_terminal(blocks(list(published.events()), settings.risk)), width))
