"""The member table: what books read of the symbols that they hold.

A thousand books look at the same thousand members at each close. So members are numbered, what is
found out about one is kept in arrays, and a book reads its hundred rows of them in one step.
"""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count

import msgspec
import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.engine.state.format import damaged, unpack, unseal
from streamvol.jit import kernel
from streamvol.market.calendars import Calendars
from streamvol.market.settings import MarketSettings
from streamvol.market.times import NEVER
from streamvol.portfolio.factors.factor import Member, MemberDay, day_of
from streamvol.portfolio.factors.rows import ROW
from streamvol.portfolio.scenario_cache import ScenarioCache
from streamvol.portfolio.state.keys import BLOCK_DAYS, parse_key

# The columns of `FactorTable.summaries`. The last three are a `FactorChecksums`.
SETTLED, LAST_DAY, CHECKPOINT = 0, 1, slice(1, 4)
_CACHED_DAYS = 8


class Quote(msgspec.Struct, frozen=True, array_like=True):
    """A member's price at the end of a nowcast interval."""

    day: int
    ts: int
    price: float
    last_close: int  # the member's last day when this was written, whose row may still be coming


@dataclass(eq=False)
class News:
    """What has come into the table since one of its readers last looked."""

    changed: dict[str, int] = field(default_factory=dict)  # each symbol's first changed day
    quotes: list[tuple[str, Quote]] = field(default_factory=list)


