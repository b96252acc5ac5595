"""The files that `publish` and `run` take, as one stream of messages."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from streamvol.cli.reading import read
from streamvol.sources.files.options import ReadOptions

if TYPE_CHECKING:
    from streamvol.market.messages import Input
    from streamvol.portfolio.positions.message import PositionsInput
    from streamvol.service.settings import ServiceSettings


def read_input(
    files: Sequence[Path],
    positions: Path | None,
    reading: ReadOptions,
    settings: "ServiceSettings",
    *,
    bar: bool = True,
    whole: bool = False,
) -> Iterator["Input | PositionsInput"]:
    """Positions, then announcements, then prices. Every file is checked before the first."""
    from streamvol.sources.files.positions import read_positions
    from streamvol.sources.files.tables import read_announcements

    books = read_positions(positions, reading, settings.max_positions) if positions else []
    market: Iterator[Input] = iter(())
    if files:
        market = read(files, reading, settings, bar=bar, whole=whole)
    elif reading.announcements:
        market = iter(read_announcements(reading.announcements, reading))
    first = list(islice(market, 1))
    yield from chain(books, first, market)
