"""Input messages, as bytes or as Python objects, to the engine's messages."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, get_args
from uuid import UUID

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamvol.market.messages import Announcement, Close, DailyInput, Drop, Input, Ticks, Timing
from streamvol.market.times import DAY, LATEST, to_day
from streamvol.market.wire.columns import Tick, to_columns
from streamvol.market.wire.fast_decode import scan
from streamvol.market.wire.rejections import (
    Rejection,
    check_limits,
    check_size,
    check_symbol,
    load_json,
    shown,
)

FIRST_DATE = dt.date(1700, 1, 1)

Decoded = tuple[Ticks, NDArray[np.intp], list[tuple[int, Rejection]]]
Reader = Callable[[bytes], Tick | Sequence[Tick | Rejection]]

_read_any = msgspec.json.Decoder(Tick | list[Tick], strict=False).decode
DAILY_FIELDS = ("date", "close", "drop", "announcement")
_FIELD_REASONS = {"symbol": "bad_symbol", "ts": "bad_time", "price": "bad_price"}
_FIELD_REASONS |= {"bid": "bad_price", "ask": "bad_price"}


def decode_ticks(
    values: Sequence[bytes | None], latest: int | None = None, *, whole: bool = False
) -> Decoded:
    """The ticks of many messages, the index of each tick's message, and the rejections.

    A message is rejected once at most. The good ticks of an array that holds a bad one are kept.
    Stamps after `latest` are rejected. `whole` keeps bid and ask, which the engine ignores.

    >>> tick = b'{"symbol": "SPY", "ts": "2013-10-07T13:30:00.125Z", "price": 167.41}'
    >>> ticks, record, rejections = decode_ticks([b"hello", tick])
    >>> ticks.price, record, rejections[0][1].reason
    (array([167.41]), array([1]), 'bad_json')
    """
    if not whole and (plain := scan(values, latest)):
        return *plain, []
    return collect(values, _read, latest, whole=whole)


def collect(
    values: Sequence[bytes | None], read: Reader, latest: int | None = None, *, whole: bool = False
) -> Decoded:
    """`decode_ticks` for any format. `read` gives one message's ticks or raises a Rejection."""
    messages: list[Tick | list[Tick]] = []
    rejections: dict[int, Rejection] = {}
    for index, value in enumerate(values):
        try:
            message = read(check_size(value))
        except Rejection as rejection:
            message = [rejection]
        if isinstance(message, Tick):
            messages.append(message)
            continue
        ticks = [item for item in message if isinstance(item, Tick)]
        messages.append(ticks)
        if len(ticks) < len(message):
            first = next(item for item in message if isinstance(item, Rejection))
            rejections[index] = _among(first, len(message))
    return _assemble(messages, rejections, latest, whole)


def _read(value: bytes) -> Tick | Sequence[Tick | Rejection]:
    try:
        return _read_any(check_limits(value))
    except (msgspec.DecodeError, UnicodeError):
        loaded = load_json(value)
    return [to_tick(item) for item in (loaded if isinstance(loaded, list) else [loaded])]


def to_tick(item: object) -> Tick | Rejection:
    """One parsed JSON value as a tick, or why it is none."""
    if not isinstance(item, dict):
        return Rejection("bad_message", f"a tick is an object, not {shown(item)}")
    if "ts" not in item and "close" in item:
        return Rejection("bad_message", "this is a daily close: send it to the closes topic")
    try:
        return msgspec.convert(item, Tick, strict=False)
    except UnicodeError:
        return Rejection("bad_json", "a field holds half of a surrogate pair")
    except msgspec.ValidationError as error:
        field = str(error).rpartition("`")[0].rpartition("`")[2].removeprefix("$.")
        return Rejection(_FIELD_REASONS.get(field, "bad_message"), str(error))


def _among(rejection: Rejection, ticks: int) -> Rejection:
    if ticks == 1:
        return rejection
    return Rejection(
        rejection.reason, f"{rejection.detail} (in an array, whose good ticks were used)"
    )


def _assemble(
    messages: list[Any], rejections: dict[int, Rejection], latest: int | None, whole: bool
) -> Decoded:
    rows = messages
    record = np.arange(len(messages))
    if list in set(map(type, messages)):
        messages = [m if isinstance(m, list) else [m] for m in messages]
        record = record.repeat(list(map(len, messages)))
        rows = []
        for message in messages:
            rows += message
    ticks, faults = to_columns(rows, latest, whole)
    for row, rejection in sorted(faults.items()):
        index = int(record[row])
        if index not in rejections:
            rejections[index] = _among(rejection, 1 if rows is messages else len(messages[index]))
    if faults:
        record = np.delete(record, list(faults))
    return ticks, record, sorted(rejections.items())


def decode_close(value: bytes | None, latest: int | None = None) -> DailyInput:
    """A message of the closes topic. A date that has begun nowhere by `latest` is rejected."""
    return to_close(load_json(check_limits(value)), latest)


