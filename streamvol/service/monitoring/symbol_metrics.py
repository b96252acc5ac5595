"""The symbols' metrics, rendered at each scrape from what the worker holds at that moment.

Nothing is kept between scrapes, so a model that lost its place, or a symbol that moved to
another worker, leaves no series behind.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamvol.engine.events import Forecast, Status
from streamvol.service.monitoring.scrape import Sample, families, tally
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.monitoring.symbol_view import ZONES, SymbolView, realized_variance

STATES = (*get_args(Status), "waiting", "quarantined")
PER_SYMBOL = {
    "symbol_info": "The symbol's status and calendar.",
    "active_model_info": "The model whose forecast is published.",
    "forecast_volatility_ratio": "Annualized volatility forecast for the next trading day.",
    "value_at_risk_ratio": "One-day VaR for the next trading day, as a loss in log return.",
    "expected_shortfall_ratio": "One-day ES for the next trading day, as a loss in log return.",
    "value_at_risk_fraction": "The same VaR as a share of the position's value.",
    "expected_shortfall_fraction": "The same ES as a share of the position's value.",
    "forecast_warning_info": "A kind of doubt about the input that still bears on the forecast.",
    "forecast_announcement": "1 if the next trading day spans a scheduled announcement.",
    "intraday_return_ratio": "Log return since the last close.",
    "intraday_value_at_risk_ratio": "VaR published for the day in progress, at the breach level.",
    "intraday_realized_volatility_ratio": "Square root of the day's realized variance so far.",
    "intraday_expected_volatility_ratio": "What the morning's forecast expected of that by now.",
    "remaining_volatility_ratio": "Square root of the variance forecast from now to the close.",
    "remaining_value_at_risk_ratio": "VaR from the latest price to the close.",
    "realized_volatility_ratio": "Annualized volatility of the last day, from its ticks, else "
    "its range, else its return.",
    "last_day_return_ratio": "Log return of the last day.",
    "last_day_forecast_volatility_ratio": "Annualized volatility forecast for the last day.",
    "last_day_value_at_risk_ratio": "VaR published for the last day, at the breach level.",
    "challenger_info": "The eligible model with the lowest SPEC, other than the active one.",
    "challenger_spec_ratio": "SPEC of the active model over that of its challenger.",
    "challenger_critical_ratio": "The ratio above which the CGR test rejects.",
    "challenger_p_value": "P-value of the CGR test. Read it beside challenger_dm_p_value.",
    "challenger_dm_p_value": "P-value of the Diebold-Mariano test over the same days.",
    "switches_total": "Model switches in the symbol's life, on any worker.",
    "breaches_total": "VaR breaches in the symbol's life, on any worker.",
    "basel_zone": "Basel traffic light over 250 days: 0 green, 1 yellow, 2 red.",
    "basel_breaches": "Closes beyond VaR in the last 250 days.",
    "last_tick_timestamp_seconds": "Time stamp of the latest tick.",
    "last_forecast_timestamp_seconds": "End of the day that the latest forecast was made from.",
    "next_forecast_timestamp_seconds": "End of the next trading day, when a forecast is due.",
    "market_open": "1 while the symbol's calendar says that it trades.",
    "model_spec": "A model's SPEC sum.",
    "model_eligible": "1 if the model may challenge.",
}


class SymbolCollector(Collector):
    """Turns the `StatusStore`'s views into series, for at most `metrics_max_symbols` of them."""

    def __init__(self, views: Callable[[], dict[str, SymbolView]], settings: OpsSettings) -> None:
        self._views = views
        self._settings = settings

    def collect(self) -> Iterator[Metric]:
        views = self._views()
        shown = sorted(views)[: self._settings.metrics_max_symbols]
        yield from _totals(views, hidden=len(views) - len(shown))
        now = time.time_ns()
        samples = {symbol: self._samples(views[symbol], now) for symbol in shown}
        yield from families(PER_SYMBOL, "symbol", samples)

    def _samples(self, view: SymbolView, now: int) -> Iterator[Sample]:
        status, calendar = view.status, view.status.calendar
        yield "symbol_info", 1, {"status": view.state, "calendar": calendar.name}
        yield "switches_total", status.switches, {}
        yield "breaches_total", status.breaches, {}
        yield "market_open", view.market_open(now), {}
        if status.last_tick is not None:
            yield "last_tick_timestamp_seconds", status.last_tick / 1e9, {}
        if forecast := status.forecast:
            yield "last_forecast_timestamp_seconds", calendar.deadline(forecast.as_of) / 1e9, {}
            yield "next_forecast_timestamp_seconds", calendar.deadline(forecast.target) / 1e9, {}
            yield from _forecast(forecast)
            yield from _record(view)
        yield from _nowcast(view)
        if contest := status.standing().contest:
            yield "challenger_info", 1, {"model": contest.challenger}
            yield "challenger_spec_ratio", contest.ratio, {}
            yield "challenger_critical_ratio", contest.critical_value, {}
            yield "challenger_p_value", contest.p_value, {}
            yield "challenger_dm_p_value", contest.dm_p_value, {}
        if self._settings.metrics_per_model:
            for rank in status.standing().ranking:
                yield "model_spec", rank.spec, {"model": rank.model}
                yield "model_eligible", rank.eligible, {"model": rank.model}


