"""The portfolios' metrics. Amounts are money in each book's currency."""

import heapq
from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamvol.market.times import to_day
from streamvol.portfolio.events import BookStatus, LimitUse, MoneyRisk, PortfolioRisk
from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.monitoring.scrape import Sample, Series, first, tally
from streamvol.service.monitoring.symbol_view import ZONES

MOST_CONTRIBUTIONS = 10
MOST_GROUPS = 20
MOST_LIMITS = 100
LIMIT_STATES = {"green": 0, "amber": 1, "red": 2}
STATES = (*get_args(BookStatus), "waiting")
INTRADAY = {
    "portfolio_info": "The portfolio's status.",
    "portfolio_intraday_pnl": "Profit since the last close.",
    "portfolio_intraday_value_at_risk": "VaR published for the day in progress.",
    "portfolio_awaited_symbols": "Risk factors that hold the next day back.",
    "portfolio_breaches_total": "VaR breaches in the portfolio's life, on any worker.",
}
PER_PORTFOLIO = {
    "portfolio_value": "Long less short positions at the last close.",
    "portfolio_gross_value": "Long plus short positions at the last close.",
    "portfolio_value_at_risk": "VaR from the last close, as a positive loss.",
    "portfolio_expected_shortfall": "ES from the last close, as a positive loss.",
    "portfolio_stressed_value_at_risk": "VaR on the returns of the stress window.",
    "portfolio_stressed_expected_shortfall": "ES on the returns of those days.",
    "portfolio_es_contribution": "A position's part of the one-day ES, for the ten largest.",
    "portfolio_limit": "The limit on the one-day VaR.",
    "portfolio_limit_used_ratio": "The one-day VaR at the breach level over its limit.",
    "portfolio_risk_limit_ratio": "How much of a limit of the book, or of a group, is used.",
    "portfolio_risk_limit_state": "That limit's state: 0 green, 1 amber, 2 passed.",
    "portfolio_volatility": "Standard deviation of the next day's profit.",
    "portfolio_group_value_at_risk": "One-day VaR of a group on its own, for the twenty largest.",
    "portfolio_group_es_contribution": "That group's part of the one-day ES.",
    "portfolio_stress_pnl": "Profit in a named scenario or a past crisis.",
    "portfolio_value_at_risk_change": "What one cause added to the one-day VaR on the last day.",
    "portfolio_greek": "A sensitivity to one symbol, as money, for the ten with most risk.",
    "portfolio_warning_info": "A kind of doubt that bears on the figures.",
    "portfolio_last_day_pnl": "Profit of the last day.",
    "portfolio_last_day_value_at_risk": "VaR published for the last day, at the breach level.",
    "portfolio_last_day_timestamp_seconds": "Midnight UTC at the start of the last day's date.",
    "portfolio_stale_ratio": "Share of the gross value that is late or halted.",
    "portfolio_missing_ratio": "Share of the gross value whose risk is not in the figures.",
    "portfolio_basel_zone": "Basel traffic light over 250 days: 0 green, 1 yellow, 2 red.",
    "portfolio_basel_breaches": "Losses beyond VaR in the last 250 days.",
}


def state_of(status: PortfolioStatus) -> str:
    return status.latest.status if status.latest else "waiting"


def limits_of(latest: PortfolioRisk) -> tuple[LimitUse, ...]:
    """An event that was stored in format 2 has only `limit`, which is on the VaR."""
    risk = latest.daily_risk(latest.level)
    if latest.limits or not (risk and latest.limit):
        return latest.limits
    use = risk.var / latest.limit
    state = "red" if use > 1 else "green"
    return (LimitUse(measure="var", limit=latest.limit, amount=risk.var, use=use, state=state),)


class PortfolioMetrics(Collector):
    """`SymbolMetrics`' like for portfolios. A worker that holds none exports nothing."""

    def __init__(self, statuses: Callable[[], dict[str, PortfolioStatus]], most: int) -> None:
        self._statuses = statuses
        self._most = most
        self._series = (
            Series[PortfolioStatus](INTRADAY, "portfolio", _intraday, lambda status: (status,)),
            Series[PortfolioStatus](
                PER_PORTFOLIO, "portfolio", _daily, lambda each: (each.latest, each.published)
            ),
        )

    def collect(self) -> Iterator[Metric]:
        if not (statuses := self._statuses()):
            return
        states = map(state_of, statuses.values())
        yield tally("portfolios", "Portfolios held.", "status", STATES, states)
        text = "Portfolios past metrics_max_symbols, which have no series of their own."
        hidden = max(0, len(statuses) - self._most)
        yield GaugeMetricFamily("streamvol_unexported_portfolios", text, hidden)

    def render(self) -> bytes:
        shown = first(self._statuses(), self._most)
        return b"".join(series.render(shown) for series in self._series)


