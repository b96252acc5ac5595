"""`streamvol publish`: files to the input topics."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import settings_flags, uses
from streamvol.cli.reading import book_flags, reading_flags
from streamvol.cli.service_input import read_input
from streamvol.errors import InputError
from streamvol.sources.files.options import BookOptions, ReadOptions

if TYPE_CHECKING:
    from streamvol.market.messages import Input
    from streamvol.portfolio.positions.message import PositionsInput
    from streamvol.service.settings import ServiceSettings


@uses(settings=settings_flags("bootstrap", "calendar"), reading=reading_flags, held=book_flags)
def publish(
    settings: "ServiceSettings",
    reading: ReadOptions,
    held: BookOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Price files, or - for standard input."),
    ] = None,
) -> None:
    """Send positions, announcements and price files to the input topics, in time order.

    With --dry-run, print the messages as JSON lines and send nothing.
    """
    if not (files or held.positions or reading.announcements):
        raise InputError("publish needs price files, --announcements FILE or --positions FILE")
    messages = read_input(files or [], held, reading, settings.risk, whole=True)
    if held.dry_run:
        print_messages(messages)
    else:
        _send(messages, settings)


def print_messages(messages: Iterable["Input | PositionsInput"]) -> None:
    from streamvol.market.messages import Ticks
    from streamvol.market.wire.encode import encode_close, encode_ticks
    from streamvol.portfolio.positions.message import PositionsInput, encode_positions

    out = sys.stdout.buffer
    for message in messages:
        if isinstance(message, Ticks):
            out.writelines(value + b"\n" for _, value in encode_ticks(message, 1))
        elif isinstance(message, PositionsInput):
            out.write(encode_positions(message) + b"\n")
        else:
            out.write(encode_close(message) + b"\n")
    out.flush()


def _send(messages: Iterable["Input | PositionsInput"], settings: "ServiceSettings") -> None:
    from streamvol.market.messages import Announcement, Close, Drop, Ticks
    from streamvol.portfolio.positions.message import Positions
    from streamvol.service.kafka.client.clients import Cluster
    from streamvol.service.kafka.client.publisher import Publisher

    kafka = settings.kafka
    sent: Counter[type] = Counter()
    with Publisher(Cluster(kafka, settings.security)) as publisher:
        for message in messages:
            publisher.send(message)
            sent[type(message)] += len(message) if isinstance(message, Ticks) else 1
    text = (
        f"Sent {sent[Ticks]:,} ticks to {kafka.ticks_topic} and "
        f"{sent[Close] + sent[Drop]:,} closes to {kafka.closes_topic}"
    )
    if sent[Announcement]:
        text += f", {sent[Announcement]:,} announcements to {kafka.closes_topic}"
    if sent[Positions]:
        text += f", {sent[Positions]:,} positions message(s) to {kafka.positions_topic}"
    print(text, file=sys.stderr)
