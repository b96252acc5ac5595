"""The books in a file or a frame."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from streamvol.market.messages import Input
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.sources.files.options import BookOptions, ReadOptions
from streamvol.sources.files.positions import read_positions
from streamvol.sources.files.read_report import FileReport


@dataclass
class Books:
    """The messages in the order of their dates, and what to tell the user about them."""

    positions: list[Positions] = field(default_factory=list)
    report: FileReport = field(default_factory=lambda: FileReport(""))


def read_books(held: BookOptions, options: ReadOptions, max_positions: int) -> Books:
    if held.positions is None:
        return Books()
    return Books(read_positions(held.positions, options, max_positions))


def check_books(
    books: Books, prices: Iterable[Input], settings: PortfolioSettings, known: Collection[str] = ()
) -> list[Positions]:
    return books.positions
