"""`streamvol run`."""

import os
import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import ENGINE, HTTP, settings_flags, uses
from streamvol.cli.reading import book_flags, reading_flags
from streamvol.cli.service_input import read_input
from streamvol.errors import InputError

if TYPE_CHECKING:
    from streamvol.market.messages import Input
    from streamvol.portfolio.combined import AnyEvent
    from streamvol.portfolio.positions.message import PositionsInput
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import BookOptions, ReadOptions

PANEL = "Without a broker"


@uses(settings=settings_flags("bootstrap", *HTTP, *ENGINE), reading=reading_flags, held=book_flags)
def run(
    settings: "ServiceSettings",
    reading: "ReadOptions",
    held: "BookOptions",
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="SYMBOL", help="With --feed: the venue's symbols."),
    ] = None,
    create_topics: Annotated[
        bool, typer.Option("--create-topics", help="Create the topics that are missing.")
    ] = False,
    feed: Annotated[
        str | None,
        typer.Option(
            metavar="VENUE",
            help="Take ticks from coinbase, binance or kraken, and print events as JSON lines.",
            rich_help_panel=PANEL,
        ),
    ] = None,
    history: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Prices to learn from first.", rich_help_panel=PANEL),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Save here, and resume from here. Without --feed, only show the folder's page.",
            rich_help_panel=PANEL,
        ),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option(help="A websocket address other than the venue's.", rich_help_panel=PANEL),
    ] = None,
) -> None:
    """Run the service on Kafka or, with --feed, in one process with no broker."""
    # Until the service takes the signals over, there is nothing to save.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))

    if held.dry_run:
        raise InputError("To see what the files hold, use `streamvol publish --dry-run`")
    if feed is None:
        if words or history or url or held.positions or reading.announcements:
            raise InputError(
                "symbols, --history and --url go with --feed VENUE, as do --positions and "
                "--announcements. On Kafka, send files with `streamvol publish`."
            )
        if state:
            from streamvol.service.standalone.viewer import serve_folder

            serve_folder(settings, state)
            return
        from streamvol.service.kafka.worker import serve_kafka

        serve_kafka(settings.replace(create_topics=True) if create_topics else settings)
        return

    if create_topics:
        raise InputError("--create-topics is for Kafka, and --feed runs without it")
    # An option takes one value, so the files after --history's first arrive among the symbols.
    files = [word for word in words or () if history and _is_file(word)]
    symbols = [word for word in words or () if word not in files]
    if not symbols:
        raise InputError("--feed needs symbols too: --feed coinbase BTC-USD ETH-USD")
    paths = [*(history or ()), *map(Path, files)]
    source = read_input(paths, held, reading, settings.risk, bar=False)
    _run_local(settings, source, feed, symbols, url, state)


def _is_file(word: str) -> bool:
    """No venue's symbols end as a data file does, so a mistyped name is still taken for a file."""
    endings = (".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".json", ".jsonl")
    return os.path.isfile(word) or word.lower().endswith(endings)


def _run_local(
    settings: "ServiceSettings",
    source: Iterable["Input | PositionsInput"],
    venue: str,
    symbols: list[str],
    url: str | None,
    state: Path | None,
) -> None:
    from streamvol.service.standalone.runner import serve_local
    from streamvol.sources.live.feed import Feed

    feed = Feed(venue, symbols, url)
    serve_local(settings, source, state=state, on_events=_print, exit_at_end=False, feed=feed)


def _print(events: list["AnyEvent"]) -> None:
    sys.stdout.buffer.writelines(event.to_json() + b"\n" for event in events)
    sys.stdout.buffer.flush()
