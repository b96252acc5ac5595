"""The portfolio engine: positions and a table of risk factors in, events out.

The last revision of each day depends only on the positions and the table: not on batches, on the
order in which factors came, or on the points at which the engine was stored and restored. The one
exception is an old day that a correction moves by less than `restate_tolerance`.
"""

import datetime as dt
import heapq
from collections.abc import Iterable, KeysView, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

from streamvol.engine.state.format import pack, seal
from streamvol.market.times import NEVER, to_day
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.factors.table import FactorRecord, FactorTable
from streamvol.portfolio.lifecycle.book import Book
from streamvol.portfolio.lifecycle.entry import check_entry
from streamvol.portfolio.lifecycle.holders import Holders
from streamvol.portfolio.lifecycle.sharing import Sharing
from streamvol.portfolio.positions.message import DropPortfolio, Positions, PositionsInput
from streamvol.portfolio.positions.nesting import check_nesting
from streamvol.portfolio.positions.requirements import check_against_settings
from streamvol.portfolio.positions.timeline import Timeline, decode_stored
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState, Dropped, read_book
from streamvol.portfolio.state.keys import PORTFOLIO, Key, by_name
from streamvol.portfolio.status import PortfolioChanges
from streamvol.portfolio.view import BookView

_STEPS = 24  # in one call: calendar days of one book, or days of as many books


@dataclass(frozen=True, slots=True)
class PortfolioClock:
    """A book has had no news, with nothing waiting, until `now`. None means the input's end."""

    portfolio: str
    now: int | None


PortfolioMessage = PositionsInput | PortfolioClock


