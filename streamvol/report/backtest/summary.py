"""The short report: the verdict, the few tables that back it, and the two main charts."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from streamvol.models.names import ENSEMBLE
from streamvol.report import charts
from streamvol.report.backtest import layout
from streamvol.report.backtest.evaluation import Evaluation, Skipped
from streamvol.report.backtest.recording import CRITERIA, SELECTED
from streamvol.report.backtest.yardsticks import EWMA, GARCH
from streamvol.report.blocks import Block, Headline, Paragraph, Points
from streamvol.report.portfolio.result import PortfolioBacktest, overview
from streamvol.report.tables import joined, percent

_BEST_MODELS = 12
_HORIZONS = 6
_DOUBTED_DAYS = 5
_BOOKS = 4  # that are shown in full
_BREACHES = 30
_IN_WORDS = {  # the worst first
    "fail": "failed",
    "caution": "must be used with care",
    "inconclusive": "had too few days to tell",
    "pass": "passed",
}


def blocks(
    evaluations: Sequence[Evaluation],
    skipped: Sequence[Skipped],
    books: Sequence[PortfolioBacktest],
) -> Iterator[Block]:
    if headline := overall(evaluations, books):
        yield headline
    if len(books) > 1:
        yield overview(books)
    if len(books) <= _BOOKS:
        yield from (block for book in books for block in book.blocks(_BREACHES))
    if evaluations:
        yield from _many(evaluations) if books or evaluations[1:] else _one(evaluations[0])
    yield from (Paragraph(f"{each.symbol} was not scored: {each.reason}.") for each in skipped)


def overall(
    evaluations: Sequence[Evaluation], books: Sequence[PortfolioBacktest]
) -> Headline | None:
    """The worst verdict of several portfolios or, with none, of several symbols."""
    verdicts = [(book.portfolio, book.rating, book.headline) for book in books] or [
        (each.symbol, each.verdict.rating, each.verdict.headline) for each in evaluations
    ]
    if len(verdicts) < 2:
        return None
    verdicts.sort(key=lambda verdict: list(_IN_WORDS).index(verdict[1]))
    counts = Counter(rating for _, rating, _ in verdicts)
    clauses = joined([f"{count:,} {_IN_WORDS[rating]}" for rating, count in counts.items()])
    sentence = f"Of {len(verdicts):,} {'portfolios' if books else 'symbols'}, {clauses}."
    return Headline(verdicts[0][1], sentence, Points([v for v in verdicts if v[1] != "pass"]))


def hindsight(evaluations: Sequence[Evaluation]) -> str:
    """Whether the scored days were out of sample."""
    early = sum(each.days_before_cutoff for each in evaluations)
    if not early:
        return "Each was made from earlier data only."
    return (
        f"{early:,} of the {sum(each.days for each in evaluations):,} days precede the pooled "
        "model's cut-off: it was trained on markets of those years, so they are not wholly out "
        "of sample."
    )


def panels(evaluation: Evaluation) -> list[charts.Panel]:
    daily = evaluation.daily
    dates = np.array(daily.dates, "datetime64[D]")
    risk = [
        charts.line("Return", dates, daily.returns, charts.FAINT, 0.8),
        charts.line("VaR", dates, daily.limit, charts.ACCENT),
    ]
    for name, days, colour, shape, size in (
        ("Breach", daily.breached, charts.BAD, "circle", 6),
        ("Announcement", daily.announced, charts.GOOD, "diamond-open", 8),
        ("In doubt", daily.doubted, charts.CAUTION, "square-open", 12),
    ):
        if days.any():
            risk.append(charts.markers(name, dates[days], daily.returns[days], colour, shape, size))
    volatility = [
        charts.line(name, dates, np.sqrt(daily.variance[name] * evaluation.days_per_year), colour)
        for name, colour in ((GARCH, charts.CAUTION), (SELECTED, charts.GOOD))
    ]
    var = f"the {percent(daily.level)} VaR published the day before"
    return [
        charts.Panel(
            f"{evaluation.symbol}: returns and {var}", risk, "" if daily.absolute else "~%"
        ),
        charts.Panel(
            f"{evaluation.symbol}: forecast volatility, annualized",
            volatility,
            "" if daily.absolute else ".0%",
        ),
    ]


def _one(evaluation: Evaluation) -> Iterator[Block]:
    yield Paragraph(f"{evaluation.symbol}: {layout.span(evaluation)}")
    yield layout.headline(evaluation)
    if evaluation.doubted_days:
        yield layout.doubted_days(evaluation, _DOUBTED_DAYS)

    always = (SELECTED, ENSEMBLE, GARCH, EWMA, *CRITERIA)
    ranked = enumerate(evaluation.models)
    yield layout.models(evaluation, [s for i, s in ranked if i < _BEST_MODELS or s.model in always])
    yield layout.risk(evaluation)
    if evaluation.daily.breached.any():
        yield layout.breaches(evaluation, _BREACHES)
    if evaluation.announcements:
        yield layout.announcements(evaluation.announcements, evaluation.daily.level)
    if evaluation.largest_var_moves:
        yield layout.var_moves(evaluation)
    yield layout.horizons(evaluation, _HORIZONS)
    if evaluation.before_after:
        yield layout.before_after(evaluation.before_after, evaluation.daily)
    best = min(evaluation.sweep, key=lambda row: row.qlike_vs_garch)
    worst = max(row.qlike_vs_garch for row in evaluation.sweep)
    yield Paragraph(
        f"With T from 5 to 80, QLIKE runs from {best.qlike_vs_garch:+.4f} (T = {best.spec_window}) "
        f"to {worst:+.4f}. Every loss, proxy and sub-period is in --json and --html."
    )


def _many(evaluations: Sequence[Evaluation]) -> Iterator[Block]:
    yield layout.overview(evaluations)
    if any(each.days_before_cutoff for each in evaluations):
        yield Paragraph(hindsight(evaluations))
    yield Paragraph("Each symbol's full report is in --json and --html.")
