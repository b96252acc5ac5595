"""State records that are too large for Kafka, stored in parts so that none can stop a worker.

The record's own key then holds only the number of its parts. All are written in one transaction.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

_PART = b"service/part/"  # + its number, a slash and the record's key
_IN_PARTS = b"PARTS "  # every other value starts with the format's own mark


class Splitter:
    """Remembers which keys have had parts, so as to delete those that a shorter value leaves."""

    def __init__(self, stored_keys: Iterable[bytes] = ()):
        self._most: dict[bytes, int] = {}
        for key in stored_keys:
            if key.startswith(_PART):
                number, _, own = key.removeprefix(_PART).partition(b"/")
                self._most[own] = max(self._most.get(own, 0), int(number) + 1)

    def split(
        self, key: bytes, value: bytes | None, room: int
    ) -> Iterator[tuple[bytes, bytes | None]]:
        """The records that stand for this one, none with a value over `room` bytes."""
        count = 0
        if value is not None and len(value) > room:
            for count, start in enumerate(range(0, len(value), room), 1):
                yield _part_key(key, count - 1), value[start : start + room]
            value = b"%b%d" % (_IN_PARTS, count)
            self._most[key] = max(count, self._most.get(key, 0))
        yield from ((_part_key(key, n), None) for n in range(count, self._most.get(key, 0)))
        yield key, value


def joined(records: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    """The records as they were before they were split."""
    whole = {}
    for key, value in records.items():
        if value.startswith(_IN_PARTS):
            with suppress(KeyError, ValueError):  # it then fails its check, as a damaged record
                count = int(value.removeprefix(_IN_PARTS))
                value = b"".join(records[_part_key(key, number)] for number in range(count))
        if not key.startswith(_PART):
            whole[key] = value
    return whole


def whole_key(key: bytes) -> bytes:
    """That of the record which a part belongs to. Any other key stays as it is."""
    return key.removeprefix(_PART).partition(b"/")[2] if key.startswith(_PART) else key


def _part_key(key: bytes, number: int) -> bytes:
    return b"%b%d/%b" % (_PART, number, key)
