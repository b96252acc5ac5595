"""Our reader of record batches, against kafka-python's own."""

import random

import pytest
from kafka import TopicPartition, errors
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from kafka.record.legacy_records import LegacyRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords

from streamvol.service.kafka.client.patches import PartitionRecords
from streamvol.service.kafka.client.record_batches import read_records

PART = TopicPartition("ticks", 3)


def built(seed, codec=0, magic=2):
    rng = random.Random(seed)
    if magic == 2:
        builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 2**24)
    else:
        builder = LegacyRecordBatchBuilder(magic, codec, 2**24)
    for offset in range(rng.randint(1, 150)):
        key, value = (
            rng.choice([None, b"", rng.randbytes(rng.choice([3, 63, 64, 9000]))]) for _ in range(2)
        )
        headers = rng.choice([[], [("trace", b"1"), ("é", None)]]) if magic == 2 else []
        builder.append(offset, rng.randrange(2**41), key, value, headers)
    return bytes(builder.build())


def fields(records):
    return [(r.offset, r.timestamp, r.key, r.value) for r in records]


@pytest.mark.parametrize(("codec", "magic"), [(0, 2), (1, 2), (2, 2), (3, 2), (4, 2), (0, 1)])
def test_it_reads_what_kafka_python_reads(codec, magic):
    for seed in range(5):
        content = built(seed, codec, magic)
        fetch, theirs = PartitionRecords(0, PART, MemoryRecords(content)), MemoryRecords(content)
        expected = [record for batch in iter(theirs.next_batch, None) for record in batch]
        assert fields(fetch.take(1)) == fields(expected[:1])
        assert fetch.next_fetch_offset == 1
        assert fields(fetch.take()) == fields(expected[1:])
        assert fetch.next_fetch_offset == len(expected)


def test_the_time_of_appending_replaces_the_senders():
    content = bytearray(built(0))
    content[22] |= DefaultRecordBatch.TIMESTAMP_TYPE_MASK
    ours = read_records(PART, DefaultRecordBatch(content), bytes(content[61:]))
    assert fields(ours) == fields(DefaultRecordBatch(content))
    assert len({record.timestamp for record in ours}) == 1


def test_a_damaged_batch_is_an_error():
    content = built(1)
    with pytest.raises(errors.CorruptRecordError, match="checksum"):
        PartitionRecords(0, PART, MemoryRecords(content[:-1] + b"\xff")).take()
    batch, data, rng = DefaultRecordBatch(content), content[61:], random.Random(0)
    cut = [data[: rng.randrange(len(data))] for _ in range(200)]
    for damaged in (*cut, data + b"\0", b"\xff" * len(data), rng.randbytes(len(data))):
        with pytest.raises(errors.CorruptRecordError, match="ticks/3 is malformed"):
            read_records(PART, batch, damaged)
