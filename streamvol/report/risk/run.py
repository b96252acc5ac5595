"""`streamvol.risk`, and the steps that it shares with the command."""

import datetime as dt
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamvol.errors import InputError
from streamvol.market.messages import Input
from streamvol.portfolio.events import Group
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.view import BookView
from streamvol.portfolio.wording import listed
from streamvol.progress import on_stderr, silently
from streamvol.report.daily.job import Job, Plan, opened
from streamvol.report.daily.settings import settings_among, with_settings
from streamvol.report.inputs import as_date, as_inputs, as_trades, check_threads
from streamvol.report.risk import gather
from streamvol.report.risk.books import (
    Nested,
    Trades,
    by_taker,
    chosen,
    grouped_by,
    innermost,
    trades_of,
    with_firm,
    with_trades,
)
from streamvol.report.risk.content import BookReport, InputFile, RunRecord
from streamvol.report.risk.remote import Service
from streamvol.report.risk.result import RiskReport
from streamvol.report.risk.terms import terms_taken, with_held_terms


@dataclass(frozen=True)
class Question:
    """Each field is the flag of that name."""

    as_of: dt.date | None = None
    portfolio: Sequence[str] = ()
    by: Sequence[str] = ()
    firm: str | None = None
    trades: Trades = field(default_factory=dict)


def risk(
    prices: Any = None,
    positions: Any = None,
    *,
    by: str | Sequence[str] = (),
    trades: Any = None,
    portfolio: str | Sequence[str] = (),
    firm: str | None = None,
    state: str | os.PathLike[str] | None = None,
    as_of: dt.date | str | None = None,
    restate: bool = False,
    new_settings: bool = False,
    symbol: str | None = None,
    threads: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> RiskReport:
    """The whole report of some books: VaR and ES, why they moved, limits, stress and groups.

    `prices` is anything that `forecast` takes. `positions` and `trades` are a path, a frame, a
    Series, a dict of quantities, or positions messages. The other arguments are the flags of
    `streamvol risk`, and further keywords are settings or the flags that read files.

    >>> closes = [100 + day % 2 for day in range(30)]
    >>> report = risk(closes, {"X": 1000}, symbol="X", bank="EWMA")
    >>> report.books[["value", "pnl"]]
          value     pnl
    0  101000.0  1000.0
    """
    check_threads(threads)
    if positions is None and state is None:
        raise InputError("give positions, or the state folder that holds them")
    tried = {} if trades is None else trades_of(as_trades(trades, settings), trades)
    question = Question(as_date(as_of, "as_of"), _listed(portfolio), _listed(by), firm, tried)
    plan = Plan(
        state=None if state is None else Path(state),
        has_input=prices is not None or positions is not None,
        restate=restate,
        new_settings=new_settings,
        only_books=True,
        threads=threads,
        watch=on_stderr if progress else silently,
    )
    inputs = gather.input_files(prices=prices, positions=positions)
    with opened(plan, settings_among(settings)) as job:
        keywords = with_settings(settings, job.settings) | {"positions": positions}
        _, books, messages = as_inputs(prices, keywords, symbol, known=job.figures.symbols)
        report = answer(job, messages, books, inputs, question)
    for sentence in report._found.sentences():
        warnings.warn(sentence, stacklevel=2)
    return report


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def answer(
    job: Job,
    messages: Iterable[Input],
    books: Sequence[Positions],
    inputs: Sequence[InputFile],
    question: Question,
) -> RiskReport:
    """Nothing is stored unless the whole question can be answered."""
    stored = _stored(job) if job.plan.has_input else {}
    given = {book.portfolio for book in books} if stored else set()
    if given and (kept := [n for n, b in stored.items() if n not in given and b.symbols]):
        job.figures.notes.append(
            f"No positions were given for {listed(kept)}: the stored ones apply"
        )
    if question.firm and (job.plan.has_input or question.firm not in job.figures.books):
        books = with_firm(question.firm, books, stored)
    trades = [held for holdings in question.trades.values() for held in holdings]
    found = gather.books_of(job, messages, books, inputs, question.as_of, trades)
    if not found.books:
        causes = [*found.absent.values(), *job.figures.symbol_notes(job.figures.symbols)][:3]
        raise InputError(f"nothing to report: {'; '.join(causes) or 'give --positions'}")

    missing = {symbol for book in found.books for symbol in book.event.missing}
    if not question.as_of:
        found.notes += job.figures.symbol_notes(missing & job.figures.symbols.keys())

    def view(book: BookReport) -> BookView:
        return job.view(book.name, book.event.as_of)

    days = {book.name: book for book in found.books}
    if question.trades:
        typed = by_taker(found.books, question.trades, question.portfolio)
        tried = with_held_terms(typed, _stored(job))
        found.notes += terms_taken(typed, tried)
        job.engine.hold(job.factors_of([each for own in tried.values() for each in own], books))
        found.books = with_trades(
            found.books, tried, lambda name, holdings: view(days[name]).what_if(holdings)
        )
    tags = _narrow(found, question, lambda book, tags: innermost(view(book), tags))
    job.store()
    return RiskReport(found, tags, view, "levels" in job.settings.model_fields_set)


def _stored(job: Job) -> dict[str, Positions]:
    """Each book's last message."""
    messages = map(job.engine.portfolios.positions_of, sorted(job.figures.books))
    return {book.portfolio: book for book in messages if book}


def ask(service: Service, question: Question) -> RiskReport:
    books, absent = service.books([] if question.trades else question.portfolio)
    if question.trades:
        named = [*question.portfolio, *filter(None, question.trades)]
        if others := [name for name in named if name not in {book.name for book in books}]:
            books = list({b.name: b for b in (*books, *service.books(others)[0])}.values())
        tried = by_taker(books, question.trades, question.portfolio)
        books = with_trades(books, tried, service.what_if)
    if not books:
        raise InputError(
            f"nothing to report: {next(iter(absent.values()), 'it holds no portfolio')}"
        )
    versions = dict.fromkeys(book.event.source.version for book in books if book.event.source)
    found = gather.Gathered(books, list(map(RunRecord, versions)), absent)

    def unnested(book: BookReport, tags: Sequence[str]) -> Sequence[Group]:
        if len(tags) > 1:
            raise InputError("--by: a service gives the groups of one tag at a time")
        return ()

    return RiskReport(found, _narrow(found, question, unnested), None)


def _narrow(found: gather.Gathered, question: Question, nested: Nested) -> list[str] | None:
    """To the books and groups that were asked for. A what-if keeps the parents that it moves."""
    moved = [book.name for book in found.books if book.event.what_if]
    if question.portfolio:
        wanted = {book.name for book in chosen(found.books, question.portfolio)}.union(moved)
        found.books, found.absent = [book for book in found.books if book.name in wanted], {}
    found.books = chosen(found.books, ())
    if not question.by:
        return None
    found.books, tags = grouped_by(found.books, question.by, nested)
    return tags
