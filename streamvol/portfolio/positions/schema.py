"""The JSON Schema of a message on the positions topic."""

from typing import Any

from streamvol.market.wire.rejections import MAX_SYMBOL_LENGTH
from streamvol.portfolio.positions.limits import MEASURES

_NAME = {"type": "string", "minLength": 1, "maxLength": MAX_SYMBOL_LENGTH}


def _optional(kind: str, description: str, **rules: Any) -> dict[str, Any]:
    return {"type": [kind, "null"], "description": description, **rules}


def _positive(description: str) -> dict[str, Any]:
    return _optional("number", description, exclusiveMinimum=0)


def _holding() -> dict[str, Any]:
    fields = {
        "symbol": _NAME,
        "type": _optional("string", "stock (the default), future, call, put, bond or cash."),
        "quantity": _optional("number", "Shares or contracts. Negative if short."),
        "value": _optional("number", "Money in `currency`, or else in the book's, held constant."),
        "side": _optional("string", "long or short, in place of a sign."),
        "multiplier": _positive("Multiplies `quantity`. Default: 1, and 100 for an option."),
        "currency": _optional("string", "Such as USD. GBp, ZAc and ILA are hundredths."),
        "fx": _optional("string", "The symbol whose price converts to the book's currency."),
        "tags": {"description": "An object that names the position's group for each tag."},
        "strike": _optional("number", "Of an option."),
        "expiry": _optional("string", "Of an option."),
        "style": _optional("string", "Of an option: american (the default) or european."),
        "underlying_type": _optional("string", "`future` for an option on one."),
        "price": _optional("number", "Of an option, at the close of `date`."),
        "volatility": _optional("number", "Of an option: 0.25 for 25% a year."),
        "dv01": _optional("number", "The money that a bond loses if its yield rises by 0.01."),
        "convexity": _optional("number", "Of a bond with a `value`, in years squared."),
        "book": {"description": "With no symbol, the name of a whole portfolio that is held."},
    }
    sized = [["symbol", "quantity"], ["symbol", "value"], ["symbol", "dv01"], ["type", "value"]]
    choices = [{"required": names} for names in (*sized, ["book"])]
    return {"type": "object", "properties": fields, "anyOf": choices}


def _limits() -> dict[str, Any]:
    fields: dict[str, Any] = {
        **{str(measure): _positive("The limit, as money.") for measure in MEASURES},
        "tag": _optional("string", "The limits are for each group of this tag."),
        "name": _optional("string", "With `tag`, they are for this group alone."),
        "scenario": _optional("string", "The one that `stress` limits. Default: the worst."),
        "amber": _positive("The share of a limit from which its use is amber. Default: 0.8."),
    }
    table = {"type": "object", "properties": fields}
    return {"anyOf": [table, {"type": "array", "items": table}, {"type": "null"}]}


def positions_schema() -> dict[str, Any]:
    book = {
        "portfolio": _NAME,
        "date": _optional("string", "The first close at which they are held.", format="date"),
        "currency": _optional("string", "That of all figures. Default: that of the positions."),
        "positions": {"type": "array", "items": _holding()},
        "limit": _positive("A one-day VaR above it raises an alert."),
        "limits": _limits(),
    }
    drop = {"portfolio": _NAME, "drop": {"const": True, "description": "Forget the portfolio."}}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "anyOf": [
            {"type": "object", "properties": book, "required": ["portfolio", "positions"]},
            {"type": "object", "properties": drop, "required": ["portfolio", "drop"]},
        ],
    }
