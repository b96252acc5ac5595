"""What is read from an input partition, decoded and divided among the symbols' owners."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from kafka import TopicPartition

from streamvol.market.messages import DailyInput, Drop, Ticks
from streamvol.market.wire.rejections import Rejection
from streamvol.service.kafka.admin.topics import TopicLayout, partition_for
from streamvol.service.kafka.commit.transactions import Transactions
from streamvol.service.kafka.group.symbol_owners import SymbolOwners
from streamvol.service.kafka.input.progress import Moment
from streamvol.service.kafka.input.runs import Run
from streamvol.service.partition_engine import SymbolPartition
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.worker import WorkerSettings
from streamvol.service.symbol_limit import no_room
from streamvol.sources.decoders import Decoders

NOWHERE = -1  # the owner of a symbol that there is no room for


class Divided(NamedTuple):
    whole: Run
    runs: dict[int, Run]  # by owner
    rejections: list[tuple[Any, Rejection]]  # with their records


class Router:
    """Serves all the `PartitionReader`s of one session. It changes nothing but the claims."""

    def __init__(
        self,
        settings: KafkaSettings,
        worker: WorkerSettings,
        layout: TopicLayout,
        decoders: Decoders,
        owners: SymbolOwners | None,  # None if there is only one partition
        transactions: Transactions,
    ):
        self._settings = settings
        self._worker = worker
        self._layout = layout
        self._decoders = decoders
        self._owners = owners
        self._transactions = transactions

    def divide(
        self, partition: SymbolPartition, records: Sequence[Any], claim: bool, now: Moment
    ) -> Divided:
        """Records of one input partition. Without `claim`, a symbol with no owner gets none."""
        run, rejections = self._decode(records, now)
        names, codes = run.symbols()
        here = partition.number
        if self._owners is None or partition.engine.symbols >= set(names):
            return Divided(run, {here: run} if len(run) else {}, list(rejections.values()))

        present = [names[code] for code in np.unique(codes).tolist()]
        found = self._owners.find(name for name in present if name not in partition.engine)
        found |= {name: here for name in present if name in partition.engine}
        if claim and (new := [name for name in present if name not in found]):
            if wishes := self._place(self._owners, partition, run, new):
                self._transactions.commit(self._owners.claims(wishes), {}, None)
            found |= self._owners.find(new)
        owners = np.array([found.get(name, NOWHERE) for name in names], dtype=np.intp)[codes]
        for row in np.flatnonzero(owners == NOWHERE).tolist():
            record = run.record(row)
            rejections.setdefault(
                record.offset, (record, no_room(names[codes[row]], self._worker.max_symbols))
            )
        runs = {n: run[owners == n] for n in np.unique(owners).tolist() if n != NOWHERE}
        return Divided(run, runs, list(rejections.values()))

    def strays(self, number: int, new: Collection[str]) -> dict[str, Rejection]:
        """Those of a partition's new symbols that are not its own.

        A message can be on its way while its symbol's claim is given up. The claim is made again.
        """
        if self._owners is None or not new:
            return {}
        found = self._owners.find(new)
        if wishes := {symbol: number for symbol in new if symbol not in found}:
            self._transactions.commit(self._owners.claims(wishes), {}, None)
            found = self._owners.find(new)
        detail = "came back on another partition while this message was on its way: send it again"
        return {s: Rejection("moved", f"{s} {detail}") for s in new if found[s] != number}

    def _decode(
        self, records: Sequence[Any], now: Moment
    ) -> tuple[Run, dict[int, tuple[Any, Rejection]]]:
        """The usable messages, and the rejections by offset."""
        source = TopicPartition(records[0].topic, records[0].partition)
        latest = now.wall + round(self._worker.future_seconds * 1e9)
        messages: Ticks | list[DailyInput]
        if source.topic == self._settings.ticks_topic:
            messages, rows, faults = self._decoders.ticks([r.value for r in records], latest)
        else:
            messages, indices, faults = [], [], []
            for index, record in enumerate(records):
                try:
                    if message := self._decoders.close(record.value, latest):
                        messages.append(message)
                        indices.append(index)
                except Rejection as rejection:
                    faults.append((index, rejection.with_traceback(None)))
            rows = np.array(indices, dtype=np.intp)
        offsets = np.array([record.offset for record in records], dtype=np.int64)[rows]
        stamps = np.array([record.timestamp or 0 for record in records], dtype=np.int64)[rows]
        rejections = {records[index].offset: (records[index], why) for index, why in faults}
        return Run(source, messages, offsets, stamps, offsets, records), rejections

    def _place(
        self, owners: SymbolOwners, partition: SymbolPartition, run: Run, new: list[str]
    ) -> dict[str, int]:
        """The owners to ask for: where a symbol's messages arrive, so that they need no routing.

        If they arrive anywhere, or in a topic with too few partitions to share out the work, it is
        where `publish` would put the symbol's ticks.
        """
        settings, layout, here = self._settings, self._layout, partition.number
        is_wide = layout.count(run.source.topic) >= layout.partitions
        scattered = _scattered(run) if is_wide else set(new)
        width = max(layout.count(settings.ticks_topic), layout.partitions)
        # A flood of symbols must not fill the homes topic. A drop among them may yet make room.
        is_full = len(partition.engine) >= self._worker.max_symbols and (
            isinstance(run.messages, Ticks) or not any(isinstance(m, Drop) for m in run.messages)
        )
        wishes = {}
        for symbol in new:
            owner = here
            if symbol in scattered:
                owner = partition_for(symbol, width, settings.partitioner) % layout.partitions
            if owners.claimed[owner] < self._worker.max_symbols:
                wishes[symbol] = owner
            elif not is_full:
                wishes[symbol] = here
        return wishes


def _scattered(run: Run) -> set[str]:
    """The symbols whose records have no key, or several keys."""
    names, codes = run.symbols()
    keys = {record.offset: record.key for record in run.records}
    pairs = set(zip(codes.tolist(), map(keys.__getitem__, run.offsets.tolist()), strict=True))
    counts = Counter(code for code, _ in pairs)
    return {names[code] for code, key in pairs if key is None or counts[code] > 1}
