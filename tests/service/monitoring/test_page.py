"""The status page in headless Chromium."""

import math
import shutil
from contextlib import ExitStack

import msgspec
import pytest
from playwright.sync_api import expect, sync_playwright

from streamvol.engine.events import DataAlert
from streamvol.engine.status import Contest, Standing
from streamvol.service.monitoring.http import serve_http
from tests.service.support import (
    HOSTILE,
    SCRIPT,
    doubted,
    events,
    hedged_book,
    life,
    status,
    status_store_of,
    switch,
    trading,
)
from tests.support import need, wait_for

pytestmark = pytest.mark.xdist_group("ops")
expect.set_options(timeout=60_000)

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    need(path, "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def page(browser):
    """`page.show(store)` opens it. No test may raise an error or a dialog, or ask elsewhere."""
    page, faults = browser.new_page(viewport={"width": 1440, "height": 900}), []
    page.set_default_timeout(60_000)
    with ExitStack() as page.server:

        def show(status_store):
            url = page.server.enter_context(serve_http(status_store, status_store.settings.ops))
            page.on("request", lambda ask: ask.url.startswith(url) or faults.append(ask.url))
            page.goto(url)

        page.show = show
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        yield page
        page.close()
    assert not faults


def traces(page, chart):
    return page.evaluate(f"document.getElementById('{chart}-chart').data")


def test_the_charts_show_the_symbol_and_names_stay_text(page):
    status_store = status_store_of(SCRIPT, HOSTILE, "SPY")
    status_store.show(0, {HOSTILE: status(HOSTILE)._replace(quarantined=HOSTILE)})
    status_store.count_events([switch(HOSTILE), switch(SCRIPT)])
    page.show(status_store)
    expect(page.locator(".row b")).to_have_text([HOSTILE, SCRIPT, "SPY"])
    expect(page.locator(".brief b")).to_have_text([SCRIPT, HOSTILE])
    expect(page.locator("#notes")).to_contain_text(HOSTILE)
    for name in (SCRIPT, HOSTILE, "SPY"):
        page.locator(".row", has_text=name).click()
        expect(page.locator("#name")).to_have_text(name)
        assert page.locator("body script, [onerror]").count() == 0

    last = events("forecast")[-1]
    var = last.daily_risk(0.99).var_fraction
    figures = [f"{last.volatility_annualized:.1%}", f"{var:.2%}", last.model]
    assert page.locator(".figure strong").all_text_contents()[:3] == figures
    assert page.locator("#volatility-chart .js-line").count() == 2
    assert traces(page, "returns")[2]["x"] == [str(breach.as_of) for breach in events("breach")]
    assert page.locator("#returns-chart .scatterlayer .point").count() == len(events("breach"))
    runs = traces(page, "models")[0]["text"]
    switches = [event.to_model for event in events("switch") if event.as_of < last.as_of]
    assert runs[-len(switches) :] == switches
    ranking = status().standing().ranking
    bars, _, standings = traces(page, "ranking")
    assert bars["y"] == [rank.model for rank in ranking]
    assert [text in ("active", "challenger", "eligible") for text in standings["text"]] == [
        rank.eligible or rank.model == last.model for rank in ranking
    ]

    page.get_by_role("button", name="3M").click()
    expect(page.locator("#returns-chart .barlayer .point")).to_have_count(63)


def test_a_zoom_is_shared_by_the_charts_and_outlives_a_refresh(page):
    status_store = status_store_of()
    status_store.show(0, {"SPY": status(day=-2)})
    page.show(status_store)
    box = page.locator("#volatility-chart .nsewdrag").bounding_box()
    ranges = "[...document.querySelectorAll('#symbol-charts .column:first-child .js-plotly-plot')]"
    ranges += ".map((chart) => String(chart.layout.xaxis.range))"
    whole = page.evaluate(ranges)
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 50, steps=3)
    page.mouse.up()
    wait_for(lambda: not set(page.evaluate(ranges)) & set(whole), "the zoom")
    zoomed = page.evaluate(ranges)
    assert zoomed == zoomed[:1] * 3
    status_store.show(0, {"SPY": status()})
    last_day = str(status().forecast.as_of)
    wait_for(lambda: traces(page, "returns")[0]["x"][-1] == last_day, "the refresh")
    assert page.evaluate(ranges) == zoomed
    page.set_viewport_size({"width": 1000, "height": 900})
    plot = page.locator("#volatility-chart .nsewdrag")
    wait_for(lambda: plot.bounding_box()["width"] != box["width"], "the new width")
    assert page.evaluate(ranges) == zoomed


def test_it_follows_the_service_from_empty_to_gone(page):
    status_store = status_store_of()
    page.show(status_store)
    expect(page.locator("#empty-title")).to_have_text("No symbols yet")
    expect(page.locator("#health")).to_have_text("Starting")
    status_store.set_ready()
    for day, state in ((0, "Waiting"), (30, "Warming up"), (-1, "Forecasting")):
        status_store.show(0, {"SPY": life("SPY")[day][1]})
        expect(page.locator("#state")).to_have_text(state)
    expect(page.locator("#health")).to_have_text("Live")
    page.server.close()
    expect(page.locator("#health")).to_have_text("The service does not answer")


