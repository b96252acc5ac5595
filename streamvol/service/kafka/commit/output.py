"""One partition's records for the output topics, each within its topic's limit."""

import logging
from typing import Any

from streamvol.engine.events import DataAlert
from streamvol.errors import MACHINE_FAULTS
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.combined import AnyEvent
from streamvol.portfolio.events import PortfolioAlert, PortfolioEvent
from streamvol.service.kafka.admin.topics import TopicLayout
from streamvol.service.kafka.client.clients import KafkaRecord
from streamvol.service.kafka.input.dead_letters import encode_rejected
from streamvol.service.partition_engine import Pending
from streamvol.service.settings.kafka import KafkaSettings

log = logging.getLogger(__name__)


class Output:
    """An event that cannot be written is withheld, and quarantines its symbol or book.

    One alert says so. The engine goes on, and the first event of that type that fits ends it.
    """

    def __init__(self, settings: KafkaSettings, layout: TopicLayout):
        self._settings = settings
        self._layout = layout
        self._causes: dict[tuple[str, str], str] = {}  # by the event's type and its key

    def events(self, pending: Pending) -> list[KafkaRecord]:
        """The records of the new events, among which an alert takes a withheld one's place."""
        kept, records = [], []
        for event in pending.events[pending.staged :]:
            made = self._record(event)
            if not isinstance(made, str):
                self._causes.pop((event.type, _name(event)), None)
            elif (event.type, _name(event)) not in self._causes:
                log.error("%r is quarantined: %s", _name(event), made)
                self._causes[event.type, _name(event)] = made
                event = _alert(event, made)
                made = self._record(event)
            if not isinstance(made, str):
                kept.append(event)
                records.append(made)
        pending.events[pending.staged :] = kept
        for (kind, name), cause in self._causes.items():
            if kind == "forecast" and (status := pending.statuses.get(name)):
                pending.statuses[name] = status._replace(quarantined=status.quarantined or cause)
        return records

    def rejected(self, record: Any, why: Rejection) -> KafkaRecord:
        topic = self._settings.rejected_topic
        report = encode_rejected(record, why.reason, why.detail, self._layout.room(topic))
        return KafkaRecord(topic, f"{record.topic}/{record.partition}".encode(), report)

    def _record(self, event: AnyEvent) -> KafkaRecord | str:
        """Or why there can be none."""
        topic = self._settings.topic_for(event.type)
        what = f"its {event.type} event of {event.as_of}"
        try:
            value = event.to_json()
        except MACHINE_FAULTS:
            raise
        except Exception as error:
            return f"{what} cannot be written as JSON ({type(error).__name__})"
        if len(value) > (room := self._layout.room(topic)):
            return f"{what} has {len(value):,} bytes, and the topic {topic} has room for {room:,}"
        return KafkaRecord(topic, _name(event).encode(), value)


def _name(event: AnyEvent) -> str:
    return event.portfolio if isinstance(event, PortfolioEvent) else event.symbol


def _alert(event: AnyEvent, cause: str) -> AnyEvent:
    name, id = _name(event), f"{event.id}/withheld"
    detail = f"{name} is quarantined: {cause}. Such events are withheld until they fit again."
    if isinstance(event, PortfolioEvent):
        return PortfolioAlert(
            id=id, portfolio=name, as_of=event.as_of, kind="quarantined", detail=detail
        )
    return DataAlert(id=id, symbol=name, as_of=event.as_of, kind="quarantined", detail=detail)
