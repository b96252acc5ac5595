"""The token, TLS, and the bounds on what clients may cost."""

import json
import logging
import socket
import ssl
import threading
import time
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest

from streamvol.errors import InputError
from streamvol.http_client import basic_authorization
from streamvol.service.monitoring import api, pacing
from streamvol.service.monitoring.access import Access
from streamvol.service.monitoring.health import Watchdog
from streamvol.service.monitoring.http import MOST_BODY_BYTES, WHAT_IF, serve_http
from streamvol.service.monitoring.routes import PAGE, PROBES
from streamvol.service.monitoring.server import MOST_THREADS
from tests.service.monitoring.firm import firm_store
from tests.service.support import fetch, settings, status, tool
from tests.support import wait_for

pytestmark = pytest.mark.xdist_group("ops")

TOKEN = "s3cret-t0ken"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
TRADES = {"portfolio": "firm", "trades": [{"symbol": "SPY", "quantity": 1}]}


@contextmanager
def serving(**values):
    store = firm_store(**values)
    with serve_http(store, store.settings.ops) as url:
        yield url, store


def post(url, body=TRADES, headers=None):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    return fetch(url + WHAT_IF, "POST", headers, content)


def test_without_the_right_token_no_route_gives_a_figure_or_a_name(caplog):
    caplog.set_level(logging.DEBUG, "streamvol")
    paths = ["/", "/metrics", "/plotly.js", "/none", "/api/scenarios?name=firm", WHAT_IF]
    paths += [f"/{file.relative_to(PAGE)}" for file in PAGE.rglob("*")]
    paths += [
        f"{path}?name={name}&token={TOKEN}" for path in api.ROUTES for name in ("SPY", "firm")
    ]
    wrong = [f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}", "Bearer", TOKEN, "Basic é", "Bearer é"]
    wrong += [basic_authorization(TOKEN, ""), f"Basic {TOKEN}"]
    with serving(http_token=TOKEN) as (url, _):
        answers = [
            fetch(url + path, method, headers, json.dumps(TRADES).encode())
            for path in paths
            for method in ("GET", "POST")
            for headers in ({}, {"Authorization": "Bearer wrong"})
        ]
        answers += [fetch(f"{url}/metrics", headers={"Authorization": each}) for each in wrong]
        assert {answer.status for answer in answers} == {401}
        (said,) = {answer.text for answer in answers}
        assert not any(character.isdigit() for character in said)
        schemes = [each.split()[0] for each in answers[0].headers.get_all("WWW-Authenticate")]
        assert schemes == ["Bearer", "Basic"]
        assert [fetch(url + probe)[:2] for probe in PROBES] == [(200, b"ok\n")] * 2
        for headers in (BEARER, {"Authorization": basic_authorization("anyone", TOKEN)}):
            assert "SPY" in fetch(f"{url}/metrics", headers=headers).text
            assert post(url, headers=headers).json()["portfolio"] == "firm"
    assert "GET /metrics: 401" in caplog.text
    assert TOKEN not in caplog.text


def test_a_token_file_is_followed_and_opens_nothing_when_it_is_empty_or_gone(tmp_path):
    file = tmp_path / "token"
    file.write_text(f"{TOKEN}\n")
    with serving(http_token_file=file) as (url, _):
        assert fetch(url, headers=BEARER).status == 200
        file.write_text("another")
        assert fetch(url, headers=BEARER).status == 401
        assert fetch(url, headers={"Authorization": "bearer another"}).status == 200
        for spoil in (lambda: file.write_text(""), file.unlink):
            spoil()
            assert [fetch(url).status, fetch(f"{url}/healthz").status] == [503, 200]


@pytest.mark.parametrize("token", ["", " ", "two words", "é"])
def test_a_token_that_no_client_could_send_is_refused_at_the_start(token):
    with pytest.raises(InputError, match="http_token must be"), serving(http_token=token):
        pass


@pytest.mark.parametrize(
    ("address", "token", "warned"),
    [("0.0.0.0", None, True), ("::", None, True), ("0.0.0.0", TOKEN, False), ("::1", None, False)],
)
def test_an_open_port_beyond_localhost_is_warned_of(caplog, address, token, warned):
    Access(settings(http_token=token).ops).warn_if_exposed(address, encrypted=False)
    assert ("no http_token" in caplog.text) == warned


