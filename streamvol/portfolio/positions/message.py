"""The positions message: what a portfolio holds from a date on."""

import datetime as dt
import difflib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import msgspec

from streamvol.market.times import DAY, LATEST, to_day
from streamvol.market.wire.decode import FIRST_DATE
from streamvol.market.wire.rejections import (
    MAX_SYMBOL_LENGTH,
    Rejection,
    check_limits,
    check_symbol,
    load_json,
    shown,
)
from streamvol.portfolio.settings import MAX_POSITIONS

# These are public: they stand in the rejected topic and in a metric's label.
REASONS = ("bad_portfolio", "bad_position", "too_many_positions", "too_many_portfolios", "too_old")
INVERSE = "1/"  # before an `fx` symbol whose price divides
_LARGEST = 1e18  # with any price that a close may have, no square of a sum overflows
_BOOK_FIELDS = ("portfolio", "date", "positions", "limit", "drop")


class Holding(msgspec.Struct, frozen=True, omit_defaults=True):
    """One position. It has a `quantity` or a `value`, which is negative if it is short."""

    symbol: str
    quantity: float | None = None
    value: float | None = None
    multiplier: float = 1.0
    fx: str | None = None

    @property
    def fx_symbol(self) -> str | None:
        return self.fx and self.fx.removeprefix(INVERSE)


class Positions(msgspec.Struct, frozen=True, omit_defaults=True):
    """A whole book, as it is held at the close of `date` and until the next such message."""

    portfolio: str
    date: dt.date | None
    holdings: tuple[Holding, ...] = msgspec.field(name="positions")
    limit: float | None = None

    @property
    def symbols(self) -> tuple[str, ...]:
        """The members: each symbol that is held, and each that converts a currency."""
        names = (name for held in self.holdings for name in (held.symbol, held.fx_symbol))
        return tuple(dict.fromkeys(filter(None, names)))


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
    """The same message as Python objects.

    >>> book = {"portfolio": "desk", "positions": [{"symbol": "SAP", "value": 9, "fx": "EURUSD"}]}
    >>> parse_positions(book).symbols
    ('SAP', 'EURUSD')
    """
    if not isinstance(fields, Mapping):
        raise Rejection("bad_message", f"positions come as one object, not {shown(fields)}")
    name = fields.get("portfolio")
    try:
        name = check_symbol(name)
    except Rejection:
        rule = f"printable text of at most {MAX_SYMBOL_LENGTH} characters"
        raise Rejection("bad_portfolio", f"`portfolio` must be {rule}, not {shown(name)}") from None
    try:
        return _book(name, fields, max_positions)
    except Rejection as why:
        raise Rejection(why.reason, f"portfolio {name!r}: {why.detail}") from None


def _book(name: str, fields: Mapping[str, Any], max_positions: int) -> PositionsInput:
    _check_spelling(fields, _BOOK_FIELDS, "bad_portfolio")
    items = fields.get("positions")
    if fields.get("drop") is True:
        if items is not None or fields.get("date") is not None:
            detail = "`drop` forgets the whole portfolio, so it takes no `date` or `positions`"
            raise Rejection("bad_portfolio", detail)
        return DropPortfolio(name)
    if not isinstance(items, list | tuple):
        raise Rejection("bad_portfolio", f"`positions` must be a list, not {shown(items)}")
    if len(items) > max_positions:
        detail = f"{len(items)} positions, and max_positions is {max_positions}"
        raise Rejection("too_many_positions", detail)
    limit = _number(fields, "limit", "bad_portfolio", positive=True)
    return Positions(name, _date(fields.get("date")), tuple(map(parse_holding, items)), limit)


