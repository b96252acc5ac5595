"""The routes for the list of symbols and for one of them."""

import datetime as dt
import math
import time
from collections.abc import Callable

import msgspec
import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.status import PathPoint
from streamvol.service.alerts.text import Alert, with_text
from streamvol.service.monitoring.api import concerns
from streamvol.service.monitoring.api.query import Json, NotFound, Query, days_in, name_in, page_of
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.monitoring.symbol_view import ZONES, SymbolView, realized_variance

TREND_DAYS = 60


def _breaches(view: SymbolView) -> float:
    basel = view.record.basel
    if view.status.quarantined:
        return math.inf
    return ZONES.index(basel.zone) * 1000 + basel.breaches if basel else -1


def _volatility(view: SymbolView) -> float | None:
    return view.status.forecast.volatility_annualized if view.status.forecast else None


def _var(view: SymbolView) -> float | None:
    """For one day, as a share of the position's value or else in the symbol's own units."""
    forecast, level = view.status.forecast, view.settings.alert_level
    risks = (
        risk
        for risk in (forecast.risk if forecast else ())
        if (risk.days, risk.level) == (1, level)
    )
    return next((risk.var if view.absolute else risk.var_fraction for risk in risks), None)


def symbols(store: StatusStore, query: Query) -> Json:
    newest = store.newest_day()
    orders: dict[str, Callable[[SymbolView], float]] = {
        "symbol": lambda view: 0,
        # A figure in a symbol's own units cannot be ranked among shares, so it goes last.
        "volatility": lambda view: -1 if view.absolute else _volatility(view) or 0,
        "var": lambda view: -1 if view.absolute else _var(view) or 0,
        "breaches": _breaches,
        "concern": lambda view: concerns.weight(concerns.of_symbol(view, newest)),
    }
    total, page = page_of(store.views(), query, orders)
    return {"total": total, "symbols": [_summary(view, newest) for view in page]}


def symbol(store: StatusStore, query: Query) -> Json:
    name = name_in(query, "symbol", "SPY")
    held = store.views().get(name)
    view = held or store.view_elsewhere(name)
    if view is None:
        raise NotFound(f"there is no symbol {name}")
    status, settings = view.status, view.settings
    alerts: list[Alert] = [*status.recent_switches, *status.recent_alerts]
    alerts.sort(key=lambda alert: alert.as_of)
    return _summary(view, store.newest_day()) | {
        "held_here": held is not None,
        "models": settings.models,
        "rule": settings.rule,
        "spec_window": settings.spec_window,
        "breach_level": settings.alert_level,
        "error": status.quarantined,
        "calendar": status.calendar.name,
        "market_open": view.market_open(time.time_ns()),
        "last_tick": status.last_tick and status.last_tick / 1e9,
        "switches": status.switches,
        "breaches": status.breaches,
        "forecast": status.forecast and msgspec.Raw(status.forecast.to_json()),
        "contest": status.standing().contest,
        "ranking": [
            msgspec.structs.asdict(rank) | {"volatility": view.annualize(rank.variance)}
            for rank in status.standing().ranking
        ],
        "alerts": [with_text(alert) for alert in reversed(alerts)],
        "history": _history(view, days_in(query)),
        "today": _today(view),
    }


def _summary(view: SymbolView, newest: dt.date | None) -> Json:
    forecast, basel = view.status.forecast, view.record.basel
    return {
        "symbol": view.status.symbol,
        "status": view.state,
        "as_of": forecast and forecast.as_of,
        "model": forecast and forecast.model,
        "returns": "absolute" if view.absolute else "log",
        "volatility": _volatility(view),
        "var": _var(view),
        "concerns": [concern.as_json() for concern in concerns.of_symbol(view, newest)],
        "warnings": list(dict.fromkeys(w.kind for w in forecast.warnings)) if forecast else [],
        "basel": basel and basel._asdict(),
        "trend": _volatilities(view, view.status.history.track(TREND_DAYS).variance),
    }


def _history(view: SymbolView, days: int) -> Json:
    """Each day beside what was published for it the day before."""
    track = view.status.history.track(days)
    measures = np.where(np.isnan(track.ranges), "return", "range")
    return {
        "date": track.dates,
        "return": track.returns.tolist(),
        "var": track.var.tolist(),
        "var_fraction": [None] * len(track.var)
        if view.absolute
        else (-np.expm1(-track.var)).tolist(),
        "announcement": track.announcements.tolist(),
        "breach": (track.returns < -track.var).tolist(),
        "forecast_volatility": _volatilities(view, track.variance),
        "realized_volatility": _volatilities(view, realized_variance(track)),
        "realized_from": np.where(np.isnan(track.realized), measures, "intraday").tolist(),
        "model": track.models,
    }


def _today(view: SymbolView) -> Json | None:
    """The nowcasts of the day in progress, or of the day that the forecast was made from."""
    if (today := view.today) is None:
        return None
    names = PathPoint.__struct_fields__
    columns = {name.removeprefix("log_"): [getattr(p, name) for p in today.path] for name in names}
    return columns | {
        "ts": [point.ts / 1e9 for point in today.path],
        "date": today.date,
        "open": today.open / 1e9,
        "close": today.close / 1e9,
        "over": view.nowcast is None,
        "var": view.todays_var,
    }


def _volatilities(view: SymbolView, variances: Floats) -> list[float]:
    decimals = 12 if view.absolute else 6
    annualized: list[float] = np.sqrt(variances * view.days_per_year).round(decimals).tolist()
    return annualized
