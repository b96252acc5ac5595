"""The route for the worker as a whole."""

import datetime as dt
from collections import Counter

from streamvol.service.alerts.text import with_text
from streamvol.service.monitoring.api import concerns
from streamvol.service.monitoring.api.query import Json, Query
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.monitoring.symbol_view import ZONES


def worker(store: StatusStore, query: Query) -> Json:
    views, settings = store.views().values(), store.settings.risk
    zones = Counter(view.record.basel.zone for view in views if view.record.basel)
    newest, books = store.newest_day(), store.portfolios().values()
    today, patience = dt.datetime.now(dt.UTC).date(), store.settings.ops.alert_max_age_days
    of_books = Counter(each.kind for book in books for each in concerns.of_book(book, newest))
    return {
        "version": store.version,
        "fault": store.fault(),
        "waiting": store.waiting(),
        "catching_up": store.catching_up,
        "newest_day": newest,
        "current": newest is None or (today - newest).days <= patience,
        "late_symbols": sum(view.is_late(newest) for view in views) if newest else 0,
        "late_portfolios": of_books["late"],
        "over_limit": of_books["over_limit"],
        "differing_settings": store.differing_settings,
        "lag": store.lag(),
        "symbols": len(views),
        "portfolios": len(books),
        "zones": {zone: zones[zone] for zone in ZONES},
        "models": settings.models,
        "rule": settings.rule,
        "spec_window": settings.spec_window,
        "breach_level": settings.alert_level,
        "alerts": [with_text(alert) for alert in reversed(store.alerts())],
    }
