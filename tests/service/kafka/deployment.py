"""Workers as real processes on a real broker, seen only from outside."""

import json
import logging
import os
import re
import signal
import subprocess
import time
import urllib.error
import urllib.request
import uuid
from collections import defaultdict
from contextlib import ExitStack
from functools import cached_property
from itertools import chain

from kafka import TopicPartition, errors

from streamvol.engine.driver import run_through
from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.combined import CombinedEngine
from streamvol.service.kafka.admin.topics import check_topics, describe_topics
from streamvol.service.kafka.client.clients import (
    Cluster,
    Unavailable,
    end_offsets,
    patiently,
    read_up_to,
    rewind,
)
from streamvol.service.kafka.client.publisher import Publisher
from streamvol.service.settings import ServiceSettings
from tests.service.kafka.forked import ForkedCommand
from tests.support import streamvol, wait_for

TOPICS = ("ticks", "closes", "forecasts", "alerts", "intraday", "rejected", "state", "positions")
PATIENCE = 600  # a worker may have to compile first


def as_environment(settings):
    return {
        f"STREAMVOL_{name.upper()}": json.dumps(value) if isinstance(value, dict) else str(value)
        for name, value in settings.items()
    }


def histories(events):
    """Events by symbol and kind of topic: the groups within which their order is promised."""
    grouped = defaultdict(list)
    for event in (event for event in events if "symbol" in event):
        kind = event["type"] if event["type"] in ("forecast", "nowcast") else "alert"
        grouped[event["symbol"], kind].append(event)
    return dict(grouped)


def assert_same(events, expected):
    ours, theirs = histories(events), histories(expected)
    assert sorted(ours) == sorted(theirs)
    for key, history in theirs.items():
        assert [event["id"] for event in ours[key]] == [event["id"] for event in history], key
        for event, other in zip(ours[key], history, strict=True):
            assert event == other


def final_figures(events):
    """The last revision of each portfolio's days, but for which revision it is."""
    last = {(e["portfolio"], e["as_of"]): e for e in events if e["type"] == "portfolio"}
    kept = {key: event for key, event in last.items() if event["status"] != "withdrawn"}
    return {key: event | {"id": None, "revision": None} for key, event in kept.items()}


def final_forecasts(events):
    """The last revision of each symbol's days, but for which revision it is."""
    forecasts = (event for event in events if event["type"] == "forecast")
    return {(e["symbol"], e["as_of"]): e | {"id": None, "revision": None} for e in forecasts}


class Worker:
    """A `streamvol run` process, with its log in a file. Without a command, it is forked."""

    def __init__(self, folder, settings, arguments=(), command=None, env=None):
        self.name = f"worker-{uuid.uuid4().hex[:6]}"
        self._log, self._output = folder / f"{self.name}.log", folder / f"{self.name}.out"
        arguments = ["run", "--port", "0", *map(str, arguments)]
        env = {**os.environ, **as_environment(settings), **(env or {})}
        with self._log.open("wb") as log, self._output.open("wb") as output:
            if command:
                line = [*command, *arguments]
                self.process = subprocess.Popen(line, env=env, stdout=output, stderr=log)
            else:
                self.process = ForkedCommand(arguments, env, self._output, self._log)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def printed(self):
        return [json.loads(line) for line in self._output.read_bytes().split(b"\n")[:-1]]

    @property
    def address(self):
        """The host and port of the HTTP server, once the log has named them."""
        found = re.search(r"Status page and metrics: http://([\d.:]+).*\n", self.log)
        return found and found[1]

    def post(self, path, body):
        return self.get(path, json.dumps(body).encode())

    def get(self, path, body=None):
        """The status and the body, or (None, "") if nothing listens."""
        if not (address := self.address):
            return None, ""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        headers = {"Content-Type": "application/json"} if body else {}
        request = urllib.request.Request(f"http://{address}{path}", body, headers)
        try:
            with opener.open(request, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def wait_for(self, check, what):
        """Fails at once, with the log, if the worker exits meanwhile."""

        def alive_and_check():
            assert self.process.poll() is None, f"the worker exited:\n{self.log}"
            start = time.monotonic()
            if not (result := check()):
                time.sleep(min(1, 2 * (time.monotonic() - start)))  # leave the cores to the worker
            return result

        return wait_for(alive_and_check, what, PATIENCE)

    def ready(self):
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "the worker to be ready")
        return self

    def says(self, text):
        self.wait_for(lambda: text in self.log, f"the log to say {text!r}")

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        self.signal(signal.SIGTERM)
        assert self.process.wait(PATIENCE) == 0, self.log
        assert "Traceback" not in self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def failure(self):
        """The last line of a worker that gives up as it should: exit code 1, no traceback."""
        assert self.process.wait(PATIENCE) == 1, self.log
        assert "Traceback" not in self.log
        return self.log.splitlines()[-1]