def to_close(fields: object, latest: int | None) -> DailyInput:
    """One parsed JSON value as a message of the closes topic. Raises a Rejection."""
    if not isinstance(fields, dict):
        raise Rejection("bad_message", f"a close is one object, not {shown(fields)}")
    symbol = check_symbol(fields.get("symbol"))
    if fields.get("drop") is True:
        if "date" in fields:
            raise Rejection("bad_message", "`drop` forgets the whole symbol, so it takes no `date`")
        return Drop(symbol)
    if "announcement" in fields and "close" not in fields:
        return _announcement(symbol, fields)
    if "date" not in fields and "ts" in fields:
        raise Rejection("bad_message", "a close has a `date`; ticks go to the ticks topic")
    date = _date(fields.get("date"), latest)
    close = _number(fields.get("close"))
    if close is None:
        raise Rejection("bad_price", f"`close` must be a number, not {shown(fields.get('close'))}")
    split = _positive(fields.get("split"))
    if split is None and fields.get("split") not in (None, 0):  # vendors write 0 for no split
        given = shown(fields["split"])
        raise Rejection("bad_message", f"`split` must be a positive number such as 4, not {given}")
    open, high, low = (_number(fields.get(name)) for name in ("open", "high", "low"))
    if high is not None and low is not None and high < low:
        high = low = None
    realized = _positive(fields.get("realized_variance"))
    dividend, roll, traded = (_amount(fields, n) for n in ("dividend", "roll", "traded_close"))
    if dividend and dividend < 0:
        raise Rejection("bad_message", f"`dividend` must not be negative, as {dividend:g} is")
    return Close(
        symbol,
        date,
        close,
        open,
        high,
        low,
        realized,
        split,
        dividend,
        roll,
        traded,
    )


def _amount(fields: dict[str, Any], name: str) -> float | None:
    """A field that changes the return or the value, so that it is never passed over."""
    given = fields.get(name)
    number = _number(given)
    is_nan = isinstance(given, float) and math.isnan(given)  # a data frame's empty cell
    if number is None and given not in (None, "") and not is_nan:
        raise Rejection("bad_message", f"`{name}` must be a number, not {shown(given)}")
    return number


def _announcement(symbol: str, fields: dict[str, Any]) -> Announcement:
    when, withdrawn = fields.get("when"), fields.get("withdrawn") or False
    if when is not None and when not in get_args(Timing):
        choices = ", ".join(get_args(Timing))
        raise Rejection("bad_message", f"`when` must be one of {choices}, not {shown(when)}")
    if not isinstance(withdrawn, bool):
        raise Rejection("bad_message", f"`withdrawn` must be true or false, not {shown(withdrawn)}")
    date, replaces = _date(fields["announcement"], None, "announcement"), fields.get("replaces")
    moved_from = None if replaces is None else _date(replaces, None, "replaces")
    return Announcement(symbol, date, when, moved_from, withdrawn)


def _date(text: Any, latest: int | None, name: str = "date") -> dt.date:
    try:
        date = dt.datetime.fromisoformat(text).date()
    except (TypeError, ValueError):
        detail = f"`{name}` must be like 2013-10-07, not {shown(text)}"
        raise Rejection("bad_time", detail) from None
    if date < FIRST_DATE:
        raise Rejection("bad_time", f"`{name}` {date} is before {FIRST_DATE.year}")
    start = to_day(date) * DAY
    if start >= LATEST or (latest is not None and start - DAY > latest):
        raise Rejection("future", f"`{name}` {date} is in the future")
    return date


def _positive(value: Any) -> float | None:
    number = _number(value)
    return number if number and number > 0 else None


def _number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    # Far wider than any market's range, and narrow enough that no ratio or product overflows.
    in_range = number == 0 or 1e-50 < abs(number) < 1e50
    return number if in_range and not isinstance(value, bool) else None


def parse_message(
    message: Mapping[str, Any] | Sequence[Mapping[str, Any]],
) -> Input:
    """A message given as Python objects. Any fault in it raises a Rejection.

    >>> parse_message({"symbol": "SPY", "date": dt.date(2013, 10, 7), "close": 167.43}).close
    167.43
    """
    fields = plain_fields(message)
    if isinstance(fields, dict):
        if "ts" not in fields and not fields.keys().isdisjoint(DAILY_FIELDS):
            return to_close(fields, None)
        items = [to_tick(fields)]
    elif isinstance(message, Iterable) and not isinstance(message, str | bytes):
        items = [to_tick(plain_fields(item)) for item in message]
    else:
        raise Rejection(
            "bad_message", f"a message is a dict or a list of them, not {shown(message)}"
        )
    ticks, faults = to_columns([item for item in items if isinstance(item, Tick)], None, True)
    for fault in (*items, *faults.values()):
        if isinstance(fault, Rejection):
            raise fault
    return ticks


def plain_fields(item: Any) -> Any:
    """A mapping or a row of a data frame, with its values as JSON would give them."""
    if not hasattr(item, "items"):
        return item
    return {str(name): _plain(value) for name, value in item.items()}


def _plain(value: object) -> object:
    if type(value) in (str, float, int):
        return value
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, timezone="UTC"))
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Decimal | UUID) else value
