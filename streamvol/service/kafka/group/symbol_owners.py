"""Which partition owns each symbol, agreed among all workers.

Whoever first sees a symbol appends a claim to a compacted topic of one partition, the homes topic.
The earliest claim wins and holds for good, even after a drop. So a symbol cannot get two histories,
and an answer never has to be asked for twice.
"""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec
from kafka import TopicPartition

from streamvol.errors import StateError
from streamvol.service.kafka.client.clients import KafkaRecord, end_offsets, read_up_to, rewind


class Claim(msgspec.Struct):
    symbol: str
    partition: int


class SymbolOwners:
    """The homes topic, read only as far as a question demands. The `Router` asks and claims."""

    def __init__(self, topic: str, consumer: Any, probe: Any, between_polls: Callable[[], None]):
        self.claimed: Counter[int] = Counter()  # symbols, by partition
        self._log = TopicPartition(topic, 0)
        self._consumer = consumer
        self._probe = probe
        self._between_polls = between_polls
        # Each claim has a key of its own, so that compaction cannot change which one is first.
        self._claims: dict[bytes, Claim] = {}
        self._owners: dict[str, int] = {}
        rewind(consumer, [self._log])

    def find(self, symbols: Iterable[str]) -> dict[str, int]:
        """The owners of those that have one."""
        symbols = list(symbols)
        if any(symbol not in self._owners for symbol in symbols):
            self._read()
        return {symbol: self._owners[symbol] for symbol in symbols if symbol in self._owners}

    def claims(self, wishes: Mapping[str, int]) -> list[KafkaRecord]:
        """What to commit to ask for these owners. Another worker may be quicker."""
        values = (msgspec.json.encode(Claim(*wish)) for wish in wishes.items())
        return [KafkaRecord(self._log.topic, uuid.uuid4().hex.encode(), v, 0) for v in values]

    def _read(self) -> None:
        ends = end_offsets(self._probe, [self._log])
        withdrawn = False
        for record in read_up_to(self._consumer, ends, self._between_polls):
            if record.value is None:  # release 1 gave up the claims of a dropped symbol
                withdrawn |= self._claims.pop(record.key, None) is not None
                continue
            try:
                claim = self._claims[record.key] = msgspec.json.decode(record.value, type=Claim)
            except (msgspec.DecodeError, UnicodeError) as error:
                where = f"Offset {record.offset} of {self._log.topic}"
                raise StateError(f"{where} is not a symbol's claim: {error}") from None
            self._note(claim)
        if withdrawn:
            self._owners, self.claimed = {}, Counter()
            for claim in self._claims.values():
                self._note(claim)

    def _note(self, claim: Claim) -> None:
        if claim.symbol not in self._owners:
            self._owners[claim.symbol] = claim.partition
            self.claimed[claim.partition] += 1
