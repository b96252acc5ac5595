"""Whether the worker still works, for /healthz."""

import math
import time

LEAST_SHARE = 0.03  # of a core: above what heartbeats take, and far below any real work


class Watchdog:
    """A step is at fault once it is overdue, or sooner if it does no work while input waits."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._http_seconds = 0.0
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

    def _worked(self) -> float:
        return time.process_time() - self._http_seconds
