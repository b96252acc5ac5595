"""Why a message cannot be used, and the limits that every message must keep."""

import json
import reprlib
from typing import Any

import msgspec
import numpy as np

from streamvol.arrays import Bytes
from streamvol.errors import InputError
from streamvol.jit import kernel

MAX_BYTES = 1 << 20
MAX_DEPTH = 16
MAX_SYMBOL_LENGTH = 128

# These are public: they stand in the rejected topic and in a metric's label.
REASONS = (
    "empty",
    "too_large",
    "too_deep",
    "bad_json",
    "bad_message",
    "bad_symbol",
    "symbol_too_long",
    "bad_time",
    "no_timezone",
    "future",
    "bad_price",
    "bad_avro",
    "bad_protobuf",
    "bad_schema",
    "unknown_schema",
    "closed_day",
    "too_old",
    "too_many_announcements",
)

_QUOTE, _BACKSLASH, _OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\[]{}'


class Rejection(InputError):
    """A message cannot be used. `reason` is a short fixed code; `detail` is for people."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.reason}: {self.detail}"


def shown(value: object) -> str:
    """A user's value, short and escaped, for a rejection's detail."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"  # Python refuses to print the longest integers
    return reprlib.repr(value)


def check_symbol(symbol: object) -> str:
    if not isinstance(symbol, str) or not symbol.strip() or not symbol.isprintable():
        raise Rejection("bad_symbol", f"`symbol` must be printable text, not {shown(symbol)}")
    if len(symbol) > MAX_SYMBOL_LENGTH:
        raise Rejection(
            "symbol_too_long", f"{len(symbol)} characters, and the limit is {MAX_SYMBOL_LENGTH}"
        )
    return symbol


def check_size(value: bytes | None) -> bytes:
    """The limit of every message, whatever its encoding."""
    if not value:
        raise Rejection("empty", "the message has no value")
    if len(value) > MAX_BYTES:
        raise Rejection("too_large", f"{len(value)} bytes, and the limit is {MAX_BYTES}")
    return value


def check_limits(value: bytes | None) -> bytes:
    """Reject a message that should be JSON for its size or nesting, before any parser sees it."""
    value = check_size(value)
    if value[0] == 0:
        raise Rejection(
            "bad_json", "not JSON. For the Confluent wire format, set schema_registry_url"
        )
    brackets = value.count(b"{") + value.count(b"[")
    if brackets > MAX_DEPTH and _depth(np.frombuffer(bytes(value), np.uint8)) > MAX_DEPTH:
        raise Rejection("too_deep", f"nested more than {MAX_DEPTH} levels deep")
    return value


def parse_json(value: bytes) -> Any:
    """Check a message's limits, and parse it."""
    try:
        return msgspec.json.decode(check_limits(value))
    except (msgspec.DecodeError, UnicodeError):
        return load_json(value)  # lets more in, and words the rejection


def load_json(value: bytes) -> Any:
    """Parse a message that is within the limits. Python's NaN and a byte order mark are let in."""
    try:
        return json.loads(value.decode("utf-8-sig"))
    except ValueError as error:
        raise Rejection("bad_json", f"not JSON in UTF-8: {error}") from None


@kernel
def _depth(text: Bytes) -> int:
    depth = deepest = 0
    quoted = escaped = False
    for byte in text:
        if escaped:
            escaped = False
        elif byte == _QUOTE:
            quoted = not quoted
        elif quoted:
            escaped = byte == _BACKSLASH
        elif byte in (_OPEN_ARRAY, _OPEN_OBJECT):
            depth += 1
            deepest = max(deepest, depth)
        elif byte in (_CLOSE_ARRAY, _CLOSE_OBJECT):
            depth -= 1
    return deepest
