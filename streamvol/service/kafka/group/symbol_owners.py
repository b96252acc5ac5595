"""Which partition owns each symbol, agreed among all workers.

Whoever first sees a symbol appends a claim to a compacted topic of one partition, the homes topic.
The earliest claim wins, so a symbol cannot get two histories. Only its own partition gives a claim
up, in the transaction that deletes the last trace of the symbol, long after it was dropped.
"""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import msgspec
from kafka import TopicPartition

from streamvol.errors import StateError
from streamvol.service.kafka.client.clients import (
    KafkaRecord,
    end_offsets,
    read_up_to,
    rewind,
)


class Claim(msgspec.Struct):
    symbol: str
    partition: int


class SymbolOwners:
    """The homes topic as far as it has been read. The `Router` asks and claims."""

    def __init__(self, topic: str, consumer: Any, probe: Any, between_polls: Callable[[], None]):
        self.claimed: Counter[int] = Counter()  # symbols, by partition
        self.log = TopicPartition(topic, 0)
        self._consumer = consumer
        self._probe = probe
        self._between_polls = between_polls
        # Each claim has a key of its own, so that compaction cannot change which one is first.
        self._claims: dict[bytes, Claim] = {}
        self._owners: dict[str, int] = {}
        self._read_to = 0
        rewind(consumer, [self.log])

    def find(self, symbols: Iterable[str]) -> dict[str, int]:
        """The owners of those that have one."""
        symbols = list(symbols)
        if any(symbol not in self._owners for symbol in symbols):
            self.refresh()
        return {symbol: self._owners[symbol] for symbol in symbols if symbol in self._owners}

    def claims(self, wishes: Mapping[str, int]) -> list[KafkaRecord]:
        """What to commit to ask for these owners. Another worker may be quicker."""
        values = (msgspec.json.encode(Claim(*wish)) for wish in wishes.items())
        return [KafkaRecord(self.log.topic, uuid.uuid4().hex.encode(), v, 0) for v in values]

    def of(self, partition: int) -> set[str]:
        return {symbol for symbol, owner in self._owners.items() if owner == partition}

    def releases(self, symbols: Set[str]) -> list[KafkaRecord]:
        """What to commit to give these up. The claims that lost go too, or one would now win."""
        keys = (key for key, claim in self._claims.items() if claim.symbol in symbols)
        return [KafkaRecord(self.log.topic, key, None, 0) for key in keys]

    def follow(self, end: int) -> None:
        """Learn of the claims that others have given up, without waiting for any transaction."""
        if self._read_to < end:
            self._read(end_offsets(self._consumer, [self.log]))

    def refresh(self) -> None:
        self._read(end_offsets(self._probe, [self.log]))

    def _read(self, ends: Mapping[TopicPartition, int]) -> None:
        withdrawn = False
        for record in read_up_to(self._consumer, ends, self._between_polls):
            if record.value is None:
                withdrawn |= self._claims.pop(record.key, None) is not None
                continue
            try:
                claim = self._claims[record.key] = msgspec.json.decode(record.value, type=Claim)
            except (msgspec.DecodeError, UnicodeError) as error:
                where = f"Offset {record.offset} of {self.log.topic}"
                raise StateError(f"{where} is not a symbol's claim: {error}") from None
            self._note(claim)
        self._read_to = ends[self.log]
        if withdrawn:
            self._owners, self.claimed = {}, Counter()
            for claim in self._claims.values():
                self._note(claim)

    def _note(self, claim: Claim) -> None:
        if claim.symbol not in self._owners:
            self._owners[claim.symbol] = claim.partition
            self.claimed[claim.partition] += 1
