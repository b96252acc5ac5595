"""A book's positions as arrays, with its children's in their place. No price is read here."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import msgspec
import numpy as np

from streamvol.arrays import Ints
from streamvol.market.patterns import first_match
from streamvol.market.times import NEVER, to_day
from streamvol.portfolio.factors.market import Market
from streamvol.portfolio.positions.currencies import Leg, whole_currency
from streamvol.portfolio.positions.holding import INVERSE, OPTIONS, Holding
from streamvol.portfolio.positions.limits import Limit, parse_limits
from streamvol.portfolio.positions.message import sole_currency
from streamvol.portfolio.positions.requirements import currency_of, quote_currency_of, terms_of
from streamvol.portfolio.positions.timeline import (
    BadNesting,
    BookPart,
    Path,
    StoredPositions,
    decode_stored,
)
from streamvol.portfolio.settings import PortfolioSettings

MAX_LINES = 50_000  # of a parent book
UNTAGGED = "(none)"


class Exchange(NamedTuple):
    """How amounts become the book's currency: by `fx` if it is named, and then by a pair."""

    fx: Leg | None
    source: str | None  # None where that is the book's currency already


HOME = Exchange(None, None)


class BookPlace(NamedTuple):
    """The whole book, or one below it."""

    path: Path
    tags: dict[str, str]  # that the books above give its positions
    currency: str | None


class Line(NamedTuple):
    """One position, with what it takes from the message that it came in."""

    held: Holding
    path: Path  # from the whole book down to the one that holds it
    tags: dict[str, str]
    currency: str | None  # of the book that holds it
    dated: int  # the day on which its quantity was counted, or NEVER
    priced: int  # that of its price. NEVER for whichever close is being valued


class Lines:
    """Positions of size zero are left out, so that they change nothing."""

    def __init__(
        self,
        lines: Sequence[Line],
        currency: str | None,
        settings: PortfolioSettings,
        market: Market,
    ) -> None:
        self.lines, self.currency, self.market = lines, currency, market
        self._settings = settings
        self.assumed: list[Line] = []  # positions that name no currency, where only others name one
        held = [line.held for line in lines]
        self.factors = market.numbers(each.symbol for each in held)
        self.units = np.array([(each.quantity or 0.0) * each.multiplier for each in held])
        self.amounts = np.array([each.value or 0.0 for each in held])
        self.dated = np.array([line.dated for line in lines], np.int64)
        types = np.array([each.type for each in held], object)
        self.futures = np.asarray(types == "future", bool)
        self.bonds = np.flatnonzero(types == "bond")
        self.options = np.flatnonzero((types == "call") | (types == "put"))
        self.linear = np.flatnonzero([each.type not in (*OPTIONS, "bond") for each in held])

        numbers = {HOME: 0}
        found = [self._exchanges(line) for line in lines]
        # That of each position's prices, and that of its `value` and `dv01`.
        self.quoted_by, self.counted_by = (
            np.array([numbers.setdefault(each[side][0], len(numbers)) for each in found], np.int64)
            for side in (0, 1)
        )
        self.exchanges = list(numbers)
        self.quote_scales = np.array([each[0][1] for each in found])
        self.count_scales = np.array([each[1][1] for each in found])
        self.in_gross = (types != "cash") | (self.quoted_by != 0)

        labels = [
            each.symbol or self._cash_label(line) for each, line in zip(held, lines, strict=True)
        ]
        places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        self.labels = tuple(places)  # the symbols, and cash by its currency
        self.places = np.array([places[label] for label in labels], np.int64)
        # Not the market's numbers: those follow the order of arrival, and so would the sums.
        self.label_numbers = np.array(list(map(_number, self.labels)), np.int64)[self.places]
        legs = (exchange.fx[0] for exchange in self.exchanges if exchange.fx)
        self.symbols = tuple(dict.fromkeys((*filter(None, (each.symbol for each in held)), *legs)))
        self.symbol_numbers = market.numbers(self.symbols)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The implied volatilities and the interest rate of its options."""
        symbols = [self.lines[i].held.symbol for i in self.options.tolist()]
        rate = self._settings.rate
        implied = (terms_of(symbol, self._settings).implied for symbol in symbols)
        names = (*implied, rate if symbols and isinstance(rate, str) else None)
        return tuple(dict.fromkeys(filter(None, names)))

    @cached_property
    def instruments(self) -> Ints:
        """A number for each position that is the same for those that net against each other."""
        return np.array([_number(self._instrument(line)) for line in self.lines], np.int64)

    @cached_property
    def groups(self) -> dict[str, dict[str, Ints]]:
        """The positions by each tag's values. A built-in tag counts where it tells some apart."""
        tags = dict.fromkeys(tag for line in self.lines for tag in line.tags)
        found = {tag: self.grouped(tag) for tag in ("book", "type", "currency", *sorted(tags))}
        if set(found["book"]) <= {UNTAGGED}:
            del found["book"]
        return {
            tag: by for tag, by in found.items() if len(by) > 1 or tag not in ("type", "currency")
        }

    def grouped(self, tag: str) -> dict[str, Ints]:
        found: defaultdict[str, list[int]] = defaultdict(list)
        for position, line in enumerate(self.lines):
            found[self.tag_of(line, tag) or UNTAGGED].append(position)
        return {name: np.array(found[name], np.int64) for name in sorted(found)}

    def tag_of(self, line: Line, tag: str) -> str | None:
        if tag == "book":
            return line.path[1] if len(line.path) > 1 else None
        if tag == "currency":
            code = quote_currency_of(line.held, self._settings)
            return (
                whole_currency(code)[0] if code else line.held.fx or line.currency or self.currency
            )
        return line.held.type if tag == "type" else line.tags.get(tag)

    def _cash_label(self, line: Line) -> str:
        return f"cash {self.tag_of(line, 'currency') or ''}".strip()

    def _instrument(self, line: Line) -> tuple[object, ...]:
        held = line.held
        return held.symbol, held.type, held.strike, held.expiry, self._exchanges(line)[0][0]

    def _exchanges(self, line: Line) -> tuple[tuple[Exchange, float], tuple[Exchange, float]]:
        """For its prices and for its amounts, each with its scale: that of pence is 0.01."""
        held = line.held

        def of(code: str | None) -> tuple[Exchange, float]:
            whole, scale = whole_currency(code) if code else (line.currency, 1.0)
            return Exchange(None, None if whole == self.currency else whole), scale

        quoted, counted = of(quote_currency_of(held, self._settings)), of(held.currency)
        if held.fx:
            leg = held.fx.removeprefix(INVERSE), -1 if held.fx.startswith(INVERSE) else 1
            quoted = Exchange(leg, of(None)[0].source), quoted[1]
            counted = quoted if held.type in ("cash", "bond") else of(None)
        return quoted, counted


