"""The route for the worker as a whole."""

from collections import Counter

from streamvol.service.alerts.text import with_text
from streamvol.service.monitoring.api.query import Json, Query
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.monitoring.symbol_view import ZONES


def worker(store: StatusStore, query: Query) -> Json:
    views, settings = store.views().values(), store.settings.risk
    zones = Counter(view.record.basel.zone for view in views if view.record.basel)
    return {
        "version": store.version,
        "fault": store.fault(),
        "waiting": store.waiting(),
        "differing_settings": store.differing_settings,
        "lag": store.lag(),
        "symbols": len(views),
        "portfolios": len(store.portfolios()),
        "zones": {zone: zones[zone] for zone in ZONES},
        "models": settings.models,
        "rule": settings.rule,
        "spec_window": settings.spec_window,
        "breach_level": settings.alert_level,
        "alerts": [with_text(alert) for alert in reversed(store.alerts())],
    }
