"""Bounds on what HTTP clients may cost. They share one interpreter lock with the forecasts."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

BURST_SECONDS = 0.3  # of CPU time, which a kind of request may use without waiting
LONGEST_WAIT = 20.0


class TooManyRequests(Exception):
    def __init__(self, why: str, seconds: float) -> None:
        super().__init__(why)
        self.retry_after = max(1, math.ceil(seconds))


class TokenBucket:
    """An allowance that grows by `rate` a second up to `most`. It can be overdrawn, for a while."""

    def __init__(self, rate: float, most: float) -> None:
        self._rate, self._most = rate, most
        self._lock = threading.Lock()
        self._left, self._at = most, time.monotonic()

    def spend(self, amount: float) -> None:
        with self._lock:
            now = time.monotonic()
            left = min(self._most, self._left + (now - self._at) * self._rate) - amount
            self._left, self._at = max(left, -LONGEST_WAIT * self._rate), now

    def seconds_until(self, amount: float) -> float:
        """How long it is until there is this much."""
        self.spend(0)
        return max(0.0, (amount - self._left) / self._rate)


class CpuBudget:
    """Keeps one kind of request to a share of one core, by making the next one wait."""

    def __init__(self, share: float, most_at_once: int, longest_wait: float = LONGEST_WAIT) -> None:
        self._seconds = TokenBucket(share, BURST_SECONDS)
        self._places = threading.BoundedSemaphore(most_at_once)
        self._longest_wait = longest_wait

    @contextmanager
    def turn(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise TooManyRequests("too many requests are waiting", self._seconds.seconds_until(0))
        try:
            time.sleep(min(self._seconds.seconds_until(0), self._longest_wait))
            yield
        finally:
            self._places.release()

    def charge(self, seconds: float) -> None:
        self._seconds.spend(seconds)
