"""Run prices through the engine as `replay` does, and keep its last word on each day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from streamvol.engine.driver import cores, run_through
from streamvol.engine.events import DataAlert, Forecast
from streamvol.engine.forecasting.forecaster import FIRST_FORECAST
from streamvol.engine.status import SymbolStatus
from streamvol.errors import InputError
from streamvol.event_reader import parse_event
from streamvol.market.messages import Input
from streamvol.portfolio.combined import AnyMessage, CombinedEngine
from streamvol.portfolio.events import PortfolioRisk
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.status import PortfolioStatus
from streamvol.progress import Watcher, silently
from streamvol.report.by_symbol import (
    StoredInput,
    all_together,
    by_symbol,
    for_each_symbol,
    row_count,
    shared_spill,
)
from streamvol.report.doubts import explain, is_about_data

_DAYS_WORTH_A_PROCESS = 10_000  # each worker first loads the kernels, which takes seconds
_Days = dict[dt.date, bytes | None]


@dataclass
class LatestFigures:
    """The events of each symbol and then each portfolio, oldest first, and notes about them."""

    lines: list[bytes] = field(default_factory=list)  # JSON, which is a fraction of an event's size
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    failed: bool = False  # whether a symbol is quarantined

    def events(self) -> Iterator[Forecast | PortfolioRisk]:
        events = map(parse_event, self.lines)
        return (event for event in events if isinstance(event, Forecast | PortfolioRisk))

    def add(self, days: _Days, latest: Forecast | PortfolioRisk | None) -> None:
        """Every day of one symbol or portfolio or, if those were not kept, its latest."""
        if days:
            self.lines += filter(None, (days[day] for day in sorted(days)))
        elif latest:
            self.lines.append(latest.to_json())

    def sentences(self) -> list[str]:
        return [*(f"dropped as {w}: {n:,}" for w, n in sorted(self.dropped.items())), *self.notes]

    def extend(self, other: "LatestFigures") -> None:
        self.lines += other.lines
        self.notes += other.notes
        self.dropped += other.dropped
        self.failed |= other.failed


def publish(
    messages: Iterable[Input],
    positions: Sequence[Positions],
    settings: PortfolioSettings,
    history: bool,
    threads: int | None,
    watch: Watcher,
) -> LatestFigures:
    """The latest forecasts or, with `history`, the last revision of every day's."""
    work = partial(_run, positions=positions, settings=settings, history=history)
    with shared_spill() as spill:
        sources = [all_together(messages, spill)] if positions else by_symbol(messages, spill)
        if len(sources) == 1:
            parts = [work(sources[0], threads=threads, watch=watch)]
        else:
            long = sum(source.days for source in sources) >= _DAYS_WORTH_A_PROCESS
            workers = (threads or cores()) if long else 1
            parts = for_each_symbol(work, sources, workers, watch, "Forecasting")
    published = LatestFigures()
    for part in parts:
        published.extend(part)
    if not published.lines and not published.failed:
        causes = "; ".join(published.sentences()[:3]) or "the data holds no prices"
        raise InputError(f"nothing to forecast: {causes}")
    return published


def _run(
    source: StoredInput,
    positions: Sequence[Positions],
    settings: PortfolioSettings,
    history: bool,
    threads: int | None = 1,
    watch: Watcher = silently,
) -> LatestFigures:
    engine = CombinedEngine(settings)
    inputs: Iterable[AnyMessage] = chain(
        positions, watch(source, "Forecasting", source.rows, row_count)
    )
    symbol_days: defaultdict[str, _Days] = defaultdict(dict)
    book_days: defaultdict[str, _Days] = defaultdict(dict)
    alerts: defaultdict[str, list[DataAlert]] = defaultdict(list)
    for event in run_through(engine, inputs, threads):
        if isinstance(event, DataAlert) and is_about_data(event):
            alerts[event.symbol].append(event)
        elif history and isinstance(event, Forecast):
            symbol_days[event.symbol][event.as_of] = event.to_json()
        elif history and isinstance(event, PortfolioRisk):
            withdrawn = event.status == "withdrawn"
            book_days[event.portfolio][event.as_of] = None if withdrawn else event.to_json()

    changes, books = engine.take_changes(), engine.take_portfolios()
    published = LatestFigures(dropped=changes.work.dropped)
    for status in sorted(filter(None, changes.statuses.values()), key=lambda each: each.symbol):
        # A quarantined symbol's last forecast is not one for tomorrow.
        published.add(symbol_days[status.symbol], None if status.quarantined else status.forecast)
        published.notes += _symbol_notes(status, alerts[status.symbol])
        published.failed |= bool(status.quarantined)
    for book in sorted(filter(None, books.values()), key=lambda each: each.portfolio):
        published.add(book_days[book.portfolio], book.latest)
        published.notes += _book_notes(book, positions)
    return published


def _symbol_notes(status: SymbolStatus, alerts: list[DataAlert]) -> Iterator[str]:
    name, forecast = repr(status.symbol), status.forecast
    if status.quarantined:
        yield f"{name} is quarantined: {status.quarantined}"
    elif forecast is None:
        days, needed = len(status.history), FIRST_FORECAST + 1
        yield f"{name} has {days} of the {needed} days that a forecast needs"
    else:
        latest = (alert.detail for alert in alerts if alert.as_of == forecast.as_of)
        details = (explain(warning, alerts) for warning in forecast.warnings)
        yield from (f"{name}: {detail}" for detail in dict.fromkeys((*details, *latest)))


def _book_notes(status: PortfolioStatus, positions: Sequence[Positions]) -> Iterator[str]:
    name, latest = f"Portfolio {status.portfolio!r}", status.latest
    dates = [book.date for book in positions if book.portfolio == status.portfolio and book.date]
    if dates and (latest is None or max(dates) > latest.as_of):
        yield (
            f"{name}: its positions of {max(dates)} are not used, because its members have no "
            "price from that day on. Date them at the last close, or give them no date"
        )
    elif latest is None:
        yield f"{name} has no figures: none of its members has a forecast"
    if latest:
        alerts = (alert for alert in status.recent_alerts if alert.as_of == latest.as_of)
        yield from (f"{name}: {alert.detail}" for alert in alerts)
        if latest.missing:
            yield (
                f"{name}: {latest.missing_share:.0%} of it has no forecast, and is not in its VaR: "
                + ", ".join(map(repr, latest.missing))
            )
