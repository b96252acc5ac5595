"""A book against its file's own prices and values, and against the prices that come with it."""

import datetime as dt
import math

from msgspec.structs import replace

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.positions.currencies import whole_currency
from streamvol.portfolio.positions.holding import OPTIONS
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.requirements import (
    check_against_settings,
    missing_rates,
    quote_currency_of,
    terms_of,
)
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.sources.files.books.entries import Entry
from streamvol.sources.files.books.prices import Closes, Prices
from streamvol.sources.files.matching import ISIN, likely_matches, mapping_form
from streamvol.sources.files.read_report import FileReport

_SPLITS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50)
_SHOWN = 10  # rows whose difference is told in full
_PENCE = "give it the currency GBp (or ZAc or ILA), in the file or with the setting quote_currency"
_MULTIPLIER = "give it a multiplier, in a column of the file or of --mapping"
_CURRENCY = "give its currency, in a column of the file or of --mapping, or with quote_currency"


def _near(ratio: float, factor: float, tolerance: float = 0.03) -> bool:
    return abs(ratio / factor - 1) <= tolerance


class Checks:
    """A difference that would surely spoil the risk is an error. Any other is a warning."""

    def __init__(self, prices: Prices, settings: PortfolioSettings, report: FileReport) -> None:
        self._prices, self._settings, self._report = prices, settings, report
        self._symbols: dict[str, None] = {}
        self._differences = 0
        self._converted: list[tuple[Entry, float]] = []  # rows that name no currency, with a rate

    def rows(self, entries: list[Entry], date: dt.date | None, currency: str | None) -> None:
        """Rows of one book, whose prices are those of `date`, or else the latest."""
        self._converted = []
        for entry in entries:
            held = entry.held
            if held.type == "future" and held.quantity and held.multiplier == 1:
                text = (
                    "a future has the multiplier 1: if a point is worth more, give its multiplier"
                )
                self._report.doubt(text, [entry.line], held.symbol)
            if held.type == "bond" and not terms_of(held.symbol, self._settings).absolute:
                text = 'a yield moves by log changes: set returns = "absolute" for its symbol'
                self._report.doubt(text, [entry.line], held.symbol)
            if entry.price is not None or entry.value is not None:
                try:
                    self._row(entry, date, currency)
                except InputError as error:
                    raise InputError(f"line {entry.line}: {held.label!r}: {error}") from None
        self._unnamed_currencies(entries, currency)

    def _row(self, entry: Entry, date: dt.date | None, currency: str | None) -> None:
        held = entry.held
        if self._prices.symbols and held.symbol not in self._prices.symbols:
            return
        ours = None if held.type in OPTIONS else self._prices.around(held.symbol, date)
        factors = self._conversions(entry, date, currency)
        if ours and entry.price:
            self._price(entry, entry.price, ours, factors)
        price = entry.price or (ours and ours.close)
        if price and entry.value and held.quantity:
            self._value(entry, price, None if entry.price else ours, factors)

    def _conversions(self, entry: Entry, date: dt.date | None, base: str | None) -> list[float]:
        """What the file may have multiplied our prices by, to show them in another currency."""
        own = quote_currency_of(entry.held, self._settings)
        whole, unit = whole_currency(own) if own else (None, 1.0)
        rates = [1.0, *((entry.rate, 1 / entry.rate) if entry.rate else ())]
        for other in {base, entry.value_currency, entry.held.currency} - {None} if whole else ():
            rates.append(self._prices.rate(whole or "", whole_currency(other or "")[0], date) or 1)
        if fx := entry.held.fx_symbol and self._prices.around(entry.held.fx_symbol, date):
            rates += (fx.close, 1 / fx.close) if fx.close > 0 else ()
        return [1.0, *(rate * unit for rate in rates)]

    def _price(self, entry: Entry, price: float, ours: Closes, factors: list[float]) -> None:
        if any(ours.low <= price / factor <= ours.high for factor in factors):
            return
        text = f"its price is {price:,.6g}, but the close of {ours.date} is {ours.close:,.6g}"
        ratio = abs(price / ours.close) if ours.close else math.inf
        if any(_near(ratio, factor / 100, 0.25) for factor in factors):
            raise InputError(f"{text}, which may be in pence. If so, {_PENCE}")
        if any(_near(ratio, factor * 100, 0.25) for factor in factors):
            raise InputError(
                f"{text}, so the file may be in pence and the closes in pounds. If so, set the "
                "symbol's quote_currency to GBP"
            )
        self._warn(entry, f"{text}: {_cause(ratio)}")

    def _value(self, entry: Entry, price: float, ours: Closes | None, factors: list[float]) -> None:
        held = entry.held
        assert held.quantity is not None and entry.value is not None
        expected = held.quantity * held.multiplier * price
        ratio = abs(entry.value / expected)
        tolerance = (ours.high - ours.low) / abs(2 * price) if ours else 0.03
        tolerance += 1 / abs(expected) + 0.005 / abs(price)  # each is rounded
        named = quote_currency_of(held, self._settings) or held.fx
        factor = min(factors, key=lambda factor: abs(ratio / factor - 1))
        if _near(ratio, factor, tolerance):
            self._converted += [] if named or factor == 1 else [(entry, ratio)]
            return
        if held.type == "future" and ratio < 1:
            return  # its market value is its profit
        text = f"its value is {entry.value:,.2f}, but its quantity and price give {expected:,.2f}"
        foreign = entry.value_currency and entry.value_currency != named
        if foreign and named:
            return  # the file converts at a rate that we do not have
        if any(_near(ratio, factor / 100, tolerance) for factor in factors):
            raise InputError(
                f"{text}. If the price is in pence, {_PENCE}. If it is for each 100 of face "
                "value, give the multiplier 0.01"
            )
        multiplier = float(f"{ratio * held.multiplier:.2g}")
        is_round = not ours and _near(ratio * held.multiplier, multiplier, 0.002)
        if ratio > (1.9 if is_round else 40):
            raise InputError(f"{text}: its multiplier may be {multiplier:,g}. If so, {_MULTIPLIER}")
        if foreign:
            self._converted.append((entry, ratio))
        elif ours:
            self._warn(entry, f"{text}: {_cause(ratio)}")
        else:
            self._warn(entry, f"{text}: it may be in another currency, or have a multiplier")

    def _unnamed_currencies(self, entries: list[Entry], currency: str | None) -> None:
        """Prices in one currency that the file does not name still add up. Those in two do not."""
        if not self._converted:
            return
        (first, rate), base = self._converted[0], self._converted[0][0].value_currency
        alike = sum(_near(ratio, rate) for _, ratio in self._converted)
        text = f"the value is converted at {rate:.4g}, so the price is in another currency"
        if alike < sum(not entry.held.is_empty for entry in entries) or (
            currency and base in (None, currency)
        ):
            raise InputError(f"line {first.line}: {first.held.label!r}: {text}: {_CURRENCY}")
        lines = [entry.line for entry, _ in self._converted]
        self._report.doubt(f"{text}. The figures are in that one, with no currency risk", lines)

    def _warn(self, entry: Entry, text: str) -> None:
        self._differences += 1
        if self._differences <= _SHOWN:
            self._report.note(f"line {entry.line}: {entry.held.label!r}: {text}")
        else:
            self._report.doubt("the price or value differs from ours too", [entry.line])

    def book(self, book: Positions) -> None:
        try:
            check_against_settings(book, self._settings)
        except Rejection as why:
            raise InputError(why.detail) from None
        self._symbols |= dict.fromkeys(book.symbols)
        if self._prices.symbols and (
            rates := missing_rates(book, self._settings, self._prices.symbols)
        ):
            self._refuse_isins()
            raise InputError(
                f"portfolio {book.portfolio!r} is in {book.currency}, and the prices lack "
                f"{' and '.join(rates)}: add a file of each exchange rate, under that name"
            )

    def finish(self) -> None:
        priced = self._prices.symbols
        if priced and (unmatched := [name for name in self._symbols if name not in priced]):
            self._refuse_isins()
            self._report.note(
                f"no prices match {likely_matches(unmatched, priced)}, so the figures leave "
                f"{'it' if len(unmatched) == 1 else 'them'} out. Add prices, or "
                + mapping_form(unmatched[0])
            )

    def _refuse_isins(self) -> None:
        isins = [name for name in self._symbols if ISIN.fullmatch(name)]
        if 2 * len(isins) > len(self._symbols) and self._prices.symbols.isdisjoint(isins):
            names = likely_matches(isins, ())
            raise InputError(f"has ISINs that the prices do not: {names}: {mapping_form(isins[0])}")


def _cause(ratio: float) -> str:
    for split in _SPLITS:
        if _near(ratio, split, 0.04) or _near(ratio, 1 / split, 0.04):
            return (
                f"there may have been a split of {split:g} for 1, which the quantity must allow for"
            )
    return "it may be in another currency, of another day, or of another security"


def shorts_by_value(entries: list[Entry], report: FileReport) -> None:
    """Some custodians print every quantity as positive, and a short's value as negative."""
    for entry in entries:
        held = entry.held
        if (
            (entry.value or 0) < 0 < (held.quantity or 0)
            and (entry.price or 0) >= 0
            and held.type != "future"
        ):
            entry.held = replace(held, quantity=-(held.quantity or 0))
            report.doubt("took a negative value as a short", [entry.line], held.label)
