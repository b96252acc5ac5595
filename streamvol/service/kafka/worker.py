"""The service on Kafka: one session after another, each with new clients."""

import logging
import math
import time
import uuid
import zlib
from contextlib import ExitStack, closing

from kafka import errors

from streamvol.engine.events import DataAlert
from streamvol.service.kafka.admin.topics import TopicLayout, check_topics
from streamvol.service.kafka.client.clients import RECORD_BYTES, TOO_LARGE, Cluster, Unavailable
from streamvol.service.kafka.commit.restore import service_alert
from streamvol.service.kafka.commit.transactions import CommitHung, Transactions
from streamvol.service.kafka.group.assignor import Assignor, Differences
from streamvol.service.kafka.group.held_partitions import HeldPartitions
from streamvol.service.kafka.group.lookup import StateLookup
from streamvol.service.kafka.group.membership import Lease, Membership
from streamvol.service.kafka.input.watch import TopicsChanged
from streamvol.service.kafka.session import Interrupted, KafkaSession
from streamvol.service.runtime import STUCK_SECONDS, Runtime, supervise
from streamvol.service.settings import ServiceSettings
from streamvol.sources.decoders import Decoders

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.5
SMALLEST_LIMIT = 2**16  # of a record, in bytes, that is worth trying
STALE_SESSIONS = 12  # so many times session_seconds without work, and memory is let go


def serve_kafka(settings: ServiceSettings) -> None:
    """Run until SIGINT or SIGTERM. Call it on the main thread."""
    cluster = Cluster(settings.kafka, settings.security)
    decoders = Decoders(settings.formats, settings.registry, settings.kafka.input_topics)
    supervise(settings, lambda runtime: Worker(runtime, cluster, decoders).run())