class FactorTable:
    """What `ExportingEngine`s have written, for any number of `PortfolioEngine`s to read.

    A symbol that has written nothing is a member with no rows.
    """

    def __init__(self, settings: MarketSettings) -> None:
        self.quotes: dict[str, Quote] = {}
        self._calendars = Calendars(settings)
        self._readers: weakref.WeakSet[News] = weakref.WeakSet()
        self._ids: dict[str, int] = {}
        self._members: list[Member] = []
        self._arrivals: dict[str, int] = {}  # the order in which the members last changed
        self._changes = count()
        self._summaries = np.empty((0, CHECKPOINT.stop), np.int64)
        self._unsummarized: set[int] = set()
        self._days: dict[int, tuple[Floats, Mask]] = {}  # with which rows have been filled
        self.scenarios = ScenarioCache(self._members)

    def __getitem__(self, symbol: str) -> Member:
        return self._members[self._id(symbol)]

    def ids(self, symbols: Iterable[str]) -> Ints:
        """The members' numbers, which hold for this table alone and are never stored."""
        return np.array([self._id(symbol) for symbol in symbols], np.int64)

    def summaries(self) -> Ints:
        """A row for each member, by its number."""
        for number in self._unsummarized:
            member = self._members[number]
            self._summaries[number] = member.settled(), *member.checkpoint(member.last_day)
        self._unsummarized.clear()
        return self._summaries

    def last_day(self, ids: Ints) -> int:
        """The latest that any of these members has reached."""
        return _last_day(self.summaries(), ids)

    def behind(self, day: int, ids: Ints) -> bytes:
        """For each of these members, whether there is something to wait for on this day."""
        flags = np.empty(len(ids), np.bool_)
        return flags.tobytes() if _fill_behind(self.summaries(), ids, day, flags) else b""

    def latest_of(self, symbols: Iterable[str]) -> str:
        """The one that changed last, or one that has never come."""
        return max(symbols, key=self._arrivals.__getitem__)

    def on(self, day: int, ids: Ints) -> Floats:
        """Some members on one day: a row for each field of `MemberDay`."""
        if day not in self._days:
            if len(self._days) >= _CACHED_DAYS:
                del self._days[next(iter(self._days))]
            size = len(self._summaries)
            self._days[day] = np.empty((size, len(MemberDay._fields))), np.zeros(size, bool)
        rows, filled = self._days[day]
        found = np.empty((rows.shape[1], len(ids)))
        while not _gather(rows, filled, ids, found):
            for number in ids[~filled[ids]].tolist():
                rows[number], filled[number] = self._members[number].at(day), True
        return found

    def has_passed(self, symbol: str, day: int) -> bool:
        """Whether a member has ticks of a later day, and so nothing more to say of this one."""
        quote = self.quotes.get(symbol)
        return quote is not None and quote.day > day and self[symbol].last_day >= quote.last_close

    def subscribe(self) -> News:
        """An object that is filled as records come, and that the reader empties."""
        news = News()
        self._readers.add(news)
        return news

    def apply(self, key: bytes, value: bytes | None) -> None:
        """Take in one record. None deletes its key."""
        _, part, block, symbol = parse_key(key)
        payload = None if value is None else unseal(key, value)
        old = self[symbol]
        if part == "days" and block is not None:
            if payload and len(payload) % ROW.itemsize:
                raise damaged(key, "it does not hold whole days")
            self._replace_block(symbol, block, payload or b"")
        elif part == "dropped" and old.dropped != (payload is not None):
            self._change(
                symbol, Member(old.calendar, old.content, not old.dropped), old.last_day + 1
            )
        elif part == "quote" and payload is None:
            self.quotes.pop(symbol, None)
        elif part == "quote" and payload is not None:
            quote = self.quotes[symbol] = unpack(key, payload, Quote)
            for news in self._readers:
                news.quotes.append((symbol, quote))

    def _replace_block(self, symbol: str, block: int, new: bytes) -> None:
        member, size = self[symbol], ROW.itemsize
        start = member.count(block * BLOCK_DAYS - 1) * size
        stop = member.count((block + 1) * BLOCK_DAYS - 1) * size
        old = member.content[start:stop]
        if new == old:
            return
        same = len(old)
        if not new.startswith(old):
            places = range(0, len(old), size)
            same = next(at for at in places if old[at : at + size] != new[at : at + size])
        first_day = min(day_of(rows[same:]) for rows in (old, new) if len(rows) > same)
        content = b"".join((member.content[:start], new, member.content[stop:]))
        self._change(symbol, Member(member.calendar, content, member.dropped), first_day)

    def _id(self, symbol: str) -> int:
        if (number := self._ids.get(symbol)) is None:
            number = self._ids[symbol] = len(self._members)
            self._members.append(Member(self._calendars.for_symbol(symbol)))
            self._unsummarized.add(number)
            self._arrivals[symbol] = -NEVER
            if number == len(self._summaries):
                self._summaries = np.pad(self._summaries, ((0, number + 1), (0, 0)))
                self._days.clear()
        return number

    def _change(self, symbol: str, member: Member, first_day: int) -> None:
        number = self._ids[symbol]
        self._members[number], self._arrivals[symbol] = member, next(self._changes)
        self._unsummarized.add(number)
        for day, (_, filled) in self._days.items():
            if day >= first_day:
                filled[number] = False
        self.scenarios.forget(number, first_day)
        for news in self._readers:
            news.changed[symbol] = min(first_day, news.changed.get(symbol, first_day))


@kernel
def _last_day(summaries: Ints, ids: Ints) -> int:
    last = NEVER
    for number in ids:
        last = max(last, summaries[number, LAST_DAY])
    return last


@kernel
def _fill_behind(summaries: Ints, ids: Ints, day: int, flags: Mask) -> bool:
    """And say whether any is."""
    any_behind = False
    for i in range(len(ids)):
        flags[i] = summaries[ids[i], SETTLED] < day
        any_behind |= flags[i]
    return any_behind


@kernel
def _gather(rows: Floats, filled: Mask, ids: Ints, found: Floats) -> bool:
    """Copy these rows to columns, unless one of them is still to be filled."""
    for i in range(len(ids)):
        if not filled[ids[i]]:
            return False
        for column in range(len(found)):
            found[column, i] = rows[ids[i], column]
    return True
