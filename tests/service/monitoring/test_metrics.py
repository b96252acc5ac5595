import math
import re

import pytest

from streamvol.engine.core import Engine
from streamvol.engine.events import DataAlert
from streamvol.engine.status import Work
from streamvol.service.alerts.outbox import Outbox
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.monitoring.symbol_metrics import ABSOLUTE
from tests.engine.inputs import closes, garch_returns
from tests.portfolio.books import alerts, days_of
from tests.service.monitoring.firm import doubted_book, firm
from tests.service.support import (
    DEPLOY,
    HOSTILE,
    ROOT,
    SCRIPT,
    doubted,
    events,
    hedged_book,
    life,
    samples,
    settings,
    status,
    status_store_of,
    switch,
    today,
    tool,
    trading,
    value,
)

pytestmark = pytest.mark.xdist_group("ops")


def full_scrape():
    """With every metric present."""
    status_store = status_store_of(
        SCRIPT, HOSTILE, metrics_per_model=True, webhooks=["http://127.0.0.1:1"]
    )
    challenged = next(shown for _, shown in life("SPY") if shown.standing().contest)
    status_store.show(1, {"SPY": challenged._replace(last_tick=10**18)})
    status_store.show(2, {"LIVE": trading()[1], "DOUBTED": doubted("DOUBTED")})
    status_store.show_portfolios("books", {"desk": hedged_book()[1]})
    _, _, symbols, books = firm()
    status_store.show("firm", {name: symbols[name] for name in ("UST", "TECH")})
    status_store.show_portfolios("firm", books | {"doubted": doubted_book()})
    status_store.set_differing_settings(["bank"])
    status_store.set_lag(0, "market.ticks", 0)
    status_store.count_messages("market.ticks", 1)
    outbox = Outbox(status_store.settings.ops, status_store)
    surge = DataAlert(id="surge", symbol="SPY", as_of=today(), kind="surge", detail="")
    old = events("breach")[0], alerts(hedged_book()[0], "limit")[0]
    outbox.stage(0, [switch(), surge, *(a.model_copy(update={"as_of": today()}) for a in old)])
    outbox.committed(0)
    return status_store.metrics().decode()


def test_promtool_accepts_every_metric():
    tool("promtool", "check", "metrics", stdin=full_scrape())


