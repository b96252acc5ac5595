"""What every benchmark shares."""

import gc
import importlib
import resource
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / ".cache"
SLICE = 32  # closes in one call of the engine, as in the service
GC_THRESHOLD = 200_000, 5, 5  # as in every command, and for the peers too


@dataclass(frozen=True)
class Row:
    """One line of the results. Each text has its unit, and is printed as it stands."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: tuple[str, str, str] | None = None  # the must, the goal and the verdict
    figures: dict[str, float] = field(default_factory=dict)  # for `sizing`


@dataclass(frozen=True)
class Target:
    """The ratio that some work must reach, and the one that it aims for."""

    must: float
    goal: float
    form: str = "{:.3g}x"
    less_is_better: bool = False

    def row(self, work, ours, peer, ratio, **figures):
        sign = -1 if self.less_is_better else 1
        verdict = "goal met" if sign * ratio >= sign * self.goal else "must met"
        if not sign * ratio >= sign * self.must:
            verdict = "MISSED"
        shown, must, goal = map(self.form.format, (ratio, self.must, self.goal))
        return Row(work, ours, peer, shown, (must, goal, verdict), figures)


def rows_of(name):
    gc.set_threshold(*GC_THRESHOLD)
    return list(importlib.import_module(f"benchmarks.{name}").measure())


def best_seconds(work, repeats=3):
    """The shortest wall time of several runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def resident_bytes():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def close_day(engine, closes):
    """CPU seconds, with the events as JSON and the state records; and the events' count by type."""
    gc.set_threshold(*GC_THRESHOLD)
    start, events = time.process_time(), Counter()
    for first in range(0, len(closes), SLICE):
        for event in engine.process(closes[first : first + SLICE]):
            event.to_json()
            events[event.type] += 1
        engine.take_changes()
    return time.process_time() - start, events
