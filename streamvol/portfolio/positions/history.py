"""What a book holds on each day, with the books below it."""

import sys
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from streamvol.market.times import NEVER
from streamvol.portfolio.positions.currencies import rate_symbols, whole_currency
from streamvol.portfolio.positions.requirements import currencies_of, factors_of
from streamvol.portfolio.positions.timeline import (
    MAX_BOOKS,
    BookPart,
    Timeline,
    decode_stored,
    parts_on,
)
from streamvol.portfolio.settings import PortfolioSettings


class _Summary(NamedTuple):
    factors: tuple[str, ...]
    children: tuple[str, ...]
    currencies: frozenset[str]  # that it names, its own included
    currency: str | None


_CHECKED_MESSAGES = 300  # of a child, which is more than it can revise
_NOTHING = _Summary((), (), frozenset(), None)


class PositionHistory:
    """Reads a book's own `timeline`, and its children's by `timeline_of`.

    Call `refresh` after either has changed.
    """

    def __init__(
        self, portfolio: str, timeline_of: Callable[[str], Timeline], settings: PortfolioSettings
    ) -> None:
        self._portfolio, self._timeline_of, self._settings = portfolio, timeline_of, settings
        self._summaries: dict[bytes, _Summary] = {}
        self.timelines: dict[str, Timeline] = {}  # its own, and those of all books below it
        self.children: frozenset[str] = frozenset()  # of any of its own messages
        self.factors: frozenset[str] = frozenset()  # that any of all those messages needs

    def refresh(self, own: Timeline) -> None:
        self.timelines, waiting = {self._portfolio: own}, [own]
        old, self._summaries = self._summaries, {}
        while waiting and len(self.timelines) <= MAX_BOOKS:
            for content in waiting.pop().contents:
                summary = self._summaries[content] = old.get(content) or self._summary(content)
                for child in summary.children:
                    if child not in self.timelines:
                        self.timelines[child] = self._timeline_of(child)
                        waiting.append(self.timelines[child])
        summaries = set(self._summaries.values())
        self.children = frozenset(
            c for each in own.contents for c in self._summaries[each].children
        )
        self.factors = frozenset(self._rates(summaries)).union(*(s.factors for s in summaries))

    def parts(self, day: int) -> tuple[BookPart, ...]:
        """None before the book's first message. Books in a circle raise a `BadNesting`."""
        own = self.timelines[self._portfolio]
        return parts_on(day, self._portfolio, own, self._timeline_of, self._children_of)

    def first_use(self, symbol: str) -> int:
        """The first day on which the book has needed a factor."""
        days = (
            day
            for timeline in self.timelines.values()
            for day, content in zip(*timeline, strict=True)
            if symbol in self._summaries.get(content, _NOTHING).factors
        )
        return max(min(days, default=NEVER), self.timelines[self._portfolio].days[0])

    def checksum(self, day: int) -> int:
        """Of its children's recent positions, up to a day."""
        total = 0
        for name, timeline in self.timelines.items():
            stop = timeline.count_through(day) if name != self._portfolio else 0
            for place in range(max(stop - _CHECKED_MESSAGES, 0), stop):
                total += zlib.crc32(timeline.contents[place], timeline.days[place] % 2**32)
        return total

    def _children_of(self, content: bytes) -> tuple[str, ...]:
        return (self._summaries.get(content) or self._summary(content)).children

    def _summary(self, content: bytes) -> _Summary:
        if not content:
            return _NOTHING
        message = decode_stored(content)
        codes = (*currencies_of(message, self._settings), message.currency)
        return _Summary(
            tuple(map(sys.intern, factors_of(message, self._settings))),  # books share the names
            message.children,
            frozenset(whole_currency(code)[0] for code in codes if code),
            message.currency,
        )

    def _rates(self, summaries: set[_Summary]) -> Iterator[str]:
        """A parent converts its children's currencies straight to its own."""
        if self.children:
            own = (self._summaries[content] for content in self.timelines[self._portfolio].contents)
            for target in {summary.currency for summary in own if summary.currency}:
                for source in set().union(*(each.currencies for each in summaries)) - {target}:
                    yield from rate_symbols(source, target)
