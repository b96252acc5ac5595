"""Would the service have worked on this data?"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from streamvol.engine.core import Engine
from streamvol.engine.driver import cores
from streamvol.engine.settings import EngineSettings
from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Input
from streamvol.portfolio.positions.message import Positions
from streamvol.progress import Watcher, on_stderr, silently
from streamvol.report import charts
from streamvol.report.as_json import simple, strict_json
from streamvol.report.backtest import page, summary
from streamvol.report.backtest.evaluation import DailyFigures, Evaluation, Plan, Skipped, evaluate
from streamvol.report.backtest.recording import SELECTED
from streamvol.report.backtest.risk import fractions
from streamvol.report.blocks import Block, Displayed
from streamvol.report.by_symbol import (
    StoredInput,
    all_together,
    by_symbol,
    for_each_symbol,
    row_count,
    shared_spill,
    until,
)
from streamvol.report.coverage import breaches_of, not_tested
from streamvol.report.inputs import as_date, as_inputs, check_threads, without_service
from streamvol.report.portfolio.backtest import backtest_portfolios
from streamvol.report.portfolio.result import PortfolioBacktest

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

HORIZONS = (1, 5, 10, 22, 60, 100)
_DAYS_WORTH_A_PROCESS = 1500  # less work than this is done before a worker has started


@dataclass(frozen=True, repr=False)
class Backtest(Displayed):
    """The result of `backtest`. Printing it, or a notebook, shows the command's report."""

    _settings: EngineSettings
    _evaluations: list[Evaluation]
    _skipped: list[Skipped]
    _books: list[PortfolioBacktest]

    @property
    def ratings(self) -> dict[str, str]:
        """Each scored symbol's verdict: pass, caution, fail or inconclusive."""
        return {each.symbol: each.verdict.rating for each in self._evaluations}

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `--json` prints it."""
        settings = self._settings.model_dump(mode="json", include=set(EngineSettings.model_fields))
        return {
            "schema": 1,
            "settings": settings,
            "symbols": {each.symbol: _as_dict(each) for each in self._evaluations},
            "skipped": {each.symbol: each.reason for each in self._skipped},
            "portfolios": {book.portfolio: book.to_dict() for book in self._books},
        }

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def to_html(self) -> str:
        """One page that needs no other file and no network."""
        return page.render(self._settings, self._evaluations, self._skipped, self._books)

    def forecasts(self, symbol: str | None = None) -> pd.DataFrame:
        """Each day's return and, for every forecaster, the variance forecast the day before."""
        daily = self._of(symbol).daily
        columns = {"return": daily.returns, "active": daily.active, "var": daily.var}
        return pd.DataFrame(
            columns | daily.variance | _marks(daily), pd.DatetimeIndex(daily.dates, name="date")
        )

    def plot(self, symbol: str | None = None) -> "Figure":
        """A plotly figure: returns against the VaR, and the volatility beside that of GARCH(1,1).

        Without `symbol` it has such a pair of charts for each symbol, and one for each portfolio.
        """
        if symbol is not None:
            return charts.over_time(summary.panels(self._of(symbol)))
        panels = [panel for each in self._evaluations for panel in summary.panels(each)]
        return charts.over_time([*(book.panel() for book in self._books), *panels])

    def _of(self, symbol: str | None) -> Evaluation:
        found = [each for each in self._evaluations if symbol in (None, each.symbol)]
        if len(found) != 1:
            raise InputError(f"name one of the symbols {', '.join(map(repr, self.ratings))}")
        return found[0]

    def _blocks(self) -> Iterable[Block]:
        return summary.blocks(self._evaluations, self._skipped, self._books)


