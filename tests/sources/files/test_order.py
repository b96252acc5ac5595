"""The merge: any files, in any order, come out by event time in bounded memory."""

import datetime as dt
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol import spill
from streamvol.market.calendars import Calendars
from streamvol.market.settings import MarketSettings
from streamvol.sources.files.formats import encodings
from streamvol.sources.files.sort import external_sort
from tests.sources.files.helpers import (
    as_json,
    daily_frame,
    messages,
    reading,
    saved,
    skipped,
    tick_frame,
    ticks_of,
    write,
)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(external_sort, "SLAB_ROWS", 512)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 10_000)


@given(
    st.lists(
        st.tuples(st.integers(1, 900), st.integers(0, 3000), st.integers(1, 3000)),
        min_size=1,
        max_size=6,
    )
)
def test_the_external_sort_is_stable(shapes):
    rng, store = np.random.default_rng(0), external_sort.ExternalSort()
    keys = [start + rng.integers(0, spread, rows) for rows, start, spread in shapes]
    numbers = np.split(np.arange(sum(map(len, keys))), np.cumsum([len(k) for k in keys])[:-1])
    pieces = [store.store({"key": k, "code": n}) for k, n in zip(keys, numbers, strict=True)]
    merged = np.concatenate([rows["code"] for [rows] in store.slabs(pieces) if rows])
    np.testing.assert_array_equal(merged, np.argsort(np.concatenate(keys), kind="stable"))


@pytest.mark.parametrize(
    "shape", ["interleaved", "blocks", "newest first", "files", "halves swapped"]
)
def test_symbols_merge_however_they_are_laid_out(tmp_path, shape):
    frames = [tick_frame(900, f"2024-03-15T14:30:0{i}.0{i}Z", s) for i, s in enumerate("ABC")]
    merged = pd.concat(frames).sort_values("timestamp", kind="stable")
    laid_out = {
        "interleaved": [merged],
        "blocks": [pd.concat(frames)],
        "newest first": [pd.concat(frames)[::-1]],
        "files": frames,
        "halves swapped": [pd.concat([merged[1500:], merged[:1500]])],
    }[shape]
    paths = [saved(tmp_path, frame, f"{i}.csv") for i, frame in enumerate(laid_out)]
    assert messages(*paths) == ticks_of(merged)


def test_reversing_keeps_the_order_of_equal_stamps(tmp_path):
    frame = tick_frame(2000)
    frame["timestamp"] = frame["timestamp"].dt.floor("5min")
    assert messages(saved(tmp_path, frame[::-1])) == ticks_of(frame)


def test_slight_disorder_is_left_for_the_tape(tmp_path):
    frame = tick_frame(2000, seconds=1)
    frame["timestamp"] -= pd.to_timedelta(np.random.default_rng(0).integers(0, 20, 2000), "s")
    assert messages(saved(tmp_path, frame)) == ticks_of(frame)


def test_shuffled_days_are_sorted(tmp_path):
    frame = daily_frame(900)
    assert messages(saved(tmp_path, frame.sample(frac=1, random_state=0))) == messages(
        saved(tmp_path, frame)
    )


@pytest.mark.parametrize("row", [0, 400, 899])
def test_a_row_from_2099_disturbs_nothing(tmp_path, row):
    ticks = tick_frame(900, "2024-01-03T14:30Z", seconds=600)
    closes = saved(tmp_path, daily_frame(), "daily.csv")
    expected = messages(saved(tmp_path, ticks.drop(row)), closes)
    ticks.loc[row, "timestamp"] = pd.Timestamp("2099-01-01T12:00Z")
    files = reading(saved(tmp_path, ticks), closes)
    assert as_json(files) == expected
    assert skipped(files) == {"stamped far in the future": [row + 2]}


def test_a_close_comes_at_its_deadline(tmp_path):
    calendar = Calendars(MarketSettings(calendar="XNYS")).for_symbol("t")
    deadline = np.datetime64(calendar.deadline(dt.date(2024, 1, 2)) // 10**6, "ms")
    times = [f"{deadline - 1}Z", f"{deadline}Z", "2024-01-03T15:00:00.000Z"]
    ticks = write(tmp_path, "ts,price\n" + "".join(f"{ts},5\n" for ts in times), "t.csv")
    closes = write(tmp_path, "date,close\n2024-01-03,5\n2024-01-02,5\n2023-12-29,5\n", "c.csv")
    found = [m.get("ts") or m["date"] for m in messages(closes, ticks, calendar="XNYS")]
    assert found == ["2023-12-29", times[0], "2024-01-02", times[1], times[2], "2024-01-03"]


def test_a_dry_run_reads_back_as_itself(tmp_path):
    ticks = tick_frame(300, "2024-01-03T14:30Z", seconds=600).assign(id=range(300))
    quotes = ticks[["timestamp"]].assign(bid=ticks["price"], ask=1000)
    files = [saved(tmp_path, f, f"{i}.csv") for i, f in enumerate([ticks, quotes, daily_frame()])]
    first = messages(*files)
    assert messages(write(tmp_path, "\n".join(map(json.dumps, first)), "all.jsonl")) == first


def test_messages_keep_their_corrections_drops_and_faults(tmp_path):
    close = {"symbol": "X", "date": "2024-01-02", "close": 5}
    batch = [{"symbol": "X", "ts": f"2024-01-03T15:00:0{i}.000Z", "price": 7} for i in range(2)]
    drop = {"symbol": "X", "drop": True}
    lines = [close, close | {"close": 6}, batch, close | {"close": "x"}, drop]
    files = reading(write(tmp_path, "\n".join(["# a note", *map(json.dumps, lines)])))
    assert as_json(files) == [*lines[:2], *batch, drop]
    assert skipped(files) == {"bad_json": [1], "bad_price": [5]}


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 200_000)
    monkeypatch.setattr(external_sort, "SLAB_ROWS", 8192)
    peaks = []
    for rows in (50_000, 400_000):
        lines = (
            f"{1_700_000_000 + i % (rows // 2)},{'AB'[2 * i // rows]},5\n" for i in range(rows)
        )
        path = write(tmp_path, "ts,symbol,price\n" + "".join(lines))
        tracemalloc.start()
        assert sum(map(len, reading(path))) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
