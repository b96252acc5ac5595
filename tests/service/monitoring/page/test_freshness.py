"""Old figures look old."""

import datetime as dt
import json
import signal

import pytest
from playwright.sync_api import expect

from streamvol.errors import ServiceError
from tests.service.kafka.simulated import LIGHT, books, send, simulate
from tests.service.support import hedged_book, life, status, status_store_of, today

pytestmark = pytest.mark.xdist_group("ops")


def dated(name, date):
    shown = status(name)
    dates = {"as_of": date, "target": date + dt.timedelta(1)}
    return shown._replace(forecast=shown.forecast.model_copy(update=dates))


def live_store(*names):
    store = status_store_of()
    store.show(0, {name: dated(name, today()) for name in names})
    store.set_ready()
    return store


@pytest.mark.parametrize(("width", "fault"), [(1280, "frozen"), (390, "gateway")])
def test_a_service_that_stops_answering_is_never_live(page, fault):
    page.show(live_store("AAPL", "MSFT"))
    expect(page.locator("#health")).to_have_text("Live")
    expect(page.locator("#state")).to_contain_text("Forecasting")
    held = []
    refuse = lambda route: route.fulfill(status=503, json={"error": "no upstream"})  # noqa: E731
    page.route("**/api/**", (lambda route: held.append(route)) if fault == "frozen" else refuse)

    page.locator(".row", has_text="MSFT").click()
    expect(page.locator("#name")).to_have_text("MSFT")
    assert page.locator("#detail").is_hidden()
    assert page.locator("#state").text_content() == ""
    expect(page.locator("#health")).to_have_text("Not answering")
    warning = page.locator("#warning")
    expect(warning).to_be_in_viewport()
    expect(warning).to_contain_text(f"These figures are from {today().day} {today():%b %Y}")
    assert ("no upstream" in warning.text_content()) == (fault == "gateway")

    for route in held:
        route.continue_()
    page.unroute("**/api/**")
    expect(page.locator("#health")).to_have_text("Live")
    expect(page.locator("#detail")).to_be_visible()
    expect(warning).to_be_hidden()


def test_it_follows_the_service_from_a_restart_until_it_is_gone(page):
    store = status_store_of()
    page.show(store, "#symbol=IBM")
    health, state = page.locator("#health"), page.locator("#state")
    expect(health).to_have_text("Not ready")
    expect(page.locator("#empty")).to_contain_text("IBM has not been loaded yet")
    store.catching_up = True
    store.set_ready()
    for day, word in ((0, "Waiting"), (30, "Warming up")):
        store.show(0, {"IBM": life("SPY")[day][1]._replace(symbol="IBM")})
        expect(state).to_contain_text(word)
    expect(health).to_have_text("Catching up")
    date = status().forecast.as_of
    store.show(0, {"IBM": status("IBM")})
    store.catching_up = False
    expect(health).to_have_text(f"Prices end on {date.day} {date:%b %Y}")
    expect(state).to_have_text(f"As of {date.day} {date:%b %Y}")
    page.server.close()
    expect(health).to_have_text("Not answering")


def test_late_symbols_and_books_are_marked_and_so_is_a_look_up_that_fails(page):
    store, date = live_store("AAPL"), today() - dt.timedelta(240)
    store.show(
        0, {"STOPPED": dated("STOPPED", date), "ABROAD": dated("ABROAD", today() - dt.timedelta(1))}
    )
    book = hedged_book()[1]
    store.show_portfolios(0, {"desk": book})
    page.show(store)
    late = f"Late: as of {date.day} {date:%b %Y}"
    expect(page.locator(".row.amber")).to_contain_text([late])
    expect(page.locator("#state")).to_have_text(late)
    expect(page.locator("#fleet")).to_contain_text("1 portfolio late1 symbol late")
    page.get_by_role("link", name="1 portfolio late").click()
    date = book.latest.as_of
    expect(page.locator("#notes")).to_contain_text(f"are from {date.day} {date:%b %Y}")

    answers = [dated("THEIRS", today())]

    def find(name):
        if not answers:
            raise ServiceError("the broker is away")
        return answers.pop()

    store.look_elsewhere(find)
    page.evaluate("location.hash = 'symbol=THEIRS'")
    expect(page.locator("#facts")).to_contain_text("held by another worker")
    store.look_elsewhere(find)
    expect(page.locator("#warning")).to_contain_text("the broker is away")


def test_either_of_two_workers_shows_all_until_it_is_frozen(page, deploy):
    market = simulate(40, closes=list("ABCDEFGH"))
    deployment = deploy(**LIGHT).create()
    workers = deployment.start(), deployment.start()
    positions = books(list("ABCDEFGH"), 4, market[30][1][0]["date"])
    deployment.publish(positions)
    send(deployment.producer, deployment.settings, market)
    deployment.producer.flush()
    last_day = market[-1][1][0]["date"]

    def held(worker, kind):
        listed = json.loads(worker.ready().get(f"/api/{kind}s")[1])[f"{kind}s"]
        return [item for item in listed if item["as_of"] == last_day]

    def shared_out():
        counts = [len(held(worker, kind)) for worker in workers for kind in ("symbol", "portfolio")]
        return all(counts) and sum(counts) == 12

    ours, theirs = workers
    ours.wait_for(shared_out, "both workers to hold a part")
    symbol, book = held(theirs, "symbol")[0], held(theirs, "portfolio")[0]
    page.show(f"http://{ours.address}")
    expect(page.locator("#fleet")).to_contain_text("messages behind")
    page.get_by_label("Find a symbol").fill(symbol["symbol"].lower())
    page.keyboard.press("Enter")
    expect(page.locator("#facts")).to_contain_text("held by another worker")
    expect(page.locator(".figure strong").first).to_have_text(f"{symbol['volatility']:.1%}")
    page.evaluate(f"location.hash = 'portfolio={book['portfolio']}'")
    expect(page.locator(".figure strong").first).to_have_text(f"{book['var']:,.0f}")
    page.get_by_label("Symbol", exact=True).fill("A")
    page.get_by_label("Quantity").fill("1000")
    page.keyboard.press("Enter")
    expect(page.locator("#trade-result td").first).to_have_text(book["portfolio"])
    ours.signal(signal.SIGSTOP)
    expect(page.locator("#health")).to_have_text("Not answering")
