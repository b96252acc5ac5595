"""The events that `forecast` prints, from a daily job."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from streamvol.engine.events import Forecast
from streamvol.errors import InputError
from streamvol.event_reader import parse_event
from streamvol.market.messages import Input
from streamvol.market.times import to_date
from streamvol.portfolio.events import PortfolioRisk
from streamvol.portfolio.positions.message import Positions
from streamvol.report.daily.archive import Entry
from streamvol.report.daily.figures import entry_of
from streamvol.report.daily.job import Job
from streamvol.report.risk import gather
from streamvol.report.risk.content import InputFile
from streamvol.report.risk.verdict import points_of


@dataclass
class LatestFigures:
    """The events of each symbol and then each portfolio, oldest first, and notes about them."""

    books: gather.Gathered
    symbols: dict[str, Forecast | None] = field(default_factory=dict)  # the last of each
    entries: list[Entry] = field(default_factory=list)  # a fraction of their events' size
    notes: list[str] = field(default_factory=list)
    failed: bool = False  # whether a symbol is quarantined

    def events(self) -> Iterator[Forecast | PortfolioRisk]:
        events = (parse_event(entry.content) for entry in self.entries)
        return (event for event in events if isinstance(event, Forecast | PortfolioRisk))


def latest_figures(
    job: Job,
    messages: Iterable[Input],
    books: Sequence[Positions],
    inputs: Sequence[InputFile],
    as_of: dt.date | None,
) -> LatestFigures:
    """The latest forecasts or, if the job is for the history, each day's last revision."""
    figures, plan = job.figures, job.plan
    if plan.history and plan.state:
        raise InputError("--history runs whole files from their first day, so it takes no --state")
    found = LatestFigures(gather.books_of(job, messages, books, inputs, as_of))
    job.store()
    past = as_of if plan.state else None
    for symbol, outcome in sorted(figures.symbols.items()):
        forecast = outcome.forecast
        if past and not (forecast and forecast.as_of <= past):
            forecast = _archived(job, symbol, past)
            found.notes += [f"{symbol!r}: no forecast of {past} is archived"] * (not forecast)
        found.symbols[symbol] = forecast
        found.failed |= bool(outcome.quarantined)
        days = figures.symbol_days[symbol] if plan.history else {}
        found.entries += [days[day] for day in sorted(days)] or map(
            entry_of, filter(None, [forecast])
        )
    found.notes += figures.symbol_notes(() if past else figures.symbols)
    for book in found.books.books:
        days = figures.book_days[book.name]
        found.entries += [days[day] for day in sorted(days)] or [entry_of(book.event)]
        details = (sentence for _, tone, sentence in points_of(book) if tone != "neutral")
        found.notes += (f"Portfolio {book.name!r}: {sentence}" for sentence in details)
    found.notes += found.books.sentences()
    if not found.entries and not found.failed:
        causes = "; ".join(found.notes[:3]) or "the data holds no prices"
        raise InputError(f"nothing to forecast: {causes}")
    return found


def _archived(job: Job, symbol: str, date: dt.date) -> Forecast | None:
    """None unless it is of the symbol's last day up to the date."""
    entry = job.archive and job.archive.latest("forecast", symbol, date)
    history = job.engine.history(symbol)
    days = map(to_date, history.days().tolist()) if history else ()
    if not entry or any(entry.date < day <= date for day in days):
        return None
    return Forecast.model_validate_json(entry.content)
