"""A book's records of format 2, brought up to date as they are read.

Like the engine's steps, these work on plain values, and never on today's classes.
"""

import json
import zlib

import numpy as np
from msgspec import MsgspecError, msgpack

from streamvol.engine.state.format import damaged
from streamvol.portfolio.state.keys import Key

_NAMES_2 = "day revision digest pnl var var_before doubts zone over_limit withdrawn alerts"
_DAY_2 = np.dtype(
    {
        "names": _NAMES_2.split(),
        "formats": ["<i4", "<i4", "<u4", "<f8", "<f8", "<f8", "<u2", "u1", "?", "?", "<u2"],
    }
)
_NAMES_3 = (
    "day revision digest detail_digest outline pnl var var_before shown_pnl shown_var shown_es "
    "doubts zone withdrawn alerts"
)
_TYPES_3 = "<i4 <i4 <u4 <u4 <u4 <f8 <f8 <f8 <f4 <f4 <f4 <u2 u1 ? <u4"
_DAY_3 = np.dtype({"names": _NAMES_3.split(), "formats": _TYPES_3.split()})


def migrate(key: Key, payload: bytes, stored_format: int) -> bytes:
    step = {"book": _book, "days": _days}.get(key.part) if stored_format == 2 else None
    try:
        return step(payload) if step else payload
    except (MsgspecError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise damaged(key.encode(), f"it is no record of format 2 ({error})") from None


def _days(payload: bytes) -> bytes:
    old = np.frombuffer(payload, _DAY_2)
    new = np.zeros(len(old), _DAY_3)
    for name in set(_NAMES_2.split()) - {"over_limit"}:
        new[name] = old[name]
    new["shown_pnl"], new["shown_var"], new["shown_es"] = old["pnl"], old["var"], np.nan
    return new.tobytes()


def _book(payload: bytes) -> bytes:
    """It listed every factor with its last day. No checksums means that none are compared."""
    record = msgpack.decode(payload)
    last_days = np.frombuffer(record.pop("checkpoints"), np.int64)[::3].tolist()
    given_up = record["given_up"]
    record["given_up"] = [
        zlib.crc32(f"{name}/{day}".encode())
        for name, day in zip(record.pop("members"), last_days, strict=False)
        if name in given_up
    ]
    latest = json.loads(record["latest"] or "{}")
    if limit := latest.get("limit"):
        record["limits"] = [{"measure": "var", "limit": limit}]
        daily = (r for r in latest["risk"] if (r["days"], r["level"]) == (1, latest["level"]))
        if (use := next(daily, {"var": 0})["var"] / limit) > 1:
            record["limit_states"] = {zlib.crc32(b"VaR"): (True, use, record["next_day"] - 1)}
    return msgpack.encode(record)
