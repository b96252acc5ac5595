"""The records that ticks rewrite."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol.engine.state.differences import difference, restored
from streamvol.errors import StateError
from streamvol.market.messages import Drop
from tests.engine.inputs import engine, save, ticks
from tests.engine.sessions import QUIET, sessions
from tests.market.support import stamps, walk

words = st.lists(
    st.sampled_from([0, 1, -1, 2**63 - 1, -(2**63)]) | st.integers(-(2**63), 2**63 - 1)
)


@given(words, words)
def test_a_difference_restores_the_very_bytes(old, new):
    old, new = (np.array(each, np.int64).tobytes() for each in (old, new))
    assert restored(old, difference(old, new)) == new


@pytest.mark.parametrize("changes", [b"", b"\x80", b"\x01\x00", b"\x01\x04\x02", b"\x01\x01\x00"])
def test_a_difference_that_makes_no_sense_is_refused(changes):
    with pytest.raises(ValueError, match=r"cut short|shorter|outside"):
        restored(bytes(8), changes)


def test_a_tick_a_second_costs_about_a_hundred_bytes_each():
    machine = engine(calendar="XNYS", bank=["EWMA"])
    ts = stamps("2024-06-03 09:30", "2024-06-03 13:00", 1)
    ts += np.random.default_rng(0).integers(0, 1000, len(ts)) * 10**6
    day = ticks(ts, walk(len(ts)).round(2))
    machine.process([day[:-600]])
    stored, writes, size = save(machine, {}), Counter(), 0
    for row in range(len(ts) - 600, len(ts)):
        machine.process([day[row : row + 1]])
        records = machine.take_changes().records
        writes.update(records.keys())
        size += sum(map(len, records.values()))
        stored |= records
    assert writes.keys() == {b"intraday/X", b"checkpoint/X", b"today/X"}
    assert (writes[b"today/X"], writes[b"checkpoint/X"] <= 20) == (2, True)
    assert size / 600 < 110
    resumed = engine(calendar="XNYS", bank=["EWMA"])
    resumed.restore(stored)
    changes = resumed.take_changes()
    assert (changes.records, changes.statuses["X"].last_tick) == ({}, ts[-1])


def test_the_pattern_is_written_once_a_day_and_a_drop_deletes_every_record():
    machine, stored, writes = engine(**QUIET), {}, 0
    for day in sessions([1] * 3):
        for part in day[:30], day[30:60], day[60:]:
            machine.process([part])
            records = machine.take_changes().records
            writes += b"pattern/X" in records
            stored |= records
    assert (writes, len(stored[b"pattern/X"]) < 2500) == (3, True)
    for key in b"intraday/X", b"checkpoint/X":
        with pytest.raises(StateError, match="intraday/X"):
            engine(**QUIET).restore({k: v for k, v in stored.items() if k != key})
    machine.process([Drop("X")])
    assert set(save(machine, stored)) <= {b"dropped/X"}
