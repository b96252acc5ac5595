"""Single fields of a positions message, each read or rejected by name."""

import datetime as dt
import difflib
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from streamvol.market.times import DAY, LATEST, to_day
from streamvol.market.wire.rejections import MAX_SYMBOL_LENGTH, Rejection, check_symbol, shown

Fields = Mapping[str, Any]

_LARGEST = 1e18  # with any price that a close may have, no square of a sum overflows
_FIRST_DATE = dt.date(1700, 1, 1)
# What spreadsheets and databases show for an empty date: their day zero or one.
_EMPTY_DATES = {
    dt.date(1753, 1, 1),
    *(dt.date(1899, 12, 30) + dt.timedelta(days) for days in range(3)),
    dt.date(1904, 1, 1),
    dt.date(1970, 1, 1),
}
_WORD = re.compile(r"[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*")


def read_number(fields: Fields, name: str, reason: str, positive: bool = False) -> float | None:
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


def read_name(given: object, name: str, reason: str) -> str:
    try:
        return check_symbol(given)
    except Rejection:
        rule = f"printable text of at most {MAX_SYMBOL_LENGTH} characters"
        raise Rejection(reason, f"`{name}` must be {rule}, not {shown(given)}") from None


def read_date(fields: Fields, name: str) -> dt.date | None:
    given = fields.get(name)
    if given is None:
        return None
    try:
        date = dt.datetime.fromisoformat(given if isinstance(given, str) else str(given)).date()
    except ValueError:
        detail = f"`{name}` must be like 2024-01-02, not {shown(given)}"
        raise Rejection("bad_time", detail) from None
    if date in _EMPTY_DATES:
        detail = f"`{name}` {date} is what a spreadsheet or database makes of an empty date"
        raise Rejection("bad_time", detail)
    if date < _FIRST_DATE or to_day(date) * DAY >= LATEST:
        raise Rejection("bad_time", f"`{name}` {date} is out of range")
    return date


@lru_cache(maxsize=1024)
def words_of(name: str) -> tuple[str, ...]:
    """
    >>> words_of("putCall"), words_of("FX_Rate"), words_of("L/S")
    (('put', 'call'), ('fx', 'rate'), ('l', 's'))
    """
    return tuple(word.lower() for word in _WORD.findall(name[:80]))


def check_spelling(fields: Fields, name: str, known: tuple[str, ...], reason: str) -> None:
    """An unknown field is the user's own, but a misspelt multiplier would misstate the risk."""
    if (near := _meant(name[:40].lower(), known)) and near not in fields:
        raise Rejection(reason, f"unknown field {shown(name)} (did you mean `{near}`?)")


@lru_cache(maxsize=256)
def _meant(name: str, known: tuple[str, ...]) -> str | None:
    longer = (field for field in ("limit", "multiplier") if field in known and name.endswith(field))
    return next(longer, None) or next(iter(difflib.get_close_matches(name, known, 1, 0.75)), None)
