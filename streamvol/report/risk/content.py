"""What a risk report holds. These records are archived, so a new field needs a default."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec

from streamvol.portfolio.events import MoneyRisk, PortfolioAlert, PortfolioRisk


class PositionRow(msgspec.Struct, frozen=True, omit_defaults=True):
    """Money is in the currency of the reported book."""

    held_in: str  # that book, or one below it
    position: str
    symbol: str | None
    value: float | None  # None, as is `contribution`, if it could not be valued
    contribution: float | None  # to the ES
    type: str | None = None
    quantity: float | None = None
    price_currency: str | None = None
    market_value: float | None = None
    greeks: dict[str, float] = {}
    tags: dict[str, str] = {}


class PreviousDay(msgspec.Struct, frozen=True):
    as_of: dt.date | None
    var: float | None
    es: float | None = None
    volatility: float | None = None
    value: float | None = None


class Track(msgspec.Struct, frozen=True):
    """Recent days, each with its profit and the VaR of the day before."""

    dates: list[dt.date]
    pnl: list[float]
    var: list[float]


class BookReport(msgspec.Struct, frozen=True):
    event: PortfolioRisk
    previous: PreviousDay | None
    positions: list[PositionRow]
    alerts: list[PortfolioAlert]  # of its day
    track: Track
    run: str = ""  # the name of its `RunRecord` in the archive

    @property
    def name(self) -> str:
        return self.event.portfolio

    @property
    def main(self) -> MoneyRisk | None:
        return self.event.daily_risk(self.event.level)


class InputFile(msgspec.Struct, frozen=True):
    role: str  # the flag that named it, or "prices"
    path: str
    size: int | None = None  # None, as is `sha256`, for what cannot be read twice
    sha256: str | None = None


class FactorRow(msgspec.Struct, frozen=True):
    """The latest close and forecast of a risk factor."""

    symbol: str
    as_of: dt.date
    close: float
    returns: str
    model: str
    status: str
    volatility: float | None  # annualized
    forecast: str  # the event's id


class RunRecord(msgspec.Struct, frozen=True):
    """What made a report's figures."""

    version: str
    settings: dict[str, str] = {}  # all of them, as text
    given: list[str] = []  # those that the user has set
    inputs: list[InputFile] = []
    factors: list[FactorRow] = []
    changes: list[str] = []  # to what was stored before


class Branch(NamedTuple):
    depth: int
    book: BookReport


def as_tree(books: Sequence[BookReport]) -> list[Branch]:
    """Each book once, after its parent. The firm, which has the most below it, comes first."""
    by_name = {book.name: book for book in books}

    def below(name: str, depth: int, seen: set[str]) -> Iterator[Branch]:
        if name in by_name and name not in seen:
            seen.add(name)
            yield Branch(depth, by_name[name])
            for child in sorted(by_name[name].event.children):
                yield from below(child, depth + 1, seen)

    sizes = {name: len(list(below(name, 0, set()))) for name in by_name}
    placed: set[str] = set()
    order = sorted(by_name, key=lambda name: (-sizes[name], name))
    return [branch for name in order for branch in below(name, 0, placed)]
