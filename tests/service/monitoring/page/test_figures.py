"""What the page shows of symbols and books."""

import math

import msgspec
import pytest
from playwright.sync_api import expect

from streamvol.engine.events import DataAlert
from streamvol.engine.status import Contest, Standing
from tests.service.support import (
    HOSTILE,
    SCRIPT,
    doubted,
    events,
    hedged_book,
    status,
    status_store_of,
    switch,
    trading,
)

pytestmark = pytest.mark.xdist_group("ops")


def test_the_charts_show_the_symbol_and_names_stay_text(page):
    status_store = status_store_of(SCRIPT, HOSTILE, "SPY")
    status_store.show(0, {HOSTILE: status(HOSTILE)._replace(quarantined=HOSTILE)})
    status_store.count_events([switch(HOSTILE), switch(SCRIPT)])
    page.show(status_store)
    expect(page.locator(".row b")).to_have_text([HOSTILE, SCRIPT, "SPY"])
    expect(page.locator(".brief b").first).to_have_text(SCRIPT)
    expect(page.locator("#notes")).to_contain_text(HOSTILE)
    for name in (SCRIPT, HOSTILE, "SPY"):
        page.locator(".row", has_text=name).click()
        expect(page.locator("#name")).to_have_text(name)
        expect(page.locator("#detail")).to_be_visible()
        assert page.locator("body script, [onerror]").count() == 0

    last = events("forecast")[-1]
    var = last.daily_risk(0.99).var_fraction
    figures = [f"{last.volatility_annualized:.1%}", f"{var:.2%}", last.model]
    assert page.locator(".figure strong").all_text_contents()[:3] == figures
    assert page.locator("#volatility-chart .js-line").count() == 2
    assert page.traces("returns")[2]["x"] == [str(breach.as_of) for breach in events("breach")]
    assert page.locator("#returns-chart .scatterlayer .point").count() == len(events("breach"))
    runs = page.traces("models")[0]["text"]
    switches = [event.to_model for event in events("switch") if event.as_of < last.as_of]
    assert runs[-len(switches) :] == switches
    ranking = status().standing().ranking
    assert page.locator("#ranking td:first-child").all_text_contents() == [r.model for r in ranking]
    standings = page.locator("#ranking td:last-child").all_text_contents()
    assert [text in ("active", "challenger", "eligible") for text in standings] == [
        rank.eligible or rank.model == last.model for rank in ranking
    ]
    logged = page.locator("#alerts li.red time").all_text_contents()
    assert logged == [f"{each.as_of.day} {each.as_of:%b %Y}" for each in events("breach")[::-1]]
    expect(page.locator("#alerts-note")).to_contain_text("only the latest of the other alerts")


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
    assert page.locator("#alerts b").all_text_contents()[1:4] == headlines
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
    path, var, cone = page.traces("today-return")
    assert path["y"][-1] == pytest.approx(math.expm1(nowcast.log_return))
    assert var["y"][0] == pytest.approx(math.expm1(-nowcast.var))
    assert cone["y"][-1] == pytest.approx(math.expm1(nowcast.log_return - nowcast.remaining_var))
    whole = math.sqrt(nowcast.realized_variance + nowcast.remaining_variance)
    assert page.traces("today-volatility")[2]["y"][-1] == pytest.approx(whole)
    status_store.show(0, {"LIVE": after})
    expect(page.locator("#today-title")).to_contain_text("Last session")
    assert len(page.traces("today-return")) == 2


def test_a_portfolio_is_shown_and_leads_to_its_members(page):
    published, shown = hedged_book(SCRIPT)
    status_store = status_store_of("SPY")
    status_store.show_portfolios("books", {SCRIPT: shown})
    status_store.count_events(published)
    status_store.set_ready()
    page.show(status_store)
    page.get_by_role("button", name="Portfolios").click()
    expect(page.locator("#name")).to_have_text(SCRIPT)
    expect(page.locator("#notes")).to_contain_text("(6.7% of the book): NEVER")
    var = shown.latest.daily_risk(0.99).var
    figures = [f"{var:,.0f}", f"{var / 1000:.0%}", f"{shown.latest.value:,.0f}", "-10,000"]
    assert page.locator(".figure strong").all_text_contents()[:4] == figures
    expect(page.locator(".row.red small")).to_contain_text(f"Over a limit: VaR at {var / 1000:.0%}")
    assert page.locator("#contributions a").all_text_contents()[:2] == ["SPY", HOSTILE]
    assert page.locator("body script, [onerror]").count() == 0
    assert page.traces("pnl")[0]["y"][-1] == shown.latest.pnl
    expect(page.locator("#portfolio-alerts b").first).to_have_text("Provisional breach")

    page.locator("#contributions a").nth(1).click()
    expect(page.locator("#empty")).to_have_text(f"There is no symbol {HOSTILE}.")
    page.locator(".row", has_text="SPY").click()
    expect(page.locator("#symbol")).to_be_visible()
    expect(page.locator("#portfolio")).to_be_hidden()