def test_the_docs_list_the_metrics_that_exist():
    exported = set(re.findall(r"^# TYPE streamvol_(\w+)", full_scrape(), re.MULTILINE))
    exported -= set(ABSOLUTE.values())  # which one sentence covers
    page = (
        (ROOT / "docs/how-to/operations.md").read_text().split("\n## Metrics")[1].split("\n## ")[0]
    )
    first_cells = "".join(re.findall(r"^\| ([^|]+)", page, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", first_cells)) == exported


def test_rules_and_dashboards_use_only_metrics_that_exist():
    files = [DEPLOY / "prometheus/rules.yml", *(DEPLOY / "grafana/dashboards").iterdir()]
    used = set(re.findall(r"(?<!:)streamvol_\w+", "".join(file.read_text() for file in files)))
    assert len(used) > 30
    assert used <= set(re.findall(r"^\w+", full_scrape(), re.MULTILINE))


def test_a_switch_leaves_exactly_one_active_model():
    status_store = status_store_of()
    for _, shown in life("SPY")[30:]:
        status_store.show(0, {"SPY": shown})
        (active,) = samples(status_store, "active_model_info")
        assert active.labels == {"symbol": "SPY", "model": shown.forecast.model}
    assert value(status_store, "switches_total") == len(events("switch")) > 1


def test_a_partition_that_moves_away_takes_its_series_along():
    status_store = status_store_of("STAYS", metrics_per_model=True)
    status_store.show(7, {"MOVES": status("MOVES")})
    status_store.set_lag(7, "market.ticks", 5)
    status_store.set_lag(0, "market.ticks", 2)
    assert b"MOVES" in status_store.metrics()
    status_store.forget(7)
    assert b"MOVES" not in status_store.metrics()
    assert value(status_store, "consumer_lag_messages") == status_store.lag() == 2
    assert (
        value(status_store, "active_model_info") == value(status_store, "symbols", status="ok") == 1
    )


def test_a_dropped_symbol_is_gone_and_a_doubled_one_is_shown_once():
    status_store = status_store_of("A", "B")
    status_store.show(0, {"A": None, "NEVER SEEN": None})
    status_store.show(1, {"B": status("B")})
    assert [sample.labels["symbol"] for sample in samples(status_store, "symbol_info")] == ["B"]


def test_values_are_those_of_the_published_events():
    status_store = status_store_of("SPY")
    *_, before, last = forecasts = events("forecast")
    risk = last.daily_risk(0.975)
    assert value(status_store, "forecast_volatility_ratio") == last.volatility_annualized
    assert value(status_store, "value_at_risk_ratio", level="0.975") == risk.var
    assert value(status_store, "expected_shortfall_ratio", level="0.975") == risk.es
    assert value(status_store, "value_at_risk_fraction", level="0.975") == risk.var_fraction
    assert value(status_store, "expected_shortfall_fraction", level="0.975") == risk.es_fraction
    assert value(status_store, "last_day_return_ratio") == last.observed.log_return
    assert value(status_store, "last_day_value_at_risk_ratio") == before.daily_risk(0.99).var
    assert value(status_store, "last_day_forecast_volatility_ratio") == before.volatility_annualized
    realized = abs(last.observed.log_return) * math.sqrt(252)
    assert value(status_store, "realized_volatility_ratio") == pytest.approx(realized)
    assert value(status_store, "breaches_total") == len(events("breach"))
    recent = [breach for breach in events("breach") if breach.as_of >= forecasts[-250].as_of]
    assert value(status_store, "basel_breaches") == len(recent) > 0


def test_losses_that_outgrow_every_forecast_reach_the_red_zone():
    returns = garch_returns(300)
    returns[-120::10] = [-0.05 * 1.3**n for n in range(12)]
    engine, status_store = (
        Engine(settings(bank="EWMA", risk_method="parametric").risk),
        status_store_of(),
    )
    engine.process(closes(returns))
    status_store.show(0, engine.take_changes().statuses)
    assert value(status_store, "basel_breaches") >= 10
    assert value(status_store, "basel_zone") == 2
    assert value(status_store, "basel_symbols", zone="red") == 1


def test_with_no_calendar_nothing_claims_that_the_market_is_open():
    engine, status_store = Engine(settings(calendar=None).risk), status_store_of("SPY")
    engine.process(closes(garch_returns(30)))
    status_store.show(1, engine.take_changes().statuses)
    assert [sample.labels["symbol"] for sample in samples(status_store, "market_open")] == ["SPY"]


def test_symbols_past_the_cap_count_only_in_the_totals():
    status_store = status_store_of("C", "A", "B", metrics_max_symbols=2)
    assert [sample.labels["symbol"] for sample in samples(status_store, "basel_zone")] == ["A", "B"]
    assert value(status_store, "unexported_symbols") == 1
    assert value(status_store, "symbols", status="ok") == 3
    assert not samples(status_store, "model_spec")


def test_a_symbol_stays_text_in_a_label():
    name = HOSTILE + '"} 1\nforged 1'
    assert value(status_store_of(name), "symbol_info", symbol=name) == 1


def test_the_days_series_are_the_latest_nowcast_and_end_with_the_day():
    nowcast, during, after = trading()
    status_store = status_store_of()
    status_store.show(0, {"LIVE": during})
    expected = {
        "intraday_return_ratio": nowcast.log_return,
        "intraday_value_at_risk_ratio": nowcast.var,
        "intraday_realized_volatility_ratio": nowcast.realized_volatility,
        "intraday_expected_volatility_ratio": math.sqrt(nowcast.expected_variance),
        "remaining_volatility_ratio": math.sqrt(nowcast.remaining_variance),
        "remaining_value_at_risk_ratio": nowcast.remaining_var,
    }
    assert {name: value(status_store, name) for name in expected} == pytest.approx(expected)
    status_store.show(0, {"LIVE": after})
    assert not any(samples(status_store, name) for name in expected)


def test_warnings_and_a_status_of_a_later_release_are_exported():
    status_store = status_store_of("SPY")
    status_store.show(0, {"NEW": doubted("NEW", status="suspended")})
    warnings = [sample.labels for sample in samples(status_store, "forecast_warning_info")]
    assert warnings == [{"symbol": "NEW", "kind": kind} for kind in ("split", "constructor")]
    assert value(status_store, "symbols", status="suspended") == 1
    assert value(status_store, "forecast_announcement", symbol="NEW") == 1
    assert value(status_store, "forecast_announcement", symbol="SPY") == 0


def test_a_portfolios_values_are_those_of_its_events_and_leave_with_its_partition():
    status_store = status_store_of(metrics_max_symbols=1)
    assert not samples(status_store, "portfolios")
    published, shown = hedged_book()
    status_store.show_portfolios("books", {"desk": shown, "later": shown})
    *_, before, last = days_of(published)
    risk = last.daily_risk(0.99)
    expected = {
        "value": last.value,
        "limit_used_ratio": risk.var / 1000,
        "missing_ratio": 1 / 15,
        "last_day_pnl": last.pnl,
        "last_day_value_at_risk": before.daily_risk(0.99).var,
        "intraday_pnl": -10_000,
        "intraday_value_at_risk": risk.var,
    }
    found = {name: value(status_store, f"portfolio_{name}") for name in expected}
    assert found == pytest.approx(expected)
    assert value(status_store, "portfolio_value_at_risk", days="1", level="0.99") == risk.var
    parts = samples(status_store, "portfolio_es_contribution")
    assert sum(part.value for part in parts) == pytest.approx(risk.es)
    assert value(status_store, "portfolios", status="partial") == 2
    assert value(status_store, "unexported_portfolios") == 1
    status_store.forget("books")
    assert not samples(status_store, "portfolio_info")


def test_settings_that_differ_are_named_until_they_agree():
    status_store = status_store_of()
    for names in (["bank", "levels"], ["levels"], []):
        status_store.set_differing_settings(names)
        assert [s.labels["setting"] for s in samples(status_store, "settings_differ")] == names


def test_work_is_counted():
    status_store = StatusStore(settings())
    work = Work(refits=12, refit_failures=1)
    work.dropped["late"] = 3
    status_store.count_work(work, 0.5)
    status_store.count_work(Work(), 9.0)
    assert value(status_store, "refits_total") == 12
    assert value(status_store, "refit_failures_total") == 1
    assert value(status_store, "refit_duration_seconds_sum") == 0.5
    assert value(status_store, "dropped_prices_total", reason="late") == 3
