"""Workers that start at once, as forks of a process that has already loaded the code.

Each is still a process of its own, to be stopped, frozen or killed.
"""

import multiprocessing
import os
import signal
import sys
from contextlib import suppress

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.service.kafka.preload"])
# With this in its environment, a worker takes a short backlog as it would take a long one.
SMALL_QUEUES = {"SMALL_QUEUES": "1"}
# And with this, it cannot see the topics' limits, as with some providers.
HIDDEN_LIMITS = {"HIDDEN_LIMITS": "1"}


class ForkedCommand:
    """`streamvol` with these arguments, behind the part of `subprocess.Popen` that tests use."""

    def __init__(self, arguments, env, stdout, stderr):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, env, stdout, stderr))
        self._process.start()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(
                ProcessLookupError
            ):  # it has ended, and the fork server has yet to say so
                os.kill(self._process.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, env, stdout, stderr):
    from streamvol.cli.app import main
    from streamvol.service.kafka import session
    from streamvol.service.kafka.admin import topics
    from streamvol.service.kafka.input import queues as input_queues
    from tests.service.kafka import tripwire

    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(env)
    if "TRIPWIRE" in env:
        tripwire.install()
    if SMALL_QUEUES.keys() <= env.keys():
        session.FETCH_BYTES, input_queues.QUEUE_BYTES = 20_000, 100_000
    if HIDDEN_LIMITS.keys() <= env.keys():
        shown, usual = topics._configs, {"max.message.bytes": "1048588"}
        topics._configs = lambda *given: {t: own | usual for t, own in shown(*given).items()}
    sys.argv = ["streamvol", *arguments]
    main()
