"""Prices and positions through the engine, with no work on figures that nobody will see."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TypeGuard

import numpy as np

from streamvol.engine.driver import cores, run_through
from streamvol.engine.history.days import DayInput
from streamvol.engine.status import Work
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Close, Drop, Input, Ticks
from streamvol.market.times import DAY, NEVER, to_date, to_day
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.events import PortfolioEvent, PortfolioRisk
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.progress import Watcher, silently
from streamvol.report.by_symbol import StoredInput, batches, for_each_symbol, row_count
from streamvol.report.daily.figures import Figures

_DAYS_WORTH_A_PROCESS = 10_000  # each worker first loads the kernels, which takes seconds
MARGIN = dt.timedelta(days=5)  # the engine may refuse the last rows, as on a closed day


class LastDays:
    """The trading day of each symbol's latest price, noted as the messages pass."""

    def __init__(self, settings: PortfolioSettings) -> None:
        self._calendars = Calendars(settings)
        self._closes: dict[str, dt.date] = {}
        self._ticks: dict[str, int] = {}

    def noting(self, messages: Iterable[Input]) -> Iterator[Input]:
        closes, ticks = self._closes, self._ticks
        for message in messages:
            if isinstance(message, Close):
                closes[message.symbol] = max(message.date, closes.get(message.symbol, dt.date.min))
            elif isinstance(message, Ticks):
                latest = np.full(len(message.symbols), NEVER)
                np.maximum.at(latest, message.codes, message.ts)
                for symbol, ts in zip(message.symbols, latest.tolist(), strict=True):
                    if ts > ticks.get(symbol, NEVER):
                        ticks[symbol] = ts
            yield message

    def found(self) -> dict[str, dt.date]:
        days = dict(self._closes)
        for symbol, ts in self._ticks.items():
            calendar, date = self._calendars.for_symbol(symbol), to_date(ts // DAY + 1)
            while not (calendar.trades(date) and calendar.session(date).open <= ts):
                date -= dt.timedelta(days=1)
            days[symbol] = max(date, days.get(symbol, date))
        return days


def without_repeats(engine: CombinedEngine, messages: Iterable[Input]) -> Iterator[Input]:
    """Leave out the stored days of each symbol that come again as they are.

    The engine would find that out too, but far more slowly, a close at a time.
    """
    histories = {
        symbol: history for symbol in engine.symbols if (history := engine.history(symbol))
    }
    past = {symbol: set(history.days()[:-1].tolist()) for symbol, history in histories.items()}

    def is_past(message: Input) -> TypeGuard[Close]:
        return isinstance(message, Close) and to_day(message.date) in past.get(message.symbol, ())

    for batch in batches(messages):
        again: defaultdict[str, list[DayInput]] = defaultdict(list)
        for message in batch:
            if is_past(message):
                again[message.symbol].append(DayInput(message.date, None, message))
            elif isinstance(message, Drop):
                past.pop(message.symbol, None)
        for symbol, days in again.items():
            if histories[symbol].with_days(days) is not histories[symbol]:
                past.pop(symbol, None)
        yield from (message for message in batch if not is_past(message))


def run_symbols(
    sources: Sequence[StoredInput],
    settings: PortfolioSettings,
    figures: Figures,
    *,
    wanted: Mapping[str, dt.date],
    held: Collection[str],
    stored: bool,
    threads: int | None,
    watch: Watcher,
) -> None:
    """Each symbol from its first day, in an engine of its own.

    Its forecasts are whole from its `wanted` date on. `figures` gets the records of the symbols
    that are `held` by a book, or of all if they are to be `stored`.
    """
    work = partial(
        _run_alone,
        settings=settings,
        keep_from=figures.keep_from,
        wanted=wanted,
        held=held,
        stored=stored,
    )
    if len(sources) == 1:
        parts = [work(sources[0], watch=watch)]
    else:
        long = sum(source.days for source in sources) >= _DAYS_WORTH_A_PROCESS
        workers = (threads or cores()) if long else 1
        parts = for_each_symbol(work, sources, workers, watch, "Forecasting")
    for part in parts:
        figures.extend(part)


def _run_alone(
    source: StoredInput,
    *,
    settings: PortfolioSettings,
    keep_from: dt.date,
    wanted: Mapping[str, dt.date],
    held: Collection[str],
    stored: bool,
    watch: Watcher = silently,
) -> Figures:
    symbol, whole_from = source.name, wanted.get(source.name)
    while True:
        engine, figures = CombinedEngine(settings), Figures(keep_from)
        engine.hold([symbol] if symbol in held else [])
        if whole_from:
            engine.simulate_from(whole_from)
        figures.take(run_through(engine, watch(source, "Forecasting", source.rows, row_count), 1))
        collect(engine, figures)
        latest = figures.symbols[symbol].forecast
        if not (latest and whole_from and latest.as_of < whole_from):
            break
        whole_from = latest.as_of  # its last prices were refused
    if not (stored or symbol in held):
        figures.records = {}
    return figures


def enter(engine: CombinedEngine, books: Iterable[Positions]) -> int:
    """How many were too old. A file that grows every night begins with such positions."""
    old = 0
    for book in books:
        try:
            engine.enter(book)
        except Rejection as why:
            if why.reason != "too_old":
                raise
            old += 1
    return old


def collect(engine: CombinedEngine, figures: Figures) -> Work:
    """Take what has changed since the last call."""
    changes = engine.take_changes()
    figures.records |= changes.records
    figures.dropped += changes.work.dropped
    figures.take_symbols(changes.statuses)
    for name, status in engine.take_portfolios().items():
        figures.books.pop(name, None)
        if status:
            figures.books[name] = status
    return changes.work


def run_books(engine: CombinedEngine, figures: Figures, days: int, watch: Watcher) -> None:
    """Publish about so many days of the books, once their symbols are all up to date."""
    batches = chain(engine.run_portfolios(), engine.run_portfolios(engine.portfolios.finish()))
    for events in watch(batches, "Portfolios", days, _days_among):
        figures.take(events)


def _days_among(events: Sequence[PortfolioEvent]) -> int:
    return sum(isinstance(event, PortfolioRisk) for event in events)
