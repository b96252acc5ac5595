"""Quiet state that is stored late, against a count of the ticks that each symbol has had."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition

from streamvol.market.messages import Ticks
from streamvol.service.kafka.commit.checkpoint import Checkpoint
from streamvol.service.kafka.input.runs import Run

SOURCE, SYMBOLS = TopicPartition("ticks", 0), ("A", "B", "C")
LOG = np.random.default_rng(0).integers(len(SYMBOLS), size=400).astype(np.int32)
STEPS = st.tuples(
    st.sampled_from([*SYMBOLS, "read", "read", "commit", "checkpoint", "crash"]), st.integers(1, 9)
)


@given(st.lists(STEPS, max_size=40))
def test_each_tick_counts_once_through_any_commits_and_crashes(steps):
    stored, place = {}, ({SOURCE: 0}, {})
    state, at, checkpoint = {}, 0, Checkpoint(3600, *place)
    for step, size in [*steps, ("crash", 0), ("read", len(LOG))]:
        if step == "read":
            offsets = np.arange(at, at := min(at + size, len(LOG)))
            ticks = Ticks(SYMBOLS, LOG[offsets], offsets, offsets * 1.0, offsets)
            run = checkpoint.without_stored(Run(SOURCE, ticks, offsets, offsets, offsets))
            for symbol, own in run.messages.by_symbol():
                key = f"intraday/{symbol}".encode()
                state[key] = (*state.get(key, ()), *own.ts.tolist())
                assert checkpoint.withhold({key: state[key]}) == {}
        elif step == "crash":
            state, at, checkpoint = dict(stored), place[0][SOURCE], Checkpoint(3600, *place)
        else:
            if step == "checkpoint":
                checkpoint.demand()
            checkpoint.hurry({step} & set(SYMBOLS))
            records, checkpoint = checkpoint.plan({SOURCE: at})
            stored, place = stored | records, (checkpoint.cursors, checkpoint.ahead)
            assert step != "commit" or not records
    for code, symbol in enumerate(SYMBOLS):
        assert list(state[f"intraday/{symbol}".encode()]) == np.flatnonzero(code == LOG).tolist()
