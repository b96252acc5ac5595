"""Answers for symbols and portfolios that another worker holds."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from streamvol.errors import ServiceError

T = TypeVar("T")

FRESH_SECONDS = 5.0
MOST_ANSWERS = 256
WAIT_SECONDS = 10.0


class CachedLookup(Generic[T]):
    """Guards a slow function from the HTTP threads: one call at a time, and few for each name.

    The status page asks every two seconds, and a call may read a whole partition of state.
    """

    def __init__(self, find: Callable[[str], T | None]) -> None:
        self._find = find
        self._lock = threading.Lock()
        self._answers: dict[str, tuple[float, T | None]] = {}

    def __call__(self, name: str, fresh_seconds: float = FRESH_SECONDS) -> T | None:
        if not self._lock.acquire(timeout=WAIT_SECONDS):
            raise ServiceError("this worker is busy with other look-ups: try again")
        try:
            found_at, answer = self._answers.pop(name, (None, None))
            if found_at is None or time.monotonic() - found_at > fresh_seconds:
                answer, found_at = self._find(name), time.monotonic()
            self._answers[name] = found_at, answer
            if len(self._answers) > MOST_ANSWERS:
                del self._answers[next(iter(self._answers))]
            return answer
        finally:
            self._lock.release()
