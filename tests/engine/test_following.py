"""An implied volatility and a leading market as inputs."""

import datetime as dt
from dataclasses import replace
from functools import cache
from zoneinfo import ZoneInfo

import exchange_calendars
import numpy as np
import pytest

from streamvol.engine.core import Engine
from streamvol.engine.history.builder import build_histories
from streamvol.market.messages import Announcement, Close
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.factors.rows import input_closes, rows_of
from streamvol.portfolio.settings import PortfolioSettings
from tests.engine.inputs import closes, garch_returns, numbers, of, save

CHEAP = {"bank": "EWMA", "window": 100, "horizons": [1, 2, 10]}
FOLLOWS = {"symbol_settings": {"X": {"leader": "L", "implied": "V"}}}


def combined(**settings):
    return CombinedEngine(PortfolioSettings(**CHEAP | settings))


def in_order(*series):
    return sorted((day for days in series for day in days), key=lambda day: day.date)


def finals(events, symbol="X"):
    latest = {}
    for forecast in (f for f in of("forecast", events) if f.symbol == symbol):
        before = latest.get(forecast.as_of)
        assert forecast.revision == (before.revision + 1 if before else 0)
        latest[forecast.as_of] = forecast
    return list(latest.values())


def given_first(own, *others, **settings):
    """As `forecast` runs a symbol: with all of its inputs' closes, and none of their models."""
    settings = PortfolioSettings(**CHEAP | settings)
    histories = build_histories([day for days in others for day in days], settings)
    inputs = [input_closes(name, rows_of(history)) for name, history in histories.items()]
    return finals(Engine(settings).process([*inputs, *own]))


@cache
def market(days=160):
    """X takes over half of L's move a day later, and V knows the volatility of the rest."""
    random = np.random.default_rng(0)
    lead = random.normal(0, 0.01, days + 1)
    volatility = 0.007 * np.exp(0.5 * np.sin(np.arange(days + 1) / 6))
    own = 0.7 * lead[:-1] + volatility[:-1] * random.normal(size=days)
    x = closes(own)
    levels = 100 * np.sqrt(252 * (volatility**2 + 0.007**2))
    return x, closes(lead[1:], "L"), [Close("V", d.date, v) for d, v in zip(x, levels, strict=True)]


def loss(forecasts):
    variances = np.array([f.variance for f in forecasts[:-1]])
    returns = np.array([f.observed.log_return for f in forecasts[1:]])
    return np.mean(np.log(variances) + returns**2 / variances)


def test_an_input_is_trusted_from_zero_and_only_if_it_helps():
    x, lead, implied = market(900)
    alone = given_first(x)
    for kind, days, gain, weight in ("leader", lead, 0.05, 0.4), ("implied", implied, 0.01, 0.3):
        helped = given_first(x, days, **{kind: days[0].symbol})
        weights = [f.adjustments[0].weight for f in helped]
        assert weights[0] < 0.01 and weights[-1] > weight
        assert loss(helped) < loss(alone) - gain
        useless = given_first(x, closes(garch_returns(900, seed=5), "U"), **{kind: "U"})
        assert loss(useless) < loss(alone) + 0.003


def test_the_forecast_says_what_its_inputs_changed():
    x, lead, implied = market()
    options = {"risk_days": [1, 2], "risk_paths": 1000, "positions": ["long", "short"]}
    plain, got = (
        given_first(x, **options)[-1],
        given_first(x, lead, implied, **FOLLOWS | options)[-1],
    )
    assert [(a.kind, a.symbol, a.date) for a in got.adjustments] == [
        ("implied", "V", got.as_of),
        ("leader", "L", got.as_of),
    ]
    by_implied, by_leader = (a.multiplier for a in got.adjustments)
    assert 1 not in (by_implied, by_leader) and not plain.adjustments
    assert got.variance == pytest.approx(plain.variance * by_implied * by_leader)
    first, second, tenth = got.horizons
    assert second.average_variance == pytest.approx((first.variance + second.variance) / 2)
    assert tenth.variance == pytest.approx(plain.horizons[-1].variance * by_implied, rel=0.01)
    for before, after in zip(plain.risk, got.risk, strict=True):
        old, new = (f.horizons[after.days - 1].average_variance for f in (plain, got))
        assert after.es == pytest.approx(before.es * (new / old) ** 0.5)


