"""Lists of trades and of lots, added up to the positions of each date."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamvol.errors import InputError
from streamvol.market.wire.rejections import shown
from streamvol.portfolio.positions.holding import OPTIONS, Holding
from streamvol.sources.files.books.entries import Effect, Entry
from streamvol.sources.files.books.instruments import option_in
from streamvol.sources.files.books.layout.cells import Row
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.books.layout.vocabulary import ACTIONS, CLOSES_AN_OPTION
from streamvol.sources.files.books.prices import Prices
from streamvol.sources.files.read_report import FileReport

Dated = tuple[dt.date | None, Entry]

_SIZES = ("quantity", "value", "dv01")
_EFFECTS: dict[str, tuple[int, Effect]] = {
    "buy": (1, ""),
    "move": (1, ""),  # a transfer of shares has its own sign
    "split": (1, "split"),
    "sell": (-1, "sell"),
    "short": (-1, ""),
}
_SAME_SPLIT = dt.timedelta(7)  # a broker may book a split some days from its ex-date


def read_action(
    row: Row, name: str, has_size: bool, columns: BookColumns
) -> tuple[int, Effect] | None:
    """A trade's sign and effect. None for a dividend, a fee, or a transfer of cash."""
    texts = [text.replace("_", " ") for text in row.texts("action")]
    is_option = "strike" in row.numbers or any(map(_names_option, (name, *row.texts("name"))))
    if is_option and any(map(CLOSES_AN_OPTION.match, texts)):
        return 1, "close"
    kinds = [found.lastgroup for found in map(ACTIONS.search, texts) if found]
    kind = next((k for k in kinds if k not in ("move", "cash")), next(iter(kinds), None))
    counted = row.numbers.get("quantity") or not (columns.has("quantity") or columns.spells_trades)
    if (
        kind in ("buy", "sell", "short")
        and name
        and not has_size
        and not re.search("(?i)reinv|div", " ".join(texts))
    ):
        return _EFFECTS[kind]  # for the validator to ask for its size
    if kind == "cash" or not (name and has_size and (counted or "dv01" in row.numbers)):
        return None
    if not texts:
        return 1, ""
    if kind not in _EFFECTS:
        raise InputError(
            f"cannot tell whether {shown(texts[0])} buys or sells {shown(name)}: write BUY or "
            "SELL, or take the quantities with their own signs, by --position-columns action="
        )
    if kind == "buy" and row.numbers.get("quantity", 0) < 0:
        raise InputError(f"{shown(texts[0])} is a purchase, but its quantity is negative")
    return _EFFECTS[kind]


def _names_option(text: str) -> bool:
    return option_in(text) is not None


class Ledger:
    """One portfolio's running positions."""

    def __init__(self, prices: Prices, report: FileReport, keep_prices: bool) -> None:
        self._prices, self._report, self._keep_prices = prices, report, keep_prices
        # By instrument, and then by tags.
        self._held: defaultdict[tuple[object, ...], dict[tuple[object, ...], Holding]] = (
            defaultdict(dict)
        )
        self._sales: dict[tuple[object, ...], Entry] = {}

    def history(self, trades: list[Dated]) -> Iterator[tuple[dt.date | None, list[Holding]]]:
        """What is held after each date's trades. A split in between multiplies the shares."""
        days: defaultdict[dt.date | None, list[Entry]] = defaultdict(list)
        for date, entry in trades:
            days[date].append(entry)
        booked = [(e.held.symbol, date) for date, e in trades if e.effect == "split" and date]
        before = None
        for date in sorted(days, key=lambda date: date or dt.date.min):
            if date and before:
                self._age(before, date, booked)
            for entry in sorted(days[date], key=lambda entry: entry.effect == "close"):
                self._enter(entry)
            if date:
                self._doubt_sales()
            yield (
                date,
                [held for groups in self._held.values() for held in _netted(groups.values())],
            )
            before = date

    def _age(self, start: dt.date, end: dt.date, booked: list[tuple[str, dt.date]]) -> None:
        for key, groups in list(self._held.items()):
            first = next(iter(groups.values()), None)
            if first is None or (first.expiry and first.expiry < end):
                del self._held[key]
                continue
            for day, ratio in self._prices.splits(first.symbol, start, end):
                if any(s == first.symbol and abs(day - d) <= _SAME_SPLIT for s, d in booked):
                    continue
                for tags, held in groups.items():
                    if held.quantity:
                        strike = held.strike and held.strike / ratio
                        groups[tags] = replace(held, quantity=held.quantity * ratio, strike=strike)
                if first.strike:
                    self._held[_instrument(groups[tags])] = self._held.pop(key)
                    key = _instrument(groups[tags])

    def _enter(self, entry: Entry) -> None:
        new = entry.held
        if new.type in OPTIONS and not self._keep_prices:  # what was paid is no later day's price
            new = replace(new, price=None, volatility=None)
        groups = self._held[key := _instrument(new)]
        if entry.effect == "close":
            net = sum(held.quantity or 0 for held in groups.values())
            new = replace(
                new, quantity=-math.copysign(min(abs(net), abs(new.quantity or net)), net)
            )
        elif entry.effect == "sell":
            self._sales[key] = entry
        elif entry.effect == "split":
            self._report.doubt("took a split's quantity as the shares that it adds", [entry.line])
        tags = tuple(sorted(new.tags.items()))
        groups[tags] = _added(groups[tags], new) if tags in groups else new

    def _doubt_sales(self) -> None:
        for key, entry in self._sales.items():
            if any((held.quantity or 0) < 0 for held in _netted(self._held[key].values())):
                self._report.doubt(
                    "a sale leaves a short position: if it is none, the list begins too late",
                    [entry.line],
                    entry.held.label,
                )
        self._sales = {}


def _instrument(held: Holding) -> tuple[object, ...]:
    terms = held.type, held.symbol, held.book, held.strike, held.expiry, held.multiplier
    return *terms, held.currency, held.fx, held.quantity is None


def _added(one: Holding, other: Holding) -> Holding:
    sizes = {}
    for name in _SIZES:
        parts = [size for size in (getattr(one, name), getattr(other, name)) if size is not None]
        if parts:  # decimal fractions of shares leave a trace of rounding
            sizes[name] = 0.0 if abs(sum(parts)) < 1e-9 * max(map(abs, parts)) else sum(parts)
    tags = {tag: name for tag, name in one.tags.items() if other.tags.get(tag) == name}
    return replace(other, tags=tags, **sizes)


def _netted(groups: Iterable[Holding]) -> list[Holding]:
    """A sale under other tags than its purchase closes it all the same."""
    held = [each for each in groups if not each.is_empty]
    if len({(each.quantity or each.dv01 or each.value or 0) > 0 for each in held}) < 2:
        return held
    total = held[0]
    for each in held[1:]:
        total = _added(total, each)
    return [] if total.is_empty else [total]


def as_purchases(lots: list[Entry], prices: Prices) -> list[Dated]:
    """A lot shows today's shares, so a split since its purchase is taken out of it."""
    purchases: list[Dated] = []
    for lot in lots:
        assert lot.acquired is not None
        growth = math.prod(r for _, r in prices.splits(lot.held.symbol, lot.acquired, dt.date.max))
        if growth != 1 and lot.held.quantity:
            lot = replace(lot, held=replace(lot.held, quantity=lot.held.quantity / growth))
        purchases.append((lot.acquired, lot))
    return purchases
