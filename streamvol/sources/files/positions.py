"""A table of positions to the messages that the positions topic carries."""

from typing import Any

from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import MAX_POSITIONS, PortfolioSettings
from streamvol.sources.files.books.reader import read_books
from streamvol.sources.files.options import BookOptions, ReadOptions


def read_positions(
    source: Any, options: ReadOptions, max_positions: int = MAX_POSITIONS
) -> list[Positions]:
    settings = PortfolioSettings(max_positions=max_positions)
    return list(read_books(BookOptions(source), options, settings).positions)
