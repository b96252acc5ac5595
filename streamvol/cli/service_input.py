"""The files that `publish` and `run` take, as one stream of messages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from streamvol.cli.reading import read_with_books
from streamvol.sources.files.options import BookOptions, ReadOptions

if TYPE_CHECKING:
    from streamvol.market.messages import Input
    from streamvol.portfolio.positions.message import PositionsInput
    from streamvol.portfolio.settings import PortfolioSettings


def read_input(
    files: Sequence[Path],
    held: BookOptions,
    reading: ReadOptions,
    settings: "PortfolioSettings",
    *,
    bar: bool = True,
    whole: bool = False,
) -> Iterator["Input | PositionsInput"]:
    """Positions, then announcements, then prices. Every file is checked before the first."""
    held = replace(held, dry_run=False)  # the caller shows the messages themselves
    yield from chain(*read_with_books(files, reading, held, settings, bar=bar, whole=whole))