def test_tls_is_served_while_another_client_stalls_its_handshake(tmp_path):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    options += " -addext subjectAltName=IP:127.0.0.1"
    tool("openssl", *options.split(), "-keyout", key, "-out", cert)
    with serving(http_token=TOKEN, http_cert_file=cert, http_key_file=key) as (url, _):
        trusting = ssl.create_default_context(cafile=cert)
        with socket.create_connection(("127.0.0.1", urlsplit(url).port)):
            assert "SPY" in fetch(f"{url}/metrics", headers=BEARER, context=trusting).text
        assert fetch(f"{url.replace('https', 'http')}/healthz").status == 0
    with pytest.raises(InputError, match="not a PEM certificate"), serving(http_cert_file=key):
        pass


def test_a_what_if_is_bounded_in_size_and_rate():
    with serving(what_if_per_minute=4) as (url, _):
        assert post(url, b" " * (4 * MOST_BODY_BYTES + 1)).status == 413
        assert post(url, headers={"Sec-Fetch-Site": "cross-site"}).status == 403
        assert fetch(url + WHAT_IF).status == 405
        many = post(url, TRADES | {"trades": TRADES["trades"] * 1001})
        assert (many.status, "1000" in many.text) == (400, True)
        assert "looks like" in post(url, b"\xff").json()["error"]
        assert post(url, TRADES | {"portfolio": "other"}).status == 404
        assert post(url).status == 200
        refused = post(url)
        assert refused.status == 429
        assert 1 <= int(refused.headers["Retry-After"]) <= 15


def test_silent_connections_take_no_more_threads_and_keep_no_probe_out():
    with serving() as (url, _), ExitStack() as stack:
        before = threading.active_count()
        silent = [
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port), 5))
            for _ in range(MOST_THREADS + 20)
        ]
        assert fetch(f"{url}/healthz").status == 200
        assert silent[0].recv(1) == b""
        wait_for(lambda: threading.active_count() <= before + MOST_THREADS, "few threads", 5)
        silent[-1].sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert b"200" in silent[-1].recv(100)


def test_requests_wait_until_their_cpu_time_is_within_their_share(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(pacing, "time", fake := type("Time", (), {})())
    fake.monotonic, fake.sleep = lambda: sum(clock), clock.append
    budget = pacing.CpuBudget(0.05, most_at_once=1)
    for _ in range(1000):
        with budget.turn():
            budget.charge(0.1)
    assert 100 / sum(clock) == pytest.approx(0.05, rel=0.01)
    assert sum(clock[:4]) == 0
    with budget.turn(), pytest.raises(pacing.TooManyRequests), budget.turn():
        pass


def test_a_symbol_is_rendered_once_for_each_change():
    asked = []

    def counted(name, day):
        shown = status(name, day)
        return shown._replace(standing=lambda: asked.append(name) or shown.standing())

    with serving() as (url, store):
        store.show(0, {name: counted(name, -2) for name in "AB"})
        for _ in range(3):
            fetch(f"{url}/metrics")
        store.show(0, {"A": counted("A", -1), "B": counted("B", -2)._replace(last_tick=10**18)})
        scrape = fetch(f"{url}/metrics").text
        assert asked == ["A", "B", "A"]
        assert 'last_tick_timestamp_seconds{symbol="B"} 1e+09' in scrape

        asked.clear()
        dates = {fetch(f"{url}/api/symbol?name=B").json()["as_of"] for _ in range(20)}
        assert 0 < len(asked) <= 4  # the clock may have turned once
        store.show(0, {"B": status("B")})
        assert fetch(f"{url}/api/symbol?name=B").json()["as_of"] not in dates


def test_a_step_that_only_serves_requests_while_input_waits_is_unhealthy():
    watchdog = Watchdog(patience=0.01)
    watchdog.expect("a step", 900)
    start = time.process_time()
    while time.process_time() < start + 0.1:
        pass
    assert watchdog.fault(input_waits=True) is None
    watchdog.discount(time.process_time() - start)
    assert "has done no work" in watchdog.fault(input_waits=True)
    assert watchdog.fault(input_waits=False) is None
