"""streamvol backtest"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import engine_flags, uses
from streamvol.cli.output_files import HtmlFlag, check_target, write_page
from streamvol.cli.reading import book_flags, read_with_books, reading_flags

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import BookOptions, ReadOptions


@uses(settings=engine_flags, reading=reading_flags, held=book_flags)
def backtest(
    files: Annotated[
        list[Path], typer.Argument(help="Closes, bars or ticks. - is standard input.")
    ],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    held: "BookOptions",
    as_json: Annotated[bool, typer.Option("--json", help="Print every result as JSON.")] = False,
    html: HtmlFlag = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Score from this day. Earlier ones only warm up."),
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="Score up to this day, and read no further.")
    ] = None,
    break_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="Compare the days before and from this one.")
    ] = None,
) -> None:
    """Run files through the engine, and judge the forecasts and VaR it would have published."""
    from rich.console import Console

    from streamvol.progress import on_stderr
    from streamvol.report.backtest.run import make_plan, run
    from streamvol.report.inputs import as_date

    dates = as_date(start, "--start"), as_date(break_date, "--break-date"), as_date(end, "--end")
    plan = make_plan(settings.risk, *dates)
    check_target("--html", html)
    books, messages = read_with_books(files, reading, held, settings.risk, bar=False)
    result = run(messages, books, plan, settings.worker.threads, on_stderr)
    if as_json:
        print(result.to_json())
    else:
        Console().print(result)
    if html:
        write_page(html, result.to_html())
