"""The routes for the list of portfolios, for one of them, and for the tree below one."""

import datetime as dt
import time
from collections.abc import Callable
from contextlib import suppress

import msgspec

from streamvol.errors import ServiceError
from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.alerts.text import with_text
from streamvol.service.monitoring.api import concerns
from streamvol.service.monitoring.api.query import Json, NotFound, Query, days_in, name_in, page_of
from streamvol.service.monitoring.api.symbols import TREND_DAYS
from streamvol.service.monitoring.portfolio_metrics import limits_of, state_of
from streamvol.service.monitoring.status_store import StatusStore

TREE_SECONDS = 10  # for the look-ups of one request; the next one goes on from there
TREE_AGE_SECONDS = 60  # of a book that another worker holds


def _var(status: PortfolioStatus) -> float | None:
    risk = status.latest and status.latest.daily_risk(status.latest.level)
    return risk.var if risk else None


def _breaches(status: PortfolioStatus) -> float:
    return status.latest.basel.breaches if status.latest and status.latest.basel else -1


def _used(status: PortfolioStatus) -> float | None:
    limit = concerns.tightest_limit(status)
    return limit.use if limit else None


def portfolios(store: StatusStore, query: Query) -> Json:
    newest, held = store.newest_day(), store.portfolios()
    children = {child for status in held.values() for child in _children(status)}
    depths = _walk(sorted(held.keys() - children), held.get)
    places = {name: place for place, name in enumerate(depths)}

    def concern(status: PortfolioStatus) -> float:
        used = _used(status) or 0
        return concerns.weight(concerns.of_book(status, newest)) + used / (1 + used)

    orders: dict[str, Callable[[PortfolioStatus], float]] = {
        "portfolio": lambda status: 0,
        "var": lambda status: _var(status) or 0,
        "breaches": _breaches,
        "limit": lambda status: _used(status) or 0,
        "concern": concern,
        "tree": lambda status: -places.get(status.portfolio, len(places)),
    }
    total, page = page_of(held, query, orders)
    listed = [
        _summary(status, newest) | {"depth": depths.get(status.portfolio, 0)} for status in page
    ]
    return {"total": total, "portfolios": listed}


def portfolio(store: StatusStore, query: Query) -> Json:
    name = name_in(query, "portfolio", "desk-1")
    status, held = find_book(store, name), store.portfolios()
    track = status.track(days_in(query))
    return _summary(status, store.newest_day()) | {
        "held_here": name in held,
        "parents": sorted(each for each in held if name in _children(held[each])),
        "latest": status.latest and msgspec.Raw(status.latest.to_json()),
        "limits": [each.model_dump() for each in limits_of(status.latest)] if status.latest else [],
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


def tree(store: StatusStore, query: Query) -> Json:
    """A book and those below it, on any worker. One that cannot be read now has only its name."""
    root = find_book(store, name_in(query, "portfolio", "firm"))
    found, deadline = store.portfolios() | {root.portfolio: root}, time.monotonic() + TREE_SECONDS

    def find(name: str) -> PortfolioStatus | None:
        with suppress(ServiceError):
            if name not in found and time.monotonic() < deadline:
                status = store.portfolio_elsewhere(name, TREE_AGE_SECONDS)
                found.update({name: status} if status else {})
        return found.get(name)

    newest, books = store.newest_day(), []
    for name, depth in _walk([root.portfolio], find).items():
        known = _summary(found[name], newest) if name in found else {}
        books.append({"portfolio": name, "depth": depth} | known)
    return {"portfolios": books}


def find_book(store: StatusStore, name: str) -> PortfolioStatus:
    if status := store.portfolios().get(name) or store.portfolio_elsewhere(name):
        return status
    raise NotFound(f"there is no portfolio {name}")


def _children(status: PortfolioStatus | None) -> tuple[str, ...]:
    return status.latest.children if status and status.latest else ()


def _walk(roots: list[str], find: Callable[[str], PortfolioStatus | None]) -> dict[str, int]:
    """Each book's depth, with children straight after their parent."""
    depths: dict[str, int] = {}
    stack = [(name, 0) for name in reversed(roots)]
    while stack:
        name, depth = stack.pop()
        if name not in depths:
            depths[name] = depth
            stack += [(child, depth + 1) for child in sorted(_children(find(name)), reverse=True)]
    return depths


def _summary(status: PortfolioStatus, newest: dt.date | None) -> Json:
    latest = status.latest
    return {
        "portfolio": status.portfolio,
        "status": state_of(status),
        "as_of": latest and latest.as_of,
        "currency": latest and latest.currency,
        "value": latest and latest.value,
        "var": _var(status),
        "limit": latest and latest.limit,
        "limit_used": _used(status),
        "concerns": [concern.as_json() for concern in concerns.of_book(status, newest)],
        "basel": latest and latest.basel and latest.basel.model_dump(),
        "trend": status.track(TREND_DAYS).var.tolist(),
    }