def _forecast(forecast: Forecast) -> Iterator[Sample]:
    yield "active_model_info", 1, {"model": forecast.model}
    yield "forecast_volatility_ratio", forecast.volatility_annualized, {}
    for risk in forecast.risk:
        if risk.days == 1:
            labels = {"level": str(risk.level), "position": risk.position}
            yield "value_at_risk_ratio", risk.var, labels
            yield "expected_shortfall_ratio", risk.es, labels
            yield "value_at_risk_fraction", risk.var_fraction, labels
            yield "expected_shortfall_fraction", risk.es_fraction, labels
    yield "forecast_announcement", forecast.announcement, {}
    for kind in dict.fromkeys(warning.kind for warning in forecast.warnings):
        yield "forecast_warning_info", 1, {"kind": kind}


def _nowcast(view: SymbolView) -> Iterator[Sample]:
    if (nowcast := view.nowcast) is None:
        return
    yield "intraday_return_ratio", nowcast.log_return, {}
    yield "intraday_value_at_risk_ratio", view.todays_var, {}
    yield "remaining_value_at_risk_ratio", nowcast.remaining_var, {}
    for name, variance in (
        ("intraday_realized", nowcast.realized_variance),
        ("intraday_expected", nowcast.expected_variance),
        ("remaining", nowcast.remaining_variance),
    ):
        yield f"{name}_volatility_ratio", variance and math.sqrt(variance), {}


def _record(view: SymbolView) -> Iterator[Sample]:
    day = view.record.last_day
    if day.dates:
        yield "realized_volatility_ratio", view.annualize(realized_variance(day)[0]), {}
        yield "last_day_return_ratio", day.returns[0], {}
        yield "last_day_forecast_volatility_ratio", view.annualize(day.variance[0]), {}
        yield "last_day_value_at_risk_ratio", day.var[0], {}
    if basel := view.record.basel:
        yield "basel_zone", ZONES.index(basel.zone), {}
        yield "basel_breaches", basel.breaches, {}


def _totals(views: dict[str, SymbolView], hidden: int) -> Iterator[Metric]:
    """Over all symbols, also those past the cap."""
    states = (view.state for view in views.values())
    yield tally("symbols", "Symbols held.", "status", STATES, states)
    zones = (view.record.basel.zone for view in views.values() if view.record.basel)
    yield tally("basel_symbols", "Symbols in each zone of the traffic light.", "zone", ZONES, zones)
    text = "Symbols past metrics_max_symbols, which have no series of their own."
    yield GaugeMetricFamily("streamvol_unexported_symbols", text, hidden)
