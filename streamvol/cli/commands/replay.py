"""streamvol replay"""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import engine_flags, uses
from streamvol.cli.reading import book_flags, read_with_books, reading_flags

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from streamvol.portfolio.combined import CombinedEngine
    from streamvol.portfolio.positions.message import Positions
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
    from streamvol.engine.forecasting.forecaster import FIRST_FORECAST
    from streamvol.portfolio.combined import CombinedEngine
    from streamvol.state_folder import StateFolder

    engine = CombinedEngine(settings.risk)
    with ExitStack() as stack:
        folder = stack.enter_context(StateFolder(state)) if state else None
        if folder:
            engine.restore(folder.load())
        books, messages = read_with_books(files, reading, held, settings.risk, known=engine.symbols)
        old = _enter(engine, books)
        for event in run_through(engine, messages, settings.worker.threads):
            sys.stdout.buffer.write(event.to_json() + b"\n")
        # Output first: after a crash the next run repeats events, with their ids, and loses none.
        sys.stdout.flush()
        changes = engine.take_changes()
        if folder:
            folder.commit(changes.records)

    notes = [f"dropped as {why}: {count:,}" for why, count in sorted(changes.work.dropped.items())]
    if old:
        notes.append(f"dated positions that are too old to revise the stored state: {old:,}")
    if changes.work.refit_failures:
        notes.append(f"failed refits: {changes.work.refit_failures:,} of {changes.work.refits:,}")
    for status in filter(None, changes.statuses.values()):
        if status.quarantined:
            notes.append(f"{status.symbol!r} is quarantined: {status.quarantined}")
        elif status.forecast is None:
            days, needed = len(status.history), FIRST_FORECAST + 1
            notes.append(f"{status.symbol!r} has {days} of the {needed} days that a forecast needs")
    portfolios = [status for status in engine.take_portfolios().values() if status]
    notes += (note for status in portfolios for note in _portfolio_notes(status))
    for note in notes:
        print(note, file=sys.stderr)
    failed = any(alert.kind == "failed" for book in portfolios for alert in book.recent_alerts)
    if failed or any(status and status.quarantined for status in changes.statuses.values()):
        raise typer.Exit(1)


def _enter(engine: "CombinedEngine", books: "Sequence[Positions]") -> int:
    """How many were too old. A file that grows every night begins with such positions."""
    from streamvol.market.wire.rejections import Rejection

    old = 0
    for book in books:
        try:
            engine.enter(book)
        except Rejection as why:
            if why.reason != "too_old":
                raise
            old += 1
    return old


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
