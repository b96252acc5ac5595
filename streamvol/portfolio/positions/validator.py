"""The one validator of a position, for messages, files and Python."""

from collections.abc import Mapping
from typing import Any

from streamvol.market.wire.rejections import Rejection, check_symbol, shown
from streamvol.portfolio.positions import vocabulary
from streamvol.portfolio.positions.currencies import CODES, read_currency, whole_currency
from streamvol.portfolio.positions.fields import (
    Fields,
    read_date,
    read_name,
    read_number,
    words_of,
)
from streamvol.portfolio.positions.holding import INVERSE, OPTIONS, Holding, HoldingType
from streamvol.portfolio.positions.option_symbols import parse_option_symbol
from streamvol.portfolio.positions.other_fields import check_other
from streamvol.portfolio.positions.vocabulary import side_of, type_of

MAX_TAGS = 20
BUILT_IN_TAGS = ("book", "type", "currency")
_BAD = "bad_position"
_LARGEST_VOLATILITY = 5.0
_STYLES = {"american": "american", "a": "american", "european": "european", "e": "european"}


_KNOWN = {*Holding.__struct_fields__, "side"}


def parse_holding(fields: object) -> Holding:
    """
    >>> parse_holding({"symbol": "IBM110122P00145000", "quantity": 2, "side": "S"}).quantity
    -2.0
    """
    if not isinstance(fields, Mapping):
        raise Rejection(_BAD, f"a position is an object, not {shown(fields)}")
    given = {str(name): value for name, value in fields.items() if value not in (None, "")}
    is_book = "book" in given and given.keys() <= {"book", "tags", "type"}
    is_cash = type_of(str(given.get("type"))) == "cash"
    if "symbol" not in given and "book" in given and not (is_book or is_cash):
        raise Rejection(_BAD, f"the book {shown(given['book'])} is held whole: give only `tags`")
    if not (is_book or is_cash):
        check_symbol(fields.get("symbol"))
    try:
        if is_book:
            return Holding(
                type="book", book=read_name(given["book"], "book", _BAD), tags=_tags(given)
            )
        return _holding(given)
    except Rejection as why:
        name = given.get("symbol") or given.get("book") or "cash"
        raise Rejection(why.reason, f"{str(name)[:128]!r}: {why.detail}") from None


def _holding(given: dict[str, Any]) -> Holding:
    others = {name: given[name] for name in given if name not in _KNOWN}
    for name, value in others.items():
        joined = "".join(words_of(name))
        if joined in vocabulary.SIDE_FIELDS:
            _agree(given, "side", value, name, lambda side: side_of(str(side)))
        elif joined in vocabulary.CURRENCY_FIELDS:
            _agree(given, "currency", value, name, lambda code: read_currency(code, _BAD))
    kind = _type(given)
    for name, value in others.items() if kind in OPTIONS else ():
        if field := vocabulary.OPTION_FIELDS.get("".join(words_of(name))):
            given.setdefault(field, value)
    own, side = _READERS[kind](given), _side(given)
    currency = read_currency(given.get("currency"), _BAD)
    if currency and own.get("multiplier") == whole_currency(currency)[1]:
        own["multiplier"] = 1.0  # both say that the price is in hundredths
    for size in ("quantity", "value", "dv01"):
        if side < 0 and own.get(size):
            own[size] = -abs(own[size])
    held = Holding(
        symbol="" if kind == "cash" else given["symbol"],
        type=kind,
        fx=_fx(given.get("fx")),
        currency=currency,
        tags=_tags(given),
        **own,
    )
    for name, value in others.items():
        check_other(given, held, name, value)
    return held


def _agree(given: dict[str, Any], field: str, value: Any, source: str, read: Any) -> None:
    """Take a field from another place, unless it is there already and says something else."""
    if read(given.setdefault(field, value)) != read(value):
        detail = f"`{field}` is {shown(given[field])}, but {shown(source)} says {shown(value)}"
        raise Rejection(_BAD, detail)


