"""A job's books as reports, which go into its folder's archive and come back from it."""

import datetime as dt
import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from streamvol.engine.state.format import pack, unpack
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Input
from streamvol.market.patterns import first_match
from streamvol.market.times import to_day
from streamvol.portfolio.events import PortfolioRisk
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.requirements import factors_of
from streamvol.portfolio.status import PortfolioStatus
from streamvol.portfolio.view import PositionRisk
from streamvol.report.by_symbol import until
from streamvol.report.daily import fail_on
from streamvol.report.daily import settings as remembered
from streamvol.report.daily.archive import Entry
from streamvol.report.daily.job import Job
from streamvol.report.risk.books import held_by
from streamvol.report.risk.content import (
    BookReport,
    FactorRow,
    InputFile,
    PositionRow,
    PreviousDay,
    RunRecord,
    Track,
)
from streamvol.report.risk.tidy import GREEKS
from streamvol.report.risk.verdict import money_of
from streamvol.version import __version__

_TRACK_DAYS = 250
_EVERY_DAY = 100_000


@dataclass
class Gathered:
    books: list[BookReport] = field(default_factory=list)
    runs: list[RunRecord] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)  # why a book has no figures, or old ones
    notes: list[str] = field(default_factory=list)

    def sentences(self) -> list[str]:
        return [*self.absent.values(), *self.notes]

    def findings(self, calendars: Calendars, now: int) -> list[fail_on.Finding]:
        each = (fail_on.of_book(book.event, book.alerts, calendars, now) for book in self.books)
        return [*(("missing", name) for name in self.absent), *chain.from_iterable(each)]


def input_files(**roles: object) -> list[InputFile]:
    """With their checksums. Each role is a path, a list of them, other data, or None."""
    files = []
    for role, given in roles.items():
        paths = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            files += [InputFile(role, f"a {type(given).__name__}")] * (given is not None)
            continue
        for path in (Path(str(each)) for each in paths):
            if not path.is_file():
                files.append(InputFile(role, str(path)))
                continue
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            files.append(InputFile(role, str(path), path.stat().st_size, digest))
    return files


def books_of(
    job: Job,
    messages: Iterable[Input],
    books: Sequence[Positions],
    inputs: Sequence[InputFile],
    as_of: dt.date | None,
    trades: Sequence[Holding] = (),
) -> Gathered:
    """Take in any input, and report each book's last day up to `as_of`."""
    plan = job.plan
    if as_of and not plan.state:  # the past day is the last of an input that ends there
        messages = until(messages, as_of, Calendars(job.settings))
        books = held_by(as_of, books)
    if plan.has_input:
        job.advance(messages, books, trades)
    found = _conclude(job, inputs) if plan.has_input else None
    if found is None or (as_of and plan.state):
        found = _recall(job, as_of)
    absent = (
        name for name in sorted(job.settings.input_symbols) if name not in job.figures.symbols
    )
    found.notes += (
        f"{name!r} is set as `implied` or `leader`, and has no prices" for name in absent
    )
    found.notes += (
        f"The limits of {name!r} bound nothing: no portfolio has that name"
        for name in job.settings.limits
        if not any(first_match(book, [name]) for book in job.figures.books)
    )
    found.notes[:0] = *job.figures.dropped_notes(), *job.figures.notes
    return found


def _conclude(job: Job, inputs: Sequence[InputFile]) -> Gathered:
    """The latest day of every book, after a run with input. What is new awaits `Job.store`."""
    run, found, entries = _run_record(job, inputs), Gathered(), []
    packed = pack(run)
    name = hashlib.sha256(packed).hexdigest()[:16]
    statuses = sorted(job.figures.books.values(), key=lambda status: status.portfolio)
    for status in job.plan.watch(statuses, "Reporting", len(statuses), lambda _: 1):
        if dates := status.track(1).dates:
            book = replace(_computed(job, status, dates[0]), run=name)
            archived = _archived(job, status.portfolio, dates[0])
            if archived and archived.event == book.event:
                book = archived
            elif job.archive:
                entries.append(Entry.of(book.name, dates[0], book.event.id, pack(book)))
            found.books.append(book)
        found.absent |= _why_absent(job, status)
    if job.archive and entries:
        job.unarchived = {"run": [Entry.of(name, dt.date.min, name, packed)], "portfolio": entries}
    found.runs = [run] * any(book.run == name for book in found.books) or _runs(job, found.books)
    return found


def _recall(job: Job, as_of: dt.date | None) -> Gathered:
    """Each book's last day up to a date: as it was reported, or else from the state."""
    found, last = Gathered(), as_of or dt.date.max
    for name, status in sorted(job.figures.books.items()):
        day = max((date for date in status.track(_EVERY_DAY).dates if date <= last), default=None)
        book = _archived(job, name, last) if job.as_stored else None
        if book is None or (day and book.event.as_of < day):
            book = _computed(job, status, day) if day else None
        elif not as_of and status.latest and status.latest.id != book.event.id:
            book = _computed(job, status, day) if day else None  # another command has revised it
        if not book:
            never = {name: f"Portfolio {name!r} has no day up to {as_of}"}
            found.absent |= never if as_of else _why_absent(job, status)
            continue
        found.books.append(book)
        found.notes += _differences(book, status)
    found.runs = _runs(job, found.books) or [_run_record(job, [], factors=not as_of)]
    return found


