"""A TCP server with a bounded number of threads, and perhaps TLS."""

import logging
import os
import socket
import socketserver
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

log = logging.getLogger(__name__)

MOST_THREADS = 64


class BoundedServer(socketserver.ThreadingTCPServer):
    """A thread for each connection. When all are taken, the longest wait for a client ends.

    So connections that send nothing, or read nothing, cannot keep a probe out.
    """

    allow_reuse_address = os.name == "posix"  # on Windows it lets two processes share a port
    daemon_threads = True
    request_queue_size = 128

    def __init__(
        self, host: str, port: int, handler: Callable[..., Any], tls: ssl.SSLContext | None
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._tls = tls
        self._places = threading.Semaphore(MOST_THREADS)
        self._lock = threading.Lock()
        self._awaited: dict[socket.socket, None] = {}  # oldest first
        super().__init__((host, port), handler)

    def waits_for(self, connection: socket.socket, waits: bool) -> None:
        """Say whether the next move is the client's."""
        with self._lock:
            self._awaited.pop(connection, None)
            if waits:
                self._awaited[connection] = None

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, address = super().get_request()
        if self._tls:  # the handshake is left to the connection's own thread
            connection = self._tls.wrap_socket(connection, True, do_handshake_on_connect=False)
        return connection, address

    def process_request(self, request: Any, client_address: Any) -> None:
        while not self._places.acquire(timeout=0.02):
            with self._lock, suppress(OSError):
                if oldest := next(iter(self._awaited), None):
                    del self._awaited[oldest]
                    socket.socket.shutdown(oldest, socket.SHUT_RDWR)  # below any TLS
        self.waits_for(request, True)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self.waits_for(request, False)
        super().shutdown_request(request)
        self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("An HTTP client went away", exc_info=True)
