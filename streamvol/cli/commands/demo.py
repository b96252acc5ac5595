"""streamvol demo"""

import itertools
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import ENGINE, HTTP, settings_flags, uses
from streamvol.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterable

    from streamvol.market.messages import Input
    from streamvol.portfolio.positions.message import Positions
    from streamvol.service.settings import ServiceSettings


@uses(settings=settings_flags(*ENGINE, *HTTP))
def demo(
    settings: "ServiceSettings",
    exit_at_end: Annotated[
        bool, typer.Option("--exit", help="Stop at the end of the data, not at Ctrl-C.")
    ] = False,
    export: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the demo's data here, as files to try."),
    ] = None,
) -> None:
    """Run the service on bundled data, with no broker."""
    from streamvol.cli import demo_data
    from streamvol.market.calendars import Calendars

    settings = settings.replace(calendar=settings.risk.calendar or "XNYS")
    calendar = Calendars(settings.risk).for_symbol(demo_data.SIMULATED)
    if export:
        try:
            print(*demo_data.export(export, calendar), sep="\n")
            print(f"For --positions: {demo_data.export_positions(export)}", file=sys.stderr)
        except OSError as error:
            raise InputError(f"--export needs a writable folder: {error}") from None
        return
    with tempfile.TemporaryDirectory() as folder:
        files = demo_data.export(Path(folder), calendar)
        _serve(settings, files, demo_data.export_positions(Path(folder)), exit_at_end)


def _serve(
    settings: "ServiceSettings", files: list[Path], positions: Path, exit_at_end: bool
) -> None:
    from streamvol.cli.demo_view import DemoView
    from streamvol.market.calendars import Calendars
    from streamvol.service.standalone.runner import serve_local
    from streamvol.sources.files.books.reader import read_books
    from streamvol.sources.files.options import BookOptions, ReadOptions
    from streamvol.sources.files.reader import read_files

    view = DemoView(settings.risk.alert_level)
    view.introduce()

    def at_end(url: str) -> None:
        view.summarize(None if exit_at_end else url)

    options = ReadOptions()
    source: Iterable[Input | Positions] = itertools.chain(
        read_books(BookOptions(positions), options, settings.risk).positions,
        read_files(files, options, Calendars(settings.risk)),
    )
    serve_local(
        settings, source, state=None, on_events=view.show, exit_at_end=exit_at_end, on_end=at_end
    )
