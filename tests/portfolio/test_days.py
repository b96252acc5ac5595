"""Which days a book publishes, and when: its profit, its alerts, and its untidy members."""

import json
from itertools import pairwise

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol import PortfolioRisk, parse_event
from streamvol.errors import StateError
from streamvol.market.times import DAY, HOUR, MINUTE, SECOND, to_date, to_day
from streamvol.portfolio.lifecycle import daily, entry
from streamvol.portfolio.positions.message import DropPortfolio
from tests.portfolio.books import (
    MONDAY,
    Worker,
    alerts,
    book,
    days_of,
    finals,
    member,
    parent,
    shocks,
    weekdays,
)

DAYS = weekdays(330)
A, B, C = map(member, shocks(330, 3, 0.5))


def pair(through=300, **settings):
    worker = Worker(**settings).write(A=A[:through], B=B[:through])
    worker.run(book({"A": 3e5, "B": -1e5}, DAYS[through - 3]))
    return worker


def test_profit_is_that_of_yesterdays_positions():
    worker = Worker().write(A=A[:6], B=B[:6], C=C[:6])
    first = {"A": {"quantity": 10, "multiplier": 5, "fx": "C"}, "B": -2000}
    events = days_of(worker.run(book({"B": {"quantity": 7}}, DAYS[3]), book(first, DAYS[1])))
    a, b = 50 * A["closes"] * C["closes"], B["closes"]
    gains = [a[day] - a[day - 1] - 2000 * (b[day] / b[day - 1] - 1) for day in (2, 3)]
    assert [e.pnl for e in events] == pytest.approx([None, *gains, *(7 * np.diff(b[3:6]))])
    assert [e.value for e in events] == pytest.approx([*(a[1:3] - 2000), *(7 * b[3:6])])
    assert events[0].gross == pytest.approx(a[1] + 2000)
    assert [parse_event(event.to_json()) for event in events] == events
    schema = PortfolioRisk.model_json_schema(mode="serialization")
    jsonschema.validate(json.loads(events[0].to_json()), schema)


def test_a_book_that_is_sold_has_one_last_day():
    worker = Worker().write(A=A[:9])
    events = days_of(worker.run(book({"A": 100}, DAYS[1]), book({}, DAYS[3])))
    assert [to_day(event.as_of) for event in events] == DAYS[1:4].tolist()
    assert events[-1].pnl and (events[-1].gross, events[-1].risk[0].var) == (0, 0)


def test_a_split_multiplies_a_dated_quantity_and_is_no_loss():
    rows = A[:8].copy()
    rows["closes"][4:] /= 4
    rows["splits"][4] = 4
    worker = Worker().write(A=A[:8], S=rows)
    events = worker.run(*(book({name: {"quantity": 9}}, DAYS[1], name) for name in "AS"))
    plain, split = (
        [(e.value, e.pnl or 0) for e in days_of(events) if e.portfolio == n] for n in "AS"
    )
    np.testing.assert_allclose(split, plain)
    assert not alerts(events, "split")
    undated = worker.run(book({"S": {"quantity": 9}}))
    assert days_of(undated)[-1].value == pytest.approx(9 * rows["closes"][-1])
    assert [to_day(alert.as_of) for alert in alerts(undated, "split")] == [DAYS[4]]


def test_undated_positions_count_from_the_start_and_then_from_the_latest_day():
    worker = Worker().write(A=A[:9])
    assert len(days_of(worker.run(book({"A": 100})))) == 9
    assert worker.run(book({"A": 100})) == []
    [event] = worker.run(book({"A": 500}))
    assert (to_day(event.as_of), event.revision, event.value) == (DAYS[8], 1, 500)


def test_breaches_the_basel_zone_and_the_limit():
    errors = shocks(330)[0]
    errors[280:] /= 3
    errors[[305, 310, 315]] = -4, -6, -9
    rows = member(errors)
    rows["variances"][320:325] *= 9
    worker = Worker().write(A=rows)
    events = worker.run(book({"A": 1e5}, DAYS[280], limit=9000))
    days = days_of(events)
    assert [to_day(alert.as_of) for alert in alerts(events, "breach")] == [*DAYS[[305, 310, 315]]]
    first = alerts(events, "breach")[0]
    assert (first.var, first.loss) == (days[24].risk[-1].var, -days[25].pnl)
    assert [e.breach for e in days[1:]] == [
        -today.pnl > before.risk[-1].var for before, today in pairwise(days)
    ]
    assert days[-1].basel.model_dump() == {"zone": "green", "breaches": 3, "days": 49}
    assert not alerts(events, "zone")
    [limit] = alerts(events, "limit")
    assert to_day(limit.as_of) == DAYS[320] and limit.var > limit.limit == 9000
    status = worker.statuses["desk"]
    assert (status.latest, status.breaches) == (days[-1], 3)
    assert np.count_nonzero(-status.track().pnl > status.track().var) == 3


