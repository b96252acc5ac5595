"""The positions message: what a portfolio holds from a date on."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping

import msgspec

from streamvol.market.wire.rejections import Rejection, check_limits, load_json, shown
from streamvol.portfolio.positions.currencies import quote_of_pair, read_currency, whole_currency
from streamvol.portfolio.positions.fields import (
    Fields,
    check_spelling,
    read_date,
    read_name,
    read_number,
    words_of,
)
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.limits import Limit, parse_limits
from streamvol.portfolio.positions.validator import parse_holding

__all__ = ["Holding", "parse_holding"]

MAX_POSITIONS = 2000
# These are public: they stand in the rejected topic and in a metric's label.
REASONS = ("bad_portfolio", "bad_position", "too_many_positions", "too_many_portfolios", "too_old")
_BAD = "bad_portfolio"
_BOOK_FIELDS = ("portfolio", "date", "positions", "limit", "limits", "currency", "drop")
_CURRENCY_FIELDS = ("currency", "ccy", "basecurrency", "baseccy", "reportingcurrency")
_SCALING_FIELDS = ("multiplier", "scale", "leverage", "fx", "side", "weight")


class Positions(msgspec.Struct, frozen=True, omit_defaults=True):
    """A whole book, as it is held at the close of `date` and until the next such message."""

    portfolio: str
    date: dt.date | None
    holdings: tuple[Holding, ...] = msgspec.field(name="positions")
    limit: float | None = None
    currency: str | None = None
    limits: tuple[Limit, ...] = ()

    @property
    def symbols(self) -> tuple[str, ...]:
        """Those that it names. `factors_of` adds the ones that currencies and settings call for."""
        names = (name for held in self.holdings for name in (held.symbol, held.fx_symbol))
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def children(self) -> tuple[str, ...]:
        """The books that it holds."""
        return tuple(held.book for held in self.holdings if held.book)


class DropPortfolio(msgspec.Struct, frozen=True):
    """Forget a portfolio: `{"portfolio": "desk-1", "drop": true}`."""

    portfolio: str


PositionsInput = Positions | DropPortfolio


def encode_positions(message: PositionsInput) -> bytes:
    if isinstance(message, DropPortfolio):
        return msgspec.json.encode({"portfolio": message.portfolio, "drop": True})
    return msgspec.json.encode(message)


def decode_positions(value: bytes | None, max_positions: int = MAX_POSITIONS) -> PositionsInput:
    """A message of the positions topic. One bad position rejects the whole book."""
    return parse_positions(load_json(check_limits(value)), max_positions)


def parse_positions(fields: object, max_positions: int = MAX_POSITIONS) -> PositionsInput:
    """The same message as Python objects. Its positions may be `Holding`s already.

    >>> book = {"portfolio": "desk", "positions": [{"symbol": "SAP", "value": 9, "fx": "EURUSD"}]}
    >>> parse_positions(book).symbols
    ('SAP', 'EURUSD')
    """
    if not isinstance(fields, Mapping):
        raise Rejection("bad_message", f"positions come as one object, not {shown(fields)}")
    name = read_name(fields.get("portfolio"), "portfolio", _BAD)
    try:
        return _book(name, fields, max_positions)
    except Rejection as why:
        raise Rejection(why.reason, f"portfolio {name!r}: {why.detail}") from None


def _book(name: str, fields: Fields, max_positions: int) -> PositionsInput:
    currency = _currency_and_other_fields(fields)
    items = fields.get("positions")
    if fields.get("drop") is True:
        if items is not None or fields.get("date") is not None:
            detail = "`drop` forgets the whole portfolio, so it takes no `date` or `positions`"
            raise Rejection(_BAD, detail)
        return DropPortfolio(name)
    if not isinstance(items, list | tuple):
        raise Rejection(_BAD, f"`positions` must be a list, not {shown(items)}")
    if len(items) > max_positions:
        detail = f"{len(items)} positions, and max_positions is {max_positions}"
        raise Rejection("too_many_positions", detail)
    holdings = (item if isinstance(item, Holding) else parse_holding(item) for item in items)
    book = Positions(
        name,
        read_date(fields, "date"),
        tuple(map(_in_its_currency, holdings) if currency else holdings),
        read_number(fields, "limit", _BAD, positive=True),
        currency,
        parse_limits(fields.get("limits")),
    )
    _check_book(book)
    return book


def _in_its_currency(held: Holding) -> Holding:
    """A quantity of USDJPY is worth yen, whatever the book's currency."""
    quote = held.quantity and not (held.currency or held.fx) and quote_of_pair(held.symbol)
    return msgspec.structs.replace(held, currency=quote) if quote else held


def _currency_and_other_fields(fields: Fields) -> str | None:
    currencies = set()
    for name, value in fields.items():
        joined = "".join(words_of(str(name)))
        if joined in _CURRENCY_FIELDS:
            currencies.add(read_currency(value or None, _BAD))
        elif joined in _SCALING_FIELDS and value not in (None, 1):
            raise Rejection(_BAD, f"{shown(name)} could change the risk: give it for each position")
        elif name not in _BOOK_FIELDS:
            check_spelling(fields, str(name), _BOOK_FIELDS, _BAD)
    if len(named := sorted(filter(None, currencies))) > 1:
        raise Rejection(_BAD, f"its currency is given as both {' and '.join(named)}")
    if named and (whole := whole_currency(named[0])[0]) != named[0]:
        raise Rejection(_BAD, f"a book's `currency` is a whole one, such as {whole}")
    return named[0] if named else None


def _check_book(book: Positions) -> None:
    if book.portfolio in book.children:
        raise Rejection("bad_position", "it holds itself")
    if twice := [child for child, count in Counter(book.children).items() if count > 1]:
        raise Rejection("bad_position", f"it holds the book {twice[0]!r} twice")
    whole = (each for each in book.limits if (each.measure, each.tag) == ("var", None))
    if any(book.limit not in (None, each.limit) for each in whole):
        raise Rejection(_BAD, "`limit` and `limits` give different limits for the VaR")
    if book.currency is None:
        sole_currency(held.currency for held in book.holdings if not (held.fx or held.is_empty))


def sole_currency(codes: Iterable[str | None]) -> str | None:
    """The currency of a book that names none: that of its positions, if they have just one."""
    found = sorted({whole_currency(code)[0] for code in codes if code})
    if len(found) > 1:
        raise Rejection(
            _BAD,
            f"it mixes {' and '.join(found[:5])}: give the book's `currency` (for a file, "
            "--currency), and prices of the exchange rates",
        )
    return found[0] if found else None
