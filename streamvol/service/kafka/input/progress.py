"""How far the input goes, and how far each of its partitions has been read and routed.

A partition's reader commits its `InputProgress` as the metadata of the group's offset, in the
transaction that holds what it has routed. So whoever sees it, and then reads the routed topic to
its end, has all that was meant for them. Within one worker, a reader that has nothing left to send
tells the others directly, which spares them the wait for a commit.
"""

from typing import Any, NamedTuple

import msgspec
from kafka import TopicPartition


class Moment(NamedTuple):
    """The time, as the session reads it. The parts of the input have no clock of their own."""

    wall: int  # nanoseconds since 1970
    steady: float  # seconds on a clock that is never set


class Ends(NamedTuple):
    """Where the topics ended at a moment, open transactions included."""

    moment: int  # nanoseconds
    offsets: dict[TopicPartition, int]


class InputProgress(msgspec.Struct, frozen=True, omit_defaults=True):
    read: int = 0  # every record before this offset has been handed to its owner
    # Given only while the reader works through a backlog, which the others need not wait out.
    event_time: int | None = None  # the latest that it has read: the watermark
    stamp: int | None = None  # Kafka's timestamp of the last record

    def dump(self) -> str:
        return msgspec.json.encode(self).decode()

    @classmethod
    def load(cls, committed: Any) -> "InputProgress":
        """Release 1 and Kafka's own tools commit an offset with nothing beside it."""
        try:
            return msgspec.json.decode(committed.metadata or "", type=cls)
        except msgspec.DecodeError:
            return cls(max(0, committed.offset))
