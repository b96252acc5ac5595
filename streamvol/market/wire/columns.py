"""Decoded ticks to columns. Each check runs on a whole column; only faults are seen one by one."""

import hashlib
import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats, Ints
from streamvol.market.messages import NO_ID, Ticks
from streamvol.market.times import NEVER
from streamvol.market.wire.rejections import Rejection, check_symbol, shown
from streamvol.market.wire.timestamps import Stamp, parse_stamp, parse_stamps


class Tick(msgspec.Struct, gc=False):
    """One tick as a message gives it, not yet checked."""

    symbol: str
    ts: Stamp
    price: float | None = math.nan
    bid: float | None = math.nan
    ask: float | None = math.nan
    size: float | None = math.nan
    id: int | str | None = NO_ID


def tick_id(id: int | str | None) -> int:
    """An id as 63 bits: a whole number is itself, and anything else is hashed."""
    if id is None or id in (NO_ID, ""):
        return NO_ID
    if isinstance(id, int):
        return id % 2**63
    if id.isascii() and id.isdigit() and len(id) <= 19:
        return int(id) % 2**63
    digest = hashlib.blake2b(id.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def middle(bid: Floats, ask: Floats) -> Floats:
    """The middle of each quote, or NaN where a side is not positive or the sides are crossed."""
    with np.errstate(invalid="ignore"):
        return np.where((bid > 0) & (bid <= ask) & (ask < math.inf), bid / 2 + ask / 2, math.nan)


def if_any(column: Floats) -> Floats | None:
    """None for a column that no row has, so that nothing carries it along."""
    return None if np.isnan(column).all() else column


def to_columns(
    rows: list[Tick], latest: int | None, whole: bool
) -> tuple[Ticks, dict[int, Rejection]]:
    """The good rows as columns, and the fault of each other row."""
    faults: dict[int, Rejection] = {}
    symbols, codes = _symbols(rows, faults)
    ts = _times(rows, latest, faults)
    price = _floats([row.price for row in rows])
    size = if_any(_floats([row.size for row in rows]))
    bid = ask = None
    if whole or not ((price > 0) & (price < math.inf)).all():
        bid, ask = _floats([row.bid for row in rows]), _floats([row.ask for row in rows])
        price = _prices(rows, price, bid, ask, faults)
    if not whole:
        bid = ask = None
    ticks = Ticks(symbols, codes, ts, price, _ids(rows), size, bid, ask)
    return (ticks[np.delete(np.arange(len(rows)), list(faults))] if faults else ticks), faults


def _floats(values: list[float | None]) -> Floats:
    return np.fromiter(values, np.float64, len(values))  # None becomes NaN


def _symbols(
    rows: list[Tick], faults: dict[int, Rejection]
) -> tuple[tuple[str, ...], NDArray[np.int32]]:
    names = [row.symbol for row in rows]
    code_of = dict.fromkeys(names, -1)
    symbols: list[str] = []
    rejected: dict[str, Rejection] = {}
    for name in code_of:
        try:
            symbols.append(check_symbol(name))
            code_of[name] = len(symbols) - 1
        except Rejection as rejection:
            rejected[name] = rejection
    if rejected:
        faults.update((row, rejected[name]) for row, name in enumerate(names) if name in rejected)
    return tuple(symbols), np.fromiter(map(code_of.__getitem__, names), np.int32, len(names))


def _times(rows: list[Tick], latest: int | None, faults: dict[int, Rejection]) -> Ints:
    ts = parse_stamps([row.ts for row in rows])
    for row in np.flatnonzero(ts == NEVER).tolist():
        try:
            ts[row] = parse_stamp(rows[row].ts)
        except Rejection as rejection:
            faults.setdefault(row, rejection)
    if latest is not None:
        for row in np.flatnonzero(ts > latest).tolist():
            faults.setdefault(
                row, Rejection("future", f"`ts` {shown(rows[row].ts)} is in the future")
            )
    return ts


def _prices(
    rows: list[Tick], trade: Floats, bid: Floats, ask: Floats, faults: dict[int, Rejection]
) -> Floats:
    """A zero or crossed quote is an everyday event and no fault: cleaning drops and counts it."""
    traded = (trade > 0) & (trade < math.inf)
    quoted = np.isnan(trade) & np.isfinite(bid) & np.isfinite(ask)
    for row in np.flatnonzero(~(traded | quoted)).tolist():
        detail = f"`price` must be a positive number, not {rows[row].price}"
        detail += " (a series that can be zero or negative can only send daily closes)"
        if np.isnan(trade[row]):
            detail = "a tick needs a positive `price`, or both `bid` and `ask`"
        faults.setdefault(row, Rejection("bad_price", detail))
    return np.where(traded, trade, middle(bid, ask))


def _ids(rows: list[Tick]) -> Ints:
    ids = [row.id for row in rows]
    if ids[:1] == [NO_ID] and ids.count(NO_ID) == len(ids):
        return np.full(len(ids), NO_ID)
    if set(map(type, ids)) == {int} and max(ids) < 2**63 and min(ids) >= NO_ID:  # type: ignore
        return np.fromiter(ids, np.int64, len(ids))
    return np.fromiter(map(tick_id, ids), np.int64, len(ids))
