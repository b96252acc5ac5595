"""Each portfolio's rows to its messages: one book, a history of books, or trades added up."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.positions.currencies import whole_currency
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.message import Positions, parse_positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.sources.files.books.checks import Checks, shorts_by_value
from streamvol.sources.files.books.entries import BookKey, Entry
from streamvol.sources.files.books.history import are_trades, is_history
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.books.layout.sections import (
    Statement,
)
from streamvol.sources.files.books.lots import counted_once
from streamvol.sources.files.books.prices import Prices
from streamvol.sources.files.books.rows import Collected, Context
from streamvol.sources.files.books.trades import Dated, Ledger, as_purchases
from streamvol.sources.files.books.weights import weighted
from streamvol.sources.files.formats.opening import stem

UNNAMED = "portfolio"


@dataclass
class Assembly:
    """Makes the messages of each portfolio from its rows."""

    tables: list[BookColumns]
    collected: Collected
    statement: Statement
    context: Context
    prices: Prices
    checks: Checks
    settings: PortfolioSettings
    understood: list[str] = field(default_factory=list)

    def books(self, proposed: bool) -> Iterator[Positions]:
        entries, held, report = self.collected.entries, self.context.held, self.context.report
        portfolios, source = entries.dates(), held.positions
        unnamed = stem(Path(source)) if isinstance(source, str | os.PathLike) else UNNAMED
        added_up = proposed or are_trades(self.tables, entries, held.positions_are, report)
        if not added_up:
            self.collected.totals.check(report)
        for key, dates in portfolios.items():
            name = key if key and (len(portfolios) > 1 or self._has("portfolio")) else unnamed
            dated = [date for date in dates if date]
            history = (
                not added_up and len(dated) > 1 and is_history(self.tables, entries, key, dated)
            )
            if dated and None in dates and not proposed:
                undated = {entry.held.type for entry in entries.get((key, None))}
                if added_up or history or (undated != {"cash"} and not self._has("statement_date")):
                    raise InputError(
                        f"portfolio {name!r}: give a date on all of its rows, or on none"
                    )
            if added_up:
                yield from self._of_trades(name, key, dates, proposed)
            elif history:
                self.understood += ["read each date's rows as a whole book (see --positions-are)"]
                for date in dates:
                    yield from self._of_holdings(name, [(key, date)], date, date)
            else:
                keys, stated = [(key, date) for date in dates], dates[-1] or self.statement.date
                first = None if self._has("statement_date") else dates[-1]
                yield from self._of_holdings(name, keys, first, stated, len(portfolios) == 1)

    def _has(self, *roles: str) -> bool:
        return any(columns.has(*roles) for columns in self.tables)

    def _of_trades(
        self, name: str, key: str, dates: list[dt.date | None], proposed: bool
    ) -> Iterator[Positions]:
        trades: list[Dated] = []
        for date in dates:
            entries = self._weighted(self.collected.entries.pop((key, date)))
            top = min(entry.level for entry in entries)
            for entry in entries:
                if entry.level != top:
                    self.context.report.skip("a trade that is listed twice", [entry.line])
                else:
                    entry.value = None  # it includes the fees
                    trades.append((None if proposed else date or entry.acquired, entry))
            if date:
                traded = [e for e in entries if e.effect not in ("split", "close")]
                self.checks.rows(traded, date, self._currency(key, entries))
        currency = self._currency(key, [entry for _, entry in trades], always=proposed)
        limits: dict[str, float] = {}
        ledger = Ledger(self.prices, self.context.report, keep_prices=dates == [None] or proposed)
        for date, holdings in ledger.history(trades):
            limits |= self.collected.limits.get((key, date), {})
            yield self._message(name, date, holdings, currency, limits)

    def _of_holdings(
        self,
        name: str,
        keys: list[BookKey],
        date: dt.date | None,
        stated: dt.date | None,
        alone: bool = False,
    ) -> Iterator[Positions]:
        report = self.context.report
        entries = [entry for key in keys for entry in self.collected.entries.pop(key)]
        shorts_by_value(entries, report)
        entries = self._weighted(counted_once(entries, self.tables, report))
        if alone and self.statement.cash and all(e.held.type != "cash" for e in entries):
            line, amount = self.statement.cash
            report.note(f"took the cash of {amount:,.2f} from line {line}")
            entries.append(
                Entry(line, Holding(value=amount, type="cash", currency=self.statement.currency))
            )
        currency = self._currency(keys[0][0], entries)
        self.checks.rows(entries, stated, currency)
        limits = {m: v for key in keys for m, v in self.collected.limits.get(key, {}).items()}
        priced = any(entry.held.price is not None for entry in entries)
        if not date and all(entry.acquired for entry in entries) and not priced:
            report.note("added its lots up from their dates (--position-columns lot_date= if not)")
            ledger = Ledger(self.prices, report, keep_prices=False)
            for day, holdings in ledger.history(as_purchases(entries, self.prices)):
                yield self._message(name, day, holdings, currency, limits)
            return
        if not date and stated and self._has_aged(entries, stated):
            report.note(f"dated the book {stated}, as the file does, since the prices go further")
            date = stated
        yield self._message(name, date, [entry.held for entry in entries], currency, limits)

    def _has_aged(self, entries: list[Entry], stated: dt.date) -> bool:
        """Whether a later split has changed a quantity, or a later close an option's price."""
        for held in (entry.held for entry in entries if entry.held.quantity):
            if self.prices.splits(held.symbol, stated, dt.date.max):
                return True
            last = self.prices.around(held.symbol, None) if held.price is not None else None
            if last and last.date > stated:
                return True
        return False

    def _weighted(self, entries: list[Entry]) -> list[Entry]:
        return weighted(entries, self.tables, self.context.held.book_size, self.context.report)

    def _currency(self, key: str, entries: Iterable[Entry], always: bool = False) -> str | None:
        """The user's, or in a book that mixes several, the base currency that the file shows."""
        if self.context.held.currency:
            return self.context.held.currency
        own = {
            whole_currency(e.held.currency)[0] for e in entries if e.held.currency and not e.held.fx
        }
        shown = {e.value_currency for e in entries} - {None}
        base = (
            self.statement.currency
            or self.collected.base_currencies.get(key)
            or next(iter(shown), None)
        )
        if len(own) > 1 and base:
            self.context.report.note(
                f"took {base}, the file's base currency, as the book's (see --currency)"
            )
            return base
        if len(own) > 1 and always:
            return min(own)  # trades are valued in the currency of the book that they join
        if base and own and own != {base}:
            self.context.report.note(
                f"the figures are in {min(own)}: for the risk in {base}, give --currency {base}"
            )
        return None

    def _message(
        self,
        name: str,
        date: dt.date | None,
        holdings: list[Holding],
        currency: str | None,
        limits: dict[str, float],
    ) -> Positions:
        others = {measure: limit for measure, limit in limits.items() if measure != "var"}
        fields: dict[str, Any] = {
            "portfolio": name,
            "date": date,
            "positions": holdings,
            "currency": currency,
        }
        fields |= {"limit": limits.get("var"), "limits": others or None}
        try:
            book = parse_positions(fields, self.settings.max_positions)
        except Rejection as why:
            raise InputError(why.detail) from None
        assert isinstance(book, Positions)
        self.checks.book(book)
        return book
