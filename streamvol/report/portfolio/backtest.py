"""Would a book's VaR have held? The production engine's events, judged."""

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamvol.engine.driver import run_through
from streamvol.engine.events import Forecast
from streamvol.engine.settings import EngineSettings
from streamvol.market.messages import Input
from streamvol.market.times import to_day
from streamvol.portfolio.combined import AnyMessage, CombinedEngine
from streamvol.portfolio.events import PortfolioRisk
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.requirements import factors_of
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.report.by_symbol import only
from streamvol.report.portfolio.result import MoneyCheck, PortfolioBacktest
from streamvol.stats import var_tests


class _Day(NamedTuple):
    """What is kept of an event. Whole ones, with their contributions, would fill the memory."""

    date: dt.date
    pnl: float | None
    risk: dict[tuple[int, float], tuple[float, float]]  # VaR and ES, by holding period and level
    missing: tuple[str, ...]
    stale: tuple[str, ...]
    over_limit: bool


def backtest_portfolios(
    messages: Iterable[Input],
    positions: Sequence[Positions],
    settings: EngineSettings,
    start: dt.date | None = None,
    threads: int | None = None,
    end: dt.date | None = None,
) -> list[PortfolioBacktest]:
    """One result for each portfolio. Days before `start` only warm the models up."""
    given = {name: value for name, value in settings if name in PortfolioSettings.model_fields}
    largest = max((len(book.holdings) for book in positions), default=1)
    # The sizes were checked as the positions were read, and no nowcast is judged.
    own = PortfolioSettings.model_validate(given).model_copy(
        update={"max_positions": largest, "max_portfolios": len(positions), "nowcast_seconds": 0}
    )
    members = {symbol for book in positions for symbol in factors_of(book, own)}
    members = members.union(own.input_symbols)
    engine = CombinedEngine(own)
    engine.simulate_from(dt.date.max)  # a book's paths are its own
    if max(own.risk_days, default=1) == 1:
        engine.portfolios.detail_from = to_day(dt.date.max)
    inputs: Iterable[AnyMessage] = itertools.chain(positions, only(members, messages))
    days: dict[str, dict[dt.date, _Day]] = {book.portfolio: {} for book in positions}
    doubted: set[tuple[dt.date, str]] = set()
    for event in run_through(engine, inputs, threads):
        if isinstance(event, Forecast):
            doubted.update((warning.date, event.symbol) for warning in event.warnings)
        elif isinstance(event, PortfolioRisk) and event.as_of <= (end or event.as_of):
            name = event.portfolio
            days[name].pop(event.as_of, None)
            if event.status != "withdrawn":
                days[name][event.as_of] = _day(event)
    held = {(book.portfolio, symbol) for book in positions for symbol in factors_of(book, own)}
    return [
        _judge(
            name,
            sorted(days[name].values()),
            _last_event(engine, name, days[name]),
            own,
            start or dt.date.min,
            sorted(doubt for doubt in doubted if (name, doubt[1]) in held),
        )
        for name in sorted(days)
    ]


def _last_event(engine: CombinedEngine, name: str, days: Iterable[dt.date]) -> PortfolioRisk | None:
    last = max(days, default=None)
    view = engine.portfolios.view(name, last) if last else None
    return view.event() if view else None


def _day(event: PortfolioRisk) -> _Day:
    risk = {(row.days, row.level): (row.var, row.es) for row in event.risk}
    over_limit = any(limit.state == "red" for limit in event.limits)
    return _Day(event.as_of, event.pnl, risk, event.missing, event.stale, over_limit)


def _judge(
    name: str,
    days: list[_Day],
    latest: PortfolioRisk | None,
    settings: EngineSettings,
    start: dt.date,
    doubted: list[tuple[dt.date, str]],
) -> PortfolioBacktest:
    pairs = [
        (before, day)
        for before, day in itertools.pairwise(days)
        if day.date >= start and day.pnl is not None and before.risk
    ]
    made, pnl = [before for before, _ in pairs], np.array([day.pnl for _, day in pairs], float)
    checks = []
    for period, level in sorted(made[0].risk) if made else ():
        if count := len(pnl) // period:
            losses = -pnl[: count * period].reshape(count, period).sum(axis=1)
            var, es = np.array([day.risk[period, level] for day in made[::period][:count]]).T
            breached, recent = losses > var, (losses > var)[-var_tests.BASEL_DAYS :]
            checks.append(
                MoneyCheck(
                    days=period,
                    level=level,
                    periods=count,
                    breaches=int(breached.sum()),
                    expected=count * (1 - level),
                    kupiec=var_tests.kupiec(breached, level),
                    independence=var_tests.independence(breached),
                    shortfall=var_tests.shortfall_test(losses, var, es),
                    basel_zone=var_tests.basel_zone(int(recent.sum()), len(recent), level),
                )
            )
    return PortfolioBacktest(
        portfolio=name,
        level=settings.alert_level,
        dates=[day.date for _, day in pairs],
        pnl=pnl,
        var=np.array([day.risk[1, settings.alert_level][0] for day in made]),
        checks=checks,
        days_missing=dict(Counter(symbol for day in made for symbol in day.missing)),
        days_stale=dict(Counter(symbol for day in made for symbol in day.stale)),
        days_over_limit=sum(day.over_limit for _, day in pairs),
        latest=latest,
        doubted=[doubt for doubt in doubted if pairs and doubt[0] >= pairs[0][0].date],
    )
