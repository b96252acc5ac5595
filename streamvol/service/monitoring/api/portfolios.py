"""The routes for the list of portfolios and for one of them."""

import datetime as dt
from collections.abc import Callable

import msgspec

from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.alerts.text import with_text
from streamvol.service.monitoring.api import concerns
from streamvol.service.monitoring.api.query import Json, NotFound, Query, days_in, name_in, page_of
from streamvol.service.monitoring.api.symbols import TREND_DAYS
from streamvol.service.monitoring.portfolio_metrics import limit_used, state_of
from streamvol.service.monitoring.status_store import StatusStore


def _var(status: PortfolioStatus) -> float | None:
    risk = status.latest and status.latest.daily_risk(status.latest.level)
    return risk.var if risk else None


def _breaches(status: PortfolioStatus) -> float:
    return status.latest.basel.breaches if status.latest and status.latest.basel else -1


def _used(status: PortfolioStatus) -> float | None:
    return status.latest and limit_used(status.latest)


def portfolios(store: StatusStore, query: Query) -> Json:
    newest = store.newest_day()

    def concern(status: PortfolioStatus) -> float:
        used = _used(status) or 0
        return concerns.weight(concerns.of_book(status, newest)) + used / (1 + used)

    orders: dict[str, Callable[[PortfolioStatus], float]] = {
        "portfolio": lambda status: 0,
        "var": lambda status: _var(status) or 0,
        "breaches": _breaches,
        "limit": lambda status: _used(status) or 0,
        "concern": concern,
    }
    total, page = page_of(store.portfolios(), query, orders)
    return {"total": total, "portfolios": [_summary(status, newest) for status in page]}


def portfolio(store: StatusStore, query: Query) -> Json:
    name = name_in(query, "portfolio", "desk-1")
    held = store.portfolios().get(name)
    status = held or store.portfolio_elsewhere(name)
    if status is None:
        raise NotFound(f"there is no portfolio {name}")
    track = status.track(days_in(query))
    return _summary(status, store.newest_day()) | {
        "held_here": held is not None,
        "latest": status.latest and msgspec.Raw(status.latest.to_json()),
        "nowcast": status.nowcast and msgspec.Raw(status.nowcast.to_json()),
        "waiting_for": status.waiting,
        "breaches": status.breaches,
        "alerts": [with_text(alert) for alert in reversed(status.recent_alerts)],
        "history": {
            "date": track.dates,
            "pnl": track.pnl.tolist(),
            "var": track.var.tolist(),
            "breach": (track.pnl < -track.var).tolist(),
        },
    }


def _summary(status: PortfolioStatus, newest: dt.date | None) -> Json:
    latest = status.latest
    return {
        "portfolio": status.portfolio,
        "status": state_of(status),
        "as_of": latest and latest.as_of,
        "value": latest and latest.value,
        "var": _var(status),
        "limit": latest and latest.limit,
        "limit_used": _used(status),
        "concerns": [concern.as_json() for concern in concerns.of_book(status, newest)],
        "basel": latest and latest.basel and latest.basel.model_dump(),
        "trend": status.track(TREND_DAYS).var.tolist(),
    }
