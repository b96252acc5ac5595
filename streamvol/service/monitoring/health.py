"""Whether the worker still works, for /healthz, and whether it is busy."""

import math
import time

LEAST_SHARE = 0.03  # of a core: above what heartbeats take, and far below any real work
BUSY_SHARE = 0.1


class Watchdog:
    """A step is at fault once it is overdue, or sooner if it does no work while input waits."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._http_seconds = 0.0
        self._sample = time.monotonic(), self._worked(), False
        self.expect("", math.inf)

    def expect(self, what: str, seconds: float) -> None:
        self._expected = what, seconds, time.monotonic(), self._worked()

    def discount(self, seconds: float) -> None:
        """This CPU time went on a request, so it is no sign of progress."""
        self._http_seconds += seconds

    def fault(self, input_waits: bool) -> str | None:
        what, allowed, start, worked = self._expected
        taken = time.monotonic() - start
        if taken > allowed:
            return f"{what} has taken over {allowed:g} s"
        idle = self._worked() - worked < LEAST_SHARE * taken
        if input_waits and idle and self._patience < taken and allowed < math.inf:
            return f"{what} has done no work for {taken:.0f} s, while input waits"
        return None

    def is_busy(self) -> bool:
        """Whether there has been much work besides requests, over a second or more."""
        since, before, busy = self._sample
        if (now := time.monotonic()) > since + 1:
            worked = self._worked()
            busy = worked - before > BUSY_SHARE * (now - since)
            self._sample = now, worked, busy
        return busy

    def _worked(self) -> float:
        return time.process_time() - self._http_seconds