def test_a_missing_input_holds_nothing_back_and_a_late_one_gives_a_revision():
    x, lead, _ = market()
    machine = combined(leader="L")
    machine.process(in_order(x[:-1], lead[:-1]))
    (first,) = of("forecast", machine.process(x[-1:]))
    assert (first.revision, first.adjustments[0].date) == (0, None)
    assert first.variance == given_first(x)[-1].variance
    (revised,) = [f for f in of("forecast", machine.process(lead[-1:])) if f.symbol == "X"]
    assert (revised.revision, revised.adjustments[0].date) == (1, revised.as_of)
    assert machine.take_changes().statuses["X"].forecast == revised
    assert machine.history("X").item("var", -1) == revised.daily_risk(0.99).var
    corrected = machine.process([replace(lead[-1], close=lead[-1].close * 1.05)])
    assert [f.revision for f in of("forecast", corrected) if f.symbol == "X"] == [2]


@pytest.mark.parametrize("seed", range(3))
def test_final_revisions_and_rows_are_the_same_in_any_order_and_across_restarts(seed):
    series = market()
    expected, ordered = given_first(*series, **FOLLOWS), combined(**FOLLOWS)
    ordered.process(in_order(*series))
    random, queues, stored, events = np.random.default_rng(seed), [*map(list, series)], {}, []
    pace = random.dirichlet([2, 2, 2])
    while any(queues):
        machine, queue = combined(**FOLLOWS), queues[random.choice(3, p=pace)]
        if size := min(len(queue), random.integers(1, 30)):
            machine.restore(stored)
            events += machine.process(queue[:size])
            del queue[:size]
            save(machine, stored)
    assert [*map(numbers, finals(events))] == [*map(numbers, expected)]
    assert len({event.id for event in events}) == len(events)
    machine.restore(stored)
    assert machine.process([]) == []
    assert rows_of(machine.history("X")).tobytes() == rows_of(ordered.history("X")).tobytes()
    assert rows_of(machine.history("X"))["variances"][-1] == pytest.approx(expected[-1].variance)


def test_an_input_may_be_years_late_and_the_latest_forecast_is_still_right():
    x, lead, _ = market(900)
    machine = combined(leader="L")
    machine.process(x)
    assert len(machine.history("X")) < len(x)
    assert max(map(len, save(machine, {}).values())) < 600_000
    late = [f for f in of("forecast", machine.process(lead)) if f.symbol == "X"]
    assert [*map(numbers, late)] == [*map(numbers, given_first(x, lead, leader="L")[-250:])]


def test_two_symbols_may_lead_each_other_and_the_setting_may_come_later():
    x, lead, _ = market()
    mutual = {"symbol_settings": {"X": {"leader": "L"}, "L": {"leader": "X"}}}
    before = combined()
    before.process(in_order(x, lead))
    after = combined(**mutual)
    after.restore(save(before, {}))
    revised = {f.symbol: f for f in of("forecast", after.process([]))}
    assert numbers(revised["X"]) == numbers(given_first(x, lead, leader="L")[-1])
    assert revised["L"].adjustments[0].symbol == "X"
    assert after.take_changes().work.rebuilds == 0


@cache
def schedule(code):
    """From the library, and not through our calendars."""
    return exchange_calendars.get_calendar(code, start="2019-01-01", end="2019-11-30").schedule