def _type(given: dict[str, Any]) -> HoldingType:
    """An option's symbol is taken apart into its fields."""
    said = given.get("type")
    if isinstance(said, str) and not type_of(said) and side_of(said):
        _agree(given, "side", given.pop("type"), "type", lambda side: side_of(str(side)))
    kind: Any = type_of(str(given["type"])) if "type" in given else None
    if kind is None and "type" in given and vocabulary.is_qualified_stock(str(said)):
        kind = "stock"
    if kind == "cash" and "symbol" in given and not _is_cash(given):
        kind = "stock"  # the word is then that of a cash account, as against a margin one
    if "type" in given and kind is None:
        raise Rejection(_BAD, f"`type` must be one of {', '.join(_READERS)}, not {shown(said)}")
    if kind != "cash" and (option := _option_symbol(given["symbol"])):
        if kind not in (None, "option", option.type):
            raise Rejection(_BAD, f"the symbol is that of a {option.type}, but `type` is {kind}")
        _agree(
            given,
            "strike",
            option.strike,
            "symbol",
            lambda x: read_number({"strike": x}, "strike", _BAD),
        )
        _agree(
            given, "expiry", option.expiry, "symbol", lambda x: read_date({"expiry": x}, "expiry")
        )
        given["symbol"], kind = option.symbol, option.type
    if kind == "option":
        raise Rejection(_BAD, "an option's `type` is call or put")
    if kind is None:
        dv01, is_sized = read_number(given, "dv01", _BAD), given.keys() & {"quantity", "value"}
        kind = "bond" if dv01 or (dv01 == 0 and not is_sized) else "stock"
    for name, kinds in (("strike", OPTIONS), ("dv01", ("bond",)), ("convexity", ("bond",))):
        if kind not in kinds and read_number(given, name, _BAD):
            raise Rejection(_BAD, f"`{name}` needs the `type` {' or '.join(kinds)}")
    found: HoldingType = kind
    return found


def _is_cash(given: dict[str, Any]) -> bool:
    """Whether a position of that type is cash though it has a symbol, which may be its currency."""
    symbol = check_symbol(given["symbol"])
    if symbol.upper() in CODES and str(given.get("currency", symbol)).upper() == symbol.upper():
        given["currency"] = symbol.upper()
        return True
    words = words_of(symbol)
    if codes := [word.upper() for word in words if word.upper() in CODES and "cash" in words]:
        given.setdefault("currency", codes[0])
    return bool({"cash", "money"}.intersection(words)) or read_number(given, "price", _BAD) == 1


def _option_symbol(symbol: str) -> Any:
    try:
        return parse_option_symbol(symbol)
    except ValueError:
        raise Rejection(_BAD, "it reads as an option, but its expiry is no date") from None


def _linear(given: Fields) -> dict[str, Any]:
    quantity, value = (read_number(given, size, _BAD) for size in ("quantity", "value"))
    if (quantity is None) == (value is None):
        raise Rejection(_BAD, "give either `quantity` or `value`")
    multiplier = read_number(given, "multiplier", _BAD, positive=True)
    return {"quantity": quantity, "value": value, "multiplier": multiplier or 1.0}


def _option(given: Fields) -> dict[str, Any]:
    own: dict[str, Any] = {name: read_number(given, name, _BAD) for name in ("quantity", "strike")}
    own["expiry"] = read_date(given, "expiry")
    if lacking := [name for name, value in own.items() if value is None]:
        raise Rejection(_BAD, f"an option needs `{lacking[0]}`")
    if "value" in given:
        raise Rejection(_BAD, "an option takes its `price`, and no `value`")
    own["multiplier"] = read_number(given, "multiplier", _BAD, positive=True) or 100.0
    own["style"] = _STYLES.get(str(given.get("style", "american")).lower())
    if own["style"] is None:
        raise Rejection(_BAD, f"`style` must be american or european, not {shown(given['style'])}")
    own["underlying_type"] = type_of(str(given.get("underlying_type", "stock")))
    if own["underlying_type"] not in ("stock", "future"):
        raise Rejection(_BAD, "`underlying_type` must be stock or future")
    own["price"], own["volatility"] = read_number(given, "price", _BAD), _volatility(given)
    if own["price"] is not None and own["price"] < 0:
        raise Rejection(_BAD, "`price` cannot be negative: a short has a negative `quantity`")
    return own


