"""streamvol fit"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import settings_flags, uses
from streamvol.cli.reading import read, reading_flags, show_report
from streamvol.errors import InputError

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import ReadOptions


@uses(settings=settings_flags("calendar"), reading=reading_flags)
def fit(
    file: Annotated[Path, typer.Argument(help="Closes, bars or ticks. - is standard input.")],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    model: Annotated[
        str, typer.Option(metavar="NAME", help="Such as GJR(1,1)-t or AR(1)-EGARCH(1,1).")
    ] = "GARCH(1,1)",
    returns: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Take this column as the returns, in its own units."),
    ] = None,
    last: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Use only the last N returns.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Fit one model to a whole file, and print its estimates and standard errors."""
    from streamvol.models.model import load_model
    from streamvol.models.sample import Window
    from streamvol.progress import progress_bar
    from streamvol.report.fit import FitResult, returns_alone
    from streamvol.report.series import only_series
    from streamvol.sources.files.convert.returns import read_returns

    chosen, days = load_model(model), slice(-last if last else None, None)
    if returns is None:
        _, series = only_series(read([file], reading, settings.risk), settings.risk, reading.symbol)
        for note in series.notes:
            typer.echo(note, err=True)
        window = Window(*(column[days] for column in series.window))
    elif chosen.needs_measure:
        raise InputError(
            f"{chosen.spec.name} needs ticks, highs and lows, or realized variances beside the "
            "closes: give prices, and leave out --returns"
        )
    else:
        values, _, report = read_returns(file, returns, reading)
        show_report(report)
        window = returns_alone(values[days])
    with progress_bar("Fitting", 1):
        result = FitResult(window, model)
    for warning in result.warnings:
        typer.echo(warning, err=True)
    typer.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else result.summary())