class PortfolioEngine:
    """Any number of portfolios, each with its own `Book`. It has the shape of the `Engine`.

    The service has one for each partition, and they share the worker's `FactorTable`. With
    `in_time_order`, a factor is also given up when the others have left it a week behind.
    """

    def __init__(
        self, settings: PortfolioSettings, table: FactorTable, in_time_order: bool = False
    ) -> None:
        self.table, self._settings, self._in_time_order = table, settings, in_time_order
        self.detail_from = NEVER  # earlier days get only their headline figures
        self._news = table.subscribe()
        self._books: dict[str, Book] = {}
        self._dropped: dict[str, Dropped] = {}
        self._sharing: dict[str, Sharing] = {}
        self._holders, self._parents = Holders(), Holders()  # of symbols, and of books
        self._changed: dict[str, None] = {}  # books whose positions have, since they were indexed
        self._due: dict[str, tuple[bool, int]] = {}  # books that may be able to go on
        # New days before restated ones, and the earliest day first, so that books share scenarios.
        self._queue: list[tuple[tuple[bool, int], str]] = []
        self._touched: set[str] = set()
        self._deleted: set[bytes] = set()
        self._unannounced: dict[str, None] = {}  # dropped books
        self._events: list[PortfolioEvent] = []  # of dropped books that have come back at once
        self._table_records: list[FactorRecord] = []

    @property
    def names(self) -> KeysView[str]:
        return self._books.keys()

    @property
    def symbols(self) -> KeysView[str]:
        """All that its books need from the table, on any day that can be revised."""
        self._read_news()
        return self._holders.symbols

    @property
    def has_work(self) -> bool:
        """Whether `process` should be called, even with no message."""
        return bool(self._due) or self.has_urgent_work

    @property
    def has_urgent_work(self) -> bool:
        """Whether any of that work is about more than restating old days."""
        is_new = bool(self._due) and not self._queue[0][0][0]
        return is_new or bool(self._news or self._changed or self._unannounced or self._events)

    def __contains__(self, portfolio: str) -> bool:
        return portfolio in self._books

    def __len__(self) -> int:
        return len(self._books)

    def positions_of(self, portfolio: str) -> Positions | None:
        """A book's last message."""
        book = self._books.get(portfolio)
        return decode_stored(book.state.timeline.contents[-1]) if book else None

    def view(self, portfolio: str, date: dt.date | None = None) -> BookView | None:
        """A book on its latest day, or on its last one up to a date."""
        book, day = self._books.get(portfolio), None if date is None else to_day(date)
        return BookView(self._settings, self.table, book.status(), day) if book else None

    def rejection(self, message: PositionsInput) -> Rejection | None:
        """Why `process` would not take this message next."""
        try:
            if isinstance(message, Positions):
                self._check(message)
        except Rejection as why:
            return why
        return None

    def process(
        self, messages: Iterable[PortfolioMessage], pool: Executor | None = None
    ) -> list[PortfolioEvent]:
        """Take the messages and the table's news, and do a bounded part of the work that is due.

        Books are mostly Python, so a pool would not help, and is not used.
        """
        self._read_news()
        clocks = []
        for message in messages:
            if isinstance(message, Positions):
                self.enter(message)
            elif isinstance(message, DropPortfolio):
                self.drop(message.portfolio)
            else:
                clocks.append(message)
        self._index()
        events = self._announce_drops()
        for clock in clocks:
            if book := self._books.get(clock.portfolio):
                events += book.give_up(-NEVER if clock.now is None else clock.now)
                self._schedule(clock.portfolio)
        steps = 0
        # What is new is handed over before any time goes into the past.
        while self._queue and steps < _STEPS and not (events and self._queue[0][0][0]):
            priority, name = heapq.heappop(self._queue)
            if self._due.get(name) == priority:  # or it was dropped, or sent to another day
                made = self._step(name)
                events += made or ()
                steps += made is not None
        return events

    def enter(self, message: Positions) -> None:
        """Take positions, and leave the work that they cause to `process`."""
        if message.date is None:  # its day depends on what the book's earlier messages need
            self._index()
        self._check(message)
        name = message.portfolio
        if name not in self._books:
            state = BookState(name)
            if dropped := self._dropped.pop(name, None):
                state.progress.numbering = dropped.numbering
                self._events += filter(None, (dropped.withdrawal, dropped.alert))
                self._unannounced.pop(name, None)
                self._deleted.add(_dropped_key(name))
            self._books[name] = Book(state, self._settings, self.table)
        self._books[name].enter(message)
        self._changed[name] = None

    def settle(self, portfolio: str) -> None:
        """The prices that are in the table are the latest, for a book's positions with no date."""
        self._index()
        if self._books[portfolio].settle():
            self._changed[portfolio] = None

    def drop(self, portfolio: str) -> None:
        self._index()
        if book := self._books.pop(portfolio, None):
            self._holders.remove(portfolio)
            self._parents.remove(portfolio)
            self._dropped[portfolio], self._unannounced[portfolio] = book.dropped(), None
            self._table_records += self._sharing[portfolio].drop(book.state.published.last_day)
            self._deleted |= book.state.keys
            self._due.pop(portfolio, None)
            self._touched.add(portfolio)

    def idle(self, now: int) -> list[PortfolioClock]:
        """Work for the books that have waited long enough: to be processed.

        Call it now and then, but only while no positions and no table records are waiting.
        """
        self._read_news()
        waiting = [name for name in self._books if name not in self._due]
        self._touched.update(name for name in waiting if self._books[name].update_waiting())
        return [PortfolioClock(name, now) for name in waiting if self._books[name].is_overdue(now)]

    def finish(self) -> list[PortfolioClock]:
        """The work that the end of the input leaves: to be processed."""
        return [PortfolioClock(name, None) for name in self._books]

    def take_table_records(self) -> list[FactorRecord]:
        """For the member table, in their order. Store them together with `take_changes`."""
        self._read_news()
        records, self._table_records = self._table_records, []
        return records

    def take_changes(self) -> PortfolioChanges:
        """The records to store, and what to show once they are stored."""
        self._read_news()
        changes = PortfolioChanges(dict.fromkeys(sorted(self._deleted)), {})
        for name in sorted(self._touched):
            if name in self._books:
                self._books[name].collect(changes)
                continue
            changes.statuses[name] = None
            if name in self._dropped:
                changes.records[_dropped_key(name)] = seal(pack(self._dropped[name]))
        self._touched, self._deleted = set(), set()
        return changes

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        """Resume from the records of `take_changes`. The table must be up to date first."""
        self._news.clear()  # each book finds out for itself what has changed
        for name, stored in by_name(records, PORTFOLIO).items():
            state = read_book(name, stored)
            if isinstance(state, Dropped):
                self._dropped[name] = state
                self._unannounced |= {name: None} if state.alert else {}
            else:
                self._books[name], self._changed[name] = (
                    Book(state, self._settings, self.table),
                    None,
                )
        self._index()

    def _check(self, message: Positions) -> None:
        name, settings = message.portfolio, self._settings
        if (count := len(message.holdings)) > settings.max_positions:
            detail = f"{count} positions, and max_positions is {settings.max_positions}"
            raise Rejection("too_many_positions", f"portfolio {name!r}: {detail}")
        check_against_settings(message, settings)
        check_nesting(message, self._timeline, self.table.parents)
        if book := self._books.get(name):
            check_entry(message, book.state, book.first_day(message))
        elif len(self._books) >= settings.max_portfolios:
            detail = f"no room for another portfolio: max_portfolios is {settings.max_portfolios}"
            raise Rejection("too_many_portfolios", f"portfolio {name!r}: {detail}")

    def _timeline(self, portfolio: str) -> Timeline:
        book = self._books.get(portfolio)
        return book.state.timeline if book else self.table.timeline(portfolio)

    def _step(self, name: str) -> list[PortfolioEvent] | None:
        del self._due[name]
        book = self._books[name]
        self._touched.add(name)
        timeline, made = book.state.timeline, book.step(self.detail_from)
        if book.state.timeline is not timeline:
            self._changed[name] = None
            self._index()
        if made is not None:
            self._schedule(name)
        self._holders.set_wait(name, book.waiting.wait if made is None else None)
        return made

    def _index(self) -> None:
        """Once for all of a book's messages that came together."""
        for name in self._changed:
            book = self._books[name]
            state, history = book.state, book.history
            history.refresh(state.timeline)
            self._holders.update(name, history.factors)
            self._parents.update(name, frozenset(history.timelines.keys() - {name}))
            if name not in self._sharing:
                self._sharing[name] = Sharing(name, self.table)
            keep_from = state.published.last_day - 365 * (self._settings.retention_years + 1)
            is_trimmed = state.progress.first_revisable != NEVER
            self._table_records += self._sharing[name].update(
                state.timeline, history.children, keep_from, is_trimmed
            )
            self._schedule(name)
            self._touched.add(name)
        self._changed = {}

    def _announce_drops(self) -> list[PortfolioEvent]:
        """A drop also lets go of what is left of books that were dropped before the retention."""
        events, self._events = self._events, []
        for name in self._unannounced:
            dropped = self._dropped[name]
            events += filter(None, (dropped.withdrawal, dropped.alert))
            dropped.withdrawal = dropped.alert = None
            self._touched.add(name)
        if self._unannounced:
            newest = max(self._dropped[name].day for name in self._unannounced)
            oldest = newest - 365 * self._settings.retention_years
            for name in [name for name, each in self._dropped.items() if 0 < each.day < oldest]:
                del self._dropped[name]
                self._deleted.add(_dropped_key(name))
                sharing = self._sharing.pop(name, None) or Sharing(name, self.table)
                self._table_records += sharing.forget()
        self._unannounced = {}
        return events

    def _schedule(self, portfolio: str) -> None:
        priority = self._books[portfolio].priority
        if self._due.get(portfolio) != priority:
            self._due[portfolio] = priority
            heapq.heappush(self._queue, (priority, portfolio))

    def _read_news(self) -> None:
        news, holders, table = self._news, self._holders, self.table
        self._changed |= dict.fromkeys(sorted(news.children & self._books.keys()))
        for child, day in news.books.items():
            for name in sorted(self._parents.of(child)):
                self._books[name].positions_changed(day)
                self._changed[name] = None
        self._index()
        changed = [symbol for symbol in news.changed if symbol in holders.symbols]
        for symbol in sorted(changed, key=lambda symbol: table[symbol].last_day):
            day = news.changed[symbol]
            reached = table[symbol].last_day if self._in_time_order else NEVER
            for name in holders.to_tell(symbol, day, reached):
                self._books[name].factor_changed(symbol, day, news.added[symbol], reached)
                self._schedule(name)
        for symbol, quote in news.quotes:
            for name in holders.of(symbol):
                self._books[name].quoted(symbol, quote)
                self._schedule(name)
        news.clear()


def _dropped_key(portfolio: str) -> bytes:
    return Key(PORTFOLIO, "dropped", None, portfolio).encode()
