"""The member table: what books read of their risk factors, and of the books that they hold."""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import msgspec
import numpy as np

from streamvol.engine.state.format import damaged, unpack, unseal
from streamvol.market.calendars import Calendars
from streamvol.market.times import NEVER
from streamvol.portfolio.factors.factor import StoredFactor
from streamvol.portfolio.factors.market import Market
from streamvol.portfolio.factors.rows import ROW
from streamvol.portfolio.positions.timeline import EMPTY, Timeline
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import BLOCK_DAYS, parse_key


class FactorRecord(NamedTuple):
    symbol: str  # or the name of a book. Records of one name stay in their order
    key: bytes
    value: bytes | None  # None deletes the key


class Quote(msgspec.Struct, frozen=True, array_like=True):
    """A factor's price at the end of a nowcast interval."""

    day: int
    ts: int
    price: float
    last_close: int  # the factor's last day when this was written, whose row may still be coming


@dataclass(eq=False)
class News:
    """What has come into the table since one of its readers last looked."""

    changed: dict[str, int] = field(default_factory=dict)  # each symbol's first changed day
    added: dict[str, int] = field(default_factory=dict)  # the same of days that came or went
    books: dict[str, int] = field(default_factory=dict)  # the same of child books' positions
    children: set[str] = field(default_factory=set)  # books that have got a parent, or lost one
    quotes: list[tuple[str, Quote]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.changed or self.books or self.children or self.quotes)

    def clear(self) -> None:
        for news in (self.changed, self.added, self.books, self.children, self.quotes):
            news.clear()


class FactorTable:
    """What the engines of all partitions have written, for any number of books to read.

    One thread applies records and uses the `market`. Others may read the rest.
    """

    def __init__(self, settings: PortfolioSettings) -> None:
        self.quotes: dict[str, Quote] = {}
        self.market = Market(settings, self.__getitem__)
        self._settings, self._calendars = settings, Calendars(settings)
        self._readers: weakref.WeakSet[News] = weakref.WeakSet()
        self._factors: dict[str, StoredFactor] = {}
        self._books: dict[str, Timeline] = {}
        self._parents: dict[str, dict[int | None, str]] = {}
        self._arrivals: dict[str, int] = {}  # the order in which the factors last changed
        self._changes = count()
        self._newest_block = NEVER

    def __getitem__(self, symbol: str) -> StoredFactor:
        """A symbol that has written nothing is a factor with no rows."""
        return self._factors.get(symbol) or StoredFactor(self._calendars.for_symbol(symbol))

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._factors

    def timeline(self, portfolio: str) -> Timeline:
        """The positions of a book that has a parent or a child."""
        return self._books.get(portfolio, EMPTY)

    def parents(self, portfolio: str) -> list[str]:
        """The books that hold it, or have held it."""
        return sorted(self._parents.get(portfolio, {}).values())

    def children(self, portfolio: str) -> list[str]:
        return [child for child, parents in self._parents.items() if portfolio in parents.values()]

    def latest_of(self, symbols: Iterable[str]) -> str:
        """The one that changed last, or one that has never come."""
        return max(symbols, key=lambda symbol: self._arrivals.get(symbol, -NEVER))

    def has_passed(self, symbol: str, day: int) -> bool:
        """Whether a factor has ticks of a later day, and so nothing more to say of this one."""
        quote = self.quotes.get(symbol)
        return quote is not None and quote.day > day and self[symbol].last_day >= quote.last_close

    def subscribe(self) -> News:
        """An object that is filled as records come, and that the reader empties."""
        news = News()
        self._readers.add(news)
        return news

    def apply(self, key: bytes, value: bytes | None) -> None:
        """Take in one record. None deletes its key."""
        _, part, number, name = parse_key(key)
        payload = None if value is None else unseal(key, value)
        if part == "days" and number is not None:
            if payload and len(payload) % ROW.itemsize:
                raise damaged(key, "it does not hold whole days")
            self._replace_block(name, number, payload or b"")
        elif part == "dropped" and (old := self[name]).dropped != (payload is not None):
            self._change(name, StoredFactor(old.calendar, old.content, not old.dropped))
            self._tell(name, old.last_day + 1, old.last_day + 1)
        elif part == "quote" and payload is None:
            self.quotes.pop(name, None)
        elif part == "quote" and payload is not None:
            quote = self.quotes[name] = unpack(key, payload, Quote)
            for news in self._readers:
                news.quotes.append((name, quote))
        elif part == "positions" and number is not None:
            self._replace_positions(name, number, payload)
        elif part == "parent":
            self._replace_parent(name, number, payload)

    def _replace_block(self, symbol: str, block: int, new: bytes) -> None:
        if block > self._newest_block:  # now and then, so that names which no book holds are let go
            self.market.clear()
            self.market, self._newest_block = Market(self._settings, self.__getitem__), block
        factor, size = self[symbol], ROW.itemsize
        start = factor.count(block * BLOCK_DAYS - 1) * size
        stop = factor.count((block + 1) * BLOCK_DAYS - 1) * size
        old = factor.content[start:stop]
        if new == old:
            return
        same = len(old)
        if not new.startswith(old):
            places = range(0, len(old), size)
            same = next(at for at in places if old[at : at + size] != new[at : at + size])
        first_day = min(_day_of(rows[same:]) for rows in (old, new) if len(rows) > same)
        content = b"".join((factor.content[:start], new, factor.content[stop:]))
        self._change(symbol, StoredFactor(factor.calendar, content, factor.dropped))
        if new or factor.dropped:
            before, after = (np.frombuffer(r[same:], ROW)["days"].tolist() for r in (old, new))
            self._tell(symbol, first_day, min(set(before) ^ set(after), default=-NEVER))
        else:  # the retention has let go of old days, which revises nothing
            self.market.forget(symbol, first_day)

    def _change(self, symbol: str, factor: StoredFactor) -> None:
        self._factors[symbol], self._arrivals[symbol] = factor, next(self._changes)
        if not (factor.content or factor.dropped):
            del self._factors[symbol], self._arrivals[symbol]

    def _tell(self, symbol: str, first_day: int, first_added: int) -> None:
        self.market.forget(symbol, first_day)
        for news in self._readers:
            news.changed[symbol] = min(first_day, news.changed.get(symbol, first_day))
            news.added[symbol] = min(first_added, news.added.get(symbol, first_added))

    def _replace_positions(self, portfolio: str, day: int, content: bytes | None) -> None:
        old = self.timeline(portfolio)
        if (new := old.with_message(day, content)) == old:
            return
        self._books[portfolio] = new
        if not new.days:
            del self._books[portfolio]
        if content is None:  # the retention has let it go
            return
        for news in self._readers:
            news.books[portfolio] = min(day, news.books.get(portfolio, day))

    def _replace_parent(self, child: str, number: int | None, name: bytes | None) -> None:
        parents = {n: each for n, each in self._parents.get(child, {}).items() if n != number}
        self._parents[child] = parents | ({number: name.decode()} if name else {})
        if not self._parents[child]:
            del self._parents[child]
        for news in self._readers:
            news.children.add(child)


def _day_of(content: bytes) -> int:
    """Of the first of some rows."""
    return int.from_bytes(content[:4], "little", signed=True)
