"""Fresh alerts, from their commit to their delivery.

Each is stored as a state record in the transaction that publishes it, and handed to the webhooks
only after that commit. Its receipts ride on a later commit. So a crash can repeat a delivery, but
can neither lose an alert nor announce one that was never published.
"""

import logging
import threading
import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import msgspec
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streamvol.engine.events import DataAlert, Event
from streamvol.engine.state.format import seal, unseal
from streamvol.errors import StateError
from streamvol.event_reader import UnknownEvent, parse_event
from streamvol.market.times import to_day
from streamvol.portfolio.events import PortfolioAlert, PortfolioEvent
from streamvol.service.alerts.delivery import Notice, WebhookSender
from streamvol.service.alerts.recent_metrics import RECENT_SECONDS, recent_alerts
from streamvol.service.alerts.text import Alert
from streamvol.service.alerts.webhooks import webhooks_of
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.monitoring.status_store import StatusStore

log = logging.getLogger(__name__)

PREFIX = b"service/outbox/"
DAY = 86_400
FAULTS = ("quarantined", "offset_reset", "settings", "failed")
SWEEP_SECONDS = 60
MOST_NOTICES = 10_000  # in one partition


class _Stored(msgspec.Struct):
    event: msgspec.Raw
    published: float
    receipts: list[str]


@dataclass
class _PartitionOutbox:
    notices: dict[bytes, Notice] = field(default_factory=dict)  # committed, oldest first
    staged: dict[bytes, Notice] = field(default_factory=dict)
    swept: float = 0


class Outbox(Collector):
    """Between the `Loop`, which commits alerts, and the `WebhookSender`s, which deliver them.

    The loop's thread calls these methods. None of them waits for the network.
    """

    def __init__(self, settings: OpsSettings, status_store: StatusStore) -> None:
        self._settings = settings
        self._senders = [WebhookSender(webhook) for webhook in webhooks_of(settings)]
        self._lock = threading.Lock()
        self._partitions: dict[Hashable, _PartitionOutbox] = {}
        self._historical = 0
        status_store.registry.register(self)

    def __enter__(self) -> Self:
        for sender in self._senders:
            sender.start()
        return self

    def __exit__(self, *error: object) -> None:
        for sender in self._senders:
            sender.stop()

    def restore(self, partition: Hashable, records: Mapping[bytes, bytes]) -> None:
        """Take over a partition from its state records, and send what its last owner had not."""
        loaded = (_load(partition, k, blob) for k, blob in records.items() if k.startswith(PREFIX))
        ours = sorted(filter(None, loaded), key=lambda each: (each.published, each.alert.as_of))
        self.forget(partition)
        with self._lock:
            self._partitions[partition] = _PartitionOutbox(
                staged={notice.key: notice for notice in ours}
            )
        self.committed(partition)

    def stage(
        self, partition: Hashable, events: Iterable[Event | PortfolioEvent]
    ) -> dict[bytes, bytes | None]:
        """The records to commit with these events: fresh alerts, receipts, and deletions."""
        now = time.time()
        oldest_day = now // DAY - self._settings.alert_max_age_days
        with self._lock:
            held = self._partitions.setdefault(partition, _PartitionOutbox())
            records: dict[bytes, bytes | None] = {}
            for sender in self._senders:
                for notice in sender.take_settled(partition):
                    if held.notices.get(notice.key) is notice:
                        notice.receipts.add(sender.webhook.digest)
                        records[notice.key] = _dump(notice)
            records |= dict.fromkeys(self._sweep(held, now))
            for event in events:
                if not isinstance(event, Alert):
                    continue
                if to_day(event.as_of) < oldest_day and not _is_fault(event):
                    self._historical += 1
                    continue
                notice = Notice(partition, PREFIX + event.id.encode(), event, now)
                held.staged[notice.key] = notice
                records[notice.key] = _dump(notice)
            return records

    def committed(self, partition: Hashable) -> None:
        with self._lock:
            held = self._partitions.setdefault(partition, _PartitionOutbox())
            staged, held.staged = held.staged, {}
            held.notices |= staged
            for sender in self._senders:
                sender.add([new for new in staged.values() if sender in self._owed(new)])

    def forget(self, partition: Hashable) -> None:
        with self._lock:
            self._partitions.pop(partition, None)
            for sender in self._senders:
                sender.forget(partition)

    def drain(self, seconds: float) -> None:
        """Give the webhooks that are answering this long to finish, before a stop."""
        deadline = time.monotonic() + seconds
        for sender in self._senders:
            sender.wait(deadline - time.monotonic())

    def _owed(self, notice: Notice) -> list[WebhookSender]:
        if notice.alert.type not in self._settings.webhook_events:
            return []
        return [each for each in self._senders if each.webhook.digest not in notice.receipts]

    def _sweep(self, held: _PartitionOutbox, now: float) -> list[bytes]:
        """Remove what is done with, and what a dead webhook would make us keep for ever."""
        if abs(now - held.swept) < SWEEP_SECONDS:
            return []
        held.swept = now
        removed, abandoned = [], 0
        for notice in list(held.notices.values()):
            age, owed = now - notice.published, self._owed(notice)
            kept_for = self._settings.alert_max_age_days * DAY if owed else RECENT_SECONDS
            if age > kept_for or len(held.notices) > MOST_NOTICES:
                del held.notices[notice.key]
                removed.append(notice.key)
                abandoned += bool(owed)
                for sender in owed:
                    sender.abandon(notice)
        if abandoned:
            log.error("Gave up on %d alerts that a webhook has not taken", abandoned)
        return removed

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            notices = [
                notice for held in self._partitions.values() for notice in held.notices.values()
            ]
        yield from recent_alerts(notices, self._settings.metrics_max_symbols)
        text = "Alerts older than alert_max_age_days, which were published but not announced."
        yield CounterMetricFamily("streamvol_historical_alerts", text, self._historical)
        pending = GaugeMetricFamily(
            "streamvol_webhook_pending_alerts", "Alerts waiting to be sent.", labels=["webhook"]
        )
        attempts = CounterMetricFamily(
            "streamvol_webhook_alerts",
            "Alerts delivered, to be retried, refused by the receiver, or abandoned.",
            labels=["webhook", "outcome"],
        )
        for sender in self._senders:
            pending.add_metric([sender.webhook.name], sender.pending())
            for outcome, alerts in sender.outcomes.items():
                attempts.add_metric([sender.webhook.name, outcome], alerts)
        yield from (pending, attempts)


def _is_fault(alert: Alert) -> bool:
    """A fault of the service itself is news, whatever day it was working on."""
    return isinstance(alert, DataAlert | PortfolioAlert) and alert.kind in FAULTS


def _dump(notice: Notice) -> bytes:
    event = msgspec.Raw(notice.alert.to_json())
    return seal(msgspec.json.encode(_Stored(event, notice.published, sorted(notice.receipts))))


def _load(partition: Hashable, key: bytes, blob: bytes) -> Notice | None:
    """None for a type of alert from a later release. Its record is left for that release."""
    try:
        stored = msgspec.json.decode(unseal(key, blob), type=_Stored)
        alert = parse_event(bytes(stored.event))
    except (msgspec.DecodeError, ValueError):
        alert = None
    if isinstance(alert, UnknownEvent):
        log.warning("Cannot deliver an alert of the unknown type %r", alert.type)
        return None
    if not isinstance(alert, Alert):
        raise StateError(f"the state record {key!r} does not hold an alert")
    return Notice(partition, key, alert, stored.published, set(stored.receipts))
