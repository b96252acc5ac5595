"""Positions that change, books that come and go, corrections, and what a long life leaves."""

import numpy as np
import pytest
from msgspec.json import encode

from streamvol.engine.history.doubts import WARNINGS
from streamvol.market.times import DAY, HOUR, to_date, to_day
from streamvol.portfolio.figures.bounds import MOST_BYTES
from streamvol.portfolio.lifecycle import daily
from streamvol.portfolio.positions.message import DropPortfolio, decode_positions
from tests.portfolio.books import (
    Worker,
    alerts,
    book,
    days_of,
    finals,
    last_day,
    member,
    shocks,
    weekdays,
)

DAYS = weekdays(330)
A, B, C = map(member, shocks(330, 3, 0.5))


@pytest.fixture
def computed(monkeypatch):
    """The books and days whose figures are computed, in their order."""
    found, figures = [], daily.day_figures

    def counting(lines, today, *rest):
        found.append((lines.books[0].path[0], today.valuation.day))
        return figures(lines, today, *rest)

    monkeypatch.setattr(daily, "day_figures", counting)
    return found


def values(events):
    return {to_day(date): event["value"] for (_, date), event in finals(events).items()}


@pytest.mark.parametrize("prices_first", [True, False])
def test_positions_with_no_date_leave_those_of_the_future(prices_first):
    worker = Worker()
    if prices_first:
        worker.write(A=A[:10])
    worker.run(book({"A": 1}, DAYS[5]), book({"A": 3}, DAYS[15]))
    worker.run(book({"A": 2}))
    worker.write(A=A[:10]).finish()
    worker.restart()
    worker.write(A=A[:20]).run()
    assert [values(worker.events)[day] for day in DAYS[[8, 9, 14, 15]]] == [1, 2, 2, 3]


def test_a_dropped_book_says_so_and_comes_back_with_new_ids():
    worker, held = Worker().write(A=A[:10]), book({"A": 100}, DAYS[7], limit=0.001)
    worker.run(held)
    for restarts in (True, False):
        withdrawal, alert = worker.run(DropPortfolio("desk"))
        assert (withdrawal.status, to_day(withdrawal.as_of), alert.kind) == (
            "withdrawn",
            DAYS[9],
            "dropped",
        )
        if restarts:
            worker.restart()
        assert len(days_of(worker.run(held))) == 3
    worker.run(DropPortfolio("desk"), held)
    assert len(alerts(worker.events, "dropped")) == 3 and len(alerts(worker.events, "limit")) == 4
    assert len({event.id for event in worker.events}) == len(worker.events)
    assert max(days_of(worker.events), key=lambda event: event.revision).status != "withdrawn"


def test_a_drop_that_is_stored_before_it_is_announced_is_announced_after_a_restart():
    worker = Worker().write(A=A[:10])
    worker.run(book({"A": 100}, DAYS[7]))
    worker.engine.drop("desk")
    stored = worker.stored | worker.engine.take_changes().records
    worker.stored = {key: value for key, value in stored.items() if value}
    worker.restart()
    assert [event.type for event in worker.run()] == ["portfolio", "portfolio_alert"]


