"""Kafka's record batches, read several times as fast as kafka-python reads them.

Headers are passed over, so one whose name is not text cannot make its batch unreadable.
"""

from typing import Any

import msgspec
import numpy as np
from kafka import TopicPartition, errors

from streamvol.arrays import Bytes, Ints
from streamvol.jit import kernel, subroutine


class FetchedRecord(msgspec.Struct, frozen=True, gc=False):
    """A message as our consumers give it."""

    topic: str
    partition: int
    offset: int
    timestamp: int | None  # in milliseconds
    key: bytes | None
    value: bytes | None


def read_records(part: TopicPartition, batch: Any, data: bytes) -> list[FetchedRecord]:
    """`data` are the uncompressed records of a batch in the format of Kafka 0.11 and later."""
    (topic, partition), count = part, batch.records_count
    places = np.empty((6, min(max(count, 0), len(data))), np.int64)
    first = batch.base_offset
    is_sound = _locate(np.frombuffer(data, np.uint8), first, batch.first_timestamp, places)
    if not is_sound or count != places.shape[1]:
        raise errors.CorruptRecordError(f"offset {first} of {topic}/{partition} is malformed")
    if batch.timestamp_type == batch.LOG_APPEND_TIME:
        places[1] = batch.max_timestamp
    return [
        FetchedRecord(
            topic,
            partition,
            offset,
            time,
            None if key_size < 0 else data[key : key + key_size],
            None if size < 0 else data[value : value + size],
        )
        for offset, time, key, key_size, value, size in zip(*places.tolist(), strict=True)
    ]


@kernel
def _locate(data: Bytes, first_offset: int, first_time: int, places: Ints) -> bool:
    """Fill a column for each record: its offset, its time, and where its key and value lie.

    Says whether the records are sound, and end where the data does.
    """
    end = 0
    for record in range(places.shape[1]):
        length, at = _varint(data, end)
        if not 0 < length <= len(data) - at:
            return False
        end = at + length
        delay, at = _varint(data, at + 1)  # after a byte that has no use
        number, at = _varint(data, at)
        places[0, record], places[1, record] = first_offset + number, first_time + delay
        for row in (2, 4):
            size, at = _varint(data, at)
            if max(size, 0) >= end - at:  # the count of headers is still to come
                return False
            places[row, record], places[row + 1, record] = at, size
            at += max(size, 0)
    return end == len(data)


@subroutine
def _varint(data: Bytes, at: int) -> tuple[int, int]:
    """A signed number and the place after it, which is past the data if the number is cut off."""
    bits = 0
    for place in range(at, min(at + 10, len(data))):
        bits |= (data[place] & 0x7F) << 7 * (place - at)
        if data[place] < 0x80:
            return (bits >> 1) ^ -(bits & 1), place + 1
    return 0, len(data) + 1
