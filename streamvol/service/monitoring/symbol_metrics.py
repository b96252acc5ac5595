"""The symbols' metrics. Those of the day in progress change far more often than the others."""

import math
import time
from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamvol.engine.events import Forecast, Status
from streamvol.service.monitoring.scrape import Sample, Series, first, tally
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.monitoring.symbol_view import ZONES, SymbolView, realized_variance

STATES = (*get_args(Status), "waiting", "quarantined")
INTRADAY = {
    "symbol_info": "The symbol's status and calendar.",
    "intraday_return_ratio": "Log return since the last close.",
    "intraday_value_at_risk_ratio": "VaR published for the day in progress, at the breach level.",
    "intraday_realized_volatility_ratio": "Square root of the day's realized variance so far.",
    "intraday_expected_volatility_ratio": "What the morning's forecast expected of that by now.",
    "remaining_volatility_ratio": "Square root of the variance forecast from now to the close.",
    "remaining_value_at_risk_ratio": "VaR from the latest price to the close.",
    "switches_total": "Model switches in the symbol's life, on any worker.",
    "breaches_total": "VaR breaches in the symbol's life, on any worker.",
    "last_tick_timestamp_seconds": "Time stamp of the latest tick.",
    "market_open": "1 while the symbol's calendar says that it trades.",
}
PER_SYMBOL = {
    "active_model_info": "The model whose forecast is published.",
    "forecast_volatility_ratio": "Annualized volatility forecast for the next trading day.",
    "value_at_risk_ratio": "One-day VaR for the next trading day, as a loss in log return.",
    "expected_shortfall_ratio": "One-day ES for the next trading day, as a loss in log return.",
    "value_at_risk_fraction": "The same VaR as a share of the position's value.",
    "expected_shortfall_fraction": "The same ES as a share of the position's value.",
    "forecast_warning_info": "A kind of doubt about the input that still bears on the forecast.",
    "forecast_adjustment_ratio": "What another symbol's close multiplied the variance by.",
    "forecast_announcement": "1 if the next trading day spans a scheduled announcement.",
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
    "basel_zone": "Basel traffic light over 250 days: 0 green, 1 yellow, 2 red.",
    "basel_breaches": "Closes beyond VaR in the last 250 days.",
    "last_forecast_timestamp_seconds": "End of the day that the latest forecast was made from.",
    "next_forecast_timestamp_seconds": "End of the next trading day, when a forecast is due.",
    "model_spec": "A model's SPEC sum.",
    "model_eligible": "1 if the model may challenge.",
}
# A symbol with absolute changes has these in its own units, and so under other names.
ABSOLUTE = {
    name: name.replace("_ratio", "_absolute")
    for name in (*INTRADAY, *PER_SYMBOL)
    if name.endswith(("volatility_ratio", "risk_ratio", "shortfall_ratio", "return_ratio"))
}


def _with_absolute(help_texts: dict[str, str]) -> dict[str, str]:
    text = "As streamvol_{}, for a symbol with absolute changes, in its own units."
    return help_texts | {ABSOLUTE[n]: text.format(n) for n in help_texts if n in ABSOLUTE}


def _named(view: SymbolView, samples: Iterator[Sample]) -> Iterator[Sample]:
    if not view.absolute:
        return samples
    return ((ABSOLUTE.get(name, name), value, labels) for name, value, labels in samples)


class SymbolMetrics(Collector):
    """Totals for the registry, and the series of at most `metrics_max_symbols` symbols."""

    def __init__(self, views: Callable[[], dict[str, SymbolView]], settings: OpsSettings) -> None:
        self._views = views
        self._settings = settings
        self._series = (
            Series[SymbolView](
                _with_absolute(INTRADAY),
                "symbol",
                _intraday,
                lambda v: (v.status, v.market_open(time.time_ns())),
            ),
            Series[SymbolView](
                _with_absolute(PER_SYMBOL),
                "symbol",
                self._daily,
                lambda v: (v.status.forecast, v.record),
            ),
        )

    def collect(self) -> Iterator[Metric]:
        views = self._views().values()
        yield tally("symbols", "Symbols held.", "status", STATES, (view.state for view in views))
        zones = (view.record.basel.zone for view in views if view.record.basel)
        yield tally("basel_symbols", "Symbols in each Basel zone.", "zone", ZONES, zones)
        text = "Symbols past metrics_max_symbols, which have no series of their own."
        hidden = max(0, len(views) - self._settings.metrics_max_symbols)
        yield GaugeMetricFamily("streamvol_unexported_symbols", text, hidden)

    def render(self) -> bytes:
        shown = first(self._views(), self._settings.metrics_max_symbols)
        return b"".join(series.render(shown) for series in self._series)

    def _daily(self, view: SymbolView) -> Iterator[Sample]:
        status, calendar = view.status, view.status.calendar
        if forecast := status.forecast:
            yield "last_forecast_timestamp_seconds", calendar.deadline(forecast.as_of) / 1e9, {}
            yield "next_forecast_timestamp_seconds", calendar.deadline(forecast.target) / 1e9, {}
            yield from _named(view, _forecast(forecast))
            yield from _named(view, _record(view))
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


def _intraday(view: SymbolView) -> Iterator[Sample]:
    status = view.status
    yield "symbol_info", 1, {"status": view.state, "calendar": status.calendar.name}
    yield "switches_total", status.switches, {}
    yield "breaches_total", status.breaches, {}
    yield "market_open", view.market_open(time.time_ns()), {}
    yield "last_tick_timestamp_seconds", status.last_tick and status.last_tick / 1e9, {}
    yield from _named(view, _nowcast(view))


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
    for each in forecast.adjustments:
        labels = {"kind": each.kind, "source": each.symbol}
        yield "forecast_adjustment_ratio", each.multiplier, labels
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
