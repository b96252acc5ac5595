import gzip
import math
from itertools import compress
from urllib.parse import quote, urlsplit

import pytest

from streamvol.engine.core import Engine
from streamvol.errors import ServiceError
from streamvol.market.messages import Announcement
from streamvol.portfolio.state.published import PublishedDays
from streamvol.service.monitoring import api
from streamvol.service.monitoring.http import serve_http
from tests.engine.inputs import closes, garch_returns, of
from tests.portfolio.books import days_of
from tests.service.support import (
    HOSTILE,
    events,
    fetch,
    hedged_book,
    settings,
    status,
    status_store_of,
    trading,
    value,
)
from tests.support import wait_for

pytestmark = pytest.mark.xdist_group("ops")


@pytest.fixture
def status_store():
    return status_store_of("SPY", HOSTILE)


@pytest.fixture
def url(status_store):
    with serve_http(status_store, status_store.settings.ops) as address:
        yield address


def test_it_binds_to_loopback_and_names_a_taken_port(url, status_store):
    assert urlsplit(url).hostname == "127.0.0.1"
    with (
        pytest.raises(ServiceError, match=rf"{urlsplit(url).port}.*--port"),
        serve_http(status_store, settings(port=urlsplit(url).port).ops),
    ):
        pass


def test_readiness_says_what_it_waits_for(url, status_store):
    status_store.set_unready("waiting for the broker")
    assert fetch(f"{url}/readyz")[:2] == (503, b"waiting for the broker\n")
    assert fetch(f"{url}/healthz").status == 200
    status_store.set_ready()
    assert fetch(f"{url}/readyz").status == 200
    assert value(fetch(f"{url}/metrics").text, "ready") == 1


def test_an_overdue_step_fails_both_probes_until_it_ends(url, status_store):
    status_store.set_ready()
    status_store.expect("a commit", 0.01)
    wait_for(lambda: fetch(f"{url}/healthz").status == 503, "the watchdog")
    assert fetch(f"{url}/readyz")[:2] == (503, b"a commit has taken over 0.01 s\n")
    status_store.expect("a step", math.inf)
    assert fetch(f"{url}/healthz").status == 200


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_it_is_read_only(url, method):
    assert fetch(f"{url}/api/symbol?name=SPY", method).status == 405


@pytest.mark.parametrize(
    ("path", "code", "words"),
    [
        ("/../http.py", 404, "no such route"),
        ("/api/symbol", 400, "name=SPY"),
        ("/api/symbol?name=%ff", 404, "no symbol"),
        ("/api/symbols?sort=size", 400, "volatility"),
        ("/api/symbols?limit=1001", 400, "limit"),
        ("/api/symbols?offset=-1", 400, "offset"),
        ("/api/portfolio", 400, "name=desk-1"),
        ("/api/portfolio?name=SPY", 404, "no portfolio"),
        ("/api/portfolios?sort=volatility", 400, "var"),
    ],
)
def test_a_bad_request_is_told_why(url, path, code, words):
    answer = fetch(url + path)
    assert answer.status == code
    assert words in answer.json()["error"]


def test_files_are_compressed_and_cached(url):
    plain = fetch(f"{url}/symbol/symbol.js")
    assert gzip.decompress(
        fetch(f"{url}/symbol/symbol.js", headers={"Accept-Encoding": "gzip"}).body
    ) == (plain.body)
    assert (
        fetch(f"{url}/symbol/symbol.js", headers={"If-None-Match": plain.headers["ETag"]}).status
        == 304
    )
    assert fetch(f"{url}/", "HEAD")[:2] == (200, b"")


def test_history_sets_each_day_beside_the_forecast_made_the_day_before(url):
    detail = fetch(f"{url}/api/symbol?name={quote(HOSTILE)}").json()
    history, forecasts = detail["history"], events("forecast")
    assert detail["symbol"] == HOSTILE
    assert detail["forecast"] == forecasts[-1].model_dump(mode="json")
    days = len(forecasts) - 1
    assert history["date"][-days:] == [str(forecast.as_of) for forecast in forecasts[1:]]
    assert history["model"][-days:] == [forecast.model for forecast in forecasts[:-1]]
    assert history["var"][-days:] == [f.daily_risk(0.99).var for f in forecasts[:-1]]
    fractions = [f.daily_risk(0.99).var_fraction for f in forecasts[:-1]]
    assert history["var_fraction"][-days:] == pytest.approx(fractions)
    assert history["var"][0] is None
    breaches = [date for date, hit in zip(history["date"], history["breach"], strict=True) if hit]
    assert breaches == [str(breach.as_of) for breach in events("breach")]


@pytest.mark.parametrize("day", [0, 1, 19, 20, 21, 100, 101])
def test_a_young_symbol_is_served(url, status_store, day):
    status_store.show(0, {"NEW": status("NEW", day)})
    assert len(fetch(f"{url}/api/symbol?name=NEW").json()["history"]["date"]) == day
    assert value(fetch(f"{url}/metrics").text, "symbol_info", symbol="NEW") == 1


