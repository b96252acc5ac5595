"""Workers and brokers under a seeded series of faults, the committed output compared with `replay`.

The long form, on three brokers: `python -m tests.service.kafka.chaos --faults 60 --seed 2`.
"""

import argparse
import json
import logging
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from confluent_kafka import KafkaException, Producer

from streamvol.portfolio.positions.message import encode_positions
from tests.broker import ThreeBrokers
from tests.service.kafka import failover, firm, tripwire
from tests.service.kafka.deployment import (
    PATIENCE,
    Deployment,
    assert_same,
    final_figures,
    final_forecasts,
)
from tests.service.kafka.simulated import QUICK, arrays, books, simulate, with_announcements

WORKERS = 3
# The closes topic has fewer partitions than the ticks', so most symbols' messages are routed.
INPUTS = {"ticks": 6, "closes": 2}
UNDERLYING, FOLLOWER, LEADER = "closes0", "closes1", "closes2"
SETTINGS = (
    QUICK
    | firm.settings(UNDERLYING, FOLLOWER, LEADER)
    | {
        "restate_tolerance": 0,
        "session_seconds": 6,
        "transaction_seconds": 6,
        "idle_seconds": 0.5,
        "checkpoint_seconds": 20,
        "threads": 2,
    }
)
QUICK_FAILOVER = {"broker.session.timeout.ms": 6000, "broker.heartbeat.interval.ms": 500}
ANYWHERE = "at any moment"
WORKER_FAULTS = [
    *((kind, step) for kind in ("kill", "freeze") for step in (*tripwire.STEPS, ANYWHERE)),
    ("join", ANYWHERE),
    ("leave", ANYWHERE),
]
NODE_FAULTS = [(f"node {kind}", role) for kind, role in failover.FAULTS]
FAULTS = 3 * WORKER_FAULTS + NODE_FAULTS + 2 * [("node elect", "every leader")]
KINDS = {kind: [f"{kind}{n}" for n in range(10)] for kind in ("closes", "ticks", "both")}
SYMBOLS = [symbol for symbols in KINDS.values() for symbol in symbols]
BOOKS = 6  # of shares alone, beside those of the firm
STOCKS = UNDERLYING, "ticks2", FOLLOWER
LONGEST_FREEZE = 60
WARM_UP_DAYS = 100


