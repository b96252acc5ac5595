"""The portfolio engine: positions and a table of members in, events out.

The last revision of each day depends only on the positions and the table: not on batches, on the
order in which members came, or on the points at which the engine was stored and restored.
"""

import heapq
from collections.abc import Iterable, KeysView, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

from streamvol.market.times import NEVER
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.lifecycle.book import Book
from streamvol.portfolio.lifecycle.holders import Holders
from streamvol.portfolio.positions.history import PositionHistory
from streamvol.portfolio.positions.message import DropPortfolio, Positions, PositionsInput
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState, read_book
from streamvol.portfolio.state.keys import PORTFOLIO, by_name
from streamvol.portfolio.status import PortfolioChanges

_STEPS = 100  # in one call: calendar days of one book, or days of as many books


@dataclass(frozen=True, slots=True)
class PortfolioClock:
    """A book has had no news, with nothing waiting, until `now`. None means the input's end."""

    portfolio: str
    now: int | None


PortfolioMessage = PositionsInput | PortfolioClock


class PortfolioEngine:
    """Any number of portfolios, each with its own `Book`. It has the shape of the `Engine`.

    The service has one for each partition, and they share the worker's `FactorTable`. With
    `in_time_order`, a member is also given up when the others have left it a week behind.
    """

    def __init__(
        self, settings: PortfolioSettings, table: FactorTable, in_time_order: bool = False
    ) -> None:
        self._settings, self._table, self._in_time_order = settings, table, in_time_order
        self._news = table.subscribe()
        self._books: dict[str, Book] = {}
        self._holders = Holders()
        self._due: dict[str, int] = {}  # books that may be able to go on, with their next days
        # The earliest day first, so that books of the same day share their members' scenarios.
        self._queue: list[tuple[int, str]] = []
        self._touched: set[str] = set()
        self._deleted: set[bytes] = set()

    @property
    def names(self) -> KeysView[str]:
        return self._books.keys()

    @property
    def symbols(self) -> KeysView[str]:
        """The members of all its books."""
        return self._holders.symbols

    @property
    def has_work(self) -> bool:
        """Whether `process` should be called, even with no message."""
        return bool(self._due or self._news.changed or self._news.quotes)

    def __contains__(self, portfolio: str) -> bool:
        return portfolio in self._books

    def __len__(self) -> int:
        return len(self._books)

    def rejection(self, message: PositionsInput) -> Rejection | None:
        """Why `process` would not take this message next."""
        if isinstance(message, DropPortfolio):
            return None
        name, settings = message.portfolio, self._settings
        if (count := len(message.holdings)) > settings.max_positions:
            detail = f"{count} positions, and max_positions is {settings.max_positions}"
            return Rejection("too_many_positions", f"portfolio {name!r}: {detail}")
        if name in self._books:
            return self._books[name].rejection(message)
        if len(self._books) >= settings.max_portfolios:
            detail = f"no room for another portfolio: max_portfolios is {settings.max_portfolios}"
            return Rejection("too_many_portfolios", f"portfolio {name!r}: {detail}")
        return None

    def process(
        self, messages: Iterable[PortfolioMessage], pool: Executor | None = None
    ) -> list[PortfolioEvent]:
        """Take the messages and the table's news, and do a bounded part of the work that is due.

        Books are mostly Python, so a pool would not help, and is not used.
        """
        self._read_news()
        events: list[PortfolioEvent] = []
        for message in messages:
            if isinstance(message, Positions):
                self.enter(message)
            elif isinstance(message, DropPortfolio):
                self.drop(message.portfolio)
            elif book := self._books.get(message.portfolio):
                events += book.give_up(-NEVER if message.now is None else message.now)
                self._schedule(message.portfolio)
        steps = 0
        while self._queue and steps < _STEPS:
            day, name = heapq.heappop(self._queue)
            if self._due.get(name) != day:  # it was dropped, or sent back to an earlier day
                continue
            del self._due[name]
            book = self._books[name]
            self._touched.add(name)
            if (made := book.step()) is not None:
                events += made
                steps += 1
                self._schedule(name)
            self._holders.set_wait(name, book.wait)
        return events

    def enter(self, message: Positions) -> None:
        """Take positions, and leave the work that they cause to `process`."""
        if why := self.rejection(message):
            raise why
        name = message.portfolio
        if name not in self._books:
            state = BookState(name, PositionHistory({}, self._table))
            self._books[name] = Book(state, self._settings, self._table)
        self._books[name].enter(message)
        self._register(name, message.symbols)

    def drop(self, portfolio: str) -> None:
        if book := self._books.pop(portfolio, None):
            self._holders.remove(portfolio, book.progress.members)
            self._deleted |= book.state.keys
            self._due.pop(portfolio, None)
            self._touched.add(portfolio)

    def idle(self, now: int) -> list[PortfolioClock]:
        """Work for the books that have waited long enough: to be processed.

        Call it now and then, but only while no positions and no member records are waiting.
        """
        self._read_news()
        waiting = [name for name in self._books if name not in self._due]
        self._touched.update(name for name in waiting if self._books[name].update_waiting())
        return [PortfolioClock(name, now) for name in waiting if self._books[name].is_overdue(now)]

    def finish(self) -> list[PortfolioClock]:
        """The work that the end of the input leaves: to be processed."""
        return [PortfolioClock(name, None) for name in self._books]

    def take_changes(self) -> PortfolioChanges:
        """The records to store, and what to show once they are stored."""
        self._read_news()
        changes = PortfolioChanges(dict.fromkeys(sorted(self._deleted)), {})
        for name in sorted(self._touched):
            if name in self._books:
                self._books[name].collect(changes)
            else:
                changes.statuses[name] = None
        self._touched, self._deleted = set(), set()
        return changes

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        """Resume from the records of `take_changes`. The table must be up to date first."""
        self._news.changed.clear()  # each book finds out for itself what has changed
        self._news.quotes.clear()
        for name, stored in by_name(records, PORTFOLIO).items():
            state = read_book(name, stored, self._table)
            self._books[name] = Book(state, self._settings, self._table)
            self._register(name, state.progress.members)

    def _register(self, portfolio: str, symbols: Iterable[str]) -> None:
        self._holders.add(portfolio, symbols)
        self._schedule(portfolio)
        self._touched.add(portfolio)

    def _schedule(self, portfolio: str) -> None:
        day = self._books[portfolio].progress.next_day
        if self._due.get(portfolio) != day:
            self._due[portfolio] = day
            heapq.heappush(self._queue, (day, portfolio))

    def _read_news(self) -> None:
        news, holders = self._news, self._holders
        changed = [symbol for symbol in news.changed if symbol in holders.symbols]
        for symbol in sorted(changed, key=lambda symbol: self._table[symbol].last_day):
            day = news.changed[symbol]
            reached = self._table[symbol].last_day if self._in_time_order else NEVER
            for name in holders.to_tell(symbol, day, reached):
                self._books[name].member_changed(symbol, day, reached)
                self._schedule(name)
        for symbol, quote in news.quotes:
            for name in holders.of(symbol):
                self._books[name].quoted(symbol, quote)
                self._schedule(name)
        news.changed.clear()
        news.quotes.clear()