def _intraday(status: PortfolioStatus) -> Iterator[Sample]:
    yield "portfolio_info", 1, {"status": state_of(status)}
    yield "portfolio_breaches_total", status.breaches, {}
    yield "portfolio_awaited_symbols", len(status.waiting), {}
    if nowcast := status.nowcast:
        yield "portfolio_intraday_pnl", nowcast.pnl, {}
        yield "portfolio_intraday_value_at_risk", nowcast.var, {}


def _daily(status: PortfolioStatus) -> Iterator[Sample]:
    if status.latest:
        yield from _latest(status.latest)
        yield from _limits(status.latest)
        yield from _breakdown(status.latest)
    if (day := status.track(1)).dates:
        yield "portfolio_last_day_pnl", day.pnl[0], {}
        yield "portfolio_last_day_value_at_risk", day.var[0], {}


def _latest(latest: PortfolioRisk) -> Iterator[Sample]:
    yield "portfolio_last_day_timestamp_seconds", to_day(latest.as_of) * 86_400, {}
    yield "portfolio_value", latest.value, {}
    yield "portfolio_gross_value", latest.gross, {}
    yield "portfolio_stale_ratio", latest.stale_share, {}
    yield "portfolio_missing_ratio", latest.missing_share, {}
    yield from _risk("portfolio", latest.risk)
    if latest.stressed:
        yield from _risk("portfolio_stressed", latest.stressed.risk)
    for part in heapq.nlargest(MOST_CONTRIBUTIONS, latest.contributions, lambda c: abs(c.es)):
        yield "portfolio_es_contribution", part.es, {"symbol": part.symbol}
    yield "portfolio_volatility", latest.volatility, {}
    for kind in dict.fromkeys(warning.kind for warning in latest.warnings):
        yield "portfolio_warning_info", 1, {"kind": kind}
    if basel := latest.basel:
        yield "portfolio_basel_zone", ZONES.index(basel.zone) if basel.zone in ZONES else None, {}
        yield "portfolio_basel_breaches", basel.breaches, {}


def _limits(latest: PortfolioRisk) -> Iterator[Sample]:
    yield "portfolio_limit", latest.limit, {}
    if latest.limit and (risk := latest.daily_risk(latest.level)):
        yield "portfolio_limit_used_ratio", risk.var / latest.limit, {}
    # Where a group has its own limit and that of its tag, the tighter one makes the series.
    by_use = sorted(limits_of(latest), key=lambda limit: limit.use)[-MOST_LIMITS:]
    for limit in {
        (each.measure, each.tag, each.name, each.scenario): each for each in by_use
    }.values():
        labels = {"measure": limit.measure, "tag": limit.tag or "", "group": limit.name or ""}
        labels["scenario"] = limit.scenario or ""
        yield "portfolio_risk_limit_ratio", limit.use, labels
        yield "portfolio_risk_limit_state", LIMIT_STATES.get(limit.state), labels


def _breakdown(latest: PortfolioRisk) -> Iterator[Sample]:
    for group in heapq.nlargest(MOST_GROUPS, latest.groups, lambda group: group.var):
        labels = {"tag": group.tag, "group": group.name}
        yield "portfolio_group_value_at_risk", group.var, labels
        yield "portfolio_group_es_contribution", group.contribution, labels
    for stress in latest.stress:
        yield "portfolio_stress_pnl", stress.pnl, {"scenario": stress.name}
    for cause in ("positions", "prices", "volatility", "scenarios") if latest.explain else ():
        yield "portfolio_value_at_risk_change", getattr(latest.explain, cause), {"cause": cause}
    risk = {part.symbol: abs(part.es) for part in latest.contributions}
    for greeks in heapq.nlargest(
        MOST_CONTRIBUTIONS, latest.greeks, lambda g: risk.get(g.symbol, 0)
    ):
        for name, value in greeks.model_dump(exclude={"symbol"}).items():
            yield "portfolio_greek", value, {"symbol": greeks.symbol, "greek": name}


def _risk(prefix: str, rows: tuple[MoneyRisk, ...]) -> Iterator[Sample]:
    for risk in rows:
        labels = {"days": str(risk.days), "level": str(risk.level)}
        yield f"{prefix}_value_at_risk", risk.var, labels
        yield f"{prefix}_expected_shortfall", risk.es, labels
