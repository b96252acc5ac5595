"""streamvol backtest"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.commands.replay import PositionsFile
from streamvol.cli.html_file import HtmlFlag, check_target, write_page
from streamvol.cli.options import engine_flags, uses
from streamvol.cli.reading import read, reading_flags

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import ReadOptions


@uses(settings=engine_flags, reading=reading_flags)
def backtest(
    files: Annotated[
        list[Path], typer.Argument(help="Closes, bars or ticks. - is standard input.")
    ],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    positions: PositionsFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every result as JSON.")] = False,
    html: HtmlFlag = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Score from this day. Earlier ones only warm up."),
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
    from streamvol.sources.files.positions import read_positions

    plan = make_plan(settings.risk, as_date(start, "--start"), as_date(break_date, "--break-date"))
    if html:
        check_target(html)
    books = read_positions(positions, reading, plan.settings.max_positions) if positions else []
    messages = read(files, reading, settings.risk, bar=False)
    result = run(messages, books, plan, settings.worker.threads, on_stderr)
    if as_json:
        print(result.to_json())
    else:
        Console().print(result)
    if html:
        write_page(html, result.to_html())
