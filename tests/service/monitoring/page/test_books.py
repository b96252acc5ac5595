"""A firm's books on the page."""

import pytest
from playwright.sync_api import expect

from tests.service.monitoring.firm import firm, firm_store, latest
from tests.service.monitoring.page.layout import cut_off, printed
from tests.service.support import SCRIPT

pytestmark = pytest.mark.xdist_group("ops")


def column(page, table, number=1):
    return page.locator(f"#{table} td:nth-child({number})")


@pytest.mark.parametrize("width", [1280, 390])
def test_from_the_firm_to_the_desk_over_its_limit_and_a_trade_that_helps(page, width):
    page.show(firm_store(http_token="the-token"), "#portfolio=firm")
    event = latest("equity")
    use = f"{event.daily_risk(0.99).var / 300:.0%}"
    expect(page.locator("#fleet")).to_contain_text("1 portfolio over a limit")
    expect(page.locator(".row").first).to_contain_text(f"Over a limit: VaR at {use}")
    expect(page.locator("#tree a")).to_have_text(["firm", "equity", "rates"])
    expect(page.locator("#tree .use.red")).to_have_text(use)
    expect(column(page, "greeks", 6)).to_contain_text(["85"])
    assert cut_off(page, width) == []

    page.locator("#tree a", has_text="equity").click()
    expect(page.locator("#name")).to_be_focused()
    expect(page.locator("#name")).to_be_in_viewport()
    expect(column(page, "limits")).to_have_text(["VaR", "Gross of strategy core"])
    expect(page.locator("#tree")).to_be_hidden()
    expect(column(page, "groups")).to_contain_text(["By strategy", "core", SCRIPT])
    (fall,) = (each.pnl for each in event.stress if each.name == "Stocks fall")
    expect(page.locator("#stress tr", has_text="Stocks fall")).to_contain_text(f"{fall:,.0f}")
    before, *causes, now = (
        float(t.replace(",", "")) for t in column(page, "explain", 2).all_text_contents()
    )
    assert now == round(event.explain.var) == pytest.approx(before + sum(causes), abs=3)

    form = page.locator("#trade")
    form.get_by_label("Symbol").fill("NOWHERE")
    form.get_by_label("Quantity").fill("-500")
    page.keyboard.press("Enter")
    expect(page.locator("#trade-text")).to_contain_text("NOWHERE")
    form.get_by_label("Symbol").fill("SPY")
    form.get_by_role("button").click()
    expect(column(page, "trade-result")).to_have_text(["equity", "firm"])
    expect(column(page, "trade-result", 2).first.locator("small")).to_contain_text("-")
    assert cut_off(page, width) == []
    form.get_by_label("Type").select_option("bond")
    form.get_by_label("DV01").fill("1")
    form.get_by_role("button").click()
    expect(page.locator("#trade-text")).to_contain_text("Warning about SPY")
    page.locator("#notes a", has_text="firm").click()
    expect(page.locator("#tree")).to_be_visible()
    expect(column(page, "trade-result")).to_have_count(0)


def test_a_firm_is_printed_whole_and_a_yield_is_shown_in_its_own_units(page, tmp_path):
    page.show(firm_store(), "#portfolio=firm")
    expect(page.locator("#tree a")).to_have_count(3)
    text = printed(page, tmp_path).replace(" ", "")
    cells = page.locator("#portfolio :is(th, td):last-child").all_text_contents()
    assert len(cells) > 30
    assert [cell for cell in cells if cell.replace(" ", "") not in text and "%" not in cell] == []

    page.locator("#greeks a", has_text="UST").click()
    expect(page.locator("#figures")).to_contain_text("in the symbol's own units")
    var = firm()[2]["UST"].forecast.daily_risk(0.99).var
    assert float(page.locator(".figure strong").nth(1).text_content()) == float(f"{var:.3g}")
    assert "%" not in "".join(page.locator("#symbol .ytick, #alerts b").all_text_contents())
    page.locator(".row", has_text="TECH").click()
    expect(page.locator("#notes")).to_contain_text("The leader SPY")