def _volatility(given: Fields) -> float | None:
    text = given.get("volatility")
    in_percent = isinstance(text, str) and text.endswith("%")
    fields = {"volatility": str(text)[:-1]} if in_percent else given
    number = read_number(fields, "volatility", _BAD, positive=True)
    if number and in_percent:
        number /= 100
    if number and number > _LARGEST_VOLATILITY:
        raise Rejection(_BAD, f"`volatility` is 0.25 or '25%' for 25% a year, not {shown(text)}")
    return number


def _bond(given: Fields) -> dict[str, Any]:
    own = {name: read_number(given, name, _BAD) for name in ("dv01", "convexity", "value")}
    if own["dv01"] is None:
        detail = "a bond needs `dv01`, and its yield as `symbol`. One with a price is of type stock"
        raise Rejection(_BAD, detail)
    for name in ("quantity", "multiplier"):
        if read_number(given, name, _BAD) not in (None, 1):
            raise Rejection(_BAD, f"`dv01` is that of the whole position, so leave out `{name}`")
    if own["convexity"] and not own["value"]:
        raise Rejection(_BAD, "`convexity` is relative to the bond's `value`, so give that too")
    return own


def _cash(given: Fields) -> dict[str, Any]:
    own = _linear(given)
    amount = own["value"] if own["quantity"] is None else own["quantity"] * own["multiplier"]
    if own["quantity"] is not None and read_number(given, "price", _BAD) not in (None, 1):
        raise Rejection(_BAD, "cash has no `price`: give its `value`, or another `type`")
    return {"value": amount}


_READERS = {
    "stock": _linear,
    "future": _linear,
    "call": _option,
    "put": _option,
    "bond": _bond,
    "cash": _cash,
}


def _side(given: Fields) -> int:
    if "side" not in given:
        return 1
    side = side_of(str(given["side"]))
    if side is None and any(
        read_number(given, size, _BAD) for size in ("quantity", "value", "dv01")
    ):
        raise Rejection(_BAD, f"`side` must be long or short, not {shown(given['side'])}")
    sizes = (read_number(given, size, _BAD) or 0 for size in ("quantity", "value"))
    if side == 1 and min(sizes) < 0:
        raise Rejection(_BAD, f"`side` is {shown(given['side'])}, but the size is negative")
    return side or 1


def _fx(fx: Any) -> str | None:
    if fx is None:
        return None
    try:
        name = check_symbol(check_symbol(fx).removeprefix(INVERSE))
        if name.replace(".", "", 1).isdigit():
            raise Rejection(_BAD, "a rate")
    except Rejection:
        detail = f"`fx` must name a symbol, such as EURUSD or {INVERSE}USDJPY, not {shown(fx)}"
        raise Rejection(_BAD, detail) from None
    return str(fx)


def _tags(given: Fields) -> dict[str, str]:
    """A list of words, or one, names no groups: it is the user's own field."""
    tags = given.get("tags")
    if not isinstance(tags, Mapping):
        return {}
    if len(tags) > MAX_TAGS:
        raise Rejection(_BAD, f"{len(tags)} tags, and the limit is {MAX_TAGS}")
    if taken := [tag for tag in tags if tag in BUILT_IN_TAGS]:
        raise Rejection(_BAD, f"the tag `{taken[0]}` is built in, so choose another name")
    names = {
        tag: str(name) if isinstance(name, int | float) else name for tag, name in tags.items()
    }
    return {
        read_name(tag, "tags", _BAD): read_name(name, "tags", _BAD)
        for tag, name in names.items()
        if name not in (None, "")
    }
