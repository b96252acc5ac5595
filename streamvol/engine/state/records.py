"""A `SymbolState` as its daily record and its history blocks."""

from collections.abc import Mapping
from itertools import pairwise

import msgspec
import numpy as np

from streamvol.engine.following.adjusted import Following
from streamvol.engine.forecasting.forecaster import ModelState
from streamvol.engine.history.announcements import Schedule
from streamvol.engine.history.columns import (
    MODELLED,
    PUBLISHED,
    TYPES,
    Column,
    Values,
    blank,
    new_column,
)
from streamvol.engine.publishing.published import PublishedEvents
from streamvol.engine.state.format import damaged, pack, seal, unpack, unseal
from streamvol.engine.state.keys import DAILY, HISTORY, key_of
from streamvol.engine.symbol_state import SymbolState
from streamvol.market.messages import Close
from streamvol.market.ticks.aggregator import TickDay
from streamvol.market.times import to_date, to_day

BLOCK_DAYS = 128


class _DailyRecord(msgspec.Struct):
    """A field that is added needs a default, so that older records still open."""

    first_day: int  # the oldest block may still hold days before this
    days: int
    model_names: tuple[str, ...]
    fingerprint: str
    models: bytes | None  # packed apart: only a matching fingerprint says how to read them
    absolute: bool
    published: PublishedEvents
    latest_ticks: TickDay | None
    trimmed: bool
    amended: list[int]
    held: Close | None
    quarantine: str | None
    days_quarantined: int
    announcements: Schedule = {}
    not_positive: list[int] = []
    following: Following = msgspec.field(default_factory=Following)


# These are stored just as `SymbolState` holds them.
_COPIED = _DailyRecord.__struct_fields__[_DailyRecord.__struct_fields__.index("published") :]


def write_state(state: SymbolState, fingerprint: str) -> tuple[dict[bytes, bytes], set[bytes]]:
    """The daily record with the blocks whose days have changed, and the keys of all records."""
    history = state.history
    days = history["day"]
    record = _DailyRecord(
        first_day=int(days[0]) if len(days) else 0,
        days=len(days),
        model_names=history.models,
        fingerprint=fingerprint,
        models=pack((state.unscored_previous, state.models)) if state.models else None,
        absolute=history.absolute,
        **{name: getattr(state, name) for name in _COPIED},
    )
    records = {key_of(DAILY, state.symbol): seal(pack(record))}
    keys, changed = set(records), {to_day(date) // BLOCK_DAYS for date in state.changed_days}
    for block, start, stop in _blocks(days):
        keys.add(key := key_of(f"{HISTORY}/{block}", state.symbol))
        if block in changed:
            rows = slice(history.start + start, history.start + stop)
            records[key] = seal(pack({n: c[rows].tobytes() for n, c in history.columns.items()}))
    return records, keys


def _blocks(days: Values) -> list[tuple[int, int, int]]:
    """The number of each block that holds a day, its first row, and the row after its last."""
    if not len(days):
        return []
    first, last = int(days[0]) // BLOCK_DAYS, int(days[-1]) // BLOCK_DAYS
    edges = days.searchsorted(np.arange(first, last + 2) * BLOCK_DAYS).tolist()
    return [
        (n, start, stop) for n, (start, stop) in enumerate(pairwise(edges), first) if start < stop
    ]


def read_state(state: SymbolState, fingerprint: str, records: Mapping[bytes, bytes]) -> None:
    """Fill in a new `SymbolState` from its symbol's records."""
    key = key_of(DAILY, state.symbol)
    if key not in records:
        raise damaged(key, "it is missing, though the symbol has other records")
    record = unpack(key, unseal(key, records[key]), _DailyRecord)
    if record.published.symbol != state.symbol:
        raise damaged(key, "it belongs to another symbol")
    blocks = {k: blob for k, blob in records.items() if k.startswith(HISTORY.encode())}
    history = state.history.of(_columns(blocks, record.first_day))
    if len(history) != record.days:
        raise damaged(key, f"it counts {record.days} days, but the history has {len(history)}")
    state.history = msgspec.structs.replace(history, models=record.model_names)
    for name in _COPIED:
        setattr(state, name, getattr(record, name))
    _complete_format_1(state)
    if record.absolute != history.absolute:
        _forget_other_units(state)
    if record.models is not None and record.fingerprint == fingerprint:
        models = unpack(key, record.models, tuple[ModelState, ModelState])
        state.unscored_previous, state.models = models


def _complete_format_1(state: SymbolState) -> None:
    """Format 1 did not store the level of each day's VaR, nor the models' own columns."""
    history, limits = state.history, state.published.limits
    old = np.flatnonzero(~np.isnan(history["model"]) & np.isnan(history["level"]))
    for row in old.tolist() if limits else ():
        variance = history.item("variance", row)
        history.write(row, {"level": limits[-1].level, "mean": 0.0, "base": variance})
        state.changed_days.add(history.date(row))


def _forget_other_units(state: SymbolState) -> None:
    """The setting `returns` has changed, and no new return can be judged by an old VaR."""
    state.history, state.published.limits = state.history.copy(without=PUBLISHED | MODELLED), ()
    state.changed_days.update(map(to_date, state.history["day"].tolist()))


def _columns(blocks: Mapping[bytes, bytes], first_day: int) -> dict[Column, Values]:
    """Those of all blocks together, from a day on."""
    parts = sorted((_block(key, blob) for key, blob in blocks.items()), key=lambda b: b["day"][0])
    if not parts:
        return {"day": new_column("day", 0)}
    columns = {
        name: np.concatenate([part.get(name, blank(name, len(part["day"]))) for part in parts])
        for name in TYPES
        if any(name in part for part in parts)
    }
    kept = {name: column[columns["day"] >= first_day] for name, column in columns.items()}
    return {name: each for name, each in kept.items() if name == "day" or not np.isnan(each).all()}


def _block(key: bytes, blob: bytes) -> dict[Column, Values]:
    found = unpack(key, unseal(key, blob), dict[str, bytes])
    stored = {name: found[name] for name in TYPES if name in found}  # a later release may add some
    days = len(stored.get("day", b"")) // np.dtype(TYPES["day"]).itemsize
    if not days or any(len(c) != days * np.dtype(TYPES[n]).itemsize for n, c in stored.items()):
        raise damaged(key, "it does not hold whole days")
    return {name: np.frombuffer(content, TYPES[name]) for name, content in stored.items()}