def test_the_zone_turns_yellow_at_the_fifth_breach_as_in_basels_table():
    errors = shocks(330)[0]
    errors[280:] /= 3
    errors[281:291:2] = -3, -4, -5, -6, -7
    events = Worker().write(A=member(errors)).run(book({"A": 1e5}, DAYS[280]))
    [zone] = alerts(events, "zone")
    assert zone.detail == "The Basel zone is yellow: 5 breaches in 9 days."


def test_a_revised_close_revises_the_day_and_clears_its_breach():
    worker, wrong = pair(), A[:301].copy()
    wrong["closes"][-1] *= 0.9
    assert len(alerts(worker.write(A=wrong, B=B[:301]).run(), "breach")) == 1
    event, cleared = worker.write(A=A[:301]).run()
    assert (event.revision, event.breach, cleared.kind) == (1, False, "breach_cleared")
    assert worker.write(A=A[:301]).run() == []


def test_a_late_member_is_waited_for_then_called_stale_then_taken_in():
    worker = pair(calendar="FX", portfolio_wait_seconds=600)
    assert worker.write(A=A[:301]).run() == []
    assert worker.statuses["desk"].waiting == ("B",)
    close = worker.table["B"].calendar.deadline(to_date(int(DAYS[300])))
    assert not worker.engine.idle(close - HOUR) and not worker.engine.idle(close + 599 * SECOND)
    stale, alert = worker.run(*worker.engine.idle(close + 600 * SECOND))
    assert (stale.status, stale.stale, stale.stale_share) == ("partial", ("B",), 0.25)
    assert stale.contributions[1].es and alert.detail == "Stale, 25% of the book: B."
    worker.restart()
    [next_day] = worker.write(A=A[:302]).run()  # with no second wait
    assert next_day.stale == ("B",)
    [revised] = worker.write(B=B[:301]).run()
    assert (revised.as_of, revised.revision, revised.status) == (stale.as_of, 1, "ok")


def test_history_that_is_still_coming_is_not_given_up():
    worker, now = pair(), (int(DAYS[-1]) + 1000) * DAY
    worker.write(A=A).run()
    for step in range(1, 4):
        assert not worker.engine.idle(now + step * 14 * MINUTE)
        worker.write(B=B[: 300 + step]).run()
    assert not worker.engine.idle(now + HOUR) and worker.engine.idle(now + HOUR + 15 * MINUTE)


def test_a_close_that_keeps_changing_does_not_put_off_the_deadline():
    worker, now, rows = pair(), (int(DAYS[-1]) + 1000) * DAY, A[:301].copy()
    for minutes in (0, 10, 20):
        rows["closes"][-1] += 1
        clocks = worker.write(A=rows).run() + worker.engine.idle(now + minutes * MINUTE)
        assert len(clocks) == (minutes == 20)


@pytest.mark.parametrize(("last_close", "published"), [(299, 1), (300, 0)])
def test_ticks_of_a_later_day_show_that_a_member_has_skipped_one(last_close, published):
    worker = pair().write(A=A[:301])
    worker.quote("B", DAYS[301], DAYS[301] * DAY, 100.0, int(DAYS[last_close]))
    assert len(days_of(worker.run())) == published


def test_a_member_whose_market_is_closed_is_not_waited_for():
    holiday = {"base": "FX", "holidays": [to_date(int(DAYS[300]))]}
    worker = pair(own_calendars={"H": holiday}, calendars={"B": "H"})
    [event] = worker.write(A=A[:301]).run()
    assert (event.status, event.stale) == ("ok", ())
    assert event.pnl == pytest.approx(3e5 * (A["closes"][300] / A["closes"][299] - 1))


def test_a_halted_member_is_stale():
    halted = B[:300].copy()
    halted["closes"][-6:] = halted["closes"][-6]
    events = days_of(pair().write(B=halted).run())
    assert [event.stale for event in events[-2:]] == [(), ("B",)]


