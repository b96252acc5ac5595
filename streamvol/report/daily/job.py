"""One run of `forecast` or `risk`, from nothing or from a state folder."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import msgspec

from streamvol.engine.driver import run_through
from streamvol.errors import InputError
from streamvol.market.messages import Input
from streamvol.market.times import to_day
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.requirements import factors_of
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.view import BookView
from streamvol.progress import Watcher, silently
from streamvol.report.by_symbol import all_together, by_symbol, only, row_count, shared_spill
from streamvol.report.daily import run
from streamvol.report.daily import settings as remembered
from streamvol.report.daily.archive import Archive, Entry, Kind
from streamvol.report.daily.changes import Differences, Stored
from streamvol.report.daily.figures import Figures, entry_of
from streamvol.state_folder import StateFolder

_ARCHIVED = dt.timedelta(days=366)  # of the forecasts in a folder's first history
_CAUSES_SHOWN = 16
_PARTS = ("holdings", "limit", "limits", "currency")


@dataclass(frozen=True)
class Plan:
    """What a run is for, and what it may do to a state folder."""

    state: Path | None = None
    has_input: bool = True  # without any, the folder is only read
    restate: bool = False
    new_settings: bool = False
    history: bool = False  # whether every day's figures are wanted
    only_books: bool = False  # whether the symbols' own forecasts are of no interest
    threads: int | None = None
    watch: Watcher = silently


@contextmanager
def opened(plan: Plan, settings: PortfolioSettings) -> Iterator["Job"]:
    """A folder that is to be written to stays locked meanwhile."""
    with ExitStack() as stack:
        folder = StateFolder(plan.state) if plan.state else None
        if not plan.has_input and not (folder and folder.exists()):
            where = f"there is no state in {plan.state}" if folder else "no --state folder"
            raise InputError(f"nothing to report: no prices were given, and {where}")
        if folder and plan.has_input:
            stack.enter_context(folder)
        yield Job(plan, settings, folder)


class Job:
    """Call `advance` with any input, read `figures` and `engine`, and then call `store`."""

    def __init__(self, plan: Plan, given: PortfolioSettings, folder: StateFolder | None) -> None:
        self.plan, self._folder = plan, folder
        self.archive = Archive(plan.state) if plan.state else None
        self.unarchived: dict[Kind, list[Entry]] = {}
        self.figures = Figures(keep_books=plan.history)
        records = folder.load() if folder else {}
        stored = remembered.stored(records)
        self.settings = self._settle(stored, given)
        # Whether what was reported before still applies.
        self.as_stored = not stored or stored.model_dump() == self.settings.model_dump()
        self.engine = CombinedEngine(self.settings)
        self.engine.restore(records)
        run.collect(self.engine, self.figures)
        self.figures.records |= remembered.remember(records, self.settings)[0]
        self._before = {name: outcome.forecast for name, outcome in self.figures.symbols.items()}
        if plan.has_input and not stored:
            self._check_periods()

    def advance(
        self, messages: Iterable[Input], books: Sequence[Positions], trades: Sequence[Holding] = ()
    ) -> None:
        """Take in prices and positions. `trades` are those that a what-if will try."""
        engine, figures, plan = self.engine, self.figures, self.plan
        held = {symbol for book in books for symbol in factors_of(book, self.settings)}
        if not (figures.symbols or figures.books):
            self._begin(messages, books, held | self.factors_of(trades, books))
            return
        stored = Stored(engine, figures)
        last_days = run.LastDays(self.settings)
        with shared_spill() as spill:
            source = all_together(run.without_repeats(engine, last_days.noting(messages)), spill)
            last = last_days.found()
            figures.keep_from = dt.date.min if plan.history else self._archived_from(last)
            if not plan.history and (new := last.keys() - figures.symbols.keys()):
                earliest = min((last[symbol] for symbol in new), default=dt.date.max)
                known = (each.as_of for each in self._before.values() if each)
                engine.simulate_from(min((earliest, *known)) - run.MARGIN)
            self._enter((self._dated(book, last) for book in books), last)
            watched = plan.watch(source, "Forecasting", source.rows, row_count)
            figures.take(run_through(engine, watched, plan.threads))
        run.collect(engine, figures)
        del figures.dropped["too_old"]  # the whole file again begins before what is kept
        self._allow(stored.differences())

    def factors_of(self, trades: Sequence[Holding], books: Sequence[Positions]) -> set[str]:
        """The symbols that trades need, in whichever book they are tried."""
        if not trades:
            return set()
        stored = map(self.engine.portfolios.positions_of, self.figures.books)
        currencies = {book.currency for book in chain(books, stored) if book}
        tried = (Positions("", None, tuple(trades), currency=code) for code in currencies)
        return {symbol for book in tried for symbol in factors_of(book, self.settings)}

    def view(self, portfolio: str, date: dt.date) -> BookView:
        view = self.engine.portfolios.view(portfolio, date)
        assert view is not None
        return view

    def store(self) -> None:
        """The archive first: after a crash between the two, the next run adds the same again."""
        if not (self._folder and self.archive and self.plan.has_input):
            return
        entries: list[Entry] = []
        for symbol, outcome in self.figures.symbols.items():
            before, latest = self._before.get(symbol), outcome.forecast
            # A day that an earlier run ended on stays as that run reported it.
            days = self.figures.symbol_days[symbol].items()
            after = before.as_of if before else dt.date.min
            entries += (
                e for date, e in days if after < date and not (latest and latest.id == e.id)
            )
            if latest and latest != before:
                entries.append(entry_of(latest))
        self.archive.add({**self.unarchived, "forecast": entries})
        self._folder.commit(self.figures.records)

    def _begin(self, messages: Iterable[Input], books: Sequence[Positions], held: set[str]) -> None:
        """With nothing stored, the symbols can be shared among processes."""
        figures, plan, settings = self.figures, self.plan, self.settings
        if plan.only_books and not plan.state:
            messages = only(held.union(settings.input_symbols), messages)
        last_days = run.LastDays(settings)
        with shared_spill() as spill:
            sources = by_symbol(last_days.noting(messages), spill, settings)
            last = last_days.found()
            if plan.history or plan.state:
                figures.keep_from = dt.date.min if plan.history else self._archived_from(last)
            run.run_symbols(
                sources,
                settings,
                figures,
                wanted={} if plan.history else {s: day - run.MARGIN for s, day in last.items()},
                held=held,
                stored=bool(plan.state),
                threads=plan.threads,
                watch=plan.watch,
            )
        if books:
            self.engine.restore({key: value for key, value in figures.records.items() if value})
            self._enter(books, {})
            longest = max((source.days for source in sources if source.name in held), default=0)
            run.run_books(self.engine, figures, longest * len(self.engine.portfolios), plan.watch)
            run.collect(self.engine, figures)

    def _enter(self, books: Iterable[Positions], coming: Mapping[str, dt.date]) -> None:
        """Only the days on which a book may end are computed in full."""
        if old := run.enter(self.engine, books):
            self.figures.notes.append(f"dated positions that are too old to revise: {old:,}")
        if self.plan.history:
            return
        portfolios, outcomes = self.engine.portfolios, self.figures.symbols
        last = {s: each.forecast.as_of for s, each in outcomes.items() if each.forecast}
        last |= {symbol: max(day, last.get(symbol, day)) for symbol, day in coming.items()}
        ends = []
        for book in filter(None, map(portfolios.positions_of, portfolios.names)):
            if days := [last[symbol] for symbol in book.symbols if symbol in last]:
                ends.append(max(days))
        if ends:
            portfolios.detail_from = to_day(min(ends) - run.MARGIN * bool(coming))

    def _dated(self, book: Positions, last: Mapping[str, dt.date]) -> Positions:
        """Positions with no date that come with new prices are those of the newest close."""
        status = self.figures.books.get(book.portfolio)
        if book.date or not (status and status.latest):
            return book
        newest = max((last[symbol] for symbol in book.symbols if symbol in last), default=None)
        if newest is None and not book.symbols:
            newest = max(last.values(), default=None)
        held = self.engine.portfolios.positions_of(book.portfolio)
        unchanged = held and all(getattr(held, part) == getattr(book, part) for part in _PARTS)
        if unchanged or newest is None or newest <= status.latest.as_of:
            return book
        return msgspec.structs.replace(book, date=newest)

    def _archived_from(self, last: Mapping[str, dt.date]) -> dt.date:
        return max(last.values(), default=dt.date.max) - _ARCHIVED

    def _settle(
        self, stored: PortfolioSettings | None, given: PortfolioSettings
    ) -> PortfolioSettings:
        if stored is None or not self.plan.has_input:
            return remembered.overlaid(stored, given)
        notes, lost = self.figures.notes, remembered.lost(stored, given)
        if lost and not remembered.given(given):
            notes.append(f"No settings were given, so those stored in {self.plan.state} apply")
            return stored
        if lost and not self.plan.new_settings:
            raise self._refusal("other settings than the stored ones", lost, "--new-settings")
        notes += (f"Setting {change}" for change in lost)
        notes += (f"Setting {change} is new" for change in remembered.added(stored, given))
        return given

    def _check_periods(self) -> None:
        """A folder may be older than the record of its settings. Its figures still show some."""
        for symbol, forecast in self._before.items():
            wanted = (1, *self.settings.for_symbol(symbol).risk_days)
            for risk in forecast.risk if forecast and not self.plan.new_settings else ():
                if risk.days not in wanted:
                    lost = [f"risk_days leaves out the {risk.days} days that {symbol!r} has"]
                    raise self._refusal("other settings than the last", lost, "--new-settings")

    def _allow(self, found: Differences) -> None:
        if found.restates and not self.plan.restate:
            cure = "Positions that change from today on need today's date, or none"
            causes = [*found.history, *found.positions, *[cure] * bool(found.positions)]
            raise self._refusal("a change to days that were published", causes, "--restate")
        if found.lost_limits and not self.plan.new_settings:
            raise self._refusal("books without their limits", found.lost_limits, "--new-settings")
        self.figures.notes += found.sentences()

    def _refusal(self, what: str, causes: Sequence[str], flag: str) -> InputError:
        shown = list(causes[:_CAUSES_SHOWN])
        if more := len(causes) - len(shown):
            shown.append(f"and {more:,} more")
        lines = "".join(f"\n  {cause}" for cause in shown)
        return InputError(
            f"this run brings {what}:{lines}\n"
            f"Nothing in {self.plan.state} was changed. If this is meant, run again with {flag}."
        )