def backtest(
    data: Any,
    *,
    symbol: str | None = None,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    break_date: dt.date | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> Backtest:
    """Run prices through the production engine, and judge what it would have published.

    `data` is a file or a list of files, a DataFrame laid out like a file, a Series or array of
    closes, or messages as `Monitor.update` takes them. Days before `start` only warm the models
    up, and those after `end` are left out. `break_date` adds a before-and-after comparison.
    `positions`, a file or a frame of them, adds the portfolios. Other keywords are settings, or
    the flags that read files, such as `timezone` and `announcements`.
    """
    check_threads(threads)
    dates = as_date(start, "start"), as_date(break_date, "break_date"), as_date(end, "end")
    checked, positions, messages = as_inputs(data, settings, symbol)
    plan = make_plan(checked, *dates)
    return run(messages, positions, plan, threads, on_stderr if progress else silently)


def make_plan(
    settings: EngineSettings, start: dt.date | None, break_date: dt.date | None, end: dt.date | None
) -> Plan:
    if start and end and end < start:
        raise InputError(f"the end, {end}, is before the start, {start}")
    asked = settings.horizons if "horizons" in settings.model_fields_set else HORIZONS
    return Plan(without_service(settings, horizons=(1, *asked)), start, break_date, end)


def run(
    messages: Iterable[Input],
    positions: Sequence[Positions],
    plan: Plan,
    threads: int | None,
    watch: Watcher,
) -> Backtest:
    if plan.end:
        messages = until(messages, plan.end, Calendars(plan.settings))
    with shared_spill() as spill:
        if positions:
            messages = all_together(messages, spill)  # to be read twice
        sources = by_symbol(messages, spill, plan.settings)
        if not sources:
            raise InputError("the data holds no prices" + f" up to {plan.end}" * bool(plan.end))
        # The same data always gives the same report, so the workers change only the speed.
        long = sum(source.days for source in sources) >= _DAYS_WORTH_A_PROCESS
        results = _evaluate_all(sources, plan, (threads or cores()) if long else 1, watch)
        books = []
        if positions:
            total = sum(source.rows for source in sources)
            watched = watch(messages, "Back-testing portfolios", total, row_count)
            books = backtest_portfolios(
                watched, positions, plan.settings, plan.start, threads, plan.end
            )
    evaluations = [result for result in results if isinstance(result, Evaluation)]
    skipped = [result for result in results if isinstance(result, Skipped)]
    if not evaluations and not any(book.dates for book in books):
        reasons = "; ".join(f"{each.symbol!r}: {each.reason}" for each in skipped[:3])
        raise InputError(f"nothing to back-test. {reasons}")
    return Backtest(plan.settings, evaluations, skipped, books)


def _evaluate_all(
    sources: list[StoredInput], plan: Plan, workers: int, watch: Watcher
) -> list[Evaluation | Skipped]:
    if len(sources) == 1:
        return [evaluate(sources[0], plan, workers, watch)]
    Engine(plan.settings).compile()  # once, for all the workers to load
    stage = f"Back-testing {len(sources)} symbols"
    return for_each_symbol(partial(evaluate, plan=plan), sources, workers, watch, stage)


def _as_dict(evaluation: Evaluation) -> dict[str, Any]:
    parts = {field.name: getattr(evaluation, field.name) for field in fields(evaluation)}
    daily = evaluation.daily
    # Every model's every day would swamp the rest. Backtest.forecasts has them.
    parts["daily"] = {
        "date": daily.dates,
        "return": daily.returns,
        "model": daily.active,
        "mean": daily.mean,
        "variance": daily.variance[SELECTED],
        "var": daily.var,
        **_marks(daily),
    }
    for events in ("switches", "data_alerts"):
        parts[events] = [event.model_dump(mode="json") for event in parts[events]]
    parts["risk"] = [simple(check) | {"not_tested": not_tested(check)} for check in evaluation.risk]
    parts["breaches"] = breaches_of(daily.dates, daily.losses, daily.var)
    found: dict[str, Any] = simple(parts)
    return found


def _marks(daily: DailyFigures) -> dict[str, Any]:
    return {
        "var_fraction": fractions(daily.var, daily.position, daily.absolute),
        "announcement": daily.announced,
        "doubted": daily.doubted,
    }
