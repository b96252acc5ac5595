"""Which symbols the books of each partition need, as the partitions tell each other.

A book's factors may live on any partition, and write to the member table only if they are needed.
The news goes through that table's own topic, since it must outlast the positions' retention.
"""

from collections import defaultdict
from collections.abc import Iterator, Set

_NEEDS = b"needs/"  # + the partition's number, a slash and the symbol
_EVER_HELD = b"held/"  # + symbol: format 2, which named no partition and was never deleted


class NeededSymbols:
    """One for each worker, fed with the member topic's records."""

    def __init__(self) -> None:
        self._by_partition: defaultdict[int, set[str]] = defaultdict(set)
        self._written: dict[int, set[str]] = {}  # by this worker, and perhaps not yet read back

    @property
    def symbols(self) -> set[str]:
        return set().union(*self._by_partition.values(), *self._written.values())

    def apply(self, key: bytes, value: bytes | None) -> set[str] | None:
        """The symbols that a record says are needed. None if it is a record of another kind."""
        if key.startswith(_EVER_HELD):
            return {key.removeprefix(_EVER_HELD).decode()}
        if not key.startswith(_NEEDS):
            return None
        number, _, symbol = key.removeprefix(_NEEDS).decode().partition("/")
        if value is None:
            self._by_partition[int(number)].discard(symbol)
            return set()
        self._by_partition[int(number)].add(symbol)
        return {symbol}

    def changes(self, number: int, needed: Set[str]) -> Iterator[tuple[bytes, bytes | None]]:
        """The records that bring a partition's list up to date."""
        before = self._written.get(number, self._by_partition[number])
        if before != needed:
            self._written[number] = set(needed)
            for symbol in sorted(before ^ needed):
                yield (
                    b"%b%d/%b" % (_NEEDS, number, symbol.encode()),
                    b"" if symbol in needed else None,
                )

    def forget(self, number: int) -> None:
        """The partition has left this worker's memory, with whatever it had not committed."""
        self._written.pop(number, None)
