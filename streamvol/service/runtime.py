"""What surrounds the loop in every mode: logs, the HTTP port, webhooks, threads and signals."""

import gc
import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from streamvol.engine.core import Engine
from streamvol.engine.driver import cores
from streamvol.engine.settings import EngineSettings
from streamvol.errors import ServiceError
from streamvol.market.wire.decode import decode_ticks
from streamvol.service.alerts.outbox import Outbox
from streamvol.service.logs import set_up_logs
from streamvol.service.monitoring.http import serve_http
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.settings import ServiceSettings

log = logging.getLogger(__name__)
T = TypeVar("T")

STOP_SECONDS = 5
REMINDER_SECONDS = 30
STUCK_SECONDS = 900  # far above a first compile or a slice of rebuilds


@dataclass
class Runtime:
    """The parts of the process that outlive any one link to the input. `supervise` makes it."""

    settings: ServiceSettings
    status_store: StatusStore
    outbox: Outbox
    pool: Executor | None
    threads: int
    url: str  # of the status page
    stop: threading.Event = field(default_factory=threading.Event)
    # Called if the process must exit while the loop is still at work.
    before_exit: list[Callable[[], None]] = field(default_factory=list)
    _said: tuple[str, float] = ("", 0.0)

    def waiting(self, what: str) -> None:
        """Say in the log and on /readyz what holds the service up."""
        self.status_store.set_unready(f"waiting for {what}")
        last, when = self._said
        if what != last or time.monotonic() - when > REMINDER_SECONDS:
            log.info("Waiting for %s", what)
            self._said = what, time.monotonic()

    def warm_up(self) -> None:
        """Load the kernels before any partition waits for them. The first start compiles them."""
        self.status_store.set_unready("compiling or loading the kernels")
        self.status_store.expect("compiling the kernels", STUCK_SECONDS)
        loading = in_thread("compile", lambda: load_kernels(self.settings.risk))
        if wait([loading], timeout=3).not_done:
            log.info("Compiling the kernels, or loading them. The first start takes a minute")
        while wait([loading], timeout=0.1).not_done:
            if self.stop.is_set():
                _abandon(self)
        loading.result()
        # numba's objects stay for good, and each collection that visits them pauses the loop.
        gc.collect()
        gc.freeze()

    def ready(self) -> None:
        self.status_store.set_ready()
        self._said = "", 0.0


def in_thread(name: str, work: Callable[[], T]) -> Future[T]:
    """Start work that may never return. Unlike an executor's, its thread lets the process exit."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return outcome


def supervise(settings: ServiceSettings, work: Callable[[Runtime], None]) -> None:
    """Run `work` on its own thread until it returns, which it should once `Runtime.stop` is set."""
    set_up_logs(settings.ops)
    status_store = StatusStore(settings)
    threads = settings.worker.threads or cores()
    with ExitStack() as stack:
        signals = stack.enter_context(_caught_signals())
        url = _listen(stack, status_store, settings.ops)
        log.info("Status page and metrics: %s", url)
        outbox = stack.enter_context(Outbox(settings.ops, status_store))
        pool = stack.enter_context(ThreadPoolExecutor(threads, "refit")) if threads > 1 else None
        runtime = Runtime(settings, status_store, outbox, pool, threads, url)
        outcome = in_thread("loop", lambda: work(runtime))
        while not (signals or outcome.done()):
            wait([outcome], timeout=0.1)
        if signals:
            log.info("Stopping")
            runtime.stop.set()
            status_store.set_unready("stopping")
            deadline = time.monotonic() + STOP_SECONDS
            while not outcome.done():
                if len(signals) > 1 or time.monotonic() > deadline:
                    _abandon(runtime)
                wait([outcome], timeout=0.1)
        outcome.result()


def load_kernels(settings: EngineSettings) -> None:
    engine = Engine(settings)
    engine.compile()
    # Two days for an engine that is thrown away, spelled so as to reach every decoding kernel.
    for fields in ({"ts": "2024-03-04T15:00:00Z", "unknown": None}, {"ts": 1709650800}):
        ticks = [{"symbol": "X", "price": price, **fields} for price in range(100, 120)]
        engine.process([decode_ticks([json.dumps(ticks).encode()])[0]])
    engine.process(engine.finish())


def _listen(stack: ExitStack, status_store: StatusStore, settings: OpsSettings) -> str:
    """A second worker on one host finds the default port taken, and takes a free one."""
    try:
        return stack.enter_context(serve_http(status_store, settings))
    except ServiceError:
        if "port" in settings.model_fields_set:
            raise
    url = stack.enter_context(serve_http(status_store, settings.model_copy(update={"port": 0})))
    log.warning("Port %d is taken, so this worker uses a free one. Set --port", settings.port)
    return url


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _abandon(runtime: Runtime) -> None:
    """A compiler or a silent broker cannot be interrupted. Nothing uncommitted was published."""
    log.info("Stopped in the middle of a step, which the next start repeats")
    for action in runtime.before_exit:
        action()
    sys.stdout.flush()
    os._exit(0)
