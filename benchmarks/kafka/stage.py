"""A broker and workers for the Kafka benchmarks."""

import datetime as dt
import os
import re
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path

from confluent_kafka import Producer

from streamvol.service.kafka.client.clients import end_offsets
from tests.broker import FULL_SPEED, Broker
from tests.service.kafka.deployment import Deployment

# The service's own defaults, where the tests' deployments have others. Their `idle_seconds` stays
# long, or the clock would end the simulated days, which are long past.
DEFAULTS = {"partitions": 6, "session_seconds": 10, "commit_seconds": 1}
SESSION = dt.date(2024, 3, 4)
BEATS = 10  # sends a second, where ticks come live


@contextmanager
def stage():
    """Yields a maker of deployments on STREAMVOL_TEST_BOOTSTRAP, or on a broker of its own."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        bootstrap = os.environ.get("STREAMVOL_TEST_BOOTSTRAP")
        bootstrap = (
            bootstrap or stack.enter_context(Broker(folder / "kafka", java=FULL_SPEED)).bootstrap
        )

        def deploy(**settings):
            deployment = Deployment(folder, bootstrap=bootstrap, **DEFAULTS | settings)
            stack.callback(deployment.close)
            return deployment.create()

        yield deploy


@contextmanager
def watching(deployment, topic):
    """Yields a function that returns once so many more messages are committed to the topic."""
    with deployment.cluster.consumer() as consumer:
        consumer.assign(parts := deployment.parts(topic))
        for part, end in end_offsets(consumer, parts).items():
            consumer.seek(part, end)

        def await_messages(count, holding=b""):
            deadline = time.monotonic() + 600
            while count > 0:
                assert time.monotonic() < deadline, f"{count} messages never came"
                for records in consumer.poll(timeout_ms=1000).values():
                    count -= sum(holding in record.value for record in records)

        yield await_messages


def working_since(worker):
    """The time at which a worker's restore ended, and the seconds that it took, from its log."""
    line = [line for line in worker.log.splitlines() if "Working on partitions" in line][-1]
    return dt.datetime.fromisoformat(line.split()[0]).timestamp(), float(line.split()[-2])


def metric(worker, name):
    return float(re.search(rf"\n{name} (\S+)", worker.get("/metrics")[1])[1])


@contextmanager
def sending_ticks(deployment):
    """Yields `send(value, key)`. The producer is librdkafka, which leaves the cores to the rest."""
    settings = deployment.settings
    config = {"partitioner": "murmur2", "linger.ms": 50, "queue.buffering.max.messages": 10**7}
    producer = Producer({"bootstrap.servers": settings.bootstrap, **config})
    producer.list_topics(settings.ticks_topic, timeout=60)
    yield partial(producer.produce, settings.ticks_topic)
    assert producer.flush(600) == 0


def tick_json(symbol, second, price):
    """A tick so many seconds after New York's opening on `SESSION`."""
    return b'{"symbol": "%s", "ts": "%s", "price": %.2f}' % (symbol, _stamp(second), price)


@lru_cache(1000)
def _stamp(second):
    moment = dt.datetime.combine(SESSION, dt.time(14, 30)) + dt.timedelta(seconds=second)
    return f"{moment.isoformat(timespec='milliseconds')}Z".encode()


def beats(seconds):
    """Counts the beats of so many seconds, each at its time."""
    start = time.monotonic()
    for beat in range(seconds * BEATS):
        time.sleep(max(0, start + beat / BEATS - time.monotonic()))
        yield beat
