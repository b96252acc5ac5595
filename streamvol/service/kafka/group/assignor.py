"""How the group shares out the partitions, and finds out whether its workers' settings agree."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from kafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from kafka.protocol.consumer.metadata import (
    ConsumerProtocolAssignment,
    ConsumerProtocolSubscription,
)

from streamvol.service.settings import ServiceSettings

SHOWN_CHARACTERS = 120

Differences = dict[str, list[str]]  # each setting on which the workers differ, with its values


class _Introduction(msgspec.Struct):
    """What a worker tells the group's leader when it joins."""

    partitions: list[int]
    settings: dict[str, str]


class Assignor(AbstractPartitionAssignor):  # type: ignore[misc]
    """Shares out the state topic's partitions, leaving each where it is if the balance allows.

    kafka-python's sticky assignor would do that much, but it fills the one field in which the
    workers can show each other their settings.
    """

    name = "streamvol"

    def __init__(self, settings: ServiceSettings):
        self.differences: Differences = {}
        self._topic = settings.kafka.state_topic
        self._own = _Introduction([], _compared(settings))

    def metadata(self, topics: set[str]) -> Any:
        return ConsumerProtocolSubscription(0, list(topics), msgspec.json.encode(self._own))

    def assign(self, cluster: Any, members: Sequence[Any]) -> dict[str, Any]:
        workers = {
            member.member_id: msgspec.json.decode(member.metadata.user_data, type=_Introduction)
            for member in members
        }
        differences = msgspec.json.encode(_differences([w.settings for w in workers.values()]))
        # A worker that names another state topic would refuse these partitions.
        able = {m.member_id for m in members if self._topic in m.metadata.topics}
        held = {name: worker.partitions for name, worker in workers.items() if name in able}
        shares = share_out(len(cluster.partitions_for_topic(self._topic) or ()), held)
        return {
            name: ConsumerProtocolAssignment(
                0, [(self._topic, shares[name])] if shares.get(name) else [], differences
            )
            for name in workers
        }

    def on_assignment(self, assignment: Any, generation: int) -> None:
        self._own.partitions = [part.partition for part in assignment.partitions()]
        self.differences = msgspec.json.decode(assignment.user_data, type=Differences)


def share_out(partitions: int, held: Mapping[str, Sequence[int]]) -> dict[str, list[int]]:
    """Even shares that move as few partitions as possible.

    >>> share_out(6, {"old": [0, 1, 2], "other": [3, 4, 5], "new": []})
    {'old': [0, 1], 'other': [3, 4], 'new': [2, 5]}
    """
    workers = sorted(held, key=lambda worker: (-len(held[worker]), worker))
    each, extra = divmod(partitions, len(workers))
    sizes = {worker: each + (rank < extra) for rank, worker in enumerate(workers)}
    free, shares = set(range(partitions)), {}
    for worker in workers:
        shares[worker] = sorted(free.intersection(held[worker]))[: sizes[worker]]
        free.difference_update(shares[worker])
    # In turns, so that the low numbers, which read the narrower input topic, are spread.
    for number in sorted(free):
        short = (worker for worker in workers if len(shares[worker]) < sizes[worker])
        shares[min(short, key=lambda worker: len(shares[worker]))].append(number)
    return {worker: sorted(share) for worker, share in shares.items()}


def _compared(settings: ServiceSettings) -> dict[str, str]:
    """Those that decide what is published, and where. None of them is a secret."""
    topics = {name for name, _ in settings.kafka if name.endswith("_topic")}
    values = {
        **settings.risk.model_dump(mode="json"),
        **settings.kafka.model_dump(include=topics),
        **settings.formats.model_dump(include={"tick_format", "tick_fields", "tick_filter"}),
        "max_symbols": settings.worker.max_symbols,
    }
    compared = {}
    for name, value in values.items():
        text = msgspec.json.encode(value).decode()
        if len(text) > SHOWN_CHARACTERS:
            text = f"{text[:SHOWN_CHARACTERS]}... (checksum {zlib.crc32(text.encode()):08x})"
        compared[name] = text
    return compared


def _differences(workers: Sequence[Mapping[str, str]]) -> Differences:
    """A setting that a worker of another release does not have is no difference."""
    values: dict[str, set[str]] = {}
    for settings in workers:
        for name, value in settings.items():
            values.setdefault(name, set()).add(value)
    return {name: sorted(found) for name, found in sorted(values.items()) if len(found) > 1}
