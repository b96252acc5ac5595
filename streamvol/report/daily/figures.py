"""What is kept of the events that an engine gives."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from streamvol.engine.events import DataAlert, Forecast
from streamvol.engine.forecasting.forecaster import FIRST_FORECAST
from streamvol.engine.status import SymbolStatus
from streamvol.portfolio.combined import AnyEvent
from streamvol.portfolio.events import PortfolioAlert, PortfolioRisk
from streamvol.portfolio.status import PortfolioStatus
from streamvol.report.daily.archive import Entry
from streamvol.report.doubts import explain, is_about_data

Days = dict[dt.date, Entry]


class SymbolOutcome(NamedTuple):
    """Unlike a `SymbolStatus`, it is small, and can come back from another process."""

    forecast: Forecast | None  # None if it is quarantined: its last is not one for tomorrow
    quarantined: str | None
    days: int


@dataclass
class Figures:
    """The last word on each symbol and portfolio, and on each of their days from `keep_from`."""

    keep_from: dt.date = dt.date.max
    symbols: dict[str, SymbolOutcome] = field(default_factory=dict)
    books: dict[str, PortfolioStatus] = field(default_factory=dict)
    symbol_days: defaultdict[str, Days] = field(default_factory=lambda: defaultdict(dict))
    book_days: defaultdict[str, Days] = field(default_factory=lambda: defaultdict(dict))
    keep_books: bool = False  # whether `book_days` is filled too
    alerts: defaultdict[str, list[DataAlert]] = field(default_factory=lambda: defaultdict(list))
    book_alerts: list[PortfolioAlert] = field(default_factory=list)
    published: defaultdict[str, set[dt.date]] = field(default_factory=lambda: defaultdict(set))
    amended: set[str] = field(default_factory=set)  # symbols whose earlier days changed
    dropped: Counter[str] = field(default_factory=Counter)
    records: dict[bytes, bytes | None] = field(default_factory=dict)  # of the state, that changed
    notes: list[str] = field(default_factory=list)

    def take(self, events: Iterable[AnyEvent]) -> None:
        for event in events:
            if isinstance(event, Forecast):
                if event.as_of >= self.keep_from:
                    self.symbol_days[event.symbol][event.as_of] = entry_of(event)
            elif isinstance(event, PortfolioRisk):
                self.published[event.portfolio].add(event.as_of)
                if self.keep_books:
                    self.book_days[event.portfolio].pop(event.as_of, None)
                    if event.status != "withdrawn":
                        self.book_days[event.portfolio][event.as_of] = entry_of(event)
            elif isinstance(event, DataAlert) and is_about_data(event):
                self.alerts[event.symbol].append(event)
                self.amended.update([event.symbol] * (event.kind == "amended"))
            elif isinstance(event, PortfolioAlert):
                self.book_alerts.append(event)

    def take_symbols(self, statuses: Mapping[str, SymbolStatus | None]) -> None:
        for symbol, status in statuses.items():
            self.symbols.pop(symbol, None)
            if status:
                forecast = None if status.quarantined else status.forecast
                days = len(status.history)
                self.symbols[symbol] = SymbolOutcome(forecast, status.quarantined, days)
                # A revision may have mended what a stored alert speaks of.
                stored = status.recent_alerts if forecast and not forecast.revision else ()
                known = self.alerts[symbol]
                known += (a for a in stored if is_about_data(a) and a not in known)

    def extend(self, other: "Figures") -> None:
        """With those of other symbols."""
        self.symbols |= other.symbols
        self.symbol_days |= other.symbol_days
        self.alerts |= other.alerts
        self.dropped += other.dropped
        self.records |= other.records

    def dropped_notes(self) -> list[str]:
        return [f"dropped as {why}: {count:,}" for why, count in sorted(self.dropped.items())]

    def symbol_notes(self, symbols: Iterable[str]) -> Iterator[str]:
        for symbol in sorted(symbols):
            forecast, quarantined, days = self.symbols[symbol]
            if quarantined:
                yield f"{symbol!r} is quarantined: {quarantined}"
            elif forecast is None:
                needed = FIRST_FORECAST + 1
                yield f"{symbol!r} has {days} of the {needed} days that a forecast needs"
            else:
                alerts = self.alerts[symbol]
                latest = (alert.detail for alert in alerts if alert.as_of == forecast.as_of)
                details = (explain(warning, alerts) for warning in forecast.warnings)
                yield from (f"{symbol!r}: {text}" for text in dict.fromkeys((*details, *latest)))


def entry_of(event: Forecast | PortfolioRisk) -> Entry:
    name = event.symbol if isinstance(event, Forecast) else event.portfolio
    return Entry.of(name, event.as_of, event.id, event.to_json())