@pytest.mark.parametrize(
    ("absent", "share"), [(1e5, 0.25), ({"quantity": 5}, 0.5), ({"value": 1e5, "fx": "X"}, 0.25)]
)
def test_a_member_that_never_comes_is_named_with_its_share(absent, share):
    worker = Worker().write(A=A[:300])
    assert worker.run(book({"A": 3e5, "X": absent}, DAYS[298])) == []
    events = worker.finish()
    event = days_of(events)[-1]
    assert (event.status, event.missing, event.missing_share) == ("partial", ("X",), share)
    assert [part.symbol for part in event.contributions] == ["A"]
    assert len(alerts(events, "incomplete")) == 1


def test_a_book_with_no_prices_at_all_says_so_once():
    worker = Worker(portfolio_wait_seconds=0)
    assert worker.run(book({"X": 1})) == []
    [alert] = worker.run(*worker.engine.idle(MONDAY * DAY))
    assert (alert.kind, alert.detail) == ("no_prices", "No member has had a price yet: X.")
    assert not worker.engine.idle(MONDAY * DAY + HOUR)


def test_a_day_that_new_positions_do_not_have_is_withdrawn():
    coin = member(shocks(10)[0], days=MONDAY + np.arange(10))
    worker = Worker(calendars={"COIN": "24/7"}).write(A=A[:8], COIN=coin)
    worker.run(book({"COIN": 1}, MONDAY))
    withdrawn = [e for e in days_of(worker.run(book({"A": 1}, MONDAY))) if e.status == "withdrawn"]
    assert [event.as_of.weekday() for event in withdrawn] == [5, 6]
    direct = Worker(calendars={"COIN": "24/7"}).write(A=A[:8]).run(book({"A": 1}, MONDAY))
    assert finals(worker.events) == finals(direct)


def test_later_data_changes_nothing_earlier():
    holdings = {"A": 3e5, "B": {"quantity": -900, "fx": "C"}}
    members = {"A": A, "B": B[200:], "C": np.delete(C, [290, 305])}
    at_once = Worker(risk_days="1,3").write(**members).run(book(holdings, DAYS[300]))
    stepped = Worker(risk_days="1,3", portfolio_wait_seconds=0)
    stepped.run(book(holdings, DAYS[300]))
    for day in DAYS[299:]:
        stepped.write(**{name: rows[rows["days"] <= day] for name, rows in members.items()}).run()
        stepped.finish()
    assert stepped.events == at_once and len(days_of(at_once)) == 30


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_final_figures_do_not_depend_on_order_deadlines_or_restarts(seed):
    random = np.random.default_rng(seed)
    members = {"A": A[:130], "B": np.delete(B[:130], [118, 119]), "C": C[116:127]}
    members["EURUSD=X"] = member(shocks(130, seed=5)[0], price=1.2)
    put = {"type": "put", "quantity": 9, "strike": 90, "expiry": "2018-09-21", "price": 4}
    cash = ("", {"type": "cash", "currency": "EUR", "value": 5e4})
    messages = [
        book({"A": 1e5, "B": {"quantity": -300}}, DAYS[112], limit=2000),
        book({"B": 1e5, "C": 5e4}, DAYS[119] + 1),
        book({"A": 1e5, "C": 5e4, "X": 1}, DAYS[122], "other"),
        book([("B", put), ("C", 1e4), cash], DAYS[117], "options", currency="USD"),
        parent(["desk", "other", "options"], DAYS[115], currency="USD"),
    ]
    expected = Worker(restate_tolerance=0).write(**members)
    expected.run(*messages)
    expected.finish()

    worker, reached = Worker(restate_tolerance=0), {"A": 110, "B": 110, "C": 0, "EURUSD=X": 105}
    waiting = [messages[index] for index in random.permutation(len(messages))]
    for _ in range(25):
        name, action = list(members)[random.integers(4)], random.random()
        reached[name] += random.integers(1, 6)
        rows = members[name][: reached[name]].copy()
        rows["closes"][random.integers(len(rows))] *= random.choice([1.0, 1.0, 0.9])
        worker.write(**{name: rows})
        if action < 0.3:
            worker.restart()  # the table has moved on since the last commit
        elif action < 0.5 and waiting:
            worker.run(waiting.pop())
        elif action < 0.7:
            worker.finish()
        else:
            worker.run()
    worker.run(*waiting)
    worker.write(**members).restart()
    worker.finish()
    assert finals(worker.events) == finals(expected.events)
    assert len({event.id for event in worker.events}) == len(worker.events)


