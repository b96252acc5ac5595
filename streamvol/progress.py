"""Progress of long work on standard error: a bar on a terminal or in a notebook, else a line now
and then. Reading files and the reports both show theirs through this module.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

Item = TypeVar("Item")
_SECONDS_TO_FIRST_LINE, _SECONDS_BETWEEN_LINES = 2, 10


class Watcher(Protocol):
    """Passes items through. Their sizes add up to `total`."""

    def __call__(
        self, items: Iterable[Item], stage: str, total: int, size: Callable[[Item], int]
    ) -> Iterator[Item]: ...


def silently(
    items: Iterable[Item], stage: str, total: int, size: Callable[[Item], int]
) -> Iterator[Item]:
    return iter(items)


def on_stderr(
    items: Iterable[Item], stage: str, total: int, size: Callable[[Item], int]
) -> Iterator[Item]:
    done = 0
    with progress_bar(stage, total) as show:
        for item in items:
            yield item
            done += size(item)
            show(done)


@contextmanager
def progress_bar(stage: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that is to be called with the amount done so far."""
    if not sys.stderr.isatty() and "ipykernel" not in sys.modules:
        yield _log_lines(stage, total)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    # The time taken, not the time left: it keeps moving during one long step.
    columns = (stage, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(stage, total=total)
        yield lambda done: bar.update(task, completed=done)


def _log_lines(stage: str, total: float) -> Callable[[float], None]:
    next_line = time.monotonic() + _SECONDS_TO_FIRST_LINE

    def show(done: float) -> None:
        nonlocal next_line
        if done < total and time.monotonic() > next_line:
            print(f"{stage}: {done / total:.0%}", file=sys.stderr)
            next_line = time.monotonic() + _SECONDS_BETWEEN_LINES

    return show
