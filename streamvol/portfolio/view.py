"""A published day of a book, looked at again: its positions, its scenarios, and trades to try.

Nothing here changes the engine or the table, so any thread may use it.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.errors import InputError
from streamvol.market.times import to_date, to_day
from streamvol.portfolio.events import Greeks, Group, PortfolioRisk, WhatIf
from streamvol.portfolio.factors.factor import MISSING, StoredFactor
from streamvol.portfolio.factors.market import Market
from streamvol.portfolio.factors.rows import Rows
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.figures.day import day_figures
from streamvol.portfolio.figures.doubts import warnings_of
from streamvol.portfolio.figures.groups import greeks_of, group_of
from streamvol.portfolio.figures.limits import largest_multiple, limit_uses
from streamvol.portfolio.figures.sheet import Sheet, Sum
from streamvol.portfolio.lifecycle.daily import risk_event
from streamvol.portfolio.positions.history import PositionHistory
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.requirements import check_against_settings, currency_of
from streamvol.portfolio.positions.timeline import MAX_DEPTH, Timeline
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.status import PortfolioStatus
from streamvol.portfolio.valuation.held import HeldLines
from streamvol.portfolio.valuation.lines import BookLines, Line, Lines
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.portfolio.wording import listed
from streamvol.risk.scenarios.gaps import last_weekdays

RowsFor = Callable[[str], Rows | None]  # of a symbol that no book holds


class PositionRisk(NamedTuple):
    book: str  # the one that holds it itself
    holding: Holding
    tags: dict[str, str]  # its own, and those that a parent gave its book
    measured: bool  # whether its risk is in the figures
    value: float
    market_value: float
    es: float  # its contribution
    greeks: Greeks


class BookView:
    """One thread at a time may use one."""

    def __init__(
        self,
        settings: PortfolioSettings,
        table: FactorTable,
        status: PortfolioStatus,
        day: int | None = None,
        rows_for: RowsFor | None = None,
    ) -> None:
        shown = to_day(status.latest.as_of) if status.latest else status.published.last_day
        entry = status.published.before((shown if day is None else day) + 1)
        if entry is None:
            until = "yet" if day is None else f"by {to_date(day)}"
            raise InputError(f"portfolio {status.portfolio!r} has had no figures {until}")
        self._settings, self._table, self._status, self._entry = settings, table, status, entry
        self._rows_for, self._factors = rows_for, dict[str, StoredFactor]()
        self._market = Market(settings, self._stored)
        self._held = self._held_by(status.portfolio, status.timeline)
        self._parents: dict[str, tuple[BookLines, Sheet]] = {}
        self.date = to_date(entry.day)

    def event(self) -> PortfolioRisk:
        """Computed again, in full."""
        published, before = self._status.published, None
        if (previous := published.before(self._entry.day)) and (
            (held := self._held.valid_on(previous.day)) is not None
        ):
            before = Valuation(held, self._market.on(previous.day))
        figures = day_figures(self._lines, self._sheet, before, published)
        return risk_event(self._status.portfolio, self._entry, figures.fields)

    def positions(self) -> list[PositionRisk]:
        book = self._sheet.valuation.book
        arrays = (book.measured, book.values, book.market_values, self._contributions)
        rows = zip(
            self._lines.lines, book.greeks().T, *(each.tolist() for each in arrays), strict=True
        )
        return [
            PositionRisk(
                line.path[-1], line.held, line.tags, measured, value, market, es,
                greeks_of(line.held.symbol, greeks),
            )
            for line, greeks, measured, value, market, es in rows
        ]  # fmt: skip

    def scenario_profits(self) -> tuple[list[dt.date], Floats]:
        """The date of each one-day scenario, and the profit of each of `positions` in it."""
        dates = list(map(to_date, last_weekdays(self._entry.day).tolist()))
        return dates, self._sheet.outcomes.profits

    def scenario_weights(self) -> Floats:
        """What each scenario counts for in the VaR and ES: 1, unless histories are filled in."""
        return self._sheet.measured.distribution.weights

    def groups(self, *tags: str) -> dict[tuple[str, ...], Group]:
        """By the first tag, each followed by its parts by the second, and so on."""

        def split(names: tuple[str, ...], within: Ints) -> Iterator[tuple[tuple[str, ...], Group]]:
            tag, level = tags[len(names)], self._settings.alert_level
            for name, chosen in self._sheet.grouped(tag).items():
                if len(chosen := np.intersect1d(within, chosen)):
                    path = (*names, name)
                    yield path, group_of(self._sheet, chosen, self._contributions, level, tag, name)
                    yield from split(path, chosen) if len(path) < len(tags) else ()

        return dict(split((), np.arange(len(self._lines)))) if tags else {}

    def what_if(self, trades: Sequence[Holding]) -> dict[str, WhatIf]:
        """With these trades in the book: its own figures, and then those of each above it."""
        name, day = self._status.portfolio, self._entry.day
        if any(trade.book for trade in trades):
            raise InputError("a trade is a position, and not a book")
        message = Positions(name, self.date, tuple(trades), currency=self._lines.currency)
        check_against_settings(message, self._settings)
        currency = currency_of(message, self._settings)
        if currency != self._lines.currency and len(self._lines):
            raise InputError(f"the trades are in {currency}, and {name!r} names no `currency`")
        found = {}
        for book, (lines, sheet) in ({name: (self._lines, self._sheet)} | self._above()).items():
            if places := [place for place in lines.books if place.path[-1] == name]:
                added = [
                    Line(
                        trade,
                        place.path,
                        place.tags | trade.tags,
                        currency or place.currency,
                        day,
                        day,
                    )
                    for place in places
                    for trade in trades
                    if not trade.is_empty
                ]
                traded = Lines(added, lines.currency or currency, self._settings, self._market)
                found[book] = self._tried(lines, sheet, Valuation(traded, self._market.on(day)))
        return found

    def _tried(self, lines: BookLines, book: Sheet, trades: Valuation) -> WhatIf:
        if trades.unmeasured.any():
            raise InputError(
                f"these have no forecast by {self.date}: {listed(trades.names(MISSING))}"
            )
        level, added = self._settings.alert_level, Sheet(trades)
        both = Sum(book, added)
        before, after = book.measured.tail(level), both.measured.tail(level)
        return WhatIf(
            var=after.var,
            es=after.es,
            var_change=after.var - before.var,
            es_change=after.es - before.es,
            limits=limit_uses(both, lines.limits, level),
            largest_size=largest_multiple(book, added, lines.limits, level),
            warnings=warnings_of(trades),
        )

    @cached_property
    def _lines(self) -> BookLines:
        if (lines := self._held.on(self._entry.day)) is None:
            raise InputError(f"the positions of {self.date} are no longer kept")
        return lines

    @cached_property
    def _sheet(self) -> Sheet:
        return Sheet(Valuation(self._lines, self._market.on(self._entry.day)))

    @cached_property
    def _contributions(self) -> Floats:
        return self._sheet.measured.contributions(self._settings.alert_level)

    def _above(self) -> dict[str, tuple[BookLines, Sheet]]:
        found, names, day = {}, [self._status.portfolio], self._entry.day
        for _ in range(MAX_DEPTH):
            names = sorted({parent for name in names for parent in self._table.parents(name)})
            for name in names:
                lines = self._held_by(name, self._table.timeline(name)).valid_on(day)
                if lines is not None and name != self._status.portfolio:
                    old = self._parents.get(name)
                    same = old and (old[0].checksum, old[0].limits) == (
                        lines.checksum,
                        lines.limits,
                    )
                    found[name] = (
                        old
                        if old and same
                        else (lines, Sheet(Valuation(lines, self._market.on(day))))
                    )
        self._parents = found
        return found

    def _held_by(self, portfolio: str, timeline: Timeline) -> HeldLines:
        def timeline_of(name: str) -> Timeline:
            own = name == self._status.portfolio
            return self._status.timeline if own else self._table.timeline(name)

        history = PositionHistory(portfolio, timeline_of, self._settings)
        history.timelines[portfolio] = timeline
        return HeldLines(history, lambda: self._market)

    def _stored(self, symbol: str) -> StoredFactor:
        """As it was when it was first read, since the table moves on."""
        if symbol not in self._factors:
            factor = self._table[symbol]
            if (
                not factor.content
                and self._rows_for
                and (rows := self._rows_for(symbol)) is not None
            ):
                factor = StoredFactor(factor.calendar, rows.tobytes())
            self._factors[symbol] = factor
        return self._factors[symbol]
