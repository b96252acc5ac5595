"""A `SymbolState` as its daily record and its history blocks."""

from collections.abc import Mapping
from itertools import pairwise

import msgspec
import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.forecasting.forecaster import ModelState
from streamvol.engine.history.announcements import Schedule
from streamvol.engine.history.days import roomy_history
from streamvol.engine.history.table import (
    BASE,
    COLUMNS,
    DAY,
    FORECAST,
    LEVEL,
    LONG,
    MEAN,
    MODEL,
    VARIANCE,
)
from streamvol.engine.publishing.published import Published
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
    published: Published
    latest_ticks: TickDay | None
    trimmed: bool
    amended: list[int]
    held: Close | None
    quarantine: str | None
    days_quarantined: int
    announcements: Schedule = {}


# These are stored just as `SymbolState` holds them.
_COPIED = _DailyRecord.__struct_fields__[_DailyRecord.__struct_fields__.index("published") :]


def write_state(state: SymbolState, fingerprint: str) -> tuple[dict[bytes, bytes], set[bytes]]:
    """The daily record with the blocks whose days have changed, and the keys of all records."""
    history = state.history
    days = history.table[:, DAY]
    record = _DailyRecord(
        first_day=int(days[0]) if len(days) else 0,
        days=len(days),
        model_names=history.models,
        fingerprint=fingerprint,
        models=pack((state.unscored_previous, state.models)) if state.models else None,
        **{name: getattr(state, name) for name in _COPIED},
    )
    records = {key_of(DAILY, state.symbol): seal(pack(record))}
    keys, changed = set(records), {to_day(date) // BLOCK_DAYS for date in state.changed_days}
    for block, start, stop in _blocks(days):
        keys.add(key := key_of(f"{HISTORY}/{block}", state.symbol))
        if block in changed:
            records[key] = seal(pack(history.table[start:stop]))
    return records, keys


def _blocks(days: Floats) -> list[tuple[int, int, int]]:
    """The number of each block that holds a day, its first row, and the row after its last."""
    if not len(days):
        return []
    first, last = int(days[0]) // BLOCK_DAYS, int(days[-1]) // BLOCK_DAYS
    edges = days.searchsorted(np.arange(first, last + 2.0) * BLOCK_DAYS).tolist()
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
    blocks = [_block(k, blob) for k, blob in records.items() if k.startswith(HISTORY.encode())]
    table = np.concatenate((np.empty((0, COLUMNS)), *blocks))
    table = table[np.argsort(table[:, DAY])]
    table = table[table[:, DAY] >= record.first_day]
    if len(table) != record.days:
        raise damaged(key, f"it counts {record.days} days, but the history has {len(table)}")
    state.history = roomy_history(table, record.model_names)
    for name in _COPIED:
        setattr(state, name, getattr(record, name))
    _complete_format_1(state)
    if record.models is not None and record.fingerprint == fingerprint:
        models = unpack(key, record.models, tuple[ModelState, ModelState])
        state.unscored_previous, state.models = models


def _complete_format_1(state: SymbolState) -> None:
    """Format 1 did not store the level of each day's VaR, nor the models' own columns."""
    table, limits = state.history.table, state.published.limits
    old = ~np.isnan(table[:, MODEL]) & np.isnan(table[:, LEVEL])
    if limits and old.any():
        table[old, LEVEL], table[old, MEAN] = limits[-1].level, 0.0
        table[old, BASE] = table[old, FORECAST] = table[old, LONG] = table[old, VARIANCE]
        state.changed_days.update(map(to_date, state.history.days()[old].tolist()))


def _block(key: bytes, blob: bytes) -> Floats:
    """A block says how many columns it has. Those that came later than it are missing values."""
    stored = unpack(key, unseal(key, blob), np.ndarray)
    if stored.ndim != 2 or not stored.shape[1]:
        raise damaged(key, "it does not hold whole days")
    block = np.full((len(stored), COLUMNS), np.nan)
    block[:, : stored.shape[1]] = stored[:, :COLUMNS]
    return block