def listed(code, symbol, seed):
    dates = schedule(code).index.date
    prices = 100 * np.exp(np.cumsum(garch_returns(len(dates), seed)))
    return [Close(symbol, date, price) for date, price in zip(dates, prices.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("own", "other"), [("XTKS", "XNYS"), ("XNYS", "XTKS"), ("XNZE", "XNYS"), ("XNYS", "XLON")]
)
def test_no_close_from_after_the_targets_open_is_used(own, other):
    """2019 has Golden Week, and weeks in which only some of these zones are on summer time."""
    x, lead = listed(own, "X", 1), listed(other, "L", 2)
    settings = {"calendars": {"X": own, "L": other}, "leader": "L", "implied": "L"}
    forecasts = given_first(x, lead, **settings)[:-1]
    opens, ends = schedule(own)["open"], schedule(other)["close"]
    for forecast in forecasts:
        began, cutoff = opens[str(forecast.as_of)], opens[str(forecast.target)]
        in_time = ends.index[(ends > began) & (ends <= cutoff)].date
        latest = in_time[-1] if len(in_time) else None
        assert [each.date for each in forecast.adjustments] == [latest, latest]
    for forecast in forecasts[45::40]:
        cutoff = opens[str(forecast.target)]
        edited = [replace(c, close=c.close * (1 + (ends[str(c.date)] > cutoff))) for c in lead]
        so_far = [close for close in x if close.date <= forecast.as_of]
        assert given_first(so_far, edited, **settings)[-1] == forecast


def test_summer_time_decides_whether_a_close_counts():
    hours = {"timezone": "Europe/London", "open": "20:30", "close": "20:00"}  # opens the eve before
    settings = {"own_calendars": {"EVE": hours}, "calendars": {"X": "EVE", "L": "XNYS"}}
    x = closes(garch_returns(80), first="2019-01-02")
    forecasts = given_first(x, listed("XNYS", "L", 2), leader="L", **settings)
    same_day = [
        f.as_of for f in forecasts if f.adjustments[0].date == f.as_of and f.as_of.weekday() < 4
    ]
    summer = [dt.datetime.combine(d, dt.time(12)) for d in same_day]
    assert len(summer) == 12  # New York closes at 20:00 in London for three weeks of March
    assert all(
        ZoneInfo("America/New_York").dst(d) and not ZoneInfo("Europe/London").dst(d) for d in summer
    )


def test_with_no_calendar_only_earlier_dates_count_and_books_never_see_a_later_one():
    x, lead, _ = market()
    assert all(f.adjustments[0].date == f.as_of for f in given_first(x, lead, leader="L"))
    x, lead = listed("XNYS", "X", 1), listed("XTKS", "L", 1)
    machine = combined(calendars={"X": "XNYS", "L": "XTKS"}, symbol_settings={"X": {"leader": "L"}})
    last = finals(machine.process(in_order(x[:60], lead[:70])))[-1]
    assert last.adjustments[0].date == last.target and last.adjustments[0].multiplier != 1
    plain = last.variance / last.adjustments[0].multiplier
    assert rows_of(machine.history("X"))["variances"][-1] == pytest.approx(plain)


def test_earnings_that_both_know_of_are_counted_once():
    """The implied volatility knows the coming month's variance, with or without earnings in it."""
    random, days = np.random.default_rng(1), 900
    is_earnings = np.arange(days + 22) % 63 == 40
    variances = 1e-4 * np.exp(np.sin(np.arange(days + 22) / 8)) + 12e-4 * is_earnings
    x = closes(np.sqrt(variances[:days]) * random.normal(size=days))
    month = np.convolve(variances, np.ones(22) / 22, "valid")
    implied = [Close("V", d.date, 100 * (252 * v) ** 0.5) for d, v in zip(x, month, strict=True)]
    dates = [Announcement("X", x[t + 1].date, "during") for t in np.flatnonzero(is_earnings[:days])]

    def excess(*messages, **settings):
        """The log of the month's forecast over the truth before earnings, less that otherwise."""
        forecasts = given_first(*messages, horizons=22, **settings)[-500:]
        logs = np.log([f.horizons[0].average_variance for f in forecasts] / month[-500:])
        soon = np.convolve(is_earnings, np.ones(22), "valid")[-500:] > 0
        return logs[soon].mean() - logs[~soon].mean()

    second_count = excess(x, implied, implied="V") - excess(x)  # what the input adds by itself
    assert second_count > 0.2
    assert abs(excess([*dates, *x], implied, implied="V")) < second_count / 3