def test_the_list_is_searched_sorted_and_paged(url, status_store):
    days = {f"S{day}": status(f"S{day}", day) for day in range(200, 230)}
    status_store.show(1, days)
    ranked = sorted(days, key=lambda name: -days[name].forecast.volatility_annualized)
    page = fetch(f"{url}/api/symbols?search=s2&sort=volatility&offset=5&limit=10").json()
    assert page["total"] == 30
    assert [item["symbol"] for item in page["symbols"]] == ranked[5:15]


def test_today_has_the_nowcasts_beside_the_var_that_was_published_for_it(url, status_store):
    nowcast, during, after = trading()
    later = after._replace(forecast=status().forecast)
    shown = []
    for each in (during, after, later):
        status_store.show(1, {"LIVE": each})
        shown.append(fetch(f"{url}/api/symbol?name=LIVE").json()["today"])
    assert [day and (day["over"], day["var"]) for day in shown] == [
        (False, nowcast.var),
        (True, nowcast.var),
        None,
    ]
    last = [shown[0][name][-1] for name in ("ts", "return", "remaining_var")]
    assert last == [nowcast.ts.timestamp(), nowcast.log_return, nowcast.remaining_var]


def test_a_portfolio_is_listed_and_shown(url, status_store):
    published, shown = hedged_book(HOSTILE)
    waiting = shown._replace(portfolio="!new", latest=None, nowcast=None, published=PublishedDays())
    status_store.show_portfolios("books", {HOSTILE: shown, "!new": waiting})
    listed = fetch(f"{url}/api/portfolios?sort=var").json()["portfolios"]
    assert [(item["portfolio"], item["status"]) for item in listed] == [
        (HOSTILE, "partial"),
        ("!new", "waiting"),
    ]
    assert fetch(f"{url}/api/portfolio?name=!new").json()["history"]["date"] == []
    detail, days = fetch(f"{url}/api/portfolio?name={quote(HOSTILE)}").json(), days_of(published)
    assert detail["latest"] == days[-1].model_dump(mode="json")
    assert detail["history"]["pnl"] == [day.pnl for day in days]
    assert detail["history"]["var"] == [None, *(day.daily_risk(0.99).var for day in days[:-1])]
    assert detail["history"]["breach"] == [day.breach for day in days]
    assert detail["alerts"][0]["text"].startswith(f"Portfolio {HOSTILE} on ")


def test_what_another_worker_holds_is_looked_up_once_and_not_exported(url, status_store):
    asked = []

    def find(name):
        asked.append(name)
        if name == "AWAY":
            raise ServiceError("the broker does not answer")
        return status(name) if name == "THEIRS" else None

    status_store.look_elsewhere(find, portfolios={"desk": hedged_book()[1]}.get)
    ours, theirs, again, unknown, away = (
        fetch(f"{url}/api/symbol?name={name}") for name in ("SPY", "THEIRS", "THEIRS", "NO", "AWAY")
    )
    assert asked == ["THEIRS", "NO", "AWAY"]
    assert theirs.json() == again.json() == ours.json() | {"symbol": "THEIRS", "held_here": False}
    assert (unknown.status, away.status) == (404, 503)
    assert away.json() == {"error": "the broker does not answer"}
    assert fetch(f"{url}/api/portfolio?name=desk").json()["held_here"] is False
    assert "THEIRS" not in fetch(f"{url}/metrics").text


def test_a_symbol_is_shown_by_its_own_settings_with_its_announcement_days():
    own = {"levels": [0.9], "bank": ["EWMA"]}
    status_store = status_store_of(symbol_settings={"*-USD": own})
    history, engine = closes(garch_returns(60), "X-USD"), Engine(status_store.settings.risk)
    announced = history[50].date
    published = engine.process([Announcement("X-USD", announced, "before_open"), *history])
    engine.process([Announcement("SOON", announced)])
    status_store.show(0, engine.take_changes().statuses)
    detail = api.ROUTES["/api/symbol"](status_store, {"name": "X-USD"})
    assert (detail["breach_level"], detail["models"]) == (0.9, ("EWMA",))
    assert detail["basel"]["breaches"] == len(of("breach", published)) > 0
    assert list(compress(*map(detail["history"].get, ("date", "announcement")))) == [announced]
    assert api.ROUTES["/api/symbol"](status_store, {"name": "SOON"})["status"] == "waiting"
    assert value(status_store, "symbol_info", symbol="SOON") == 1


def test_weekly_closes_are_annualized_in_the_history_as_in_the_forecast():
    status_store = status_store_of(calendar=None)
    engine = Engine(status_store.settings.risk)
    *_, before, _ = of("forecast", engine.process(closes(garch_returns(300))[::5]))
    status_store.show(0, engine.take_changes().statuses)
    history = api.ROUTES["/api/symbol"](status_store, {"name": "X"})["history"]
    assert history["forecast_volatility"][-1] == pytest.approx(before.volatility_annualized, 1e-4)