class BookLines(Lines):
    """Those of a whole book on some day."""

    def __init__(
        self, parts: Sequence[BookPart], settings: PortfolioSettings, market: Market
    ) -> None:
        messages = {part.path: decode_stored(part.content) for part in parts if part.content}
        own = messages[parts[0].path]
        currencies = _currencies(messages, settings)
        currency = currencies[parts[0].path]
        self.books = _books(messages, currencies)
        super().__init__(list(_lines(messages, self.books)), currency, settings, market)
        if len(self) > MAX_LINES:
            raise BadNesting(f"its books hold {len(self)} positions, and the limit is {MAX_LINES}")
        self.children = own.children
        self.absent = tuple(f"book {part.path[-1]}" for part in parts if part.content is None)
        self.limits = _limits(own, settings)
        whole = (each.limit for each in self.limits if (each.measure, each.tag) == ("var", None))
        self.limit = next(whole, None)
        encoded = (msgspec.json.encode((line.held, line.path[1:])) for line in self.lines)
        self.checksum = sum(map(zlib.crc32, encoded)) % 2**32
        inferred = {
            path
            for path, message in messages.items()
            if not message.currency and (currency_of(message, settings) or not own.currency)
        }
        self.assumed = [
            line
            for line in self.lines
            if line.path in inferred and line.currency
            if not (line.held.fx or quote_currency_of(line.held, settings))
        ]


def _currencies(
    messages: dict[Path, StoredPositions], settings: PortfolioSettings
) -> dict[Path, str | None]:
    """A book that names none has that of its positions and children, or else its parent's."""
    found = {path: currency_of(message, settings) for path, message in messages.items()}
    for path in reversed(messages):
        if messages[path].currency is None:
            children = (found.get((*path, child)) for child in messages[path].children)
            found[path] = sole_currency((found[path], *children))
    for path in messages:
        found[path] = found[path] or found.get(path[:-1])
    return found


def _books(
    messages: dict[Path, StoredPositions], currencies: dict[Path, str | None]
) -> list[BookPlace]:
    tags: dict[Path, dict[str, str]] = {}
    for path, message in messages.items():
        inherited = tags.setdefault(path, {})
        tags |= {
            (*path, held.book): inherited | held.tags for held in message.holdings if held.book
        }
    return [BookPlace(path, tags[path], currencies[path]) for path in messages]


def _lines(messages: dict[Path, StoredPositions], books: list[BookPlace]) -> Iterator[Line]:
    for message, (path, tags, currency) in zip(messages.values(), books, strict=True):
        dated = NEVER if message.date is None else to_day(message.date)
        priced = to_day(message.priced_on) if message.priced_on else dated
        for held in message.holdings:
            if not (held.book or held.is_empty):
                yield Line(
                    held, path, tags | held.tags if tags else held.tags, currency, dated, priced
                )


def _limits(message: StoredPositions, settings: PortfolioSettings) -> tuple[Limit, ...]:
    pattern = first_match(message.portfolio, settings.limits)
    common = () if pattern is None else parse_limits(settings.limits[pattern])
    own = () if message.limit is None else (Limit("var", message.limit),)
    return tuple({each.key: each for each in (*common, *own, *message.limits)}.values())


def _number(key: object) -> int:
    digest = hashlib.blake2b(repr(key).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
