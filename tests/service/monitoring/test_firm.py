"""A firm's figures in the API and the metrics."""

import csv
import datetime as dt
import json

import pytest

from streamvol.errors import ServiceError
from streamvol.portfolio.events import PortfolioAlert
from streamvol.service.alerts.text import describe
from streamvol.service.monitoring import api
from streamvol.service.monitoring.http import serve_http
from tests.service.monitoring.firm import doubted_book, firm, firm_store, latest, run
from tests.service.support import SCRIPT, fetch, samples, value

pytestmark = pytest.mark.xdist_group("ops")


@pytest.fixture
def store():
    return firm_store()


@pytest.fixture
def url(store):
    with serve_http(store, store.settings.ops) as address:
        yield address


def try_trade(url, trade, book="equity"):
    body = json.dumps({"portfolio": book, "trades": [trade]}).encode()
    return fetch(f"{url}/api/what-if", "POST", body=body)


@pytest.mark.parametrize("symbol", ["SPY", "SPARE"])
def test_a_what_if_equals_the_books_with_the_trade_in_them_and_stores_nothing(url, symbol):
    trade, before = {"symbol": symbol, "quantity": -400}, fetch(f"{url}/api/portfolios").body
    answer = try_trade(url, trade).json()
    traded = {event.portfolio: event for event in run(trade)[1] if event.type == "portfolio"}
    books = [answer, *answer["parents"]]
    assert [book["portfolio"] for book in books] == ["equity", "firm"]
    for book in books:
        name, figures = book["portfolio"], book["what_if"]
        after = traded[name].daily_risk(0.99)
        assert (figures["var"], figures["es"]) == pytest.approx((after.var, after.es))
        assert figures["var_change"] == pytest.approx(after.var - latest(name).daily_risk(0.99).var)
    assert try_trade(url, trade).json() == answer
    assert fetch(f"{url}/api/portfolios?offset=0").body == before


@pytest.mark.parametrize(
    ("trade", "words"),
    [
        ({"symbol": "NOWHERE", "quantity": 1}, "NOWHERE"),
        ({"symbol": "SPY", "type": "call", "quantity": 1}, "strike"),
        ({"symbol": "SPY", "quantity": "many"}, "quantity"),
        ({"symbol": "SPY", "quantity": 1, "currency": "JPY"}, "JPY"),
    ],
)
def test_a_trade_that_cannot_be_priced_is_refused_by_name(url, trade, words):
    answer = try_trade(url, trade)
    assert (answer.status, words in answer.text) == (400, True), answer.text


def test_the_scenario_profits_add_up_and_give_the_published_var(url):
    header, *rows = csv.reader(fetch(f"{url}/api/scenarios?name=firm").text.splitlines())
    assert len(header) == 7
    assert "rates: UST" in header
    totals = [float(row[2]) for row in rows]
    assert totals == pytest.approx([sum(map(float, row[3:])) for row in rows])
    event = latest("firm")
    beyond = sum(-total * event.adjustment > event.daily_risk(0.99).var for total in totals)
    assert beyond == pytest.approx(0.01 * len(rows), abs=1.5)


def test_the_tree_reaches_other_workers_and_names_what_it_cannot_read(store):
    def find(name):
        if name == "rates":
            raise ServiceError("the broker is away")
        return firm()[3][name]

    listed = api.ROUTES["/api/portfolios"](store, {"sort": "tree"})["portfolios"]
    places = [("firm", 0), ("equity", 1), ("rates", 1)]
    assert [(book["portfolio"], book["depth"]) for book in listed] == places
    store.forget("firm")
    store.look_elsewhere(lambda name: None, find)
    _, equity, rates = api.ROUTES["/api/tree"](store, {"name": "firm"})["portfolios"]
    assert equity["limit_used"] == pytest.approx(latest("equity").daily_risk(0.99).var / 300)
    assert rates == {"portfolio": "rates", "depth": 1}


def test_books_are_listed_worst_first(store):
    rates = firm()[3]["rates"]
    date = rates.latest.as_of + dt.timedelta(1)
    failure = PortfolioAlert(id="", portfolio="rates", as_of=date, kind="failed", detail="")
    books = {"rates": rates._replace(recent_alerts=(failure,))}
    store.show_portfolios("firm", books | {"zed": doubted_book()._replace(portfolio="zed")})
    listed = api.ROUTES["/api/portfolios"](store, {"sort": "concern"})["portfolios"]
    assert [(book["portfolio"], [c["kind"] for c in book["concerns"]]) for book in listed] == [
        ("equity", ["over_limit"]),
        ("zed", ["over_limit", "warning"]),
        ("rates", ["failed"]),
        ("firm", []),
    ]


def test_limits_groups_scenarios_causes_and_greeks_are_exported(store):
    scrape, event = store.metrics().decode(), latest("equity")

    def own(name, **labels):
        return value(scrape, f"portfolio_{name}", portfolio="equity", **labels)

    var = event.daily_risk(0.99).var
    assert own("risk_limit_ratio", measure="var") == pytest.approx(var / 300)
    assert (own("risk_limit_state", measure="var"), own("risk_limit_state", group="core")) == (2, 0)
    parts = [own("group_es_contribution", group=name) for name in ("core", SCRIPT)]
    assert sum(parts) == pytest.approx(event.daily_risk(0.99).es)
    assert own("stress_pnl", scenario="Stocks fall") < 0
    causes = samples(scrape, "portfolio_value_at_risk_change", portfolio="equity")
    assert sum(cause.value for cause in causes) == pytest.approx(var - event.explain.previous)
    dv01 = value(scrape, "portfolio_greek", portfolio="firm", symbol="UST", greek="dv01")
    assert dv01 == pytest.approx(85)


def test_absolute_changes_are_never_given_as_shares(store):
    scrape, forecast = store.metrics().decode(), firm()[2]["UST"].forecast
    var = forecast.daily_risk(0.99).var
    assert value(scrape, "value_at_risk_absolute", symbol="UST", level="0.99") == var
    for name in ("value_at_risk_ratio", "value_at_risk_fraction", "forecast_volatility_ratio"):
        assert not samples(scrape, name, symbol="UST")
    listed = api.ROUTES["/api/symbols"](store, {"sort": "var"})["symbols"]
    assert (listed[-1]["symbol"], listed[-1]["var"]) == ("UST", var)
    breach = next(each for each in firm()[1] if each.type == "breach" and each.symbol == "UST")
    assert f"a fall of {-breach.log_return:.4g} against a VaR of {breach.var:.4g} " in describe(
        breach
    )