class Worker:
    """One process of the group.

    Its `Membership` gives it a lease on some partitions, `HeldPartitions` has their state, and a
    `KafkaSession` feeds them until the lease ends or a client fails.
    """

    def __init__(self, runtime: Runtime, cluster: Cluster, decoders: Decoders):
        self._runtime = runtime
        self._cluster = cluster
        self._decoders = decoders
        self._held = HeldPartitions(runtime, cluster)
        # One for each process, or workers would fence each other. The group fences zombies.
        self._transactional_id = f"{cluster.settings.group}-{uuid.uuid4().hex}"
        self._membership: Membership | None = None
        self._differences: Differences = {}
        self._worked_at = time.monotonic()
        self._hung = False
        self._layout: TopicLayout | None = None
        self._refused: TopicLayout | None = None  # under which a record proved too large
        self._largest = RECORD_BYTES

    def run(self) -> None:
        runtime = self._runtime
        runtime.before_exit.append(self._leave)
        try:
            while not runtime.stop.is_set():
                try:
                    self._work()
                except Interrupted:
                    pass
                except TopicsChanged as change:
                    log.info("%s", change)
                except (Unavailable, CommitHung, errors.KafkaError) as error:
                    self._failed(error)
                    runtime.stop.wait(RETRY_SECONDS)
        finally:
            self._leave()

    def _leave(self) -> None:
        if self._membership:
            self._membership.close()

    def _failed(self, error: Exception) -> None:
        runtime = self._runtime
        if isinstance(error, TOO_LARGE) and self._largest > SMALLEST_LIMIT:
            self._refused = self._layout
        else:
            self._cluster.raise_if_lasting(error)
        if isinstance(error, errors.OffsetOutOfRangeError):
            self._held.keep_only(())  # a restore finds out what has gone
        if isinstance(error, Unavailable):
            runtime.waiting(str(error))
            return
        self._hung |= isinstance(error, CommitHung)
        log.warning("Connecting again after: %s", error)
        runtime.status_store.set_unready("connecting again")

    def _expect(self, what: str, seconds: float) -> None:
        """After a hung commit, /healthz goes on failing until a session is at work again."""
        if not self._hung:
            self._runtime.status_store.expect(what, seconds)

    def _work(self) -> None:
        """One session."""
        runtime, cluster, held = self._runtime, self._cluster, self._held
        self._expect("a wait for Kafka", math.inf)
        if time.monotonic() - self._worked_at > STALE_SESSIONS * cluster.settings.session_seconds:
            held.keep_only(())  # others may have them by now, and the page would show old figures
        layout = check_topics(cluster, bool(runtime.settings.risk.input_symbols))
        layout = self._layout = self._within_limits(layout)
        if self._membership is None:
            # Compiling comes after the topics, for which producers and `tail` may be waiting.
            self._warn_of_one_replica(layout)
            runtime.warm_up()
            lookup = StateLookup(cluster, runtime.settings.risk, layout.partitions)
            runtime.status_store.look_elsewhere(lookup.symbol, lookup.portfolio)
            self._expect("a wait for Kafka", math.inf)
            self._membership = Membership(cluster, Assignor(runtime.settings))
        with ExitStack() as stack:
            transactions = Transactions(
                cluster,
                self._transactional_id,
                min(layout.limits.values()),
                runtime.settings.worker.watchdog_seconds,
            )
            stack.enter_context(closing(transactions))
            lease = self._await_lease(self._membership)
            self._show_differences(lease.differences)
            if not lease.partitions:
                self._stand_by(self._membership, lease)
                return

            self._expect("a restore", STUCK_SECONDS)
            session = KafkaSession(
                runtime, cluster, layout, transactions, lease, self._membership.lease, stack
            )
            runtime.status_store.catching_up = True
            held.take_over(lease.partitions, layout, session.probe, session.check_lease, stack)
            if lease.differences and 0 in held.readers:  # one alert for the whole group
                held.readers[0].alert(_settings_alert(lease.differences))
            session.start(held.readers, held.portfolio_input, self._decoders)
            self._hung = False
            try:
                held.loop.run(session)
                if session.is_open():
                    for reader in held.readers.values():
                        reader.demand_checkpoint()
                    held.loop.finish(session)
            except errors.CommitFailedError:
                self._membership.refused(lease)
                raise
            finally:
                self._worked_at = time.monotonic()

    def _within_limits(self, layout: TopicLayout) -> TopicLayout:
        """If a record was refused and no topic's limit has changed, the cluster has a lower one."""

        def limits() -> dict[str, int]:
            return {topic: min(most, self._largest) for topic, most in layout.limits.items()}

        if self._refused and self._refused.limits == limits():
            self._largest //= 2
            log.warning(
                "Kafka refuses records that its topics allow. Trying %d bytes", self._largest
            )
        self._refused = None
        return layout._replace(limits=limits())

    def _await_lease(self, membership: Membership) -> Lease:
        """Gives up now and then, so that a broker that has gone meanwhile is named."""
        deadline = time.monotonic() + 3 * self._cluster.settings.session_seconds
        while (lease := membership.lease()) is None:
            self._runtime.waiting(
                f"the group {self._cluster.settings.group} to share out partitions"
            )
            if self._runtime.stop.wait(0.02) or time.monotonic() > deadline:
                raise Interrupted
        return lease

    def _stand_by(self, membership: Membership, lease: Lease) -> None:
        log.info("Standing by: the group has more workers than partitions")
        self._held.keep_only(())
        self._hung = False
        self._expect("standing by", math.inf)
        self._runtime.status_store.catching_up = False
        self._runtime.status_store.factor_table = None  # nothing keeps it up to date now
        self._runtime.ready()
        while membership.lease() is lease and not self._runtime.stop.wait(0.1):
            pass

    def _show_differences(self, differences: Differences) -> None:
        self._runtime.status_store.set_differing_settings(differences)
        if differences and differences != self._differences:
            log.warning("%s", _settings_alert(differences).detail)
        self._differences = differences

    def _warn_of_one_replica(self, layout: TopicLayout) -> None:
        topic = self._cluster.settings.state_topic
        if layout.topics[topic].replicas == 1:
            log.warning(
                "%s has one replica, so the loss of one broker's disk loses the state", topic
            )


def _settings_alert(differences: Differences) -> DataAlert:
    named = "; ".join(f"{name} is {' or '.join(values)}" for name, values in differences.items())
    detail = f"The workers' settings differ, so figures depend on who has a symbol: {named}."
    return service_alert("settings", f"settings-{zlib.crc32(named.encode()):08x}", detail)
