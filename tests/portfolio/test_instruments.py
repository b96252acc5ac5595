"""Options, bonds, futures, currencies and cash, against QuantLib and against their definitions."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol.market.times import DAY, HOUR, to_date
from streamvol.market.wire.rejections import Rejection
from tests.portfolio.books import (
    Worker,
    alerts,
    book,
    bought,
    days_of,
    last_day,
    member,
    series,
    shocks,
    weekdays,
)

DAYS = weekdays(600)
TODAY = int(DAYS[-1])  # a Friday
ERRORS = shocks(600, 4, 0.3)
A, RATE, OTHER = member(ERRORS[0]), member(ERRORS[1], 0.005, price=1.2), member(ERRORS[2], 0.006)
VIX = member(-0.7 * ERRORS[0] + 0.7 * ERRORS[3], 0.02, price=20)
SPOT = A["closes"][-1]
IMPLIED = {"symbol_settings": {"A": {"implied": "VIX"}}}


def option(kind="put", days=30, strike=SPOT, quantity=1, start=TODAY, **more):
    expiry = str(to_date(int(start) + days))
    terms = {"type": kind, "strike": float(strike), "expiry": expiry, "style": "european"}
    return "A", terms | {"quantity": quantity} | more


def black(kind, spot, strike, days, volatility, rate=0.0, carry=None):
    years, right = days / 365, ql.Option.Call if kind == "call" else ql.Option.Put
    forward = spot * math.exp((rate if carry is None else carry) * years)
    return ql.BlackCalculator(
        ql.PlainVanillaPayoff(right, float(strike)),
        float(forward),
        float(volatility) * math.sqrt(years),
        math.exp(-rate * years),
    )


def profits(members, holdings, fields=None, **more):
    return bought(members, holdings, fields, **more).engine.view("desk").scenario_profits()[1]


def figures(event):
    return np.array([(row.var, row.es) for row in (*event.risk, *event.stressed.risk)])


def test_each_scenario_moves_the_underlying_the_implied_volatility_and_the_time():
    [found] = profits({"A": A, "VIX": VIX}, [option(days=20)], rate=0.03, **IMPLIED)
    spots = SPOT * np.exp(0.01 * A["errors"][-500:].astype(float))
    volatilities = VIX["closes"][-1] / 100 * np.exp(0.02 * VIX["errors"][-500:].astype(float))
    now = black("put", SPOT, SPOT, 20, VIX["closes"][-1] / 100, 0.03).value()
    monday = [
        black("put", s, SPOT, 17, v, 0.03).value() for s, v in zip(spots, volatilities, strict=True)
    ]
    np.testing.assert_allclose(found, 100 * (np.array(monday) - now), atol=1e-4)


def test_greeks_are_quantlibs_as_money():
    held = [option("call", 45, quantity=-3, volatility=0.3), ("A", {"quantity": 50})]
    [greeks] = last_day({"A": A}, held, rate=0.02, dividend_yield=0.01).greeks
    own, years = black("call", SPOT, SPOT, 45, 0.3, 0.02, 0.01), 45 / 365
    assert greeks.delta == pytest.approx((50 - 300 * own.delta(SPOT)) * SPOT)
    assert greeks.gamma == pytest.approx(-300 * own.gamma(SPOT) * SPOT**2 / 100)
    assert greeks.vega == pytest.approx(-300 * own.vega(years) / 100)
    assert greeks.theta == pytest.approx(-300 * own.thetaPerDay(SPOT, years))


def test_volatility_comes_from_the_position_then_the_implied_symbol_then_the_forecast():
    def value(members, more=None, **terms):
        event = last_day(members, [option(**terms)], **(more or {}))
        return event.value / 100, event.proxied

    def price(volatility):
        return pytest.approx(black("put", SPOT, SPOT, 30, volatility).value(), rel=1e-6)

    both = {"A": A, "VIX": VIX}
    assert value(both, IMPLIED, price=3.21, volatility=0.5) == (pytest.approx(3.21), ())
    assert value(both, IMPLIED, volatility="50%") == (price(0.5), ())
    assert value(both, IMPLIED) == (price(VIX["closes"][-1] / 100), ())
    assert value({"A": A}) == value({"A": A}, IMPLIED) == (price(0.01 * math.sqrt(252)), ("A",))


def test_with_no_implied_symbol_a_straddle_can_lose_more_than_its_decay():
    straddle = [option("call"), option("put")]
    decay = -3 * last_day({"A": A}, straddle).greeks[0].theta
    assert last_day({"A": A}, straddle).risk[-1].var > 2 * decay > 0


@settings(max_examples=15)
@given(st.floats(0.7, 1.4), st.integers(20, 700), st.floats(-0.01, 0.06), st.booleans())
def test_put_call_parity_leaves_only_the_risk_of_the_forward(moneyness, days, rate, implied):
    strike = moneyness * SPOT
    held = [
        option("call", days, strike),
        option("put", days, strike, -1),
        ("A", {"quantity": -100}),
    ]
    more = IMPLIED if implied else {}
    event = last_day({"A": A, "VIX": VIX}, held, rate=rate, risk_days="1,10", **more)
    for row in event.risk:
        left = (days - (3 if row.days == 1 else 14)) / 365
        interest = 100 * strike * (math.exp(-rate * left) - math.exp(-rate * days / 365))
        assert (row.var, row.es) == pytest.approx((interest, interest), abs=1e-6)


@settings(max_examples=20)
@given(
    st.sampled_from(["call", "put"]),
    st.floats(0.9, 1.1),
    st.integers(1, 90),
    st.floats(0.01, 5),
    st.sampled_from(["american", "european"]),
    st.sampled_from([30, 600]),
)
def test_a_bought_option_never_loses_more_than_its_price(kind, moneyness, days, extra, style, age):
    strike = moneyness * SPOT
    price = (
        max((SPOT - strike) * (1 if kind == "call" else -1), 0) + 0.02 * strike * days / 365 + extra
    )
    held = [option(kind, days, strike, price=price, style=style)]
    worker = bought({"A": A[-age:]}, held, risk_days="1,10", levels=[0.99, 0.999], rate=0.02)
    [event] = days_of(worker.events)
    assert event.value == pytest.approx(100 * price)
    worst = -worker.engine.view("desk").scenario_profits()[1].min()
    assert max(worst, *(row.es for row in event.risk)) <= event.value * (1 + 1e-12)


def test_a_price_that_no_volatility_gives_is_named():
    events = bought({"A": A}, [option(strike=2 * SPOT, price=1)]).events
    [warning] = days_of(events)[0].warnings
    assert (warning.kind, warning.symbol) == ("no_volatility", "A") and alerts(events, "warning")
    assert days_of(events)[0].value == pytest.approx(100 * SPOT)


def test_an_option_is_worth_its_payoff_at_expiry_and_nothing_after():
    held = option("call", 2, 50, start=DAYS[590], volatility=0.2)
    days = days_of(Worker().write(A=A[:595]).run(book([held], DAYS[590])))
    payoff = 100 * (A["closes"][592] - 50)
    assert days[2].value == pytest.approx(payoff) and days[2].pnl == pytest.approx(
        payoff - days[1].value
    )
    assert [(e.risk[-1].var, e.pnl) for e in days[3:]] == [(0, 0)] * 2 and days[2].risk[-1].var == 0
    assert days[3].value == 0 and days[3].warnings[0].kind == "expired"


def test_a_split_adjusts_an_options_strike_and_size():
    split = A.copy()
    split["closes"][595:] /= 2
    split["splits"][595] = 2
    held = book([option(days=60, price=4)], DAYS[590])
    plain, halved = (days_of(Worker().write(A=rows).run(held)) for rows in (A, split))
    for one, other in zip(plain, halved, strict=True):
        assert (other.value, other.pnl, other.risk[-1].var) == pytest.approx(
            (one.value, one.pnl, one.risk[-1].var)
        )


def test_earnings_before_expiry_are_in_the_price_and_leave_it_when_they_are_past():
    def with_earnings(days):
        rows = A.copy()
        rows["announced_in"][-1], rows["announced_variances"][-1] = days, 0.05**2
        rows["variances"][-1] += 0.05**2 * (days == 3)
        return {"A": rows}

    ordinary = 0.01**2 * 252
    expected = black("put", SPOT, SPOT, 60, math.sqrt(ordinary + 0.05**2 * 365 / 60)).value()
    assert last_day(with_earnings(20), [option(days=60)]).value == pytest.approx(100 * expected)
    assert (
        last_day(with_earnings(61), [option(days=60)]).value
        == last_day({"A": A}, [option(days=60)]).value
    )
    straddle = [option("call", 10), option("put", 10)]
    crushed, kept = (
        np.median(profits(with_earnings(days), straddle).sum(axis=0)) for days in (3, 5)
    )
    assert crushed < kept < 0


def test_the_next_days_price_of_the_same_option_gives_its_profit():
    messages = [
        book([option(price=price)], day) for day, price in zip(DAYS[-2:], (3, 5), strict=True)
    ]
    assert days_of(Worker().write(A=A).run(*messages))[-1].pnl == pytest.approx(200)


def test_a_price_with_no_date_is_that_of_the_latest_close_and_then_moves_on():
    worker = Worker().write(A=A[570:595])
    worker.run(book([option(price=3)]))
    assert days_of(worker.events + worker.finish())[-1].value == pytest.approx(300)
    worker.restart()
    later = days_of(worker.write(A=A[570:]).run())
    dated = days_of(Worker().write(A=A[570:]).run(book([option(price=3)], DAYS[594])))[1:]
    assert [(e.value, e.pnl) for e in later] == [(e.value, e.pnl) for e in dated]


def test_the_running_profit_revalues_options():
    worker = Worker().write(A=A[:599])
    [before] = days_of(worker.run(book([option(volatility=0.2)], DAYS[598])))
    [nowcast] = worker.quote("A", TODAY, TODAY * DAY + 15 * HOUR, 0.9 * SPOT).run()
    now = 100 * black("put", 0.9 * SPOT, SPOT, 30, 0.2).value()
    assert nowcast.pnl == pytest.approx(now - before.value)


def test_an_option_on_a_future_has_no_carry_and_one_on_a_spread_is_normal():
    event = last_day({"A": A}, [option(volatility=0.3, underlying_type="future")], rate=0.05)
    assert event.value == pytest.approx(100 * black("put", SPOT, SPOT, 30, 0.3, 0.05, 0).value())
    spread = series(ERRORS[0], 0.5, -40)
    level, deviation = spread["closes"][-1], 0.5 * math.sqrt(252 * 60 / 365)
    event = last_day({"A": spread}, [option(days=60, strike=-35)], returns="absolute")
    assert event.value == pytest.approx(
        100 * ql.bachelierBlackFormula(ql.Option.Put, -35, level, deviation)
    )


def test_a_yields_symbol_may_give_the_rate():
    members = {"A": A, "BILL": series(ERRORS[1], 0.01, 4)}
    by_symbol = last_day(members, [option(volatility=0.2)], rate="BILL")
    rate = members["BILL"]["closes"][-1] / 100
    assert by_symbol.value == last_day(members, [option(volatility=0.2)], rate=rate).value
    assert last_day(members, [option()], rate="NONE").warnings[0].kind == "no_interest_rate"


@pytest.mark.parametrize("absolute", [True, False])
def test_a_bond_loses_its_dv01_for_each_basis_point(absolute):
    rows = series(ERRORS[0]) if absolute else member(ERRORS[0], price=3)
    held = {"Y": {"type": "bond", "dv01": 85, "value": 1e5, "convexity": 80}}
    worker = Worker().write(Y=rows)
    event = days_of(worker.run(book(held, DAYS[-2])))[-1]
    errors = rows["errors"][-500:].astype(float)
    rises = 0.05 * errors if absolute else rows["closes"][-1] * np.expm1(0.01 * errors)

    def profit(rise):
        return -8500 * rise + 80 * 1e5 * (rise / 100) ** 2 / 2

    np.testing.assert_allclose(
        worker.engine.view("desk").scenario_profits()[1][0], profit(rises), atol=1e-3
    )
    assert event.pnl == pytest.approx(profit(np.diff(rows["closes"])[-1]))
    assert (event.value, event.greeks[0].dv01) == (1e5, 85)
    assert [each.kind for each in event.warnings] == ["relative_yield"] * (not absolute)


def test_a_value_in_an_absolute_symbol_is_refused():
    why = Worker(returns="absolute").engine.rejection(book({"UST10Y": 1e5}))
    assert "'UST10Y'" in why.detail and "dv01" in why.detail


def test_a_negative_price_has_the_risk_of_its_changes():
    rows = series(ERRORS[0], 0.5, -40)
    event = last_day({"F": rows}, {"F": {"quantity": 2, "multiplier": 1000, "type": "future"}})
    quantile = np.quantile(rows["errors"][-500:].astype(float), 0.01, method="weibull")
    assert event.risk[-1].var == pytest.approx(-1000 * quantile)


def test_only_the_profit_of_a_foreign_future_has_currency_risk():
    members, size = {"A": A, "EURUSD": RATE}, {"quantity": 10, "multiplier": 25, "currency": "EUR"}
    held = [("A", size | {"type": "future"}), ("A", size)]
    future, stock = profits(members, held, {"currency": "USD"})
    notional = 250 * SPOT * RATE["closes"][-1]
    own, rate = (
        np.exp(v * rows["errors"][-500:].astype(float)) for v, rows in ((0.01, A), (0.005, RATE))
    )
    np.testing.assert_allclose(future, notional * (own - 1) * rate, atol=1e-3)
    np.testing.assert_allclose(stock, notional * (own * rate - 1), atol=1e-3)
    event = last_day(members, held[:1], {"currency": "USD"})
    assert (event.value, event.market_value) == (pytest.approx(notional), 0)


@pytest.mark.parametrize("payout", [5.0, -5.0])
def test_neither_a_dividend_nor_a_roll_is_a_profit_or_a_loss(payout):
    paying = A.copy()
    paying["closes"][-1] -= payout
    paying["payouts"][-1] = payout
    held = book({"A": {"quantity": 100}}, DAYS[-2])
    plain, paid = (days_of(Worker().write(A=rows).run(held))[-1] for rows in (A, paying))
    assert (paid.pnl, paid.breach) == (pytest.approx(plain.pnl), False)
    assert paid.value == pytest.approx(100 * (SPOT - payout))


def inverse(rows):
    found = rows.copy()
    found["closes"], found["errors"] = 1 / rows["closes"], -rows["errors"]
    return found


@pytest.mark.parametrize("name", ["EURUSD", "EUR/USD", "EURUSD=X", "USDEUR", "EUR=X"])
def test_a_rate_is_found_under_its_usual_spellings(name):
    rows = RATE if name.startswith(("EURU", "EUR/")) else inverse(RATE)
    size = {"quantity": 10}
    found = last_day({"A": A, name: rows}, {"A": size | {"currency": "EUR"}}, {"currency": "USD"})
    named = last_day({"A": A, "R": RATE}, {"A": size | {"fx": "R"}})
    assert (found.value, found.status) == (pytest.approx(named.value), "ok")
    np.testing.assert_allclose(figures(found), figures(named), rtol=1e-6)


def test_a_rate_is_crossed_through_the_dollar_and_pence_are_not_pounds():
    members = {"A": A, "GBPUSD": RATE, "USDJPY": OTHER}
    yen = 1000 * SPOT / 100 * RATE["closes"][-1] * OTHER["closes"][-1]
    given = last_day(members, {"A": {"quantity": 1000, "currency": "GBp"}}, {"currency": "JPY"})
    quoted = {"A": {"quote_currency": "GBp"}}
    by_setting = last_day(
        members, {"A": {"quantity": 1000}}, {"currency": "JPY"}, symbol_settings=quoted
    )
    assert given.value == by_setting.value == pytest.approx(yen)
    alone = last_day(members, {"A": {"quantity": 1000, "currency": "GBp"}})
    assert (alone.value, alone.currency) == (pytest.approx(10 * SPOT), "GBP")


def test_with_no_rate_nothing_unlike_is_added_and_the_rate_is_named():
    held = [("A", 1000), ("A", {"value": 1e6, "currency": "JPY"})]
    event = last_day({"A": A}, held, {"currency": "USD"})
    assert (event.status, event.missing, event.value) == ("partial", ("USDJPY",), 1000)
    assert event.risk == last_day({"A": A}, held[:1]).risk
    with pytest.raises(Rejection, match="mixes JPY and USD"):
        book([("A", {"value": 1, "currency": "USD"}), held[1]])
    worker = Worker(symbol_settings={"A": {"quote_currency": "JPY"}})
    assert (
        "mixes"
        in worker.engine.rejection(book({"A": 1, "B": {"value": 1, "currency": "USD"}})).detail
    )


def test_a_currency_that_is_only_assumed_is_said():
    event = last_day({"A": A, "B": OTHER}, {"A": 1, "B": {"quantity": 1, "currency": "GBp"}})
    assert [(each.kind, each.symbol) for each in event.warnings] == [("currency_assumed", "A")]


def test_cash_has_only_the_risk_of_its_currency():
    held = [("", {"type": "cash", "currency": code, "value": 25000}) for code in ("EUR", "USD")]
    event = last_day({"EURUSD": RATE}, held, {"currency": "USD"})
    euros = 25000 * RATE["closes"][-1]
    assert (event.value, event.gross) == pytest.approx((euros + 25000, euros))
    np.testing.assert_allclose(figures(event), figures(last_day({"R": RATE}, {"R": euros})))


@settings(max_examples=10)
@given(st.floats(0.01, 200))
def test_a_book_restated_at_a_fixed_rate_has_the_same_risk(rate):
    fixed = member(np.zeros(600), 1e-12, price=rate)
    members = {"A": A, "Y": series(ERRORS[1]), "USDCHF": fixed}
    held = [
        option(price=3),
        ("A", 5e3),
        ("A", {"quantity": -20, "type": "future"}),
        ("Y", {"dv01": 9}),
    ]
    held = [
        (s, (x if isinstance(x, dict) else {"value": x}) | {"currency": "USD"}) for s, x in held
    ]
    home, abroad = (
        last_day(members, held, {"currency": c}, risk_days="1,10") for c in ("USD", "CHF")
    )
    assert abroad.value == pytest.approx(rate * home.value)
    np.testing.assert_allclose(figures(abroad), rate * figures(home), rtol=1e-7)


def test_an_option_on_a_symbol_that_never_comes_is_missing():
    held = [("B", 100), option(price=3, style="american"), option("call"), ("Y", {"dv01": 5})]
    event = last_day({"B": A}, held, rate=0.05, risk_days="1,10")
    assert (event.missing, event.value, event.warnings) == (("A", "Y"), 100, ())
    assert event.risk == last_day({"B": A}, held[:1], risk_days="1,10").risk


def test_an_implied_symbol_may_move_by_absolute_changes():
    level, own = VIX["closes"][-1], {"A": {"implied": "VIX"}, "VIX": {"returns": "absolute"}}
    points = series(VIX["errors"].astype(float), 0.02 * level)
    points["closes"] += level - points["closes"][-1]
    [absolute] = profits({"A": A, "VIX": points}, [option()], symbol_settings=own)
    [relative] = profits({"A": A, "VIX": VIX}, [option()], **IMPLIED)
    np.testing.assert_allclose(absolute, relative, atol=0.01 * np.abs(relative).max())
    assert last_day({"A": A, "VIX": VIX[:-9]}, [option()], **IMPLIED).stale == ("VIX",)


def test_a_past_period_moves_a_proxied_option_alike_under_any_name():
    events = [last_day({name: A}, [(name, option()[1])]) for name in "AB"]
    assert len({each.stress[-1].pnl for each in events}) == 1 and events[0].stress[-1].pnl


@pytest.mark.parametrize("day", [None, DAYS[-3]])
def test_a_roll_is_no_profit_for_an_option_on_the_future(day):
    rolled = A[-5:].copy()
    rolled["closes"][-1] += 5
    rolled["payouts"][-1] = -5
    held = book([option("call", volatility=0.2, underlying_type="future")], day)
    plain, found = (days_of(Worker().write(A=rows).run(held))[-1] for rows in (A[-5:], rolled))
    assert found.pnl == pytest.approx(plain.pnl)