def test_old_positions_are_let_go_and_their_days_closed(monkeypatch):
    monkeypatch.setattr(entry, "KEPT_PAST", 3)
    worker = Worker().write(A=A[:12])
    worker.run(*(book({"A": 100 + n}, day) for n, day in enumerate(DAYS[:12])))
    assert sum(b"/positions/" in key for key in worker.stored) == 3
    worker.restart()
    assert worker.engine.rejection(book({"A": 1}, DAYS[5])).reason == "too_old"
    revised = A[:12].copy()
    revised["closes"][[2, 9]] *= 1.01
    [event] = days_of(worker.write(A=revised).run())[:1]
    assert to_day(event.as_of) == DAYS[10]
    assert event.pnl == pytest.approx(109 * (revised["closes"][10] / revised["closes"][9] - 1))


def test_limits_and_dropping():
    worker = pair(max_portfolios=1, max_positions=2)
    why = worker.engine.rejection(book({"A": 1}, name="second"))
    assert why.reason == "too_many_portfolios" and "'second'" in why.detail
    assert worker.engine.rejection(book(dict.fromkeys("ABC", 1))).reason == "too_many_positions"
    worker.run(DropPortfolio("desk"))
    assert list(worker.stored) == [b"portfolio/dropped//desk"]
    assert (worker.statuses, set(worker.engine.symbols)) == ({"desk": None}, set())
    assert worker.write(A=A, B=B).run() == []


def test_an_error_in_one_book_stops_neither_it_nor_the_others(monkeypatch):
    figures = daily.day_figures

    def failing(lines, today, *rest):
        if today.valuation.day == DAYS[2] and "B" in lines.symbols:
            raise ArithmeticError("no")
        return figures(lines, today, *rest)

    monkeypatch.setattr(daily, "day_figures", failing)
    events = Worker().write(A=A[:5], B=B[:5]).run(*(book({n: 1}, name=n) for n in "AB"))
    assert [sum(e.portfolio == name for e in days_of(events)) for name in "AB"] == [5, 4]
    assert [alert.portfolio for alert in alerts(events, "failed")] == ["B"]


def test_damaged_state_is_named():
    worker = pair()
    del worker.stored[b"portfolio/book//desk"]
    with pytest.raises(StateError, match="portfolio/book//desk"):
        worker.restart()


NOON = int(DAYS[300]) * DAY + 12 * HOUR


def quoted(worker, symbol, minutes, change):
    close = {"A": A, "B": B}[symbol]["closes"][299]
    return worker.quote(
        symbol, DAYS[300], NOON + minutes * MINUTE, float(close * (1 + change))
    ).run()


def test_the_running_profit_waits_for_both_legs_of_a_hedge():
    worker = pair()
    var = worker.events[-1].risk[-1].var
    [first] = quoted(worker, "A", 0, 0.001)
    assert (first.pnl, first.unpriced_share) == (pytest.approx(300), 0.25)
    assert quoted(worker, "B", 0, 0.0) == []
    assert quoted(worker, "A", 5, -0.03) == []  # alone, that would be a breach
    assert var < 9000
    [both] = quoted(worker, "B", 5, -0.09)
    assert (both.pnl, both.var, both.unpriced_share) == (pytest.approx(0, abs=1e-6), var, 0)
    assert worker.statuses["desk"].nowcast == both == parse_event(both.to_json())
    assert quoted(worker, "A", 10, -0.02) == []
    [without_b] = quoted(worker, "A", 15, -0.02)
    assert without_b.distance_to_var == pytest.approx(var + 3000)


def test_an_intraday_breach_comes_once_and_the_close_clears_it():
    worker = pair()
    nowcast, alert = quoted(worker, "A", 0, -0.05)
    assert (alert.kind, alert.loss, alert.ts) == ("intraday_breach", -nowcast.pnl, nowcast.ts)
    worker.restart()
    assert quoted(worker, "A", 0, -0.05) == []
    assert [event.type for event in quoted(worker, "A", 5, -0.06)] == ["portfolio_nowcast"]
    _, cleared = worker.write(A=A[:301], B=B[:301]).run()
    assert cleared.kind == "breach_cleared" and worker.statuses["desk"].nowcast is None