def parse_holding(fields: object) -> Holding:
    if not isinstance(fields, Mapping):
        raise Rejection("bad_position", f"a position is an object, not {shown(fields)}")
    symbol = check_symbol(fields.get("symbol"))
    try:
        _check_spelling(fields, Holding.__struct_fields__, "bad_position")
        if str(fields.get("side")).lower() in ("short", "sell"):
            raise Rejection("bad_position", "leave out `side`: a short has a negative size")
        quantity, value = (_number(fields, size, "bad_position") for size in ("quantity", "value"))
        if (quantity is None) == (value is None):
            raise Rejection("bad_position", "give either `quantity` or `value`")
        multiplier = _number(fields, "multiplier", "bad_position", positive=True)
        return Holding(symbol, quantity, value, multiplier or 1.0, _fx(fields.get("fx")))
    except Rejection as why:
        raise Rejection(why.reason, f"{symbol!r}: {why.detail}") from None


def _fx(fx: Any) -> str | None:
    if fx is None:
        return None
    try:
        name = check_symbol(check_symbol(fx).removeprefix(INVERSE))
        if name.replace(".", "", 1).isdigit():
            raise Rejection("bad_position", "a rate")
    except Rejection:
        detail = f"`fx` must name a symbol, such as EURUSD or {INVERSE}USDJPY, not {shown(fx)}"
        raise Rejection("bad_position", detail) from None
    return str(fx)


def _number(
    fields: Mapping[str, Any], name: str, reason: str, positive: bool = False
) -> float | None:
    given = fields.get(name)
    if given is None:
        return None
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if isinstance(given, bool) or not (0 if positive else -_LARGEST) < number < _LARGEST:
        kind = "a positive number" if positive else "a number"
        raise Rejection(reason, f"`{name}` must be {kind} below {_LARGEST:g}, not {shown(given)}")
    return number


def _date(given: Any) -> dt.date | None:
    if given is None:
        return None
    try:
        date = dt.datetime.fromisoformat(given if isinstance(given, str) else str(given)).date()
    except ValueError:
        raise Rejection("bad_time", f"`date` must be like 2024-01-02, not {shown(given)}") from None
    if date < FIRST_DATE or to_day(date) * DAY >= LATEST:
        raise Rejection("bad_time", f"`date` {date} is out of range")
    return date


def _check_spelling(fields: Mapping[str, Any], known: tuple[str, ...], reason: str) -> None:
    """Other fields are the user's own, but a misspelt multiplier would misstate the risk."""
    for name in map(str, fields):
        if name not in known and (near := _meant(name[:40].lower(), known)) and near not in fields:
            raise Rejection(reason, f"unknown field {shown(name)} (did you mean `{near}`?)")


@lru_cache(maxsize=256)
def _meant(name: str, known: tuple[str, ...]) -> str | None:
    longer = (field for field in ("limit", "multiplier") if field in known and name.endswith(field))
    return next(longer, None) or next(iter(difflib.get_close_matches(name, known, 1, 0.75)), None)


def positions_schema() -> dict[str, Any]:
    """The JSON Schema of a message on the positions topic."""
    name = {"type": "string", "minLength": 1, "maxLength": MAX_SYMBOL_LENGTH}

    def optional(kind: str, description: str, **rules: Any) -> dict[str, Any]:
        return {"type": [kind, "null"], "description": description, **rules}

    holding = {
        "symbol": name,
        "quantity": optional("number", "Shares or contracts. Negative if short."),
        "value": optional("number", "Money in the book's currency, held constant."),
        "multiplier": optional("number", "Multiplies `quantity`.", exclusiveMinimum=0),
        "fx": optional("string", "The symbol whose price converts to the book's currency."),
    }
    sized = [{"required": ["symbol", size]} for size in ("quantity", "value")]
    book = {
        "portfolio": name,
        "date": optional("string", "The first close at which they are held.", format="date"),
        "positions": {
            "type": "array",
            "items": {"type": "object", "properties": holding, "anyOf": sized},
        },
        "limit": optional("number", "A one-day VaR above it raises an alert.", exclusiveMinimum=0),
    }
    drop = {"portfolio": name, "drop": {"const": True, "description": "Forget the portfolio."}}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "anyOf": [
            {"type": "object", "properties": book, "required": ["portfolio", "positions"]},
            {"type": "object", "properties": drop, "required": ["portfolio", "drop"]},
        ],
    }
