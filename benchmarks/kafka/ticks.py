"""A backlog of ticks of 500 symbols through one worker, exactly once, against two peers.

Each symbol ticks once a second, so there is a nowcast for every 300 ticks. The worker is timed from
the end of its restore, and Quix Streams from its first tick, to the last commit. The bare loop only
consumes, with the worker's fetch sizes. They take turns, and each one's best run counts.
"""

import json
import subprocess
import sys
import time
import venv

import numpy as np
from kafka import errors

from benchmarks.common import CACHE, ROOT, Row, Target
from benchmarks.kafka.stage import metric, sending_ticks, stage, tick_json, working_since
from streamvol.service.kafka.client.clients import end_offsets
from streamvol.service.kafka.session import FETCH_BYTES
from tests.support import COMMAND, wait_for

QUIX = "quixstreams==3.28.1"
SYMBOLS = [f"S{number:03}".encode() for number in range(500)]
SINGLE, BATCHED = 600, 6000  # ticks a symbol
ROUNDS = 2
SHARED_CONFIG = (
    "isolation_level",
    "enable_auto_commit",
    "metrics_enabled",
    "fetch_max_wait_ms",
    "fetch_max_bytes",
    "max_partition_fetch_bytes",
    "max_poll_records",
)


def quix_python():
    """Quix Streams pins other versions of confluent-kafka and pydantic: it is installed apart."""
    folder = CACHE / QUIX.replace("==", "-")
    python, installed = folder / "bin" / "python", folder / "installed"
    if not installed.exists():
        print(f"Installing {QUIX} into {folder} (once)...", file=sys.stderr)
        venv.create(folder, clear=True, symlinks=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", QUIX], check=True)
        installed.touch()
    return python


def fill(deployment, seconds, per_message):
    """Returns the number of ticks."""
    walks = np.random.default_rng(0).normal(0, 1e-4, (len(SYMBOLS), seconds)).cumsum(axis=1)
    with sending_ticks(deployment) as send:
        for start in range(0, seconds, per_message):
            prices = (100 * np.exp(walks[:, start : start + per_message])).tolist()
            for symbol, own in zip(SYMBOLS, prices, strict=True):
                value = b",".join([tick_json(symbol, *tick) for tick in enumerate(own, start)])
                send(b"[%s]" % value if per_message > 1 else value, symbol)
    return len(SYMBOLS) * seconds


def bare_seconds(deployment, messages):
    settings = deployment.settings
    with deployment.cluster.consumer(max_partition_fetch_bytes=FETCH_BYTES) as ours:
        config = {name: ours.config[name] for name in SHARED_CONFIG}
    config["bootstrap_servers"] = settings.bootstrap
    arguments = settings.ticks_topic, *map(json.dumps, (settings.partitions, messages, config))
    command = [sys.executable, "-m", "benchmarks.kafka.bare_loop", *arguments]
    return float(subprocess.check_output(command, cwd=ROOT, timeout=600))


def committed_at(deployment, group, process):
    """Waits until the group has committed all the ticks, and returns the time."""
    with deployment.cluster.consumer() as consumer:
        ends = end_offsets(consumer, deployment.parts("ticks"))

    def is_committed():
        has_exited = process.poll() is not None
        try:
            offsets = deployment.admin.list_group_offsets(group)[group]
        except errors.RetriableError:  # a new broker has no coordinator at first
            offsets = {}
        done = all(part in offsets and offsets[part].offset >= end for part, end in ends.items())
        assert done or not has_exited, f"the consumer of {group} has exited"
        return done

    wait_for(is_committed, "the backlog", 600)
    return time.time()


def quix_seconds(deployment, python, messages, run):
    settings = deployment.settings
    group, topics = f"{settings.group}-quix-{run}", (settings.ticks_topic, settings.alerts_topic)
    before = len(deployment.records("alerts"))
    script = ROOT / "benchmarks" / "kafka" / "quix_app.py"
    command = [python, "-P", script, settings.bootstrap, group, *topics, str(messages)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            end = committed_at(deployment, group, process)
            start = float(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert len(deployment.records("alerts")) - before == len(SYMBOLS) * ((SINGLE - 1) // 300)
    return end - start


def service_seconds(deployment, run):
    """Each run has a group and state of its own, so it reads the whole backlog."""
    settings = deployment.settings
    fresh = {"group": f"{settings.group}-{run}", "state_topic": f"{settings.state_topic}-{run}"}
    fresh["commit_seconds"] = 0.5  # a step's length, so that the last commit follows the last work
    worker = deployment.start("--create-topics", **fresh).ready()
    end = committed_at(deployment, fresh["group"], worker.process)
    worker.stop()
    assert not deployment.records("rejected")
    return end - working_since(worker)[0]


def held_bytes(deployment):
    """A worker's memory while an open transaction on the closes keeps all its ticks waiting."""
    config = {"transactional_id": deployment.settings.group}
    with deployment.cluster.producer(**config) as upstream:
        upstream.init_transactions()
        upstream.begin_transaction()
        for part in deployment.parts("closes"):
            upstream.send(part.topic, b"open", b"open", None, part.partition).get()
        worker = deployment.start(command=COMMAND)
        worker.says("is a producer's transaction open?")
        memory = metric(worker, "process_resident_memory_bytes")
        worker.stop()
        upstream.abort_transaction()
    return memory


def measure():
    python = quix_python()
    with stage() as deploy:
        single, batched = deploy(calendar="XNYS"), deploy(calendar="XNYS")
        count, batched_count = fill(single, SINGLE, 1), fill(batched, BATCHED, 100)
        rounds = [
            (
                bare_seconds(single, count),
                quix_seconds(single, python, count, run),
                service_seconds(single, run),
            )
            for run in range(ROUNDS)
        ]
        fast, held = batched_count / service_seconds(batched, 0), held_bytes(batched)
    bare, quix, ours = count / np.min(rounds, axis=0)
    work, rate = "Single ticks through Kafka, exactly once", f"{ours:,.0f} a second"
    return [
        Target(must=2, goal=4).row(work, rate, f"Quix Streams: {quix:,.0f}", ours / quix),
        Target(must=0.6, goal=0.85, form="{:.0%}").row(
            "The same", rate, f"A bare kafka-python loop: {bare:,.0f}", ours / bare
        ),
        Row(
            "Ticks through Kafka, 100 to a message",
            f"{fast:,.0f} a second",
            "Single ticks",
            f"{fast / ours:.1f}x",
        ),
        Row("Memory of a worker with the queues of 6 partitions full", f"{held / 1e6:.0f} MB"),
    ]
