"""Books over real forecasts: the symbols' engine and the portfolios' together."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from streamvol import InputError, Monitor
from streamvol.engine.driver import run_through
from streamvol.market.messages import Drop
from streamvol.market.times import to_day
from streamvol.market.wire.encode import encode_close
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.settings import PortfolioSettings
from tests.engine.inputs import both, closes, engine, garch_returns, of, save
from tests.portfolio.books import Worker, alerts, book, days_of, finals

CHEAP = {"bank": "EWMA", "window": 100, "horizons": [1]}


def combined(**settings):
    return CombinedEngine(PortfolioSettings(**CHEAP | settings))


def replay(messages, **settings):
    return list(run_through(combined(**settings), messages, threads=1))


def in_order(*series):
    return sorted((day for days in series for day in days), key=lambda day: day.date)


def test_a_book_of_one_symbol_agrees_with_the_symbol():
    days = closes(garch_returns(540, df=5))
    books = [book({"X": v}, to_day(days[-30].date), n) for n, v in (("long", 1e6), ("short", -1e6))]
    events = replay([*books, *days], bank="default", positions="long,short", refit_every=50)
    forecasts = {event.as_of: event for event in of("forecast", events)}
    assert len(days_of(events)) == 60
    for event in days_of(events):
        for row in event.risk:
            own = forecasts[event.as_of].daily_risk(row.level, event.portfolio)
            assert row.var / 1e6 == pytest.approx(own.var_fraction, rel=1e-3)
            # The symbol averages logarithms, and the book averages money.
            assert row.es / 1e6 == pytest.approx(own.es_fraction, rel=5e-3)


def test_no_positions_cost_nothing_and_positions_change_no_forecast():
    days = closes(garch_returns(60))
    plain, idle = engine(**CHEAP), combined()
    expected = plain.process(days)
    assert idle.process(days) == expected and save(idle, {}) == save(plain, {})
    assert [e for e in replay([book({"X": 1}), *days]) if hasattr(e, "symbol")] == expected


def test_a_member_may_run_further_ahead_than_the_days_that_it_keeps():
    x, y = closes(garch_returns(1000), "X"), closes(garch_returns(60, 1), "Y")
    positions = [book({"X": 1e5, "Y": -1e5}), book({}, to_day(y[-1].date))]
    expected = finals(replay([*positions, *in_order(x[:70], y)]))
    worker, stored = Worker(**CHEAP), {}
    worker.run(*positions)
    for batch in (x[:900], x[900:], y):
        symbols = ExportingEngine(worker.settings)
        symbols.restore(stored)
        symbols.hold(worker.engine.symbols)
        symbols.process(batch)
        save(symbols, stored)
        for _, key, value in symbols.take_factor_records():
            worker.table.apply(key, value)
        worker.run()
    assert len(symbols.history("X")) < 900 and len(worker.table["X"].rows) == 1001
    assert finals(worker.events) == expected and len(expected) > 30
    assert not any(event.revision for event in days_of(worker.events))

    before = worker.table["X"].rows
    symbols.process([replace(x[990], close=x[990].close * 1.01)])
    symbols.process(symbols.finish())  # a rebuild, from the first day that is kept
    for _, key, value in symbols.take_factor_records():
        worker.table.apply(key, value)
    after = worker.table["X"].rows
    assert after[:400].tobytes() == before[:400].tobytes()
    assert after["errors"][990] > before["errors"][990]


def test_a_day_writes_one_block_and_no_news_writes_nothing():
    days, symbols = closes(garch_returns(300)), ExportingEngine(PortfolioSettings(**CHEAP))
    symbols.process(days[:-1])
    assert symbols.take_factor_records() == []
    symbols.hold(["X", "ELSEWHERE"])
    assert len(symbols.take_factor_records()) > 2
    symbols.process(days[-1:])
    [record] = symbols.take_factor_records()
    at_once = ExportingEngine(symbols.settings)
    at_once.hold(["X"])
    at_once.process(days)
    assert record == at_once.take_factor_records()[-1]
    symbols.process(days[-1:])
    assert symbols.take_factor_records() == []


def test_input_in_time_order_does_not_wait_for_ever():
    machine = combined()
    events = machine.process([book({"X": 1, "NEVER": 1}), *closes(garch_returns(40))])
    assert days_of(events)[-1].as_of == of("forecast", events)[-1].as_of


def test_a_dropped_member_is_missing_from_then_on_and_may_begin_afresh():
    x, y = closes(garch_returns(60), "X"), closes(garch_returns(60, 1), "Y")
    positions, machine = book({"X": 1e5, "Y": 1e5}), combined()
    wrong = closes(garch_returns(145, 2), "Y", "2009-08-10")
    events = machine.process([positions, *in_order(x[:41], wrong), Drop("Y"), *x[41:]])
    assert [e.missing for e in days_of(events)[-21:]] == [()] + [("Y",)] * 20
    stored, machine = save(machine, {}), combined()
    machine.restore(stored)
    events += machine.process(y) + machine.process(machine.finish())
    assert finals(events) == finals(replay([positions, *in_order(x, y)]))


def test_ticks_give_the_running_profit_in_any_batches_and_through_restarts():
    returns = garch_returns(26)
    returns[-1] = -0.2
    x, y = both(returns, "X"), both(garch_returns(26, 1), "Y")
    messages = [
        book({"X": {"quantity": 100}, "Y": -2000}),
        *(m for n in range(0, 54, 2) for m in (x[n], y[n], x[n + 1], y[n + 1])),
    ]
    whole = replay(messages, nowcast_seconds=3600)
    last = [e for e in of("portfolio_nowcast", whole) if e.as_of == x[-1].date]
    prices = {(e.symbol, e.ts): e.price for e in of("nowcast", whole)}
    assert len(last) >= 6
    for event in last:
        gain = 100 * (prices["X", event.ts] - x[-3].close)
        assert event.pnl == pytest.approx(gain - 2000 * (prices["Y", event.ts] / y[-3].close - 1))
    assert (
        alerts(whole, "intraday_breach")[-1].as_of
        == alerts(whole, "breach")[-1].as_of
        == x[-1].date
    )

    stored, events = {}, []
    for start, stop in ((0, 93), (93, 101), (101, None)):
        machine = combined(nowcast_seconds=3600)
        machine.restore(stored)
        events += machine.process(messages[start:stop])
        save(machine, stored)
    assert [e for e in events if hasattr(e, "portfolio")] == [
        e for e in whole if hasattr(e, "portfolio")
    ]


def test_a_monitor_takes_positions_and_resumes_with_them():
    days = in_order(closes(garch_returns(40), "X"), closes(garch_returns(40, 1), "Y"))
    days.append(replace(days[-1], close=days[-1].close * 1.01))
    message = {"portfolio": "desk", "positions": [{"symbol": s, "quantity": 3} for s in "XY"]}
    rows = [json.loads(encode_close(day)) for day in days]
    monitor = Monitor(**CHEAP)
    events = monitor.update(rows[:60]) + monitor.update(message)
    monitor = Monitor(snapshot=monitor.snapshot(), **CHEAP)
    events += [event for row in rows[60:] for event in monitor.update(row)]
    assert finals(events) == finals(replay([book({s: {"quantity": 3} for s in "XY"}), *days]))
    assert days_of(events)[-1].revision == 1
    assert np.isclose(days_of(events)[-1].value, 3 * (days[-1].close + days[-3].close))
    with pytest.raises(InputError, match="portfolio 'desk': 'X': give either"):
        monitor.update({"portfolio": "desk", "positions": [{"symbol": "X"}]})


def test_a_book_of_format_2_goes_on_with_its_days_its_limit_and_what_it_gave_up():
    """The snapshot was made by release 2, after 55 of these closes. It is never made again."""
    days = [json.loads(encode_close(day)) for day in closes(garch_returns(60))]
    monitor = Monitor(snapshot=Path(__file__).with_name("format2.snapshot").read_bytes(), **CHEAP)
    events = monitor.update(days[55])
    [event] = [each for each in days_of(events) if not each.revision]
    assert (str(event.as_of), event.missing) == (days[55]["date"], ("NEVER",))
    assert event.pnl == pytest.approx(100 * (days[55]["close"] - days[54]["close"]))
    assert (event.basel.days, event.limits[0].state) == (15, "red")
    assert event.explain.previous > 1 and not alerts(events, "limit")


def test_a_symbols_own_holding_periods_change_nothing_for_its_books():
    days = closes(garch_returns(140, df=5))
    held, found = book({"X": 1e6}, to_day(days[-1].date)), []
    for own in ({}, {"X": {"risk_days": [1, 60], "horizons": [40]}}):
        more = {"bank": "GARCH(1,1)", "risk_days": [1, 10], "symbol_settings": own}
        found.append(days_of(replay([held, *days], risk_paths=1000, **more))[-1].risk)
    assert len(found[0]) == 6 and found[0] == found[1]


def test_a_monitor_refuses_a_close_of_zero_unless_the_symbol_is_absolute():
    close = {"symbol": "X", "date": "2024-01-02", "close": 0}
    assert Monitor(returns="absolute").update(close) == []
    with pytest.raises(InputError, match='returns = "absolute"'):
        Monitor().update(close)


def test_a_monitor_takes_an_undated_price_as_that_of_its_latest_close():
    days, values = [json.loads(encode_close(day)) for day in closes(garch_returns(40))], []
    put = {"symbol": "X", "type": "put", "quantity": 1, "strike": 100, "expiry": "2010-12-17"}
    for date in (None, days[35]["date"]):
        monitor = Monitor(**CHEAP)
        monitor.update(days[:36])
        monitor.update({"portfolio": "desk", "date": date, "positions": [put | {"price": 20}]})
        values.append([event.value for event in days_of(monitor.update(days[36:]))])
    assert values[0] == values[1] and len(set(values[0])) == 5
