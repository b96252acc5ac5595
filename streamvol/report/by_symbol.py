"""Messages sorted out by symbol and stored, so that worker processes can share out the symbols."""

import datetime as dt
import pickle
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from streamvol.engine.history.builder import build_histories
from streamvol.engine.settings import EngineSettings
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Announcement, Close, Drop, Input, Ticks
from streamvol.market.times import DAY
from streamvol.portfolio.factors.rows import input_closes, rows_of
from streamvol.progress import Watcher
from streamvol.spill import Spill, StoredArray

Result = TypeVar("Result")
_ROWS_IN_MEMORY = 200_000


@dataclass
class StoredInput:
    """Messages that can be read more than once, by any process."""

    name: str  # the symbol, if they are all of one
    rows: int = 0
    closes: int = 0
    announcements: int = 0
    tick_days: set[int] = field(default_factory=set)
    inputs: list[Any] = field(default_factory=list)  # the closes of its `implied` and `leader`
    _stored: list[StoredArray] = field(default_factory=list)
    _waiting: list[Input] = field(default_factory=list)

    @property
    def days(self) -> int:
        """About how many there are, to judge the work by."""
        return max(self.closes, len(self.tick_days))

    def __iter__(self) -> Iterator[Input]:
        yield from self.inputs
        for part in self._stored:
            yield from pickle.loads(part[:].tobytes())

    def add(self, message: Input) -> None:
        if isinstance(message, Ticks):
            self.tick_days.update(np.unique(message.ts // DAY).tolist())
        self.closes += isinstance(message, Close)
        self.announcements += isinstance(message, Announcement)
        self.rows += row_count(message)
        self._waiting.append(message)

    def flush(self, spill: Spill) -> None:
        if self._waiting:
            self._stored.append(spill.store(np.frombuffer(pickle.dumps(self._waiting), np.uint8)))
            self._waiting = []


@contextmanager
def shared_spill() -> Iterator[Spill]:
    with tempfile.TemporaryDirectory(prefix="streamvol-") as folder:
        yield Spill(Path(folder))


def by_symbol(
    messages: Iterable[Input], spill: Spill, settings: EngineSettings
) -> list[StoredInput]:
    """The symbols that have prices, by name. What came before a symbol's drop is forgotten.

    Each has all that it needs of other symbols, so it can be run alone.
    """
    inputs: dict[str, StoredInput] = {}
    for batch in batches(messages):
        for message in batch:
            if isinstance(message, Drop):
                inputs.pop(message.symbol, None)
                continue
            for symbol, part in _parts(message):
                if symbol not in inputs:
                    inputs[symbol] = StoredInput(symbol)
                inputs[symbol].add(part)
        for stored in inputs.values():
            stored.flush(spill)
    priced = {symbol: inputs[symbol] for symbol in sorted(inputs) if inputs[symbol].days}
    closes = {
        name: input_closes(name, rows_of(history))
        for symbol in settings.input_symbols
        for name, history in build_histories(priced.get(symbol, ()), settings).items()
    }
    for symbol, stored in priced.items() if closes else ():
        stored.inputs = [closes[s] for s in settings.inputs_of(symbol).values() if s in closes]
    return list(priced.values())


def all_together(messages: Iterable[Input], spill: Spill) -> StoredInput:
    """In their order, as a portfolio needs them."""
    stored = StoredInput("")
    for batch in batches(messages):
        for message in batch:
            stored.add(message)
        stored.flush(spill)
    return stored


def for_each_symbol(
    work: Callable[[StoredInput], Result],
    sources: Sequence[StoredInput],
    workers: int,
    watch: Watcher,
    stage: str,
) -> list[Result]:
    """In the order of `sources`. Processes, not threads: much of a day's work is in Python."""
    longest_first = sorted(range(len(sources)), key=lambda index: -sources[index].days)
    results: Iterable[Result] = (work(sources[index]) for index in longest_first)
    if workers > 1:
        from joblib import Parallel, delayed

        jobs = (delayed(work)(sources[index]) for index in longest_first)
        results = Parallel(min(workers, len(sources)), return_as="generator")(jobs)
    numbered, total = zip(longest_first, results, strict=True), sum(s.days for s in sources)
    done = dict(watch(numbered, stage, total, lambda pair: sources[pair[0]].days))
    return [done[index] for index in range(len(sources))]


def until(messages: Iterable[Input], end: dt.date, calendars: Calendars) -> Iterator[Input]:
    """Without the prices of later days. Announcements stay, since they were known in advance."""
    deadline = cache(lambda symbol: calendars.for_symbol(symbol).deadline(end))
    for message in messages:
        if isinstance(message, Ticks):
            deadlines = np.array([deadline(symbol) for symbol in message.symbols])
            if (early := message.ts <= deadlines[message.codes]).any():
                yield message[early]
        elif not isinstance(message, Close) or message.date <= end:
            yield message


def only(symbols: Container[str], messages: Iterable[Input]) -> Iterator[Input]:
    for message in messages:
        if isinstance(message, Ticks):
            wanted = np.array([symbol in symbols for symbol in message.symbols], bool)
            if wanted.any():
                yield message[wanted[message.codes]]
        elif message.symbol in symbols:
            yield message


def row_count(message: Input) -> int:
    return len(message) if isinstance(message, Ticks) else 1


def _parts(message: Input) -> Iterable[tuple[str, Input]]:
    return message.by_symbol() if isinstance(message, Ticks) else [(message.symbol, message)]


def batches(messages: Iterable[Input]) -> Iterator[list[Input]]:
    batch, rows = [], 0
    for message in messages:
        batch.append(message)
        rows += row_count(message)
        if rows >= _ROWS_IN_MEMORY:
            yield batch
            batch, rows = [], 0
    yield batch
