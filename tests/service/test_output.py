"""What `tail` selects, and how it words it."""

import csv
import datetime as dt
import io
import json

import pytest

from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.events import PortfolioAlert, PortfolioNowcast
from streamvol.portfolio.positions.message import DropPortfolio, Holding, Positions
from streamvol.service.output_selection import PublishedMessage, Selection, without_dropped
from streamvol.service.output_text import in_brief, write_csv
from streamvol.service.settings import ServiceSettings
from tests.portfolio.books import book
from tests.service.kafka.simulated import simulate

SETTINGS = ServiceSettings(bank="EWMA", calendar="XNYS").risk
DAILY = {"forecast", "portfolio"}


@pytest.fixture(scope="module")
def events():
    """Two symbols and a book, and then a correction of A's last close but one."""
    closes = [close for _, day in simulate(90, closes=["A", "=B"]) for close in day]
    engine = CombinedEngine(SETTINGS)
    made = engine.process([book({"A": 1e6, "=B": -5e5}, name="A"), *map(parse_message, closes)])
    made += engine.process([parse_message(closes[-4] | {"close": closes[-4]["close"] * 1.01})])
    return made + engine.process(engine.finish())


def standing(events, only_latest=False, **chosen):
    values = [b"junk", b"[1]", *(event.to_json() for event in events)]
    return [*Selection(DAILY, **chosen).standing(values, only_latest)]


def test_csv_has_each_days_last_revision_to_the_last_digit(events):
    write_csv(standing(events, symbols={"A", "=B"}), SETTINGS, page := io.StringIO())
    rows = list(csv.DictReader(io.StringIO(page.getvalue())))
    forecasts = sorted((e for e in events if e.type == "forecast"), key=lambda e: e.revision)
    final = {(e.symbol.replace("=", "'="), str(e.as_of)): e for e in forecasts}
    assert len(rows) == len(final) < len(forecasts)
    for row in rows:
        event = final[row["symbol"], row["as_of"]]
        assert float(row["var_fraction_99"]) == event.daily_risk(0.99).var_fraction
        assert int(row["revision"]) == event.revision


def test_the_latest_is_the_last_day_in_the_range_and_not_the_last_message(events):
    days = sorted({event.as_of for event in events if event.type == "portfolio"})
    late = next(event for event in events if event.type == "forecast")
    for until, day in ((None, days[-1]), (days[-5], days[-5])):
        found = [*map(json.loads, standing([*events, late], True, until=until))]
        assert [(e["type"], e["as_of"]) for e in found] == [
            (kind, str(day)) for kind in ("forecast", "forecast", "portfolio")
        ]


def test_a_withdrawn_day_is_left_out_and_a_portfolio_is_no_symbol(events):
    *_, before, last = map(json.loads, standing(events, portfolios={"A"}))
    assert last["type"] == "portfolio"
    event = next(e for e in events if e.id == last["id"])
    withdrawn = event.model_copy(update={"status": "withdrawn"})
    assert [*map(json.loads, standing([*events, withdrawn], True, portfolios={"A"}))] == [before]


def test_a_dropped_symbols_forecasts_are_left_out_but_not_those_of_its_next_life():
    closes = [parse_message(day[0]) for _, day in simulate(30, closes=["A"])]
    engine = CombinedEngine(SETTINGS)
    wrong = engine.process(closes)
    alerts = engine.process([parse_message({"symbol": "A", "drop": True})])
    right = [event for event in engine.process(closes[:25]) if event.type == "forecast"]
    for stamps in ((1, 2, 3), (1, 1, 1)):
        before, drop, after = (
            [
                PublishedMessage(event.to_json(), stamp)
                for event in some
                if event.type in ("forecast", "data")
            ]
            for some, stamp in zip((wrong, alerts, right), stamps, strict=True)
        )
        kept = Selection(DAILY).standing(without_dropped(before + after, drop), False)
        assert [*kept] == [event.to_json() for event in right] != []


def test_a_dropped_books_days_are_left_out_but_not_those_of_its_next_life():
    closes = [parse_message(day[0]) for _, day in simulate(30, closes=["A"])]
    engine = CombinedEngine(SETTINGS)
    old = engine.process([book({"A": 1e6}, name="desk"), *closes])
    old += engine.process([DropPortfolio("desk")])
    new = engine.process([Positions("desk", closes[-2].date, (Holding("A", 5.0),))])
    [drop] = [PublishedMessage(e.to_json(), 1) for e in old if getattr(e, "kind", "") == "dropped"]
    for later in ([], [event for event in new if event.type == "portfolio"]):
        output = [PublishedMessage(event.to_json(), 1) for event in old + later]
        kept = Selection({"portfolio"}).standing(without_dropped(output, [drop]), False)
        assert [*kept] == [event.to_json() for event in later]
    assert len(later) == 2


def test_a_series_of_absolute_changes_is_worded_in_its_own_units():
    engine = CombinedEngine(ServiceSettings(bank="EWMA", returns="absolute").risk)
    made = engine.process([parse_message(day[0]) for _, day in simulate(30, closes=["A"])])
    forecast = [event for event in made if event.type == "forecast"][-1]
    text = in_brief(forecast.to_json())
    assert f"99% VaR {forecast.daily_risk(0.99).var:.4g}, ES" in text
    assert text.count("%") == 1


def test_sentences_give_var_as_a_share_of_value_and_a_books_var_as_money(events):
    forecast, daily = ([e for e in events if e.type == kind][-1] for kind in sorted(DAILY))
    risks = [risk.model_copy(update={"var": 0.5}) for risk in forecast.risk]
    assert "99% VaR 39.35%" in in_brief(forecast.model_copy(update={"risk": (*risks,)}).to_json())
    assert f"VaR {daily.daily_risk(daily.level).var:,.2f}" in in_brief(daily.to_json())
    about = {"id": "x", "portfolio": "a\nb", "as_of": dt.date(2024, 1, 2)}
    figures = {"pnl": -1200, "level": 0.99, "var": 2000, "distance_to_var": 800}
    now = PortfolioNowcast(**about, **figures, ts="2024-01-02T15:00:00Z", unpriced_share=0)
    assert in_brief(now.to_json()) == (
        r"Portfolio a\nb at 2024-01-02 15:00 UTC: "
        "loss so far 1,200.00, against a 99% VaR of 2,000.00"
    )
    assert "Over." in in_brief(PortfolioAlert(**about, kind="limit", detail="Over.").to_json())
    assert in_brief(b'{"type": "rejected"}') == '{"type": "rejected"}'