class Deployment:
    def __init__(self, folder, **settings):
        name = f"test-{uuid.uuid4().hex[:8]}"
        self.folder = folder
        self.values = {
            "group": name,
            **{f"{topic}_topic": f"{name}.{topic}" for topic in TOPICS},
            "partitions": 2,
            "session_seconds": 6,
            "commit_seconds": 0.2,
            "idle_seconds": 3600,  # the clock acts only in the tests that ask for it
            **settings,
        }
        self.all_settings = whole = ServiceSettings(**self.values)
        self.settings = whole.kafka
        self.cluster = Cluster(whole.replace(create_topics=True).kafka, whole.security)
        self.workers = []
        self._stack = ExitStack()

    def make(self, configs=None, **partitions):
        """Create some topics as a user would, such as `ticks=12`."""
        shapes = {
            self.topic(name): {"num_partitions": count, "configs": configs or {}}
            for name, count in partitions.items()
        }
        self.admin.create_topics(shapes, wait_for_metadata=True)
        return self

    def topic(self, name):
        return getattr(self.settings, f"{name}_topic")

    def create(self):
        patiently(lambda: check_topics(self.cluster), 120, logging.info)
        return self

    def start(self, *arguments, command=None, env=None, **settings):
        self.workers.append(Worker(self.folder, self.values | settings, arguments, command, env))
        return self.workers[-1]

    def cli(self, *arguments, **settings):
        return streamvol(*arguments, env=as_environment(self.values | settings))

    def replay(self, *files):
        done = self.cli("replay", *files)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    def expected(self, market, positions=()):
        """The events of `replay` for a simulated market, without the cost of a process."""
        days = ((ticks, *dailies) if ticks else dailies for ticks, dailies in market)
        messages = (parse_message(message) for day in days for message in day)
        events = run_through(
            CombinedEngine(self.all_settings.risk), chain(positions, messages), threads=1
        )
        return [json.loads(event.to_json()) for event in events]

    def publish(self, messages, **options):
        with Publisher(self.cluster, **options) as publisher:
            for message in messages:
                publisher.send(message)

    @cached_property
    def producer(self):
        return self._stack.enter_context(self.cluster.producer(linger_ms=0))

    def send(self, topic, value, key=None, partition=None):
        """One message to "ticks", "closes" or "state", keyed by its symbol by default."""
        if isinstance(value, dict):
            key = value["symbol"].encode() if key is None else key
            value = json.dumps(value).encode()
        return self.producer.send(self.topic(topic), value, key or None, partition=partition).get(
            60
        )

    @cached_property
    def _probe(self):
        config = {"group_id": self.settings.group, "isolation_level": "read_uncommitted"}
        return self._stack.enter_context(self.cluster.consumer(**config))

    @cached_property
    def admin(self):
        return self._stack.enter_context(self.cluster.admin())

    def parts(self, *topics):
        """Every partition of those of the topics that exist."""
        found = describe_topics(self.admin, map(self.topic, topics))
        return [
            TopicPartition(name, p) for name, info in found.items() for p in range(info.partitions)
        ]

    def records(self, *topics, since=None):
        """All that is committed, once every transaction that is open now has ended."""
        with self.cluster.consumer(auto_offset_reset="earliest") as consumer:
            rewind(consumer, parts := self.parts(*topics))
            for part, offset in (since or {}).items():
                consumer.seek(part, offset)
            ends = end_offsets(self._probe, parts)
            return list(read_up_to(consumer, ends, lambda: None))

    def read(self, *topics):
        return [json.loads(record.value) for record in self.records(*topics)]

    def events(self, kind=None):
        events = self.read("forecasts", "alerts", "intraday")
        return [event for event in events if kind in (None, event["type"])]

    def lag(self):
        """The input is asked about first, since what is routed is written as the input is read."""
        try:
            return self._lag("ticks", "closes", "positions") or self._lag("routed")
        except (errors.KafkaError, Unavailable):
            return None

    def _lag(self, *topics):
        ends = end_offsets(self._probe, parts) if (parts := self.parts(*topics)) else {}
        return sum(
            end - (self._probe.committed(p, timeout_ms=5000) or 0) for p, end in ends.items()
        )

    def caught_up(self, worker):
        worker.wait_for(lambda: self.lag() == 0, "all input to be committed")

    def close(self):
        for worker in self.workers:
            worker.kill()
        self._stack.close()

    def print_logs(self):
        for worker in self.workers:
            print(f"--- {worker.name}\n{worker.log[-4000:]}")
