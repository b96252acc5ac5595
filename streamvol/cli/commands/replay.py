"""streamvol replay"""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import engine_flags, uses
from streamvol.cli.reading import book_flags, read_with_books, reading_flags

if TYPE_CHECKING:
    from collections.abc import Iterator

    from streamvol.portfolio.status import PortfolioStatus
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import BookOptions, ReadOptions


@uses(held=book_flags, settings=engine_flags, reading=reading_flags)
def replay(
    files: Annotated[
        list[Path], typer.Argument(help="Closes, bars or ticks. - is standard input.")
    ],
    settings: "ServiceSettings",
    reading: "ReadOptions",
    held: "BookOptions",
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Resume from this folder, and save to it at the end."),
    ] = None,
) -> None:
    """Run files through the engine, and print its events as JSON lines."""
    from streamvol.engine.driver import run_through
    from streamvol.portfolio.combined import CombinedEngine
    from streamvol.report.daily.changes import Stored
    from streamvol.report.daily.figures import Figures
    from streamvol.report.daily.run import collect, enter
    from streamvol.report.daily.settings import remember
    from streamvol.state_folder import StateFolder

    engine, figures = CombinedEngine(settings.risk), Figures()
    with ExitStack() as stack:
        folder = stack.enter_context(StateFolder(state)) if state else None
        records = folder.load() if folder else {}
        engine.restore(records)
        collect(engine, figures)
        stored, (record, notes) = Stored(engine, figures), remember(records, settings.risk)
        books, messages = read_with_books(
            files, reading, held, settings.risk, known=figures.symbols
        )
        if old := enter(engine, books):
            notes.append(f"dated positions that are too old to revise the stored state: {old:,}")
        for event in run_through(engine, messages, settings.worker.threads):
            sys.stdout.buffer.write(event.to_json() + b"\n")
            figures.take([event] if folder else ())
        # Output first: after a crash the next run repeats events, with their ids, and loses none.
        sys.stdout.flush()
        work = collect(engine, figures)
        if folder:
            folder.commit(figures.records | record)

    notes += (*figures.dropped_notes(), *stored.differences().sentences())
    if work.refit_failures:
        notes.append(f"failed refits: {work.refit_failures:,} of {work.refits:,}")
    notes += figures.symbol_notes(s for s, each in figures.symbols.items() if not each.forecast)
    notes += (note for status in figures.books.values() for note in _portfolio_notes(status))
    for note in notes:
        print(note, file=sys.stderr)
    alerts = (alert for book in figures.books.values() for alert in book.recent_alerts)
    failed = any(alert.kind == "failed" for alert in alerts)
    if failed or any(each.quarantined for each in figures.symbols.values()):
        raise typer.Exit(1)


def _portfolio_notes(status: "PortfolioStatus") -> "Iterator[str]":
    from streamvol.portfolio.wording import listed

    name, latest = f"portfolio {status.portfolio!r}", status.latest
    if latest is None:
        yield f"{name} has no figures: no member has a forecast on or after its positions' date"
        return
    if latest.missing:
        yield f"{name} leaves out members that have no forecast: {listed(latest.missing)}"
    if latest.stale:
        yield f"{name} has stale members on {latest.as_of}: {listed(latest.stale)}"
