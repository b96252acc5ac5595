"""streamvol train"""

import datetime as dt
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import settings_flags, uses
from streamvol.cli.reading import read, reading_flags
from streamvol.errors import InputError
from streamvol.market.patterns import first_match

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import ReadOptions


@uses(settings=settings_flags("calendar"), reading=reading_flags)
def train(
    files: Annotated[list[Path], typer.Argument(help="Closes, bars or ticks of many symbols.")],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the weights.")],
    until: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Use no day after this one."),
    ] = None,
    share: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERNS=SHARE",
            help="Use this share of the days of these symbols: 'AAPL,IBM=0' or '*=0.5'. May be "
            "repeated, and the first match wins.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same weights.")] = 0,
) -> None:
    """Train the pooled model on your own prices. Load the result with pooled_weights."""
    from streamvol.engine.forecasting.pooled_training import train_pooled
    from streamvol.engine.history.builder import build_histories
    from streamvol.progress import progress_bar

    shares: dict[str, float] = {}
    for text in share or ():
        for pattern, part in _shares(text):
            shares.setdefault(pattern, part)
    if not output.parent.is_dir():
        raise InputError(f"--output: there is no folder {output.parent}")

    def share_of(symbol: str) -> float:
        pattern = first_match(symbol, shares)
        return 1.0 if pattern is None else shares[pattern]

    histories = build_histories(read(files, reading, settings.risk), settings.risk)
    with progress_bar("Training", 1.0) as progress:
        weights = train_pooled(histories, until.date() if until else None, share_of, seed, progress)
    output.write_bytes(weights.to_json())
    print(
        f"Trained on {weights.days:,} days of {weights.series:,} series, up to {weights.cutoff}. "
        f"Use it with --set pooled_weights={output}",
        file=sys.stderr,
    )


def _shares(text: str) -> list[tuple[str, float]]:
    patterns, _, number = text.rpartition("=")
    try:
        if patterns and 0 <= float(number) <= 1:
            return [(pattern.strip(), float(number)) for pattern in patterns.split(",")]
    except ValueError:
        pass
    raise InputError(f"--share takes patterns and a number from 0 to 1, such as '*=0.5': {text!r}")
