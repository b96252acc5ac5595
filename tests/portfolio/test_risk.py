"""A book's figures, against their definitions and against theory."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from streamvol.engine.publishing.risk import sample_tails
from streamvol.market.times import to_date
from streamvol.risk.measures import Distribution
from tests.portfolio.books import MONDAY, bought, last_day, member, series, shocks, weekdays

SIZES = st.floats(1e3, 1e7) | st.floats(-1e7, -1e3)


@st.composite
def untidy_books(draw):
    """Members of any age, with holidays, held in two currencies."""
    count, days = draw(st.integers(1, 5)), draw(st.sampled_from([5, 60, 150, 700]))
    seed = draw(st.integers(0, 1000))
    random = np.random.default_rng(seed)
    errors = shocks(days, count + 1, draw(st.sampled_from([0.0, 0.5, 0.95])), seed)
    members = {"FX": member(errors[-1], 0.005, price=1.2)}
    holdings = []
    for number in range(count):
        listed = draw(st.sampled_from([0, 0, days // 2, days - 3]))
        traded = np.append(random.random(days - listed - 1) > 0.03, True)
        members[f"S{number}"] = member(errors[number], 0.01 + 0.01 * number)[listed:][traded]
        size = {draw(st.sampled_from(["value", "quantity"])): draw(SIZES)}
        holdings.append((f"S{number}", size | {"fx": draw(st.sampled_from([None, "FX", "1/FX"]))}))
    return members, holdings


def scaled(holdings, factor):
    return [
        (symbol, {k: v if k == "fx" else factor * v for k, v in size.items()})
        for symbol, size in holdings
    ]


def figures(event):
    rows = event.risk + (event.stressed.risk if event.stressed else ())
    return np.array([(row.var, row.es) for row in rows])


@settings(max_examples=20)
@given(untidy_books())
def test_doubling_the_positions_doubles_the_risk(case):
    members, holdings = case
    once, twice = (last_day(members, scaled(holdings, k), risk_days="1,5") for k in (1, 2))
    assert len(once.risk) == 6
    np.testing.assert_allclose(figures(twice), 2 * figures(once), rtol=1e-9)
    assert twice.gross == pytest.approx(2 * once.gross)


@settings(max_examples=20)
@given(untidy_books())
def test_a_position_and_its_opposite_cancel(case):
    members, holdings = case
    alone = last_day(members, holdings)
    rounding = 1e-14 * (alone.gross + 5e6)  # the positions stay apart, since their tags may differ
    assert np.abs(figures(last_day(members, holdings + scaled(holdings, -1)))).max() < rounding
    members["EXTRA"] = member(shocks(len(members["FX"]), seed=2000)[0])
    padded = last_day(members, [*holdings, ("EXTRA", 5e6), ("EXTRA", -5e6)])
    np.testing.assert_allclose(figures(padded)[:3], figures(alone)[:3], rtol=0, atol=rounding)


@settings(max_examples=25)
@given(untidy_books(), st.sampled_from([0.9, 0.975, 0.99, 0.999]))
def test_contributions_add_up(case, level):
    event = last_day(*case, levels=[0.95, level], breach_level=level)
    assert sum(part.es for part in event.contributions) == pytest.approx(event.daily_risk(level).es)
    assert sum(part.value for part in event.contributions) == pytest.approx(event.value, abs=1e-3)


def test_a_contribution_is_what_a_little_more_of_the_position_adds():
    members = dict(zip("ABC", map(member, shocks(600, 3, 0.6)), strict=True))
    holdings = {"A": 2e5, "B": -4e4, "C": 1e5}
    event = last_day(members, holdings)
    for part in event.contributions:
        more = last_day(members, holdings | {part.symbol: holdings[part.symbol] * (1 + 1e-6)})
        assert (more.risk[-1].es - event.risk[-1].es) / 1e-6 == pytest.approx(part.es, rel=1e-4)
    assert event.contributions[1].es < 0


@pytest.mark.parametrize("days", [30, 600])
def test_two_listings_of_one_price_cancel(days):
    rows = member(shocks(days)[0])
    event = last_day({"A": rows, "B": rows}, {"A": 1e6, "B": -1e6}, risk_days="1,10")
    assert np.abs(figures(event)).max() < 1e-6
    assert abs(sum(part.es for part in event.contributions)) < 1e-6


def test_var_is_numpys_quantile_of_the_last_500_errors_at_tomorrows_volatility():
    a, b = map(member, shocks(800, 2, 0.5))
    a["variances"][-1], a["means"][-1] = 0.03**2, 0.001
    pnl = 3e5 * np.expm1(0.001 + 0.03 * a["errors"]) - 1e5 * np.expm1(0.01 * b["errors"])
    event = last_day({"A": a, "B": b}, {"A": 3e5, "B": -1e5})
    for row in event.risk:
        quantile = event.adjustment * np.quantile(pnl[-500:], 1 - row.level, method="weibull")
        assert (row.var, row.method) == (pytest.approx(-quantile, rel=1e-5), "filtered")


def test_several_days_of_a_normal_book_follow_the_forecast_variance():
    found = []
    for seed in range(10):  # since paths keep a sample's chance autocorrelation
        errors = stats.norm.ppf((np.random.default_rng(seed).permutation(500) + 0.5) / 500)
        rows = member(np.append(0, errors), 0.001)
        rows["long_variances"][-1] = 4e-6
        found.append(last_day({"A": rows}, {"A": 1e6}, risk_days="1,10", levels=[0.95]).risk[1].var)
    assert np.mean(found) == pytest.approx(1e6 * 1.645 * math.sqrt(10 * 4e-6), rel=0.05)


def test_a_fall_that_raises_the_forecast_makes_the_longer_loss_larger():
    errors = shocks(600)[0]
    calm, nervous, excess = member(errors), member(errors), 0.0
    for day, error in enumerate(errors[:-1]):
        excess = 0.95 * excess - 0.15 * error
        nervous["variances"][day] *= math.exp(excess)
    plain, raised = (
        last_day({"A": rows}, {"A": 1e6}, risk_days="1,10") for rows in (calm, nervous)
    )
    assert raised.risk[2].var == plain.risk[2].var
    assert raised.risk[-1].var > 1.1 * plain.risk[-1].var


def test_a_book_with_no_residuals_takes_students_t():
    event = last_day({"A": member(shocks(1)[0], 0.02)}, {"A": -1e5})
    t = stats.t(5, scale=0.02 * math.sqrt(3 / 5))
    row = event.daily_risk(0.99)
    assert (event.status, row.method, event.stressed) == ("warming_up", "parametric", None)
    assert row.var == pytest.approx(1e5 * math.expm1(t.ppf(0.99)), rel=1e-3)


@pytest.mark.parametrize("days", [30, 120, 240])
@pytest.mark.parametrize("old", [{"OLD": 1}, {"OLD": -1}])
def test_a_dollar_of_an_old_symbol_changes_nothing_for_a_million_of_a_young_one(days, old):
    a, b = map(member, shocks(900, 2, 0.7))
    members = {"OLD": a, "NEW": b[-days:]}
    alone, mixed = (last_day(members, {"NEW": 1e6} | more, risk_days="1,10") for more in ({}, old))
    assert alone.status == mixed.status == "warming_up"
    np.testing.assert_allclose(figures(mixed)[:6], figures(alone)[:6], rtol=1e-4)


def test_many_young_symbols_keep_their_correlation():
    rows = list(map(member, shocks(150, 30, 0.5)))
    event = last_day(
        {f"S{n}": each for n, each in enumerate(rows)}, {f"S{n}": 1e4 for n in range(30)}
    )
    pnl = sum(1e4 * np.expm1(0.01 * each["errors"][1:].astype(float)) for each in rows)
    assert event.risk[0].var == pytest.approx(-np.quantile(pnl, 0.05, method="weibull"), rel=1e-5)


@pytest.mark.parametrize("size", [100, 137, 250, 500])
def test_tails_are_those_of_a_symbols_own_risk(size):
    sample, levels = np.random.default_rng(size).standard_t(4, size), (0.9, 0.975, 0.99, 0.999)
    own = sample_tails(sample, [1 - level for level in levels])
    np.testing.assert_allclose([Distribution(sample).tail(x) for x in levels], -np.array(own))


def test_the_stressed_figures_come_from_the_worst_250_days():
    errors = shocks(3000)[0]  # so that they are nine years ago
    errors[500:750] *= 4
    rows = member(errors)
    stressed = last_day({"A": rows}, {"A": 1e6}).stressed
    dates = [to_date(day) for day in rows["days"].tolist()]
    start, end = dates.index(stressed.start), dates.index(stressed.end)
    assert end - start == 249 and abs(start - 500) < 15
    returns = np.expm1(0.01 * errors[start : end + 1])
    assert stressed.risk[-1].var == pytest.approx(
        -1e6 * np.quantile(returns, 0.01, method="weibull")
    )


@pytest.mark.parametrize("side", [1, -1])
def test_a_member_that_listed_late_keeps_its_risk_and_its_correlation(side):
    holdings, settings = {"A": 1e6, "B": side * 1e6}, {"levels": [0.95], "risk_days": "1,10"}
    ratios = []
    for seed in range(10):
        a, b = map(member, shocks(1100, 2, 0.8, seed))
        whole = last_day({"A": a, "B": b}, holdings, **settings)
        late = last_day({"A": a, "B": b[-120:]}, holdings, **settings)
        assert (whole.proxied, late.proxied) == ((), ("B",))
        assert late.stressed.missing == ("B",) or late.stressed.end == late.as_of
        ratios.append(figures(late)[:2] / figures(whole)[:2])
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, rtol=0.1)


def test_a_member_with_hardly_any_errors_gets_no_credit_as_a_hedge():
    a, b = map(member, shocks(600, 2, 0.9))
    alone = last_day({"A": a}, {"A": 1e6}).risk[-1].var
    hedged = last_day({"A": a, "B": b[-4:]}, {"A": 1e6, "B": -1e6}).risk[-1].var
    assert hedged == pytest.approx(2 * alone, rel=0.1)


@pytest.mark.parametrize(("large", "small"), [("A", "COIN"), ("COIN", "A")])
def test_a_small_position_with_another_week_changes_little(large, small):
    stock = member(shocks(700)[0])
    days = np.arange(MONDAY, weekdays(700)[-1] + 1)
    members = {"A": stock, "COIN": member(shocks(len(days), seed=1)[0], days=days)}
    alone, mixed = last_day(members, {large: 1e6}), last_day(members, {large: 1e6, small: 1})
    np.testing.assert_allclose(figures(mixed), figures(alone), rtol=1e-4)


def test_a_currency_adds_its_own_risk():
    stock, rate = member(shocks(600)[0]), member(shocks(600, seed=1)[0], 0.02, price=1.1)
    rate["errors"][0] = stock["errors"][0] = np.nan
    product = member(np.zeros(600), 1.0)
    product["closes"] = stock["closes"] * rate["closes"]
    product["errors"] = 0.01 * stock["errors"] + 0.02 * rate["errors"]
    inverse = rate.copy()
    inverse["closes"], inverse["errors"] = 1 / rate["closes"], -rate["errors"]
    members = {"A": stock, "EURUSD": rate, "USDEUR": inverse, "A$": product}
    direct = last_day(members, {"A$": {"quantity": 500}})
    for fx in ("EURUSD", "1/USDEUR"):
        event = last_day(members, {"A": {"quantity": 10, "multiplier": 50, "fx": fx}})
        assert event.value == pytest.approx(direct.value)
        np.testing.assert_allclose(figures(event), figures(direct), rtol=1e-5)


def test_a_wrong_close_that_the_next_day_undoes_leaves_the_sample():
    clean = member(shocks(600)[0])
    wrong = clean.copy()
    wrong["closes"][590] *= 0.7
    wrong["errors"][590:592], wrong["undoes"][591] = (-10, np.nan), True
    before, after = (figures(last_day({"A": rows}, {"A": 1e6})) for rows in (clean, wrong))
    np.testing.assert_allclose(after, before, rtol=0.03)


def test_a_fixed_stress_window_is_kept_to_and_names_who_lacks_it():
    a, b = map(member, shocks(900, 2))
    window = [to_date(int(day)) for day in a["days"][[100, 299]]]
    stressed = last_day({"A": a, "B": b[600:]}, {"A": 1e6, "B": 1e6}, stress_window=window).stressed
    returns = np.expm1(0.01 * a["errors"][100:300].astype(float))
    assert ([stressed.start, stressed.end], stressed.missing) == (window, ("B",))
    quantile = np.quantile(returns, 0.05, method="weibull")
    assert stressed.risk[0].var == pytest.approx(-1e6 * quantile, rel=1e-5)


@st.composite
def mixed_books(draw):
    """Late, young and foreign factors with other trading weeks, held as every kind of position."""
    seed = draw(st.integers(0, 1000))
    errors, days = shocks(600, 6, 0.5, seed), weekdays(600)
    every_day = np.arange(MONDAY, days[-1] + 1)
    members = {
        "OLD": member(errors[0]),
        "YOUNG": member(errors[1], 0.03)[-draw(st.sampled_from([5, 60, 300])) :],
        "LATE": member(errors[2])[: -draw(st.integers(1, 3))],
        "COIN": member(shocks(len(every_day), seed=seed + 1)[0], 0.04, every_day),
        "USDJPY": member(errors[3], 0.005)[-draw(st.sampled_from([200, 600])) :],
        "YIELD": series(errors[4]),
    }
    expiry = str(to_date(int(days[-1]) + draw(st.integers(1, 200))))
    kinds = st.sampled_from(
        [
            {},
            {"currency": "JPY"},
            {"type": "future", "currency": "JPY"},
            {"type": "put", "strike": 100, "expiry": expiry, "multiplier": 1},
        ]
    )
    symbols = st.sampled_from(["OLD", "YOUNG", "LATE", "COIN"])
    shares = st.builds(lambda s, kind, q: (s, kind | {"quantity": q / 100}), symbols, kinds, SIZES)
    bonds = st.builds(lambda size: ("YIELD", {"dv01": size / 1e4}), SIZES)
    positions = st.lists(shares | bonds, min_size=1, max_size=4)
    return members, [("OLD", 1.0), *draw(positions)], [("OLD", 1.0), *draw(positions)]


def view_of(members, holdings):
    return bought(members, holdings, {"currency": "USD"}, risk_days="1,10").engine.view("desk")


@settings(max_examples=15)
@given(mixed_books())
def test_the_scenario_profits_of_two_books_add_up_to_those_of_their_union(case):
    members, one, other = case
    views = [view_of(members, holdings) for holdings in (one, other, one + other)]
    (dates, first), (_, second), (same_dates, union) = (each.scenario_profits() for each in views)
    assert dates == same_dates and np.isfinite(union).all() and union.any()
    np.testing.assert_array_equal(np.concatenate((first, second)), union)
    stress = [np.array([row.pnl or 0 for row in each.event().stress]) for each in views]
    np.testing.assert_allclose(stress[0] + stress[1], stress[2], atol=1e-6)


@settings(max_examples=15)
@given(mixed_books(), st.randoms())
def test_neither_order_nor_positions_of_size_zero_change_anything(case, random):
    members, holdings, other = case
    event = view_of(members, holdings).event()
    nothing = [*scaled_to_zero(other), ("UNKNOWN", 0.0)]
    assert view_of(members, nothing + holdings).event() == event
    shuffled = view_of(members, random.sample(holdings, len(holdings))).event()
    np.testing.assert_allclose(figures(shuffled), figures(event), rtol=1e-9, atol=1e-9)
    assert (shuffled.status, shuffled.source) == (event.status, event.source)


def scaled_to_zero(holdings):
    sized = ((symbol, size) for symbol, size in holdings if isinstance(size, dict))
    return [(s, size | {"dv01" if "dv01" in size else "quantity": 0}) for s, size in sized]
