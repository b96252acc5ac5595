"""A deployment that release 1 has worked on, which this code must carry on.

`python -m tests.service.kafka.release1 CHECKOUT` runs real workers of release 1 from a checkout of
it, kills them in the middle of a day, and goes on with this code. With `--save` it also writes what
they left in Kafka to format1.topics, from which the test suite makes the same deployment.
"""

import argparse
import sys
import tempfile
import zlib
from collections import Counter
from pathlib import Path

import msgspec
from kafka import OffsetAndMetadata, TopicPartition

from streamvol.service.kafka.admin.topics import SMALL_SEGMENTS
from tests.broker import Broker
from tests.service.kafka.deployment import TOPICS, Deployment
from tests.service.kafka.simulated import QUICK, send, simulate

FIXTURE = Path(__file__).with_name("format1.topics")
NAMES = {"group": "release1", **{f"{topic}_topic": f"release1.{topic}" for topic in TOPICS}}
SETTINGS = QUICK | NAMES | {"bank": "EWMA", "session_seconds": 2}
MARKET = simulate(26, both=["A", "B", "C"], closes=["D", "GONE"])
_TICKS, _CLOSES = MARKET[23]
_DROP = {"symbol": "GONE", "drop": True}
BEFORE = [*MARKET[:23], (_TICKS[:120], [_DROP])]
AFTER = [(_TICKS[120:], _CLOSES), *MARKET[24:]]


def publish(deployment, market):
    send(deployment.producer, deployment.settings, market)
    deployment.producer.flush()


def prepare(deployment):
    """The topics of release 1, and the input that it is to work on."""
    deployment.make(ticks=2, closes=2, forecasts=2, alerts=2, intraday=2, rejected=2)
    deployment.make({"cleanup.policy": "compact", **SMALL_SEGMENTS}, state=2, homes=1)
    publish(deployment, BEFORE)


def save(deployment):
    records = {
        topic: [(r.partition, r.key, r.value) for r in deployment.records(topic)]
        for topic in ("state", "homes", "forecasts", "alerts", "intraday")
    }
    records["state"] = list({record[:2]: record for record in records["state"]}.values())
    FIXTURE.write_bytes(zlib.compress(msgspec.msgpack.encode(records)))


def load(deployment):
    for topic, records in msgspec.msgpack.decode(zlib.decompress(FIXTURE.read_bytes())).items():
        for partition, key, value in records:
            deployment.producer.send(deployment.topic(topic), value, key, partition=partition)
    deployment.producer.flush()
    ends = Counter(
        TopicPartition(r.topic, r.partition) for r in deployment.records("ticks", "closes")
    )
    with deployment.cluster.consumer(group_id=deployment.settings.group) as consumer:
        consumer.commit({part: OffsetAndMetadata(end) for part, end in ends.items()})


def carry_on(deployment):
    """Returns how many events there were before the upgrade, and after it."""
    old = deployment.events()
    publish(deployment, AFTER)
    deployment.caught_up(deployment.start())
    events, expected = deployment.events(), deployment.expected(BEFORE + AFTER)
    assert len({event["id"] for event in events}) == len(events)
    assert deployment.read("rejected") == []

    def measured(events):
        """What shows a lost or doubled message, and does not depend on a release's models."""
        return [
            (
                e["id"],
                e.get("realized_variance"),
                *map(e.get("observed", {}).get, ("close", "ticks", "realized_variance")),
            )
            for e in sorted(events, key=lambda event: event["id"])
            if e["type"] in ("forecast", "nowcast")
        ]

    assert measured(events) == measured(expected)
    return len(old), len(events) - len(old)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--save", action="store_true")
    options = parser.parse_args()
    # -P keeps the current folder, and so this code, off the path.
    command, env = [sys.executable, "-P", "-m", "streamvol"], {"PYTHONPATH": str(options.checkout)}
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder) / "kafka") as broker:
        deployment = Deployment(Path(folder), bootstrap=broker.bootstrap, **SETTINGS)
        del deployment.values["positions_topic"]  # release 1 would refuse it
        try:
            prepare(deployment)
            old = [deployment.start(command=command, env=env).ready() for _ in range(2)]
            deployment.caught_up(old[0].ready())
            for worker in old:
                worker.ready().kill()
            assert all(r.value[4:6] == b"\0\1" for r in deployment.records("state") if r.value)
            if options.save:
                save(deployment)
            before, after = carry_on(deployment)
        except BaseException:
            deployment.print_logs()
            raise
        finally:
            deployment.close()
    print(f"{before} events from release 1 and {after} after the upgrade: none lost or doubled.")


if __name__ == "__main__":
    main()
