"""Makes a forked worker signal itself at a chosen step of a commit that holds events.

A signal from outside seldom lands inside a commit, which lasts milliseconds. `arm` writes the file
that the variable TRIPWIRE names, and the worker removes it as the wire trips.
"""

import os
from pathlib import Path

from kafka import KafkaProducer

from streamvol.service.kafka.client import clients

STEPS = ("before writing", "before the state", "before the offsets", "before the end", "after it")


def arm(wire, step, signal):
    assert step in STEPS
    draft = wire.with_suffix(".draft")
    draft.write_text(f"{step}:{int(signal)}")
    draft.replace(wire)


class WiredProducer(KafkaProducer):
    has_events = False

    def send(self, topic, *arguments, **options):
        if ".state" in topic:
            self.reach("before the state")
        elif not self.has_events:
            self.has_events = True
            self.reach("before writing")
        return super().send(topic, *arguments, **options)

    def send_offsets_to_transaction(self, *arguments):
        self.reach("before the offsets")
        super().send_offsets_to_transaction(*arguments)

    def commit_transaction(self):
        self.reach("before the end")
        super().commit_transaction()
        self.reach("after it")
        self.has_events = False

    def reach(self, step):
        wire = Path(os.environ["TRIPWIRE"])
        try:
            armed, signal = wire.read_text().split(":")
            if self.has_events and armed == step:
                if step == "before the state":
                    self.flush()  # so that the events are in the log, and the state is not
                wire.unlink()
                os.kill(os.getpid(), int(signal))
        except FileNotFoundError:
            pass


def install():
    clients.KafkaProducer = WiredProducer
