"""The back-test as one HTML file. Tables are written here; backtest.js draws the charts."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from string import Template
from typing import Any

import numpy as np

from streamvol.engine.settings import EngineSettings
from streamvol.models.names import ENSEMBLE
from streamvol.report import charts
from streamvol.report.as_json import simple, strict_json
from streamvol.report.backtest import layout, summary
from streamvol.report.backtest.accuracy import LossTable
from streamvol.report.backtest.evaluation import Evaluation, Skipped
from streamvol.report.backtest.recording import CRITERIA, SELECTED
from streamvol.report.backtest.yardsticks import EWMA, GARCH
from streamvol.report.coverage import traffic_light
from streamvol.report.page import asset, whole_page
from streamvol.report.portfolio.result import PortfolioBacktest, overview
from streamvol.report.tables import figure, p_clause, percent

_BOOKS_DRAWN = 30  # all are drawn as the page opens
_DRAWN = 7  # lines that can be told apart in one chart


def render(
    settings: EngineSettings,
    evaluations: Sequence[Evaluation],
    skipped: Sequence[Skipped],
    books: Sequence[PortfolioBacktest],
) -> str:
    many = len(evaluations) > 1
    left_out = (f"{each.symbol} was not scored: {each.reason}." for each in skipped)
    described = (
        f"Bank {', '.join(settings.bank)} · window {settings.window} · rule {settings.rule} · "
        f"T = {settings.spec_window} · alpha {settings.alpha:g} · "
        f"days between refits {settings.refit_every} · {settings.risk_method} VaR"
    )
    # Inside a script element, only "<" can begin something that ends it.
    data = strict_json(simple([_chart_data(each) for each in evaluations])).replace("<", "\\u003c")
    overall = summary.overall(evaluations, books)
    body = (
        f"{overall.to_html() if overall else ''}{_portfolios(books)}"
        f'<div id="overview">{layout.overview(evaluations).to_html() if many else ""}</div>'
        f'<div id="skipped">{_each("p", left_out)}</div>{"".join(map(_section, evaluations))}'
        f'<script type="application/json" id="data">{data}</script>'
        f"<script>{asset('backtest.js')}</script>"
    )
    names = [book.portfolio for book in books] or [each.symbol for each in evaluations]
    title = f"{len(names)} {'portfolios' if books else 'symbols'}" if names[1:] else names[0]
    footer = f"The code that the service runs made every forecast. {summary.hindsight(evaluations)}"
    return whole_page("back-test", title, described, body, footer)


def _portfolios(books: Sequence[PortfolioBacktest]) -> str:
    sections = [overview(books).to_html()] if len(books) > 1 else []
    for number, book in enumerate(books):
        blocks = [block.to_html() for block in book.blocks()[1:]]
        if book.dates and number < _BOOKS_DRAWN:
            chart = charts.embedded(charts.over_time([book.panel()]), f"portfolio-{number}")
            blocks.insert(1, f'<div class="card">{chart}</div>')
        title = f"<h2>Portfolio {html.escape(book.portfolio)} <small>{book.span}</small></h2>"
        sections.append(f'<section class="portfolio">{title}{"".join(blocks)}</section>')
    return "".join(sections)


def _section(evaluation: Evaluation) -> str:
    daily = evaluation.daily
    score, check = layout.score_of(evaluation, SELECTED), layout.main_check(evaluation)
    tiles = [
        (
            f"QLIKE against {GARCH}",
            figure(score.qlike_vs_garch, "+.3f"),
            p_clause(score.p_vs_garch),
        ),
        (
            f"{percent(daily.level)} VaR breached",
            f"{check.breaches / check.periods:.2%}",
            f"{check.breaches:,} days; {check.expected:.1f} expected",
        ),
        (
            "Basel zone now",
            traffic_light(check),
            f"breaches: {check.basel_breaches}, and {check.most_breaches_in_250} at the worst",
        ),
        (
            "Switches a year",
            f"{evaluation.switches_per_year:.1f}",
            f"{len(evaluation.switches):,} in all",
        ),
    ]
    comparison, announced = evaluation.before_after, evaluation.announcements
    return Template(asset("symbol.html")).substitute(
        symbol=html.escape(evaluation.symbol),
        span=layout.span(evaluation),
        verdict=layout.headline(evaluation).to_html(),
        breaches=layout.breaches(evaluation).to_html(),
        tiles="".join(f"<div>{_each('span', tile)}</div>" for tile in tiles),
        level=percent(daily.level),
        risk=layout.risk(evaluation).to_html(),
        doubted_days=layout.doubted_days(evaluation).to_html(),
        announcements=layout.announcements(announced, daily.level).to_html() if announced else "",
        var_moves=layout.var_moves(evaluation).to_html(),
        models=layout.models(evaluation, evaluation.models).to_html(),
        error_sums=layout.error_sums(evaluation).to_html(),
        horizons=layout.horizons(evaluation, len(evaluation.losses)).to_html(),
        before_after=layout.before_after(comparison, daily).to_html() if comparison else "",
        switches=layout.switches(evaluation).to_html(),
        sweep=layout.sweep(evaluation).to_html(),
        sub_periods=layout.sub_periods(evaluation).to_html(),
        alerts=layout.data_alerts(evaluation).to_html(),
    )


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(content)}</{tag}>" for content in texts)


def _chart_data(evaluation: Evaluation) -> dict[str, Any]:
    """No symbol's name goes in: plotly would read it as markup."""
    daily = evaluation.daily
    ranked = [score.model for score in evaluation.models if score.model not in (*CRITERIA, GARCH)]
    drawn = [*dict.fromkeys(n for n in (SELECTED, ENSEMBLE, EWMA, *ranked) if n in ranked)][:_DRAWN]
    return {
        "absolute": daily.absolute,
        "dates": daily.dates,
        "returns": _short(daily.returns),
        "limit": _short(daily.limit),
        "breaches": np.flatnonzero(daily.breached),
        "announced": np.flatnonzero(daily.announced),
        "doubted": np.flatnonzero(daily.doubted),
        "volatility": {
            name: _short(np.sqrt(daily.variance[name] * evaluation.days_per_year))
            for name in (GARCH, SELECTED)
        },
        "active": daily.active,
        "benchmark": GARCH,
        "excess": {
            name: _short(np.cumsum(daily.qlike[name] - daily.qlike[GARCH])) for name in drawn
        },
        "sweep": [(row.spec_window, row.qlike_vs_garch) for row in evaluation.sweep],
        "losses": [_columns(table) for table in evaluation.losses],
        "periods": [
            {
                "name": f"{period.first} to {period.last}",
                "rows": [
                    [name, *_short(astuple(test))]
                    for name, test in sorted(period.models.items(), key=lambda item: item[1].spec)
                ],
            }
            for period in evaluation.sub_periods
        ],
    }


def _columns(table: LossTable) -> dict[str, Any]:
    return {
        "proxy": table.proxy,
        "horizon": table.horizon,
        "scale": table.scale,
        "days": table.days,
        "level": table.proxy_to_squared_returns,
        "keys": list(table.models[SELECTED]),
        "rows": {name: _short(row.values()) for name, row in table.models.items()},
    }


def _short(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.6g}") for value in values]