def test_thousands_of_symbols_are_paged_and_searched(page):
    page.show(status_store_of(*(f"S{number:04}" for number in range(5000))))
    expect(page.locator("#shown")).to_contain_text("50 of 5,000")
    page.get_by_label("Next page").click()
    expect(page.locator(".row b").first).to_have_text("S0050")
    page.get_by_label("Find a symbol").fill("s4999")
    expect(page.locator(".row b")).to_have_text(["S4999"])


def test_doubts_and_reasons_are_told_also_if_they_are_of_a_later_release(page):
    shown = doubted("SPY", status="toString")
    first, *others = (
        rank for rank in shown.standing().ranking if rank.model != shown.forecast.model
    )
    barred = msgspec.structs.replace(first, eligible=False, why_ineligible="its refit failed")
    date = shown.forecast.as_of
    contest = Contest("HAR", 70.0, 65.0, 1.077, 0.9, 1.2, p_value=0.04)
    shown = shown._replace(
        standing=lambda: Standing((barred, *others), contest),
        recent_switches=(switch().model_copy(update={"reason": "valueOf"}),),
        recent_alerts=tuple(
            DataAlert(id=kind, symbol="SPY", as_of=date, kind=kind, detail="")
            for kind in ("surge", "breach_cleared", "constructor")
        ),
    )
    status_store = status_store_of()
    status_store.show(0, {"SPY": shown})
    status_store.set_differing_settings(["bank"])
    page.show(status_store)
    expect(page.locator("#notes p")).to_contain_text(["as in a split", "Warning: Constructor"])
    expect(page.locator(".figure").first).to_contain_text("an announcement day")
    expect(page.locator("#ineligible")).to_contain_text(f"{first.model} is not eligible: its refit")
    expect(page.locator("#settings-note")).to_contain_text("differ in bank")
    headlines = ["Data: constructor", "Breach cleared at the close", "Volatility surge"]
    assert page.locator("#alerts b").all_text_contents()[1:] == headlines
    assert "p =" not in page.locator("#contest").text_content()
    both = msgspec.structs.replace(contest, dm_p_value=0.3)
    status_store.show(
        0, {"SPY": shown._replace(standing=lambda: Standing((barred, *others), both))}
    )
    expect(page.locator("#contest")).to_contain_text("CGR p = 0.04, Diebold-Mariano p = 0.30")


def test_today_is_drawn_up_to_the_close(page):
    nowcast, during, after = trading()
    status_store = status_store_of()
    status_store.show(0, {"LIVE": during})
    page.show(status_store)
    expect(page.locator("#today-text")).to_contain_text(
        f"{-math.expm1(-nowcast.remaining_var):.2%}"
    )
    path, var, cone = traces(page, "today-return")
    assert path["y"][-1] == pytest.approx(math.expm1(nowcast.log_return))
    assert var["y"][0] == pytest.approx(math.expm1(-nowcast.var))
    assert cone["y"][-1] == pytest.approx(math.expm1(nowcast.log_return - nowcast.remaining_var))
    whole = math.sqrt(nowcast.realized_variance + nowcast.remaining_variance)
    assert traces(page, "today-volatility")[2]["y"][-1] == pytest.approx(whole)
    status_store.show(0, {"LIVE": after})
    expect(page.locator("#today-title")).to_contain_text("Last session")
    assert len(traces(page, "today-return")) == 2


def test_a_portfolio_is_shown_and_leads_to_its_members(page):
    published, shown = hedged_book(SCRIPT)
    status_store = status_store_of("SPY")
    status_store.show_portfolios("books", {SCRIPT: shown})
    status_store.count_events(published)
    page.show(status_store)
    page.get_by_role("button", name="Portfolios").click()
    expect(page.locator("#name")).to_have_text(SCRIPT)
    expect(page.locator("#notes")).to_contain_text("(6.7% of the book): NEVER")
    var = shown.latest.daily_risk(0.99).var
    figures = [f"{shown.latest.value:,.0f}", f"{var:,.0f}", "-10,000"]
    assert page.locator(".figure strong").all_text_contents()[:3] == figures
    assert page.locator("#contributions a").all_text_contents()[:2] == ["SPY", HOSTILE]
    assert page.locator("body script, [onerror]").count() == 0
    assert traces(page, "pnl")[0]["y"][-1] == shown.latest.pnl
    expect(page.locator("#portfolio-alerts b").first).to_have_text("Provisional breach")

    page.locator("#contributions a").nth(1).click()
    expect(page.locator("#empty-text")).to_have_text(f"There is no symbol {HOSTILE}.")
    page.locator(".row", has_text="SPY").click()
    expect(page.locator("#symbol-charts")).to_be_visible()
    expect(page.locator("#portfolio-charts")).to_be_hidden()
