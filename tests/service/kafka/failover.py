"""How long a broker's fault pauses the output, beside a librdkafka producer on the same cluster.

The long form, on three brokers with Kafka's default time-outs:
`python -m tests.service.kafka.failover`. It fails if a pause is too long or an event is wrong.
"""

import argparse
import datetime as dt
import json
import logging
import math
import random
import re
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from itertools import count, pairwise
from pathlib import Path

from streamvol.service.kafka.admin.topics import check_topics
from streamvol.service.kafka.client.clients import patiently, rewind
from streamvol.service.runtime import in_thread
from tests.broker import ROLES, ThreeBrokers
from tests.service.kafka.deployment import Deployment

SETTINGS = {"partitions": 6, "bank": "EWMA", "calendar": "24/7", "session_seconds": 10}
SYMBOLS = [f"S{number}" for number in range(12)]
FIRST_DAY = dt.date(1980, 1, 1)
WARM_UP_DAYS = 300  # by which every kernel has run, so that no compilation counts as a pause
BEAT_SECONDS = 1
FAULTS = [
    ("elect", "every leader"),
    *((kind, role) for role in reversed(ROLES) for kind in ("kill", "stop", "freeze")),
]
LONGEST_PAUSE, LONGEST_EXCESS = 30, 10
LONGEST_FAULT = 40
QUIET_SECONDS = 15


class Stream:
    """Sends a numbered message to each of several lanes at every beat, and notes what arrives."""

    def __init__(self, lanes):
        self.sent = WARM_UP_DAYS  # the number of the latest message
        self.arrivals = {lane: [] for lane in lanes}  # the time, and the message's number
        self._stop = threading.Event()

    def __enter__(self):
        self._threads = [in_thread("stream", work) for work in (self._send, self._receive)]
        return self

    def __exit__(self, *error):
        self._stop.set()

    def has_delivered(self, number):
        for thread in self._threads:
            if thread.done():
                thread.result()
        return all(seen and seen[-1][1] >= number for seen in self.arrivals.values())

    def pause(self, since):
        """The longest that any one lane has been silent."""
        now = time.monotonic()
        return max(
            later - earlier
            for seen in self.arrivals.values()
            for earlier, later in pairwise([since, *(at for at, _ in seen if at > since), now])
        )


class Forecasts(Stream):
    """Closes in and committed forecasts out, through the clients of `publish` and `tail`."""

    def __init__(self, deployment):
        super().__init__(SYMBOLS)
        self._deployment = deployment

    def _send(self):
        deployment, rng = self._deployment, random.Random(1)
        prices = defaultdict(lambda: 100.0)
        with patiently(deployment.cluster.producer, 120, logging.info) as producer:
            for day in count():
                for symbol in SYMBOLS:
                    prices[symbol] *= math.exp(rng.gauss(0, 0.01))
                    date = str(FIRST_DAY + dt.timedelta(day))
                    close = json.dumps({"symbol": symbol, "date": date, "close": prices[symbol]})
                    producer.send(deployment.settings.closes_topic, close.encode(), symbol.encode())
                self.sent = max(day, self.sent)
                if self._stop.wait(BEAT_SECONDS if day > WARM_UP_DAYS else 0):
                    return

    def _receive(self):
        with self._deployment.cluster.consumer() as consumer:
            rewind(consumer, self._deployment.parts("forecasts"))
            while not self._stop.is_set():
                for records in consumer.poll(timeout_ms=200).values():
                    for event in (json.loads(record.value) for record in records):
                        day = (dt.date.fromisoformat(event["as_of"]) - FIRST_DAY).days
                        self.arrivals[event["symbol"]].append((time.monotonic(), day))

    def assert_each_day_once(self):
        for symbol, seen in self.arrivals.items():
            days = [day for _, day in seen]
            assert days == list(range(days[0], days[-1] + 1)), symbol


class Librdkafka(Stream):
    """A plain producer with librdkafka's defaults. A lane is a partition of a topic of its own."""

    def __init__(self, deployment):
        from confluent_kafka import Producer

        super().__init__(range(deployment.settings.partitions))
        self._topic = f"{deployment.settings.group}.peer"
        with deployment.cluster.admin() as admin:
            shape = {"num_partitions": len(self.arrivals), "replication_factor": 3}
            admin.create_topics({self._topic: shape})
        config = {"bootstrap.servers": deployment.settings.bootstrap, "log_level": 0}
        self._producer = Producer(config | {"on_delivery": self._delivered})

    def _send(self):
        while not self._stop.wait(BEAT_SECONDS):
            self.sent += 1
            for partition in self.arrivals:
                self._producer.produce(self._topic, b"%d" % self.sent, partition=partition)

    def _receive(self):
        while not self._stop.is_set():
            self._producer.poll(0.2)

    def _delivered(self, error, message):
        if not error:
            self.arrivals[message.partition()].append((time.monotonic(), int(message.value())))


