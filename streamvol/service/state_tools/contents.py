"""What a stored state holds, found by restoring each symbol and portfolio as a worker would."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field

from streamvol.engine.core import Engine
from streamvol.engine.state.format import unseal
from streamvol.errors import StateError
from streamvol.portfolio.positions.timeline import decode_stored
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState, read_book
from streamvol.portfolio.state.keys import PORTFOLIO, PREFIXES, by_name
from streamvol.service.state_tools.stored import Owner, StoredState, owner_of

SYMBOLS_AT_ONCE = 500  # in one engine, which bounds the memory


@dataclass
class SymbolSummary:
    symbol: str
    days: int
    first: dt.date | None
    last: dt.date | None
    status: str | None
    model: str | None
    bytes: int


@dataclass
class PortfolioSummary:
    portfolio: str
    members: int
    bytes: int


@dataclass
class Damage:
    kind: str
    name: str
    problem: str


@dataclass
class Contents:
    symbols: list[SymbolSummary] = field(default_factory=list)
    portfolios: list[PortfolioSummary] = field(default_factory=list)
    damaged: list[Damage] = field(default_factory=list)


def contents_of(state: StoredState, settings: PortfolioSettings) -> Contents:
    owned: defaultdict[Owner, dict[bytes, bytes]] = defaultdict(dict)
    for key, value in state.records.items():
        owned[owner_of(key)][key] = value
    contents, engine = Contents(), Engine(settings)
    for owner, records in sorted(owned.items()):
        if len(engine) >= SYMBOLS_AT_ONCE:
            engine = Engine(settings)
        try:
            if owner.kind == "unknown":
                raise StateError("streamvol writes no such key")
            for key, value in records.items():
                unseal(key, value)
            size = sum(map(len, records.values()))
            if owner.kind == "portfolio" and by_name(records, PORTFOLIO):
                book = read_book(owner.name, by_name(records, PORTFOLIO)[owner.name])
                if isinstance(book, BookState):
                    members = len(decode_stored(book.timeline.contents[-1]).symbols)
                    contents.portfolios.append(PortfolioSummary(owner.name, members, size))
            elif owner.kind == "symbol":
                contents.symbols += _symbol(engine, owner.name, records, size)
        except StateError as error:
            contents.damaged.append(Damage(*owner, str(error)))
    return contents


def _symbol(
    engine: Engine, name: str, records: dict[bytes, bytes], size: int
) -> list[SymbolSummary]:
    """None for a dropped symbol, of which only a few records are left."""
    engine.restore({key: value for key, value in records.items() if not key.startswith(PREFIXES)})
    if (status := engine.take_changes().statuses.get(name)) is None:
        return []
    history, forecast = status.history, status.forecast
    first, last = (history.date(0), history.date(-1)) if len(history) else (None, None)
    condition = "quarantined" if status.quarantined else forecast.status if forecast else None
    model = forecast.model if forecast else None
    return [SymbolSummary(name, len(history), first, last, condition, model, size)]
