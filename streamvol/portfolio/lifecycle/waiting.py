"""Which factors a book's day must wait for, and when they are given up."""

import zlib
from collections.abc import Iterable
from itertools import compress

from streamvol.market.times import NEVER, SECOND, to_date
from streamvol.portfolio.factors.market import SETTLED
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.lifecycle.holders import WAIT_DAYS, Wait
from streamvol.portfolio.positions.currencies import pair_name
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState
from streamvol.portfolio.valuation.lines import BookLines


class Waiting:
    """A day waits until each factor has reached it, is closed by its calendar, or is given up.

    A factor is given up when a clock shows it to be late, or input in time order has left it
    behind. That lasts until it has a new day.
    """

    def __init__(self, state: BookState, settings: PortfolioSettings, table: FactorTable) -> None:
        self._state, self._table = state, table
        self.patience = round(settings.portfolio_wait_seconds * SECOND)
        self._shocked = [name for each in settings.scenarios.values() for name in each.shocks]
        self.names: tuple[str, ...] = ()  # that held the last day back
        self.wait: Wait | None = None  # None if any news may end it
        self.input_day = NEVER  # how far input that is in time order has come
        self.clock: int | None = None  # a moment by which nothing more had come

    def must_wait(self, day: int, books: Iterable[BookLines]) -> bool:
        """`books` is what is held at the day's close, and what was held until then."""
        table, progress = self._table, self._state.progress
        behind: dict[str, None] = {}
        unnamed: dict[str, None] = {}  # rates and children, which may come under any name or none
        for lines in books:
            settled = table.market.reach(lines.symbol_numbers)[:, SETTLED]
            behind.update(dict.fromkeys(compress(lines.symbols, (settled < day).tobytes())))
            others = [*lines.inputs, *filter(table.__contains__, self._shocked)]
            for source in {exchange.source for exchange in lines.exchanges if exchange.source}:
                if route := table.market.route(source, lines.currency or ""):
                    others += (symbol for symbol, _ in route)
                else:
                    unnamed[pair_name(source, lines.currency or "")] = None
            if others:
                settled = table.market.reach(table.market.numbers(others))[:, SETTLED]
                behind.update(dict.fromkeys(compress(others, (settled < day).tobytes())))
            unnamed.update(dict.fromkeys(lines.absent))
        waiting = list(behind | dict.fromkeys(sorted(unnamed)))
        if table.quotes:
            waiting = [symbol for symbol in waiting if not table.has_passed(symbol, day)]
        left_behind = self.input_day - day > WAIT_DAYS
        if progress.given_up or left_behind or self.clock is not None:
            marks = {symbol: self._mark(symbol) for symbol in waiting}
            given_up = {
                mark
                for symbol, mark in marks.items()
                if mark in progress.given_up or left_behind or self.is_late(symbol, day, self.clock)
            }
            waiting = [symbol for symbol, mark in marks.items() if mark not in given_up]
            if day < progress.next_day or day <= self._state.published.last_day:
                given_up |= progress.given_up  # an old day does not show all that are late
            self._state.progress_changed |= given_up != progress.given_up
            progress.given_up = given_up
        self.names, self.wait = tuple(waiting), None
        if waiting and not unnamed.keys() & waiting:
            # Closes tend to come in the same order each day, so this mostly is the last to come.
            self.wait = Wait(day, (table.latest_of(waiting),))
        return bool(waiting)

    def is_late(self, symbol: str, day: int, now: int | None) -> bool:
        deadline = self._table[symbol].calendar.deadline(to_date(day))
        return now is not None and now >= deadline + self.patience

    def _mark(self, symbol: str) -> int:
        return zlib.crc32(f"{symbol}/{self._table[symbol].last_day}".encode())
