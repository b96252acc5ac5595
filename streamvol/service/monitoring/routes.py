"""What each path answers: probes, metrics, the JSON API and the status page's files."""

import gzip
import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from urllib.parse import parse_qsl

import msgspec

from streamvol.service.monitoring import api
from streamvol.service.monitoring.status_store import StatusStore

PROBES = ("/healthz", "/readyz")
PAGE = Path(__file__).with_name("page")
TEXT = "text/plain; charset=utf-8"
METRICS = "text/plain; version=0.0.4; charset=utf-8"
FILE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
MOST_REPLIES = 32
CLOCK_SECONDS = 10  # a reply also depends on the time: whether a market is open, and other workers


@dataclass(frozen=True)
class Reply:
    status: HTTPStatus
    content_type: str = TEXT
    body: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.body, compresslevel=1)


def json_reply(value: object) -> Reply:
    return Reply(HTTPStatus.OK, "application/json", msgspec.json.encode(value))  # NaN becomes null


def refusal(status: HTTPStatus, why: object, headers: Mapping[str, str] | None = None) -> Reply:
    body = msgspec.json.encode({"error": str(why)})
    return Reply(status, "application/json", body, headers or {})


class Routes:
    """Answers GET requests. A reply about symbols or books is kept until one of them changes."""

    def __init__(self, store: StatusStore) -> None:
        self._store = store
        self._kept = lru_cache(MOST_REPLIES)(self._render)
        self._scraping = threading.Lock()
        self._scrape = -math.inf, Reply(HTTPStatus.OK)  # the last one, after its starting time
        # A request's path never reaches the file system.
        files = (file for file in PAGE.rglob("*") if file.suffix in FILE_TYPES)
        self._files = {f"/{file.relative_to(PAGE).as_posix()}": file for file in files}
        self._files["/"] = self._files.pop("/index.html")

    def get(self, path: str, query: str, asked_at: float) -> Reply:
        store = self._store
        if path == "/healthz":
            return _probe(store.fault())
        if path == "/readyz":
            return _probe(store.fault() or store.waiting())
        if path == "/metrics":
            return self._metrics(asked_at)
        if path == "/api/status":  # it says whether the worker is alive, so it is never kept
            return self._render(path, query)
        if path in api.ROUTES:
            return self._kept(path, query, store.changes, time.monotonic() // CLOCK_SECONDS)
        if path == "/api/scenarios":
            table = api.scenarios(store, dict(parse_qsl(query)))
            return Reply(HTTPStatus.OK, "text/csv; charset=utf-8", table.encode())
        if path == "/plotly.js":
            return _plotly()
        if file := self._files.get(path):
            stat = file.stat()
            headers = {"ETag": f'W/"{stat.st_size:x}-{stat.st_mtime_ns:x}"'}
            return Reply(HTTPStatus.OK, FILE_TYPES[file.suffix], file.read_bytes(), headers)
        return refusal(HTTPStatus.NOT_FOUND, "no such route")

    def _metrics(self, asked_at: float) -> Reply:
        """Scrapes that have waited together share one answer."""
        with self._scraping:
            if self._scrape[0] <= asked_at:
                begun = time.perf_counter()
                self._scrape = begun, Reply(HTTPStatus.OK, METRICS, self._store.metrics())
            return self._scrape[1]

    def _render(self, path: str, query: str, *valid_for: float) -> Reply:
        return json_reply(api.ROUTES[path](self._store, dict(parse_qsl(query))))


def _probe(fault: str | None) -> Reply:
    status = HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK
    return Reply(status, TEXT, f"{fault or 'ok'}\n".encode())


@cache
def _plotly() -> Reply:
    """Loaded at the first request: most workers' pages are never opened."""
    from plotly.offline import get_plotlyjs

    headers = {"ETag": f'W/"plotly-{version("plotly")}"'}
    return Reply(HTTPStatus.OK, FILE_TYPES[".js"], get_plotlyjs().encode(), headers)
