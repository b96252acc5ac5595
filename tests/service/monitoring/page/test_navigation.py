"""The page by mouse, keyboard and touch, and on paper."""

import datetime as dt
import re

import pytest
from playwright.sync_api import expect

from tests.service.monitoring.page.layout import cut_off, printed
from tests.service.support import events, hedged_book, status, status_store_of
from tests.support import wait_for

pytestmark = pytest.mark.xdist_group("ops")

LONG = "A-SYMBOL-WITH-A-VERY-LONG-NAME-INDEED.XNYS"


def drawn_days(page):
    return page.traces("returns")[0]["x"]


def test_the_address_holds_period_zoom_and_order_behind_a_token(page):
    store = status_store_of("AAPL", http_token="the-token")
    store.show(0, {"SPY": status(day=-2)})
    page.show(store, "#symbol=SPY")
    bars = page.locator("#returns-chart .barlayer .point")
    expect(bars).to_have_count(398)
    assert page.locator(".modebar-btn").count() == 0
    page.get_by_label("Order").select_option("var")
    expect(page.locator("#column")).to_have_text("One-day VaR")
    page.get_by_role("button", name="1Y").click()
    expect(bars).to_have_count(250)
    box = page.locator("#volatility-chart .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 50, steps=3)
    page.mouse.up()
    expect(page).to_have_url(re.compile(r"symbol=SPY&sort=var&period=1y&from=[\d-]+&to=[\d-]+$"))
    expect(bars).not_to_have_count(250)
    zoomed = drawn_days(page)
    assert page.traces("volatility")[0]["x"] == zoomed
    assert 50 < len(zoomed) < 150

    store.show(0, {"SPY": status()})
    page.reload()
    expect(bars).to_have_count(len(zoomed))
    assert drawn_days(page) == zoomed
    expect(page.get_by_label("Order")).to_have_value("var")
    page.get_by_role("button", name="1Y").click()
    expect(bars).to_have_count(250)
    page.go_back()
    expect(bars).to_have_count(len(zoomed))


@pytest.mark.parametrize("width", [1280, 390])
def test_a_thousand_symbols_are_paged_and_enter_opens_the_match(page, width):
    store = status_store_of(*(f"S{number:03}" for number in range(997)), "AS9", "S9", LONG)
    store.show_portfolios(0, {LONG: hedged_book(LONG)[1]})
    store.set_ready()
    store.count_events(events("breach")[::-1])
    page.show(store)
    expect(page.locator("#shown")).to_contain_text("50 of 1,000")
    expect(page.locator("#name")).to_have_text(LONG)
    expect(page.locator("#returns-chart svg").first).to_be_visible()
    assert cut_off(page, width) == []
    expect(page.locator(".brief").first).to_be_visible()
    times = page.locator(".brief time").all_text_contents()
    dates = [dt.datetime.strptime(text, "%d %b %Y") for text in times]
    assert dates == sorted(dates, reverse=True) != dates[::-1]
    page.get_by_label("Next page").click()
    expect(page.locator(".row b").first).to_have_text("S048")
    page.get_by_label("Find a symbol").fill("s9")
    page.keyboard.press("Enter")
    expect(page.locator("#name")).to_have_text("S9")
    expect(page.locator("#name")).to_be_in_viewport()
    expect(page.locator("#name")).to_be_focused()

    page.get_by_role("button", name="Portfolios").click()
    expect(page.locator("#risk")).to_be_visible()
    assert cut_off(page, width) == []
    assert page.locator("#risk th").first.bounding_box()["width"] > 25
    page.locator("#contributions a").first.click()
    expect(page.locator("#empty")).to_have_text("There is no symbol SPY.")
    expect(page.locator("#name")).to_be_in_viewport()


def test_the_keyboard_skips_the_list_zooms_and_keeps_its_place(page):
    store = status_store_of("AAPL", "SPY")
    page.show(store)
    expect(page.locator("#returns-chart svg").first).to_be_visible()
    page.keyboard.press("Tab")
    expect(page.locator("#skip")).to_be_focused()
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    start = drawn_days(page)[-20]
    page.keyboard.type(start[5:7] + start[8:] + start[:4])
    wait_for(lambda: len(drawn_days(page)) == 20, "the zoom")

    row = page.locator(".row", has_text="SPY")
    row.press("Enter")
    expect(page.locator("#name")).to_have_text("SPY")
    store.show(0, {"A": status("A")})
    expect(page.locator(".row")).to_have_count(3)
    expect(row).to_be_focused()


@pytest.mark.parametrize("width", [390])
def test_a_swipe_on_a_chart_scrolls_the_page(page):
    page.show(status_store_of("SPY"), "#symbol=SPY")
    expect(page.locator("#figures")).to_be_in_viewport(ratio=1)
    chart = page.locator("#volatility-chart .nsewdrag")
    chart.scroll_into_view_if_needed()
    box, before = chart.bounding_box(), page.evaluate("scrollY")
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 6]):
        point = {"x": box["x"] + 100 + 5 * step, "y": box["y"] + 130 - 20 * step}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    wait_for(lambda: page.evaluate("scrollY") > before + 50, "the page to scroll", 20)
    assert "from=" not in page.url


def test_all_of_a_symbol_is_printed_with_the_time_of_its_figures(page, tmp_path):
    page.set_viewport_size({"width": 1900, "height": 800})
    page.show(status_store_of("SPY"))
    expect(page.locator("#returns-chart .xtick").first).to_be_visible()
    last_tick = page.locator("#returns-chart .xtick").last.text_content()
    text = printed(page, tmp_path)
    assert "Answered" in text
    assert text.count(last_tick) >= 3
    for date in page.locator("#alerts time").all_text_contents():
        assert date in text
