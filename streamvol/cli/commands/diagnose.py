"""streamvol diagnose"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import settings_flags, uses
from streamvol.cli.output_files import HtmlFlag, check_target, write_page
from streamvol.cli.reading import read, reading_flags, show_report

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import ReadOptions


@uses(settings=settings_flags("calendar"), reading=reading_flags)
def diagnose(
    file: Annotated[Path, typer.Argument(help="Closes, bars or ticks. - is standard input.")],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    model: Annotated[
        str, typer.Option(help="The model whose residuals are tested.")
    ] = "GARCH(1,1)",
    returns: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Take this column as returns, as it is.")
    ] = None,
    break_date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The break of the Chow test. Default: the middle."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every result as JSON.")] = False,
    html: HtmlFlag = None,
) -> None:
    """Test a series and a model's residuals, and decide between GARCH and stochastic volatility."""
    from rich.console import Console

    from streamvol.models.names import parse_model
    from streamvol.progress import progress_bar
    from streamvol.report.diagnose.run import examine
    from streamvol.report.fit import returns_alone
    from streamvol.report.inputs import as_date
    from streamvol.report.series import only_series
    from streamvol.sources.files.convert.returns import read_returns
    from streamvol.sources.files.formats.opening import stem

    model, date = parse_model(model).name, as_date(break_date, "--break-date")
    check_target("--html", html)
    if returns:
        values, dates, report = read_returns(file, returns, reading)
        show_report(report)
        symbol, window = reading.symbol or stem(file), returns_alone(values)
    else:
        symbol, series = only_series(
            read([file], reading, settings.risk), settings.risk, reading.symbol
        )
        for note in series.notes:
            typer.echo(note, err=True)
        window, dates = series.window, series.dates
    with progress_bar("Testing", 1):
        result = examine(symbol, window, dates, model, date)
    if as_json:
        print(result.to_json())
    else:
        Console().print(result)
    if html:
        write_page(html, result.to_html())
