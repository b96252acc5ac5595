"""The service's port. A request is admitted, waits for its turn, and is answered. None writes."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from streamvol.errors import InputError, ServiceError
from streamvol.service.monitoring import api
from streamvol.service.monitoring.access import CHALLENGES, Access, tls_context
from streamvol.service.monitoring.pacing import CpuBudget, TokenBucket, TooManyRequests
from streamvol.service.monitoring.routes import PROBES, Reply, Routes, json_reply, refusal
from streamvol.service.monitoring.server import MOST_THREADS, BoundedServer
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.monitoring.status_store import StatusStore

log = logging.getLogger(__name__)

WHAT_IF = "/api/what-if"
MOST_BODY_BYTES = 256 * 1024
OVERHEAD_SECONDS = 0.002  # of a request: its thread's start, and the work's waits for the lock
IDLE_FACTOR = 5  # by which the shares grow while the worker has little else to do
HEADERS = {
    # Inline styles are plotly's. No script runs but ours, and nothing is fetched from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
    "Vary": "Accept-Encoding",
}


class _Server(BoundedServer):
    def __init__(self, store: StatusStore, settings: OpsSettings) -> None:
        self.store = store
        self.routes = Routes(store)
        self.access = Access(settings)
        self.what_ifs = TokenBucket(settings.what_if_per_minute / 60, settings.what_if_per_minute)
        # Each kind has its own share, so that scrapes hold up neither the page nor a probe.
        # Together they leave threads for the probes, and most of a core for the work.
        self.probes_and_refusals = CpuBudget(0.01, MOST_THREADS, longest_wait=0.5)
        self.budgets = dict.fromkeys((WHAT_IF, "/api/scenarios", "/api/tree"), CpuBudget(0.05, 10))
        self.budgets["/metrics"] = CpuBudget(0.04, 14)
        self.page_and_api = CpuBudget(0.025, 32)
        super().__init__(settings.host, settings.port, _Handler, tls_context(settings))


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10  # a silent client does not keep its thread

    def handle(self) -> None:
        self._budget = self.server.probes_and_refusals
        try:
            super().handle()
        finally:
            seconds = time.thread_time()  # the thread has served this one request
            store = self.server.store
            store.count_http(seconds)
            self._budget.charge(
                (seconds + OVERHEAD_SECONDS) / (1 if store.is_busy() else IDLE_FACTOR)
            )

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        try:
            reply = self._answer(path, query)
        except api.NotFound as error:
            reply = refusal(HTTPStatus.NOT_FOUND, error)
        except InputError as error:
            reply = refusal(HTTPStatus.BAD_REQUEST, error)
        except TooManyRequests as error:
            headers = {"Retry-After": str(error.retry_after)}
            reply = self._cheaply(refusal(HTTPStatus.TOO_MANY_REQUESTS, error, headers))
        except ServiceError as error:
            reply = self._cheaply(refusal(HTTPStatus.SERVICE_UNAVAILABLE, error))
        except (ConnectionError, TimeoutError):
            raise
        except Exception:
            log.exception("Could not answer %s %s", self.command, path)
            reply = refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "see the service's log")
        self.server.waits_for(self.connection, True)
        self._send(reply)

    do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_GET

    def _answer(self, path: str, query: str) -> Reply:
        server, body, asked_at = self.server, self._body(), time.perf_counter()
        server.waits_for(self.connection, False)
        if path not in PROBES:
            if not server.access.allows(self.headers.get("Authorization", "")):
                why = "send http_token as a bearer token or, in a browser, as the password"
                return self._cheaply(refusal(HTTPStatus.UNAUTHORIZED, why))
            self._budget = server.budgets.get(path, server.page_and_api)
        methods = ("POST",) if path == WHAT_IF else ("GET", "HEAD")
        with self._budget.turn():
            if self.command not in methods:
                why = f"this route takes {methods[0]}, and the port is read-only"
                return refusal(HTTPStatus.METHOD_NOT_ALLOWED, why, {"Allow": ", ".join(methods)})
            return (
                self._what_if(body) if path == WHAT_IF else server.routes.get(path, query, asked_at)
            )

    def _cheaply(self, reply: Reply) -> Reply:
        """Refusals are paced too, or a client that retries at once would take the core."""
        with self.server.probes_and_refusals.turn():
            return reply

    def _body(self) -> bytes | None:
        """None if it is too long. It is read even so, or the client would miss the answer."""
        length = self.headers.get("Content-Length", "")
        size = int(length) if length.isdecimal() and len(length) < 19 else 0
        if size <= MOST_BODY_BYTES:
            return self.rfile.read(size)
        for _ in range(min(size // MOST_BODY_BYTES, 32)):
            self.rfile.read(MOST_BODY_BYTES)
        self.rfile.read(size % MOST_BODY_BYTES)
        return None

    def _what_if(self, body: bytes | None) -> Reply:
        if body is None:
            why = f"a what-if may have {MOST_BODY_BYTES:,} bytes at most"
            return refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, why)
        if "Content-Length" not in self.headers:
            return refusal(HTTPStatus.LENGTH_REQUIRED, "send the body with its Content-Length")
        if self.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return refusal(HTTPStatus.FORBIDDEN, "another site's page may not ask this")
        if seconds := self.server.what_ifs.seconds_until(1):
            raise TooManyRequests("there have been more what-ifs than what_if_per_minute", seconds)
        self.server.what_ifs.spend(1)
        return json_reply(api.what_if(self.server.store, body))

    def _send(self, reply: Reply) -> None:
        etag = reply.headers.get("ETag")
        if etag and self.headers["If-None-Match"] == etag:
            reply = Reply(HTTPStatus.NOT_MODIFIED, reply.content_type, headers=reply.headers)
        body = reply.body
        headers = {**HEADERS, "Content-Type": reply.content_type, **reply.headers}
        if len(body) > 4096 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = reply.compressed
            headers["Content-Encoding"] = "gzip"
        if body:
            headers["Content-Length"] = str(len(body))
        self.send_response(reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        for challenge in CHALLENGES if reply.status == HTTPStatus.UNAUTHORIZED else ():
            self.send_header("WWW-Authenticate", challenge)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        return "streamvol"

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Without the query, where a client might have put the token by mistake."""
        log.debug("%s %s: %s", self.command, getattr(self, "path", "").partition("?")[0], code)

    def log_message(self, format: str, *args: Any) -> None:
        """The base class would quote a bad request in full."""


@contextmanager
def serve_http(status_store: StatusStore, settings: OpsSettings) -> Iterator[str]:
    """Serve the store from other threads. Yields the status page's URL."""
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    try:
        server = _Server(status_store, settings)
    except OSError as error:
        raise ServiceError(
            f"Cannot listen on {host}:{settings.port}: {error.strerror}. "
            "Choose another port with --port, or change the host setting."
        ) from None
    encrypted = settings.http_cert_file is not None
    server.access.warn_if_exposed(str(server.server_address[0]), encrypted)
    with server:
        thread = threading.Thread(target=server.serve_forever, args=(0.1,), name="http")
        thread.start()
        try:
            yield f"{'https' if encrypted else 'http'}://{host}:{server.server_address[1]}"
        finally:
            server.shutdown()
            thread.join()
