"""Records of an older format, brought up to date as they are read.

A step takes a payload from one format to the next. It works on plain MessagePack values, never
on today's classes, so that it keeps its meaning when they change. A kind of record with no step
is the same in both formats.
"""

from collections.abc import Callable

import numpy as np
from msgspec import msgpack

_FORMAT_1_COLUMNS = 14
# In their order, with the names and types that format 3 gives them.
_FORMAT_2_COLUMNS = {
    "day": "<i4", "open": "<f8", "high": "<f8", "low": "<f8", "close": "<f8", "realized": "<f8",
    "split": "<f8", "tick_high": "<f8", "tick_low": "<f8", "tick_close": "<f8",
    "tick_realized": "<f8", "variance": "<f8", "var": "<f8", "model": "<f2", "level": "<f4",
    "mean": "<f4", "base": "<f4", "multiplier": "<f4", "ten_days": "<f4", "doubt": "<f4",
    "announced": "<f4",
}  # fmt: skip
_FORMAT_2_ROW = [
    ("days", "<i4"), ("closes", "<f8"), ("splits", "<f8"), ("errors", "<f4"), ("means", "<f4"),
    ("variances", "<f4"), ("long_variances", "<f4"), ("undoes", "?"),
]  # fmt: skip
_FORMAT_3_ROW = [
    ("days", "<i4"), ("closes", "<f8"), ("splits", "<f8"), ("payouts", "<f8"), ("errors", "<f4"),
    ("means", "<f4"), ("variances", "<f4"), ("long_variances", "<f4"), ("term_variances", "<f4"),
    ("announced_variances", "<f4"), ("announced_in", "<u2"), ("warned_ago", "<i2"),
    ("warnings", "u1"), ("models", "<u2"), ("undoes", "?"), ("absolute", "?"),
]  # fmt: skip


def _flatten_daily(payload: bytes) -> bytes:
    record = msgpack.decode(payload)
    record |= record.pop("book")
    record["published"] = record.pop("ledger")
    return msgpack.encode(record)


def _give_block_its_shape(payload: bytes) -> bytes:
    rows, rest = divmod(len(payload), 8 * _FORMAT_1_COLUMNS)
    if rest:
        raise ValueError("it does not hold whole days")
    return msgpack.encode(("<f8", (rows, _FORMAT_1_COLUMNS), payload))


def _wrap_aggregator(payload: bytes) -> bytes:
    return msgpack.encode({"aggregator": payload})


def _say_log_returns(payload: bytes) -> bytes:
    return msgpack.encode(msgpack.decode(payload) | {"absolute": False})


def _name_columns(payload: bytes) -> bytes:
    """Format 2 had one matrix. Its mean variance over `risk_days` stands in for that of ten."""
    _, shape, content = msgpack.decode(payload)
    matrix = np.frombuffer(content, "<f8").reshape(shape)
    if matrix.ndim != 2:
        raise ValueError("it does not hold whole days")
    columns = dict(zip(_FORMAT_2_COLUMNS, matrix.T.copy(), strict=False))
    with np.errstate(all="ignore"):
        if "announced" in columns:
            columns["multiplier"] /= columns["base"]
            columns["multiplier"][columns["multiplier"] == 1] = np.nan
            for name in ("doubt", "announced"):
                columns[name][columns[name] == 0] = np.nan
        named = {
            name: column.astype(_FORMAT_2_COLUMNS[name]).tobytes()
            for name, column in columns.items()
            if not np.isnan(column).all()
        }
    return msgpack.encode(named)


def _widen_rows(payload: bytes) -> bytes:
    """Those of the member table. What format 2 did not know is zero."""
    old = np.frombuffer(payload, _FORMAT_2_ROW)
    new = np.zeros(len(old), _FORMAT_3_ROW)
    for name, _ in _FORMAT_2_ROW:
        new[name] = old[name]
    new["term_variances"] = old["long_variances"]
    return new.tobytes()


# By the format that the step reads, and the start of the record's key.
_STEPS: dict[tuple[int, bytes], Callable[[bytes], bytes]] = {
    (1, b"daily"): _flatten_daily,
    (1, b"history"): _give_block_its_shape,
    (1, b"intraday"): _wrap_aggregator,
    (2, b"daily"): _say_log_returns,
    (2, b"history"): _name_columns,
    (2, b"member/days"): _widen_rows,
}


def migrate(key: bytes, payload: bytes, stored_format: int, current_format: int) -> bytes:
    for version in range(stored_format, current_format):
        for (reads, start), step in _STEPS.items():
            if reads == version and key.startswith(start + b"/"):
                payload = step(payload)
    return payload
