"""Groups, parent books, what-ifs, stress scenarios and the causes of a change: they all add up."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol import InputError
from streamvol.market.times import to_date, to_day
from streamvol.portfolio.lifecycle import entry
from streamvol.portfolio.positions.message import DropPortfolio
from streamvol.portfolio.positions.timeline import MAX_DEPTH
from tests.portfolio.books import (
    Worker,
    alerts,
    book,
    bought,
    days_of,
    finals,
    last_day,
    member,
    parent,
    series,
    shocks,
    weekdays,
)

DAYS = weekdays(560)
ERRORS = shocks(560, 5, 0.5)
A, B = member(ERRORS[0]), member(ERRORS[1], 0.02)
MEMBERS = {
    "A": A,
    "B": B,
    "NEW": member(ERRORS[2], 0.03)[-90:],
    "EURUSD": member(ERRORS[3], 0.005, price=1.2),
    "Y": series(ERRORS[4]),
}
USD = {"currency": "USD"}
SHOCK = {"scenarios": {"Fall": {"shocks": {"A": "-20%", "Y": "-50bp"}}}}
PUT = {"type": "put", "strike": 100, "expiry": str(to_date(int(DAYS[-1]) + 50)), "multiplier": 1}

SIZES = st.floats(10, 1e3) | st.floats(-1e3, -10)
TAGS = st.sampled_from(["x", "y"]).map(lambda name: {"tags": {"strategy": name}})
POSITIONS = st.lists(
    st.builds(
        lambda symbol, kind, size, tags: (symbol, kind | tags | {"quantity": size}),
        st.sampled_from(["A", "B", "NEW"]),
        st.sampled_from([{}, {"currency": "EUR"}, {"type": "future"}, PUT]),
        SIZES,
        TAGS,
    )
    | st.builds(lambda size, tags: ("Y", tags | {"dv01": size}), SIZES, TAGS),
    min_size=1,
    max_size=5,
)


def same(*figures):
    return pytest.approx(figures, rel=1e-9, abs=1e-7)


def headline(event):
    stress = [row.pnl or 0 for row in event.stress]
    return event.value, event.gross, *(x for row in event.risk for x in (row.var, row.es)), *stress


def latest(worker, name):
    return worker.engine._books[name].status().latest


@settings(max_examples=12)
@given(POSITIONS)
def test_a_group_equals_a_book_of_its_positions_and_contributions_add_up(holdings):
    event = last_day(MEMBERS, holdings, USD, **SHOCK)
    groups = [group for group in event.groups if group.tag == "strategy"]
    assert (sum(group.contribution for group in groups),) == same(event.risk[-1].es)
    assert (sum(part.es for part in event.contributions),) == same(event.risk[-1].es)
    for group in groups:
        own = [each for each in holdings if each[1]["tags"]["strategy"] == group.name]
        alone = last_day(MEMBERS, own, USD, **SHOCK)
        assert (group.value, group.gross, group.var, group.es, group.stress[0].pnl) == same(
            alone.value, alone.gross, alone.risk[-1].var, alone.risk[-1].es, alone.stress[0].pnl
        )


def test_groups_nest_to_any_depth():
    holdings = [
        (symbol, {"value": 1e4, "tags": {"desk": desk, "style": style}})
        for symbol, desk, style in ("A1x", "B1y", "A2x")
    ]
    groups = bought(MEMBERS, holdings).engine.view("desk").groups("desk", "style")
    assert list(groups) == [("1",), ("1", "x"), ("1", "y"), ("2",), ("2", "x")]
    assert groups["1", "x"].var == groups["2",].var


@settings(max_examples=10)
@given(POSITIONS, POSITIONS, POSITIONS)
def test_a_parent_equals_the_union_of_its_children(one, two, three):
    worker, day = Worker(risk_days="1,10", **SHOCK).write(**MEMBERS), DAYS[-2]
    worker.run(parent(["middle", "three"], day, **USD))
    books = {"one": one, "two": two, "three": three, "union": one + two + three}
    worker.run(*(book(held, day, name, **USD) for name, held in books.items()))
    worker.run(parent(["one", "two"], day, "middle"))
    firm, union = latest(worker, "firm"), latest(worker, "union")
    assert (*headline(firm), firm.pnl) == same(*headline(union), union.pnl)
    assert firm.children == ("middle", "three") and firm.revision == 0
    for group in (group for group in firm.groups if group.tag == "book"):
        assert (group.var,) == same(latest(worker, group.name).risk[2].var)


def test_a_parent_converts_its_children_and_follows_their_changes():
    worker = Worker().write(**MEMBERS)
    worker.run(
        parent(["paris"], DAYS[-3], **USD), book({"A": 1e5}, DAYS[-3], "paris", currency="EUR")
    )
    direct = last_day(MEMBERS, {"A": {"value": 1e5, "currency": "EUR"}}, USD)
    assert headline(latest(worker, "firm")) == same(*headline(direct))
    worker.restart()
    worker.run(book({"A": 2e5}, DAYS[-1], "paris", currency="EUR"))
    assert (latest(worker, "firm").value, latest(worker, "firm").revision) == (2 * direct.value, 1)


def test_a_child_that_has_not_come_or_is_dropped_is_missing():
    worker = Worker().write(A=A[:-1])
    assert not days_of(worker.run(parent(["desk", "later"], DAYS[-3]), book({"A": 1}, DAYS[-3])))[
        2:
    ]
    assert worker.statuses["firm"].waiting == ("book later",)
    worker.finish()
    assert (latest(worker, "firm").status, latest(worker, "firm").missing) == (
        "partial",
        ("book later",),
    )
    worker.run(book({"A": 5}, DAYS[-3], "later"))
    assert (latest(worker, "firm").status, latest(worker, "firm").value) == ("ok", 6)
    assert not [e for e in days_of(worker.run(DropPortfolio("later"))) if e.portfolio == "firm"]
    worker.write(A=A).run()
    worker.finish()
    assert (latest(worker, "firm").missing, latest(worker, "firm").value) == (("book later",), 1)


def test_circles_and_depth_are_refused_by_name():
    worker = Worker().write(A=A[-5:])
    worker.run(parent(["b"], name="a"), parent(["c"], name="b"))
    assert "circle: c > a > b > c" in worker.engine.rejection(parent(["a"], name="c")).detail
    worker.run(*(parent([f"n{n + 1}"], name=f"n{n}") for n in range(1, MAX_DEPTH)))
    for message in (parent(["n1"], name="n0"), parent(["more"], name=f"n{MAX_DEPTH}")):
        assert f"over {MAX_DEPTH} deep" in worker.engine.rejection(message).detail


def test_a_circle_that_two_workers_make_at_once_fails_by_name():
    worker, other = Worker().write(A=A[-5:]), Worker()
    other.run(book([("A", 1), ("", {"book": "a"})], name="b"))
    worker.engine.enter(book([("A", 1), ("", {"book": "b"})], name="a"))
    for key, value in other.topic.items():
        worker.table.apply(key, value)
    events = worker.run() + worker.finish()
    [failed] = alerts(events, "failed")
    assert "circle: a > b > a" in failed.detail and not days_of(events)


@settings(max_examples=10)
@given(POSITIONS, POSITIONS, POSITIONS)
def test_a_what_if_equals_the_book_with_the_trades_in_it(holdings, others, trades):
    limits = [{"var": 1e3, "gross": 1e5, "stress": 1e4}, {"tag": "strategy", "es": 500}]
    worker, day = Worker(**SHOCK).write(**MEMBERS), DAYS[-1]
    worker.run(
        parent(["desk", "other"], day, limits=limits, **USD), book(others, day, "other", **USD)
    )
    worker.run(book(holdings, day, limits=limits, **USD))
    before = {name: latest(worker, name).risk[-1] for name in ("desk", "firm")}
    tried = worker.engine.view("desk").what_if(book(trades, **USD).holdings)
    assert worker.run() == [] and list(tried) == ["desk", "firm"]
    worker.run(book(holdings + trades, day, limits=limits, **USD))
    for name, found in tried.items():
        event = latest(worker, name)
        after = event.risk[-1]
        assert (found.var, found.es, found.var_change) == same(
            after.var, after.es, after.var - before[name].var
        )
        uses = {use.label: use.amount for use in found.limits}
        assert uses == pytest.approx({use.label: use.amount for use in event.limits}, abs=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_the_largest_trade_just_fits_the_limits(side):
    view = bought(MEMBERS, {"A": 1e5}, {"limit": 5000}).engine.view("desk")
    size = view.what_if(book({"B": side * 1e4}).holdings)["desk"].largest_size
    fitting = last_day(MEMBERS, {"A": 1e5, "B": side * 1e4 * size})
    assert 4995 < fitting.risk[-1].var <= 5000
    with pytest.raises(InputError, match=r"no forecast .*: NONE"):
        view.what_if(book({"NONE": 1}).holdings)


@settings(max_examples=10)
@given(POSITIONS, POSITIONS)
def test_the_causes_of_a_change_add_up(yesterday, today):
    worker = Worker().write(**MEMBERS)
    first, event = days_of(
        worker.run(book(yesterday, DAYS[-2], **USD), book(today, DAYS[-1], **USD))
    )
    why = event.explain
    assert (first.explain, why.previous, why.var) == (None, first.risk[-1].var, event.risk[-1].var)
    assert (why.previous + why.positions + why.prices + why.volatility + why.scenarios,) == same(
        why.var
    )
    traded = last_day({name: rows[:-1] for name, rows in MEMBERS.items()}, today, USD)
    assert (why.previous + why.positions,) == same(traded.risk[-1].var)
    assert worker.engine.view("desk").event() == event
    assert worker.engine.view("desk", first.as_of).event() == first


@pytest.mark.parametrize("cause", ["positions", "prices", "volatility", "scenarios"])
def test_each_cause_acts_alone_and_names_its_symbol(cause):
    rows, size = A.copy(), {"quantity": 1000}
    rows["closes"][-1], rows["errors"][-1] = rows["closes"][-2], rows["errors"][-501]
    rows["models"] = 1
    if cause == "prices":
        rows["closes"][-1] *= 1.1
    elif cause == "volatility":
        rows["variances"][-1] *= 4
        rows["models"][-1] = 2
    elif cause == "scenarios":
        rows["errors"][-1] = -8
    later = {"quantity": 1500} if cause == "positions" else size
    events = Worker().write(A=rows).run(book({"A": size}, DAYS[-2]), book({"A": later}, DAYS[-1]))
    why = days_of(events)[-1].explain
    assert getattr(why, cause) == pytest.approx(why.var - why.previous) and why.var > why.previous
    assert [(each.cause, each.symbol) for each in why.drivers] == [(cause, "A")]
    assert [each.symbol for each in why.switches] == ["A"] * (cause == "volatility")


def test_shocks_move_the_others_as_their_regression_says():
    named = {
        "alone": {"shocks": {"A": "-20%"}, "others": "unchanged"},
        "all": {"shocks": {"A": "-20%"}},
    }
    alone, predicted = last_day(MEMBERS, {"A": 1e3, "B": 1e5}, scenarios=named, crises=False).stress
    a, b = (v * rows["errors"][-500:].astype(float) for v, rows in ((0.01, A), (0.02, B)))
    beta = np.linalg.lstsq(a[:, None], b)[0].item()
    assert alone.pnl == pytest.approx(-200)
    assert predicted.pnl == pytest.approx(-200 + 1e5 * math.expm1(beta * math.log(0.8)), rel=1e-6)
    bond = last_day(MEMBERS, {"Y": {"dv01": 85}}, **SHOCK).stress[0]
    assert (bond.name, bond.pnl) == ("Fall", pytest.approx(85 * 50))


def test_a_past_period_takes_its_moves_and_names_who_lacks_it():
    start, end, future = (to_date(int(day)) for day in (DAYS[100], DAYS[105], DAYS[-1] + 9))
    named = {"week": {"from": start, "to": end}, "to come": {"from": end, "to": future}}
    event = last_day(MEMBERS, {"A": 1e5, "NEW": 1e5}, scenarios=named)
    week, *crises = event.stress
    assert week.pnl == pytest.approx(1e5 * (A["closes"][105] / A["closes"][100] - 1))
    assert (week.name, week.missing) == ("week", ("NEW",))
    by_name = {row.name: row for row in crises}
    assert (by_name["Lehman 2008"].pnl, by_name["Lehman 2008"].missing) == (None, ("A", "NEW"))
    assert by_name["Volatility spike 2018"].pnl and not {"to come", "Covid 2020"} & set(by_name)


def uses(*shares, **fields):
    """The alerts of a book whose gross is these shares of its limit on successive days."""
    messages = [
        book({"A": 100 * share}, DAYS[500 + n], limits={"gross": 100}, **fields)
        for n, share in enumerate(shares)
    ]
    events = Worker().write(A=A[: 500 + len(shares)]).run(*messages)
    found = (e for e in events if e.type == "portfolio_alert" and e.kind.startswith("limit"))
    return [
        (int(DAYS.searchsorted(to_day(e.as_of))) - 500, e.kind.removeprefix("limit_"))
        for e in found
    ]


def test_a_limit_alerts_as_it_nears_passes_worsens_lasts_and_ends():
    assert uses(0.6, 0.85, 0.86, 1.1, 1.2, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 0.75) == [
        (1, "amber"), (3, "limit"), (5, "worse"), (10, "reminder"), (11, "cleared"),
    ]  # fmt: skip


def test_a_use_that_hovers_does_not_flap():
    assert uses(1.01, 0.99, 1.01, 0.99, 1.01) == [(0, "limit")]
    assert uses(0.81, 0.79, 0.81, 0.79, 0.81) == [(0, "amber")]
    assert uses(1.01, *[0.99] * 6) == [(0, "limit"), (5, "cleared")]


def test_limits_of_groups_and_of_the_settings():
    holdings = [(s, {"value": v, "tags": {"desk": s}}) for s, v in (("A", 90), ("B", 300))]
    limits = [{"tag": "desk", "gross": 100}, {"tag": "desk", "name": "B", "gross": 250}]
    events = bought(MEMBERS, holdings, {"limits": limits}, limits={"de*": {"var": 1e3}}).events
    event = days_of(events)[0]
    assert [(use.label, use.state) for use in event.limits] == [
        ("VaR", "green"), ("gross of desk A", "amber"), ("gross of desk B", "red"),
    ]  # fmt: skip
    assert (
        alerts(events, "limit")[0].detail == "The gross of desk B, 300, is over the limit of 250."
    )
    assert event.limit == 1e3


def test_a_shock_that_cannot_be_applied_is_named():
    [row] = last_day({"A": A}, {"A": 100}, crises=False, **SHOCK).stress
    assert (row.pnl, row.missing) == (pytest.approx(-20), ("Y",))
    with pytest.raises(ValueError, match="no scenario 'Typo'"):
        Worker(limits={"*": {"stress": 1, "scenario": "Typo"}})


def test_a_child_that_comes_back_leaves_its_parents_past_alone():
    worker = Worker().write(A=A[:-2])
    worker.run(parent(["desk"], DAYS[-9]), book({"A": 1}, DAYS[-9]))
    worker.run(DropPortfolio("desk"))
    events = worker.run(book({"A": 2}, DAYS[-2])) + worker.write(A=A).run()
    assert [(e.value, e.revision) for e in days_of(events) if e.portfolio == "firm"] == [(2, 0)] * 2


def test_a_parents_profit_is_its_childrens_though_they_price_one_option_differently():
    worker = Worker().write(A=A)
    for name, volatility in (("one", 0.2), ("two", 0.3)):
        held = {"A": PUT | {"quantity": 100, "volatility": volatility}}
        worker.run(*(book(held, day, name) for day in DAYS[-2:]))
    worker.run(parent(["one", "two"], DAYS[-2]))
    assert (latest(worker, "firm").pnl,) == same(
        latest(worker, "one").pnl + latest(worker, "two").pnl
    )


def test_a_book_that_would_count_twice_fails_by_name():
    worker = Worker().write(A=A[-3:])
    worker.run(book({"A": 1}), parent(["desk"], name="middle"))
    [failed] = alerts(worker.run(parent(["desk", "middle"])) + worker.finish(), "failed")
    assert "twice: firm > desk and firm > middle > desk" in failed.detail


def test_days_that_a_child_had_let_go_are_missing_in_a_late_parent(monkeypatch):
    monkeypatch.setattr(entry, "KEPT_PAST", 3)
    worker = Worker().write(A=A[:9])
    worker.run(*(book({"A": 100 + n}, day) for n, day in enumerate(DAYS[:9])))
    events = worker.run(book([("A", 1), ("", {"book": "desk"})], DAYS[4], "firm")) + worker.finish()
    found = [(event["missing"], event["value"]) for event in finals(events).values()]
    assert found[:3] == [(("book desk",), 1), (("book desk",), 1), ((), 107)]


def test_a_limit_that_nothing_can_pass_is_a_warning():
    limits = [{"tag": "sector", "var": 1}, {"stress": 1, "scenario": "Lehman 2008"}]
    event = last_day({"A": A}, {"A": {"value": 9, "tags": {"Sector": "x"}}}, {"limits": limits})
    assert [(each.kind, each.symbol) for each in event.warnings] == [
        ("unused_limit", "sector"), ("unused_limit", "Lehman 2008"),
    ]  # fmt: skip


def test_no_digit_depends_on_the_order_in_which_factors_were_first_seen():
    sizes = np.random.default_rng(0).normal(0, 1e4, 12).tolist()
    holdings = list(zip(["A", "B", "EURUSD", "NEW"] * 3, sizes, strict=True))
    found = []
    for seen in (list(MEMBERS), list(MEMBERS)[::-1]):
        worker = Worker().write(**MEMBERS)
        worker.table.market.numbers(seen)
        found.append(days_of(worker.run(book(holdings, DAYS[-60]))))
    assert found[0] == found[1]