class Upstream:
    """The user's producer: librdkafka with its own partitioner, sending whole days at a time."""

    def __init__(self, deployment):
        self._deployment = deployment
        self._stamp = 0
        self._producer = Producer(
            {
                "bootstrap.servers": deployment.settings.bootstrap,
                "transactional.id": f"upstream-{deployment.settings.group}",
                "transaction.timeout.ms": 300_000,
                "log_level": 0,
            }
        )
        self._producer.init_transactions(PATIENCE)

    def publish(self, groups):
        """In one transaction, so that the clock never finds half a day.

        Each group is a topic with its keys and values, and is stamped later than the one before.
        """
        while True:
            try:
                self._producer.begin_transaction()
                for topic, messages in groups:
                    self._stamp = max(self._stamp + 1, time.time_ns() // 10**6)
                    name = self._deployment.topic(topic)
                    for key, value in messages:
                        self._producer.produce(name, value, key, timestamp=self._stamp)
                return self._retry(self._producer.commit_transaction)
            except KafkaException as error:
                if not error.args[0].txn_requires_abort():
                    raise
                self._retry(self._producer.abort_transaction)

    def _retry(self, call):
        while True:
            try:
                return call(60)
            except KafkaException as error:
                if not error.args[0].retriable():
                    raise


class Chaos:
    """`kafka` is a `Broker` for the faults "broker ...", and `ThreeBrokers` for "node ..."."""

    def __init__(self, kafka, deployment, seed):
        self.kafka = kafka
        self.deployment = deployment
        self.random = random.Random(seed)
        self.seed = seed
        self.done = Counter()
        self.junk = 0
        self.wires = {}  # of the workers that should be alive

    def run(self, faults, days_per_fault):
        """Returns the committed events, having checked them."""
        deployment = self.deployment.make(**INPUTS).create()
        days = simulate(
            WARM_UP_DAYS + days_per_fault * len(faults),
            **KINDS,
            seed=self.seed,
            crash=WARM_UP_DAYS + 5,
        )
        market = with_announcements(firm.with_series(days, FOLLOWER, self.seed), SYMBOLS[::3])
        opened, traded = (days[day][1][0]["date"] for day in (WARM_UP_DAYS - 5, -3))
        first = books(SYMBOLS, BOOKS, seed=self.seed) + firm.books(STOCKS, opened)
        changed = books(SYMBOLS, BOOKS, traded, seed=self.seed + 1)
        changed += firm.books(STOCKS, traded, size=2)[:3]  # which their parents must follow
        expected = deployment.expected(market, [*first, *changed])
        assert_eventful(expected)
        for _ in range(WORKERS):
            self.start()
        self.upstream = Upstream(deployment)
        self.publish(market[: 2 * WARM_UP_DAYS], first)
        for index, (kind, where) in enumerate(faults):
            start = 2 * (WARM_UP_DAYS + index * days_per_fault)
            steps = market[start : start + 2 * days_per_fault]
            if kind.startswith("node"):
                self.disturb_node(kind, where, steps)
            else:
                where = self.disturb(kind, where, steps)
            self.done[kind, where] += 1
            print(f"Fault {self.done.total()}: {kind} {where}", file=sys.stderr)
        self.publish([], changed)  # late, so the last days are revised
        return self.check(expected)

    def check(self, expected):
        deployment = self.deployment
        deployment.caught_up(next(iter(self.wires)))
        # The clock has still to end the last day of the symbols that have no closes.
        last, figures = final_forecasts(expected), final_figures(expected)
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            forecasts = deployment.read("forecasts")
            if final_forecasts(forecasts) == last and final_figures(forecasts) == figures:
                break
            time.sleep(1)
        for worker in self.wires:
            worker.ready().stop()
        events = deployment.events()
        assert_same(without_followers(events), without_followers(expected))
        assert final_forecasts(events) == last
        assert final_figures(events) == figures
        assert_no_id_lost_or_doubled(events)
        rejected = [message["id"] for message in deployment.read("rejected")]
        assert len(rejected) == len(set(rejected)) == self.junk
        return events

    def start(self):
        wire = self.deployment.folder / f"wire-{len(self.deployment.workers)}"
        worker = self.deployment.start(env={"TRIPWIRE": str(wire)})
        self.wires[worker] = wire

    def publish(self, steps, positions=()):
        groups = [("positions", [(each.portfolio, encode_positions(each)) for each in positions])]
        for ticks, dailies in steps:
            groups.append(("ticks", list(arrays(ticks))))
            groups.append(("closes", [(each["symbol"], json.dumps(each)) for each in dailies]))
        groups.append((self.random.choice([*INPUTS, "positions"]), [(str(self.junk), b"junk")]))
        self.upstream.publish(groups)
        self.junk += 1

    def disturb_node(self, kind, role, steps):
        """The fault strikes during one half of the days, and the other half is done under it."""
        half = len(steps) // 4 * 2
        self.publish(steps[:half])
        failover.inject(self.kafka, self.deployment.settings, kind.removeprefix("node "), role)
        # librdkafka can leave its transaction open for as long as a node is frozen.
        alarm = threading.Timer(LONGEST_FREEZE, self.thaw)
        alarm.start()
        try:
            self.publish(steps[half:])
            self.deployment.caught_up(next(iter(self.wires)))
        finally:
            alarm.cancel()
        self.kafka.heal()

    def thaw(self):
        for node in self.kafka.nodes:
            if node.frozen:
                node.thaw()

    def disturb(self, kind, step, steps):
        """Returns the step of a commit at which the fault did strike."""
        victim = self.random.choice(list(self.wires))
        number = signal.SIGKILL if kind == "kill" else signal.SIGSTOP
        if step != ANYWHERE:
            # Only a worker that has partitions commits.
            victim.ready()
            tripwire.arm(self.wires[victim], step, number)
        self.publish(steps)
        if step == ANYWHERE or not self.tripped(self.wires[victim]):
            step = ANYWHERE
            time.sleep(self.random.uniform(0, 0.3))
            if kind in ("kill", "freeze"):
                victim.signal(number)

        if kind == "freeze":
            # The others must take over and move on before the zombie wakes.
            other = next(worker for worker in self.wires if worker is not victim)
            time.sleep(self.deployment.settings.session_seconds + 1)
            self.deployment.caught_up(other)
            victim.signal(signal.SIGCONT)
        elif kind in ("kill", "leave"):
            victim.kill() if kind == "kill" else victim.ready().stop()
            del self.wires[victim]
        elif kind.startswith("broker"):
            self.kafka.stop(kill=kind == "broker kill")
            self.kafka.start(PATIENCE)
        if kind == "join" or len(self.wires) < WORKERS:
            self.start()
        return step

    def tripped(self, wire, seconds=40):
        deadline = time.monotonic() + seconds
        while wire.exists() and time.monotonic() < deadline and self.deployment.lag() != 0:
            time.sleep(0.1)
        try:
            wire.unlink()
        except FileNotFoundError:
            return True
        return False


def without_followers(events):
    """How often these symbols are revised depends on when their inputs come."""
    return [event for event in events if event.get("symbol") not in (UNDERLYING, FOLLOWER)]


def assert_eventful(events):
    """The comparison is worth only as much as the input brings about."""
    assert {"forecast", "nowcast", "switch", "breach"} <= {event["type"] for event in events}
    assert {"surge", "breach_confirmed"} <= {event.get("kind") for event in events}
    assert any(event.get("remaining_variance") for event in events)
    assert any(event.get("announcement") for event in events)
    assert {event["symbol"] for event in events if "symbol" in event} == {*SYMBOLS, *firm.SERIES}
    adjustments = [each for event in events for each in event.get("adjustments", ())]
    assert {each["kind"] for each in adjustments if each["date"]} == {"implied", "leader"}
    days = final_figures(events).values()
    assert len({day["portfolio"] for day in days if day["risk"]}) == BOOKS + len(firm.BOOKS)
    assert all(any(day.get(field) for day in days) for field in ("greeks", "stress", "children"))


def assert_no_id_lost_or_doubled(events):
    """How often a portfolio's day is revised depends on timing, but its revisions have no gap."""
    ids = Counter(event["id"] for event in events)
    assert [id for id, count in ids.items() if count > 1] == []
    revisions = Counter()
    for event in events:
        if event["type"] == "portfolio":
            assert event["revision"] == revisions[event["portfolio"], event["as_of"]], event["id"]
            revisions[event["portfolio"], event["as_of"]] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=len(FAULTS))
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    faults = [FAULTS[index % len(FAULTS)] for index in range(options.faults)]
    random.Random(options.seed).shuffle(faults)
    start = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreeBrokers(Path(folder) / "kafka", config=QUICK_FAILOVER) as kafka,
    ):
        deployment = Deployment(Path(folder), bootstrap=kafka.bootstrap, **SETTINGS)
        chaos = Chaos(kafka, deployment, options.seed)
        try:
            events = chaos.run(faults, days_per_fault=2)
        except BaseException:
            deployment.print_logs()
            raise
        finally:
            deployment.close()
    for (kind, step), count in sorted(chaos.done.items()):
        print(f"{count:4} {kind} {step}")
    kinds = ", ".join(f"{n:,} {kind}" for kind, n in Counter(e["type"] for e in events).items())
    print(f"{len(events):,} events ({kinds}) agree with replay's, as do the final figures of")
    print(f"{len(final_figures(events)):,} portfolio days. {chaos.junk} junk messages were each")
    print(f"rejected once. {len(deployment.workers)} processes, {time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
