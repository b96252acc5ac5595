"""The JSON behind the status page. Each route is a function of the `StatusStore` and the query."""

from collections.abc import Callable

from streamvol.service.monitoring.api.portfolios import portfolio, portfolios, tree
from streamvol.service.monitoring.api.query import Json, NotFound, Query
from streamvol.service.monitoring.api.symbols import symbol, symbols
from streamvol.service.monitoring.api.what_if import scenarios, what_if
from streamvol.service.monitoring.api.worker import worker
from streamvol.service.monitoring.status_store import StatusStore

__all__ = ["ROUTES", "NotFound", "scenarios", "what_if"]

ROUTES: dict[str, Callable[[StatusStore, Query], Json]] = {
    "/api/status": worker,
    "/api/symbols": symbols,
    "/api/symbol": symbol,
    "/api/portfolios": portfolios,
    "/api/portfolio": portfolio,
    "/api/tree": tree,
}
