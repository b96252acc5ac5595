"""The `streamvol` command. Subcommand NAME is the function, or group, NAME in cli/NAME.py."""

import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from streamvol.errors import InputError, ServiceError, StateError
from streamvol.version import __version__

COMMANDS = (
    "forecast",
    "risk",
    "demo",
    "run",
    "publish",
    "feed",
    "tail",
    "state",
    "replay",
    "backtest",
    "fit",
    "diagnose",
    "train",
)
# Messages and events are many small objects without cycles: collecting often only costs time.
GC_THRESHOLD = 200_000, 5, 5


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamvol {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Streaming volatility forecasts, VaR and model selection. Try `forecast`, `risk` or `demo`."""


def build(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # those print local variables, which may be secrets
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        command = getattr(importlib.import_module(f"streamvol.cli.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    # The matrices are tiny, and the cores are shared out by symbol.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(*GC_THRESHOLD)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for locales that lack a character
    try:
        build(asked or COMMANDS)(prog_name="streamvol")
    except (InputError, ServiceError, StateError, OSError) as error:
        print(f"streamvol: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