@pytest.mark.parametrize(("letter", "priced"), [("x", False), ('"', False), ("語", True)])
def test_the_largest_legal_message_gives_records_and_events_that_fit(letter, priced):
    def position(number):
        return {"symbol": f"{letter * 124}{number:04}", "value": 1, "tags": {"t": f"{number:04}"}}

    held = list(map(position, range(min(3999, 1_040_000 // len(encode(position(0)) + b",")))))
    fields = {"portfolio": "desk", "date": "2018-01-02", "limits": {"tag": "t", "gross": 1}}
    message = encode(fields | {"positions": [*held, {"symbol": "A", "value": 1}]})
    worker = Worker(max_positions=4000).write(A=A[:2])
    worker.write(**{each["symbol"]: B[:2] for each in held if priced})
    worker.run(decode_positions(message, 4000))
    worker.finish()
    event = days_of(worker.events)[-1]
    assert max(len(each.to_json()) for each in worker.events) <= MOST_BYTES
    assert len(worker.stored[b"portfolio/book//desk"]) < 1_000_000
    assert sum(part.es for part in event.contributions) == pytest.approx(event.risk[-1].es)


def test_a_books_record_does_not_grow_with_the_symbols_that_it_has_held():
    worker = Worker().write(**{f"HELD{day}": A[:9] for day in range(9)})
    worker.run(*(book({f"HELD{day}": 1}, DAYS[day]) for day in range(9)))
    record = worker.stored[b"portfolio/book//desk"]
    assert [day for day in range(9) if b"HELD%d" % day in record] == [7, 8]  # in its last event


def test_buying_a_new_symbol_computes_only_the_days_that_hold_it(computed):
    worker = Worker().write(A=A)
    worker.run(book({"A": 1}, DAYS[250]))
    computed.clear()
    worker.run(book({"A": 1, "B": 1}, DAYS[-1]))
    worker.write(B=B).run()
    assert computed == [("desk", DAYS[-1])]


def corrected(factor):
    rows = A.copy()
    rows["closes"][220] *= factor
    rows["variances"][220:] *= 1 + (factor - 1) * 0.99 ** np.arange(110)
    return rows


def test_today_comes_before_the_restating_of_old_days(computed):
    worker = Worker().write(A=A[:-1], B=B[:-1])
    worker.run(book({"A": 1e5}, DAYS[200]), book({"B": 1e5}, DAYS[200], "other"))
    computed.clear()
    worker.write(A=corrected(1.1)[:-1]).engine.process([])
    assert worker.engine.has_work and not worker.engine.has_urgent_work
    done = len(computed)
    worker.write(A=corrected(1.1), B=B).run()
    assert computed[0] == ("desk", DAYS[220])
    assert sorted(computed[done : done + 2]) == [("desk", DAYS[-1]), ("other", DAYS[-1])]


def test_history_that_comes_late_is_restated_exactly():
    held, late = book({"A": 1e5, "B": 1e-3}, DAYS[0]), B[:40].copy()
    late["variances"][:20] = np.nan
    worker = Worker().write(A=A[:40])
    worker.run(held)
    worker.finish()
    worker.write(B=late).run()
    assert finals(worker.events) == finals(Worker().write(A=A[:40], B=late).run(held))


@pytest.mark.parametrize("restarts", [False, True])
def test_a_small_correction_revises_only_the_last_week_unless_a_crash_hides_its_kind(restarts):
    held, worker = book({"A": 1e5}, DAYS[200]), Worker().write(A=A)
    worker.run(held)
    worker.write(A=corrected(1.0001))
    if restarts:
        worker.restart()
    revised = finals(worker.run())
    exact = finals(Worker().write(A=corrected(1.0001)).run(held))
    assert (
        len(revised) > 100 if restarts else len(revised) == 6
    ) and revised.items() <= exact.items()


def test_a_large_correction_revises_the_days_that_it_moves():
    held, worker = book({"A": 1e5}, DAYS[200]), Worker().write(A=A)
    worker.run(held)
    worker.write(A=corrected(1.5)).run()
    exact = finals(Worker().write(A=corrected(1.5)).run(held))
    for key, event in finals(worker.events).items():
        assert event["risk"][-1]["var"] == pytest.approx(exact[key]["risk"][-1]["var"], rel=0.0101)
        assert event["basel"] == exact[key]["basel"]


def test_changes_that_do_silent_damage_are_said():
    worker = Worker().write(A=A, B=B)
    worker.run(book({"A": 1e5, "B": 1e5}, DAYS[300], limit=9e3))
    [restated] = alerts(worker.run(book({"A": 2e5, "B": 1e5}, DAYS[300], limit=9e3)), "restated")
    assert f"from {to_date(int(DAYS[300]))}, so up to 30 published days" in restated.detail
    events = worker.run(book({"A": 5e3}, DAYS[-1]))
    assert "No longer held: B." in alerts(events, "var_fall")[0].detail
    assert alerts(events, "limit_removed")[0].limit == 9e3 and not alerts(events, "restated")


def test_a_doubt_about_a_factor_is_a_warning_on_its_books():
    rows = A.copy()
    rows["closes"][-2:] *= 10
    rows["warnings"][-2:], rows["warned_ago"][-1] = WARNINGS.index("jump") + 1, 1
    events = Worker().write(A=rows).run(book({"A": {"quantity": 10}}, DAYS[-3]))
    assert [event.status for event in days_of(events)] == ["ok", "doubtful", "ok"]
    assert [(each.symbol, each.kind) for each in days_of(events)[-1].warnings] == [("A", "jump")]
    assert len(alerts(events, "warning")) == 1


def test_a_factor_that_has_been_stale_for_months_is_missing():
    members = {"A": A, "B": B[:-60], "C": C[:-70]}
    event = last_day(members, dict.fromkeys("ABC", 1))
    assert (event.stale, event.missing) == (("B",), ("C",))


def test_a_book_needs_a_symbol_that_it_has_sold_only_within_the_retention():
    days = weekdays(1000)
    rows = member(shocks(len(days))[0], days=days)
    worker = Worker(retention_years=3).write(A=rows, SOLD=rows)
    worker.run(book({"SOLD": 1.0}, days[60]), book({"A": 1.0}, days[70]))
    assert set(worker.engine.symbols) == {"A"}


def test_published_days_end_with_the_retention():
    days = weekdays(1200)[::10]
    worker = Worker(retention_years=3).write(A=member(shocks(len(days))[0], days=days))
    worker.run(book({"A": 1}))
    worker.restart()
    worker.run()
    kept = worker.statuses["desk"].published.days
    assert 3 * 365 - 14 <= days[-1] - kept[0] < 3 * 365 + 128
    assert sum(b"/days/" in key for key in worker.stored) <= 10
    assert worker.engine.rejection(book({"A": 2}, days[0])).reason == "too_old"


def test_a_rate_that_comes_late_under_another_spelling_is_taken_at_once():
    worker = Worker().write(A=A[:10])
    assert worker.run(book({"A": {"value": 100, "currency": "JPY"}}, DAYS[9], currency="USD")) == []
    assert worker.statuses["desk"].waiting == ("USDJPY",)
    [event] = worker.write(**{"JPY=X": B[:10]}).run()
    assert event.value == pytest.approx(100 / B["closes"][9])
    assert not worker.engine.idle(int(DAYS[20]) * DAY) + worker.engine.idle(
        int(DAYS[20]) * DAY + HOUR
    )


@pytest.mark.parametrize("calls", [0, 1, 2])
def test_later_positions_with_no_date_count_from_the_latest_close_however_far_the_book_is(calls):
    worker = Worker().write(A=A[:60])
    worker.engine.enter(book({"A": 1}))
    events = [event for _ in range(calls) for event in worker.engine.process([])]
    assert list(values(events + worker.run(book({"A": 2}))).values()) == [1] * 59 + [2]


def test_a_quantity_from_before_the_kept_days_is_a_warning():
    events = Worker().write(A=A[-2:]).run(book({"A": {"quantity": 1}}, DAYS[0]))
    assert [each.kind for each in days_of(events)[-1].warnings] == ["old_quantity"]