def _differences(book: BookReport, status: PortfolioStatus) -> Iterator[str]:
    event, money, stored = book.event, money_of(book), status.published.on(to_day(book.event.as_of))
    name = f"Portfolio {book.name!r}"
    if not (stored and book.main):
        return
    if book.run and stored.revision != event.revision:
        now = "withdrawn" if stored.withdrawn else f"revised, to a VaR of {money(stored.var)}"
        yield f"{name} is shown as it was reported. That day has since been {now}"
    elif not book.run and money(stored.var) != money(book.main.var):
        yield f"{name} was computed again, and differs: its published VaR was {money(stored.var)}"


def _why_absent(job: Job, status: PortfolioStatus) -> dict[str, str]:
    name, dates = status.portfolio, status.track(1).dates
    held = job.engine.portfolios.positions_of(name)
    failed = [a for a in job.figures.book_alerts if (a.portfolio, a.kind) == (name, "failed")]
    if failed:
        why = f", {failed[-1].as_of}: {failed[-1].detail}"
    elif held and held.date and (not dates or held.date > dates[0]):
        why = (
            f": its positions of {held.date} are not used, because its symbols have no price "
            "from that day on. Date them at the last close, or give them no date"
        )
    else:
        why = "" if dates else " has no figures: none of its symbols has a forecast"
    return {name: f"Portfolio {name!r}{why}"} if why else {}


def _archived(job: Job, name: str, date: dt.date) -> BookReport | None:
    entry = job.archive and job.archive.latest("portfolio", name, date)
    return unpack(entry.id.encode(), entry.content, BookReport) if entry else None


def _runs(job: Job, books: Iterable[BookReport]) -> list[RunRecord]:
    names = dict.fromkeys(book.run for book in books if book.run)
    entries = (job.archive and job.archive.latest("run", name, dt.date.max) for name in names)
    return [unpack(entry.id.encode(), entry.content, RunRecord) for entry in entries if entry]


def _computed(job: Job, status: PortfolioStatus, date: dt.date) -> BookReport:
    name = status.portfolio
    view, track = job.view(name, date), status.track(_EVERY_DAY)
    end = track.dates.index(date) + 1
    recent = slice(max(end - _TRACK_DAYS, 0), end)
    before = job.view(name, track.dates[end - 2]).event() if end > 1 else None
    raised = (*status.recent_alerts, *job.figures.book_alerts)
    alerts = {a.id: a for a in raised if (a.portfolio, a.as_of) == (name, date)}
    event = view.event()
    main = event.daily_risk(event.level)
    # A revision may have mended what an alert of its day spoke of, such as lost positions.
    standing = [a for a in alerts.values() if not (a.var and main and main.var > 2 * a.var)]
    return BookReport(
        event,
        _previous(before) if before else None,
        list(map(_position, view.positions())),
        standing,
        Track(track.dates[recent], track.pnl[recent].tolist(), track.var[recent].tolist()),
    )


def _previous(event: PortfolioRisk) -> PreviousDay:
    main = event.daily_risk(event.level)
    var, es = (main.var, main.es) if main else (None, None)
    return PreviousDay(event.as_of, var, es, event.volatility, event.value)


def _position(each: PositionRisk) -> PositionRow:
    held = each.holding
    return PositionRow(
        held_in=each.book,
        position=held.label,
        symbol=held.symbol or None,
        value=each.value if each.measured else None,
        contribution=each.es if each.measured else None,
        type=held.type,
        quantity=held.quantity,
        price_currency=held.currency,
        market_value=each.market_value if each.measured else None,
        greeks={name: getattr(each.greeks, name) for name in GREEKS} if each.measured else {},
        tags=each.tags,
    )


def _run_record(job: Job, inputs: Sequence[InputFile], factors: bool = True) -> RunRecord:
    settings, portfolios, outcomes = job.settings, job.engine.portfolios, job.figures.symbols
    books = filter(None, map(portfolios.positions_of, portfolios.names if factors else ()))
    symbols = sorted({symbol for book in books for symbol in factors_of(book, settings)})
    forecasts = (outcomes[symbol].forecast for symbol in symbols if symbol in outcomes)
    return RunRecord(
        __version__,
        remembered.flattened(settings.model_dump(mode="json", by_alias=True)),
        list(remembered.flattened(remembered.given(settings))),
        list(inputs),
        [
            FactorRow(
                f.symbol,
                f.as_of,
                f.observed.close,
                f.returns,
                f.model,
                f.status,
                f.volatility_annualized,
                f.id,
            )
            for f in forecasts
            if f
        ],
        list(job.figures.notes),
    )
