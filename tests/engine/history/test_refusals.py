"""What the engine does not use is reported, and what it keeps is bounded."""

import datetime as dt
from dataclasses import replace

import pytest

from streamvol.engine.history.announcements import MAX_ANNOUNCEMENTS
from streamvol.engine.settings import MAX_RISK_FIGURES, EngineSettings
from streamvol.market.messages import Announcement, Close, Drop
from streamvol.market.wire.rejections import MAX_SYMBOL_LENGTH, REASONS
from tests.engine.inputs import closes, engine, garch_returns, of, save

CHEAP = {"bank": "EWMA", "window": 100, "horizons": ()}
KAFKA_RECORD = 1_000_000


def refusals(machine, messages):
    machine.take_changes()
    machine.process(messages)
    refused = machine.take_changes().work.refused
    assert {each.why.reason for each in refused} <= set(REASONS)
    return [(each.message, each.why.reason) for each in refused]


def dates_from(first, count):
    return [first + dt.timedelta(days) for days in range(count)]


def test_one_announcement_too_many_is_refused_but_those_there_can_still_change():
    machine, dates = engine(), dates_from(dt.date(2030, 1, 1), MAX_ANNOUNCEMENTS + 1)
    *kept, extra = (Announcement("X", date) for date in dates)
    assert refusals(machine, [*kept, extra]) == [(extra, "too_many_announcements")]
    changes = [replace(kept[0], when="during"), replace(extra, replaces=dates[1])]
    assert refusals(machine, changes) == []


def test_a_symbol_with_only_an_announcement_has_an_empty_track():
    machine = engine()
    machine.process([Announcement("X", dt.date(2030, 1, 1))])
    history = machine.take_changes().statuses["X"].history
    assert (history.track().dates, history.basel(0.99)) == ([], (0, 0))


def test_each_close_that_is_dropped_is_reported():
    days, machine = closes(garch_returns(860)), engine(calendar="FX", **CHEAP)
    machine.process(days[:-1])
    saturday = replace(days[-2], date=days[-2].date + dt.timedelta(1))
    far, farther = (replace(days[-1], date=dt.date(year, 1, 3)) for year in (2030, 2040))
    assert refusals(machine, [days[0], saturday, far, farther, days[-1]]) == [
        (days[0], "too_old"),
        (saturday, "closed_day"),
        (far, "future"),
        (farther, "future"),
    ]
    huge = Close("X", days[0].date, 1e30)
    assert refusals(engine(returns="absolute"), [huge]) == [(huge, "bad_price")]


def test_records_stay_small_whatever_comes_for_one_day():
    name = "\U0001d54f" * MAX_SYMBOL_LENGTH
    days, machine = closes(garch_returns(30), name), engine(**CHEAP)
    later = dates_from(dt.date(2030, 1, 1), MAX_ANNOUNCEMENTS)
    machine.process([*(Announcement(name, date, "after_close") for date in later), *days])
    machine.process(Close(name, date, -1.0) for date in later)
    held = [
        Close(name, dt.date(2040 + 3 * (n % 2), 1, 1) + dt.timedelta(n), 1.0) for n in range(600)
    ]
    alerts = of("data", machine.process(held))
    assert len(alerts) < 500 and "no more" in alerts[-1].detail
    assert max(map(len, save(machine, {}).values())) < KAFKA_RECORD / 4
    assert [alert.kind for alert in machine.process([Drop(name)])] == ["dropped"]


def test_the_largest_forecast_that_settings_allow_fits_a_record():
    levels = [0.9 + n / 1001 for n in range(MAX_RISK_FIGURES // 200)]
    largest = {"risk_days": "1-100", "horizons": "1-100", "positions": "long,short"}
    machine = engine(levels=levels, risk_paths=1000, leader="L", **largest)
    (forecast,) = machine.process(closes(garch_returns(20)))
    assert len(forecast.risk) == MAX_RISK_FIGURES
    assert max(map(len, save(machine, {}).values())) < KAFKA_RECORD
    with pytest.raises(ValueError, match="figures"):
        EngineSettings(levels=[*levels, 0.5001], **largest)


def test_earlier_days_may_skip_their_simulations_and_nothing_else_changes():
    days, options = closes(garch_returns(40)), {"risk_days": 10, "risk_paths": 1000}
    whole, quick = engine(**options), engine(**options)
    quick.simulate_from(days[-1].date)
    expected, got = whole.process(days), quick.process(days)
    assert got[-1] == expected[-1] and save(quick, {}) == save(whole, {})
    assert {risk.days for f in of("forecast", got)[:-1] for risk in f.risk} == {1}