def restores(worker):
    metrics = worker.get("/metrics")[1]
    return int(re.search(r"^streamvol_restore_duration_seconds_count (\d+)", metrics, re.M)[1])


def await_flow(worker, streams, seconds=math.inf):
    """Wait until something that is sent from now on has come out of every lane."""
    goals = [(stream, stream.sent + 2) for stream in streams]
    deadline = time.monotonic() + seconds
    worker.wait_for(
        lambda: time.monotonic() > deadline or all(s.has_delivered(goal) for s, goal in goals),
        "output in every lane",
    )


def inject(kafka, settings, kind, role):
    if kind == "elect":
        assert kafka.elect()
        return
    node = kafka.node_in(role, settings.state_topic if role == "leader" else settings.group)
    node.freeze() if kind == "freeze" else node.stop(kill=kind == "kill")


@contextmanager
def running(deployment, **settings):
    """A worker at work, and the stream of its forecasts."""
    inputs = {"num_partitions": deployment.settings.partitions, "replication_factor": 3}
    with deployment.cluster.admin() as admin:
        admin.create_topics(dict.fromkeys(deployment.settings.input_topics, inputs))
        admin.wait_for_topics(list(deployment.settings.input_topics))
    # The brokers' default is one replica, so the service must take the count from its inputs.
    topics = check_topics(deployment.create().cluster).topics
    assert {topic.replicas for topic in topics.values()} == {3}
    worker = deployment.start(**settings).ready()
    with Forecasts(deployment) as forecasts:
        await_flow(worker, [forecasts])
        yield worker, forecasts
        forecasts.assert_each_day_once()


def measure(kafka, deployment, faults):
    """Prints a row for each fault. Returns how many paused the output for too long."""
    failures = 0
    with running(deployment) as (worker, ours), Librdkafka(deployment) as peer:
        await_flow(worker, [ours, peer])
        print("| Fault | streamvol (s) | librdkafka (s) | Restores |\n|---|---|---|---|")
        start = time.monotonic()
        time.sleep(QUIET_SECONDS)
        print(f"| none | {ours.pause(start):.1f} | {peer.pause(start):.1f} | 0 |", flush=True)
        assert ours.pause(start) < QUIET_SECONDS / 3, "this machine is too busy for a measurement"
        for kind, role in faults:
            await_flow(worker, [ours, peer])
            start, restored = time.monotonic(), restores(worker)
            inject(kafka, deployment.settings, kind, role)
            await_flow(worker, [ours, peer], LONGEST_FAULT)
            kafka.heal()
            await_flow(worker, [ours, peer])
            pause, peers = ours.pause(start), peer.pause(start)
            failures += pause > min(LONGEST_PAUSE, peers + LONGEST_EXCESS)
            restored = restores(worker) - restored
            print(f"| {kind} {role} | {pause:.1f} | {peers:.1f} | {restored} |", flush=True)
            if kind == "elect":
                assert not restored
            else:
                kafka.elect()  # a node that has come back leads nothing
    return failures


def lose_the_bootstrap_broker(kafka, deployment, kind):
    """A worker starts with a lost first address, and another carries on with no other address."""
    first = kafka.node_in("bootstrap")
    with running(deployment, bootstrap=first.bootstrap) as (worker, forecasts):
        inject(kafka, deployment.settings, kind, "bootstrap")
        newcomer = deployment.start().ready()
        await_flow(newcomer, [forecasts])
        newcomer.kill()
        await_flow(worker.ready(), [forecasts])
        assert "SASL" not in worker.log + newcomer.log
    kafka.heal()
    print(f"After a {kind} of the first bootstrap broker, both workers went on without it.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="a pattern, such as 'freeze.*coordinator'")
    only = parser.parse_args().only
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    faults = [fault for fault in FAULTS if re.search(only, " ".join(fault))]
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreeBrokers(Path(folder) / "kafka", config={"default.replication.factor": 1}) as kafka,
    ):

        def run(scenario, argument):
            deployment = Deployment(Path(folder), bootstrap=kafka.bootstrap, **SETTINGS)
            with closing(deployment):
                try:
                    return scenario(kafka, deployment, argument)
                finally:
                    deployment.print_logs()

        failures = run(measure, faults)
        for kind in ("freeze", "kill"):
            if (kind, "bootstrap") in faults:
                run(lose_the_bootstrap_broker, kind)
    if failures:
        sys.exit(f"{failures} of {len(faults)} faults paused the output for too long.")


if __name__ == "__main__":
    main()
