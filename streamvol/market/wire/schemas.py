"""JSON Schemas of the input messages, generated from the types that they are decoded to."""

from typing import Any

import msgspec

from streamvol.market.messages import Announcement, Close, Drop
from streamvol.market.wire.columns import Tick
from streamvol.market.wire.rejections import MAX_SYMBOL_LENGTH

_POSITIVE = {"exclusiveMinimum": 0}
_FIELDS: dict[str, dict[str, Any]] = {
    "symbol": {"description": "Printable text.", "minLength": 1, "maxLength": MAX_SYMBOL_LENGTH},
    "ts": {"description": "ISO 8601 with Z or an offset, or epoch s, ms, us or ns."},
    "price": {"description": "The trade's price. It wins over a quote.", **_POSITIVE},
    "bid": {"description": "With `ask`, in place of `price`: the quote's middle is used."},
    "ask": {"description": "With `bid`."},
    "size": {"description": "The amount traded, by which the closing auction is known."},
    "id": {"description": "The venue's trade id, by which a repeated tick is known."},
    "date": {"description": "The trading day."},
    "close": {"description": "The official close. Positive, unless `returns` is `absolute`."},
    "open": {"description": "With log returns, treated as missing unless positive."},
    "high": {"description": "Treated as missing unless at least `low`."},
    "low": {"description": "Treated as missing unless at most `high`."},
    "realized_variance": {"description": "For the day: of log returns, or of absolute changes."},
    "split": {"description": "New shares for each old one, effective on this day.", "minimum": 0},
    "dividend": {"description": "For each share as traded, on its ex-date.", "minimum": 0},
    "roll": {"description": "A future's new contract less its old, on the day of the change."},
    "traded_close": {"description": "The close as it was traded, if `close` is an adjusted one."},
    "when": {"description": "The announcement's time of day. Absent if unknown."},
    "replaces": {"description": "An announced date that this one takes the place of."},
    "withdrawn": {"description": "Cancel the announcement on this date."},
}


def input_schemas() -> dict[str, dict[str, Any]]:
    """The schema of a message on the ticks topic ("tick") and on the closes topic ("close")."""
    tick = _object(Tick) | {"anyOf": [{"required": ["price"]}, {"required": ["bid", "ask"]}]}
    drop = _object(Drop)
    drop["properties"]["drop"] = {"const": True, "description": "Forget the symbol."}
    drop["required"].append("drop")
    announcement = _object(Announcement)
    announcement["properties"]["announcement"] = announcement["properties"].pop("date") | {
        "description": "The date of a scheduled event, such as an earnings report."
    }
    announcement["required"] = ["symbol", "announcement"]
    one = {"$ref": "#/$defs/Tick"}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        "tick": dialect
        | {"anyOf": [one, {"type": "array", "items": one}], "$defs": {"Tick": tick}},
        "close": dialect | {"anyOf": [_object(Close), drop, announcement]},
    }


def _object(kind: type) -> dict[str, Any]:
    schema: dict[str, Any] = msgspec.json.schema(kind)["$defs"][kind.__name__]
    del schema["description"]  # the docstring, which is written for programmers
    for name, field in schema["properties"].items():
        field.pop("default", None)
        field.update(_FIELDS[name])
    return schema
