from types import SimpleNamespace

import numpy as np
from kafka import TopicPartition

from streamvol.market.messages import Ticks
from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.input.runs import ROUTED_BYTES, Run, decode_routed, encode_routed

SOURCE = TopicPartition("input", 3)


def routed(messages, offsets):
    values = list(encode_routed(Run(SOURCE, messages, offsets, offsets + 7, offsets)))
    assert max(map(len, values)) <= ROUTED_BYTES
    return [
        decode_routed(SimpleNamespace(topic="routed", partition=0, offset=offset, value=value))
        for offset, value in enumerate(values)
    ]


def test_ticks_arrive_whole_even_if_one_message_needs_several_records():
    rows = np.arange(30_000)
    codes = (rows % 2 * 2).astype(np.int32)
    ticks = Ticks(("A", "unused", "B"), codes, rows, rows / 7, rows + 1, rows / 3)
    runs = routed(ticks, rows // 25_000)
    assert len(runs) > 2
    assert {run.source for run in runs} == {SOURCE}
    for name in ("ts", "price", "ids", "size"):
        joined = np.concatenate([getattr(run.messages, name) for run in runs])
        assert np.array_equal(joined, getattr(ticks, name))
    names = [run.messages.symbols[code] for run in runs for code in run.messages.codes]
    assert names == ["A", "B"] * 15_000
    assert (np.diff(np.concatenate([run.cursors for run in runs])) >= 0).all()


def test_every_kind_of_daily_message_arrives_unchanged():
    fields = [
        {"date": "2024-01-02", "close": 1 / 3, "open": 0.3, "high": 0.4, "low": 0.2, "split": 4},
        {"date": "2024-01-03", "close": 1e-9, "realized_variance": 1e-5, "split": 1},
        {"announcement": "2024-01-24", "when": "after_close", "replaces": "2024-01-20"},
        {"announcement": "2024-01-24", "withdrawn": True},
        {"drop": True},
    ]
    messages = [parse_message({"symbol": "Ä/1", **own}) for own in fields]
    [run] = routed(messages, np.arange(5))
    assert run.messages == messages
    assert run.stamps.tolist() == [7, 8, 9, 10, 11]
