import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose, assert_array_equal

from streamvol.risk.pricing.options import Contracts, greeks, implied_volatility, prices
from tests.risk.pricing import quantlib

SPOT = 100.0
KINDS = pytest.mark.parametrize(("american", "normal"), list(itertools.product([0, 1], [0, 1])))


def grid(count, american=False, normal=False):
    """From a day to ten years, at volatilities of 4% to 150%, with negative rates and yields."""
    random = np.random.default_rng(22)
    rate = random.uniform(-0.02, 0.12, count)
    contracts = Contracts(
        sign=random.choice([-1.0, 1.0], count),
        strike=SPOT * np.exp(random.uniform(-0.7, 0.7, count) * random.choice([0.2, 1], count)),
        years=random.choice([1, 7, 30, 90, 365, 730, 1825, 3650], count) / 365,
        rate=rate,
        carry=rate - random.uniform(-0.03, 0.1, count),
        american=np.full(count, american, bool),
        normal=np.full(count, normal, bool),
    )
    volatilities = np.exp(random.uniform(np.log(0.04), np.log(1.5), count))
    return contracts, np.full(count, SPOT), volatilities * (SPOT if normal else 1)


def table(*rows):
    return Contracts(*map(np.array, zip(*rows, strict=True)))


def price(contracts, spots, volatilities):
    return prices(contracts, np.c_[spots], np.c_[volatilities])[:, 0]


def peers(contracts, spots, volatilities, *engine):
    for *contract, spot, volatility in zip(*contracts, spots, volatilities, strict=True):
        yield quantlib.option(contract, ql.SimpleQuote(spot), ql.SimpleQuote(volatility), *engine)


def finite_differences(process):
    """QuantLib's grid reaches so far at a high volatility that it needs more points."""
    volatility = process.blackVolatility().blackVol(1.0, SPOT)
    return ql.FdBlackScholesVanillaEngine(process, 1000, 1000 if volatility > 0.8 else 300)


def test_european_prices_and_greeks_equal_quantlibs():
    market = grid(500)
    expected = [
        (o.NPV(), o.delta(), o.gamma(), o.vega(), o.theta(), o.rho()) for o in peers(*market)
    ]
    assert_allclose(np.c_[price(*market), *greeks(*market)], expected, rtol=0, atol=1e-8)


def test_american_prices_are_within_a_thousandth_of_the_spot_of_finite_differences():
    market = grid(200, american=True)
    expected = np.array([(o.NPV(), o.delta()) for o in peers(*market, finite_differences)])
    assert (expected[:, 0] - price(*grid(200)) > 0.01 * SPOT).sum() > 30  # early exercise matters
    assert_allclose(price(*market), expected[:, 0], rtol=0, atol=0.001 * SPOT)
    assert_allclose(greeks(*market).delta, expected[:, 1], rtol=0, atol=0.01)


def test_a_put_with_two_exercise_boundaries_under_negative_rates():
    contracts = table(*[(-1, 100, 5, -0.005, 0.035, True, False)] * 5)
    market = contracts, np.array([5.0, 12, 50, 80, 100]), np.full(5, 0.12)
    expected = [o.NPV() for o in peers(*market, finite_differences)]
    assert (np.abs(price(*market) - expected) < 0.001 * market[1]).all()
    assert (price(*market) > 100 - market[1] + 0.01).tolist() == [True, True, False, False, True]


@pytest.mark.parametrize(
    ("sign", "strike", "carry"), [(-1, 105, 0.06), (-1, 90, 0), (1, 95, -0.04)]
)
def test_american_greeks_are_the_slopes_of_quantlibs_prices(sign, strike, carry):
    def exact(spot=0.0, volatility=0.0, years=0.0, rate=0.0):
        contract = sign, strike, 1 + years, 0.06 + rate, carry + rate, True, False
        quotes = ql.SimpleQuote(SPOT + spot), ql.SimpleQuote(0.3 + volatility)
        return quantlib.option(contract, *quotes, ql.QdFpAmericanEngine).NPV()

    moves = {"spot": 0.5, "volatility": 0.01, "years": -2 / 365, "rate": 0.001}
    delta, *rest = [(exact(**{k: m}) - exact(**{k: -m})) / abs(2 * m) for k, m in moves.items()]
    gamma = (exact(spot=1) - 2 * exact() + exact(spot=-1)) / 1
    found = greeks(table((sign, strike, 1, 0.06, carry, True, False)), [SPOT], [0.3])
    assert_allclose(np.ravel(found), [delta, gamma, *rest], rtol=0.02)


def test_normal_options_equal_quantlibs_bachelier_formula_below_zero_too():
    contracts, spots, volatilities = grid(200, normal=True)
    contracts, spots = contracts._replace(strike=contracts.strike - 110), spots - 110
    expected = []
    for sign, strike, years, rate, carry, spot, volatility in zip(
        *contracts[:5], spots, volatilities, strict=True
    ):
        payoff, forward = ql.PlainVanillaPayoff(int(sign), strike), spot * np.exp(carry * years)
        terms = forward, volatility * years**0.5, np.exp(-rate * years)
        expected.append(ql.bachelierBlackFormula(payoff.optionType(), strike, *terms))
    assert_allclose(price(contracts, spots, volatilities), expected, rtol=0, atol=1e-8)


def test_the_greeks_of_normal_options_are_the_slopes_of_their_prices():
    contracts, spots, volatilities = grid(100, normal=True)

    def moved(spot=0.0, volatility=0.0, years=0.0, rate=0.0):
        terms = contracts._replace(
            years=contracts.years + years, rate=contracts.rate + rate, carry=contracts.carry + rate
        )
        return price(terms, spots + spot, volatilities + volatility)

    moves = {"spot": 1e-4, "volatility": 1e-4, "years": -1e-6, "rate": 1e-6}
    delta, *rest = [(moved(**{k: m}) - moved(**{k: -m})) / abs(2 * m) for k, m in moves.items()]
    gamma = (moved(spot=0.002) - 2 * moved() + moved(spot=-0.002)) / 0.002**2
    found = greeks(contracts, spots, volatilities)
    assert_allclose(found, [delta, gamma, *rest], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("sign", "carry"), [(1, 0.0), (-1, 0.0), (1, -0.05), (-1, 0.08)])
@pytest.mark.parametrize("spot", [-20.0, 10.0, 60.0])
def test_normal_american_options_equal_a_plain_binomial_tree(sign, carry, spot):
    """QuantLib has no such engine."""
    strike, years, rate, volatility, steps = 15.0, 2.0, 0.08, 25.0, 1000
    values, step = np.zeros(steps + 2), years / steps
    for done in range(steps, -1, -1):
        moves = volatility * step**0.5 * np.arange(-done, done + 1, 2)
        spots = (spot * np.exp(carry * years) + moves) * np.exp(-carry * (years - done * step))
        held = np.exp(-rate * step) * (values[1:] + values[:-1]) / 2
        values = np.maximum(held, sign * (spots - strike))
    found = price(table((sign, strike, years, rate, carry, True, True)), [spot], [volatility])
    assert found[0] == pytest.approx(values[0], abs=0.02)


@KINDS
def test_a_price_depends_on_no_other_option_or_scenario(american, normal):
    contracts, spots, volatilities = grid(24, american, normal)
    moves = np.exp(0.3 * np.random.default_rng(0).standard_normal((2, 24, 101)))
    spots, volatilities = spots[:, None] * moves[0], volatilities[:, None] * moves[1]
    together = prices(contracts, spots, volatilities)
    for i, s in itertools.product(range(24), (0, 50, 100)):
        alone = prices(contracts.take([i]), spots[i, s], volatilities[i, s])
        assert alone.item() == together[i, s]


@KINDS
def test_extreme_inputs_give_finite_prices_within_their_bounds(american, normal):
    terms = [-1, 1], [1e-3, 100], [-1, 0, 1e-9, 0.1, 30], [-0.02, 0, 0.1], [-0.1, 0, 0.1]
    contracts = table(*itertools.product(*terms, [american], [normal]))
    market = itertools.product([0, 1e-9, 1, 100, 1e9], [0, 1e-12, 1e-4, 0.3, 50])
    spots, volatilities = np.array(list(market)).T
    found = prices(contracts, spots, volatilities)
    sign, strike, years, rate, carry = (field[:, None] for field in contracts[:5])
    intrinsic, expired = np.maximum(sign * (spots - strike), 0), contracts.years <= 0
    assert np.isfinite(found).all()
    assert (found >= (intrinsic if american else 0)).all()
    assert_array_equal(found[expired], intrinsic[expired])
    if not normal:
        received, lost = np.where(sign > 0, spots, strike), rate - (sign > 0) * carry
        assert (found <= 1.001 * received * np.exp(-lost * years.clip(0)).clip(1)).all()
    count = len(contracts.sign)
    for spot, volatility in [(0, 0.3), (100, 0), (100, 50)]:
        assert np.isfinite(
            greeks(contracts, np.full(count, spot), np.full(count, volatility))
        ).all()


@KINDS
def test_with_no_volatility_an_option_is_exercised_on_its_best_date(american, normal):
    contracts, spots, _ = grid(200, american, normal)
    sign, strike, years, rate, carry = (field[:, None] for field in contracts[:5])
    times = years * (np.linspace(0, 1, 2001) if american else 1)
    best = (sign * np.exp(-rate * times) * (SPOT * np.exp(carry * times) - strike)).max(axis=1)
    assert_allclose(price(contracts, spots, 0 * spots), best.clip(0), atol=1e-5)


@KINDS
def test_an_unknown_spot_or_volatility_gives_no_price(american, normal):
    contracts, _, _ = grid(40, american, normal)
    assert np.isnan(prices(contracts, [np.nan, SPOT], [0.3, np.nan])).all()


@KINDS
def test_the_implied_volatility_gives_the_price_back(american, normal):
    contracts, spots, volatilities = market = grid(60, american, normal)
    quoted = price(*market)
    found = implied_volatility(contracts, spots, quoted)
    telling = quoted > price(contracts, spots, 0 * spots) + 0.01
    assert telling.sum() > 30
    assert_allclose(found[telling], volatilities[telling], rtol=1e-6)


@pytest.mark.parametrize("american", [False, True])
def test_a_price_that_no_volatility_gives_has_none(american):
    quoted = np.array([-1, 0, 9, 10, 110, 120, np.nan, np.inf])
    puts = table(*[(-1, 110, 0.5, 0, 0, american, False)] * len(quoted))
    assert np.isnan(implied_volatility(puts, np.full(len(quoted), SPOT), quoted)).all()
    assert np.isnan(implied_volatility(table((1, 90, 0, 0, 0, american, False)), [SPOT], [11.0]))


def test_each_listed_close_reprices_or_is_below_the_least_that_it_can_be_worth(data):
    closes = pd.read_csv(data / "options/etf50_option_closes.csv", parse_dates=["date", "expiry"])
    fund = pd.read_csv(data / "options/etf50.csv", parse_dates=["date"], index_col="date")
    spots, quoted = fund["close"][closes["date"]].to_numpy(), closes["close"].to_numpy()
    sign, strike = np.where(closes["type"] == "call", 1, -1), closes["strike"].to_numpy()
    years = (closes["expiry"] - closes["date"]).dt.days.to_numpy() / 365
    rate, no = np.full(len(closes), 0.03), np.zeros(len(closes), bool)
    contracts = Contracts(sign, strike, years, rate, rate, no, no)
    found = implied_volatility(contracts, spots, quoted)
    least = np.maximum(sign * (spots - strike * np.exp(-rate * years)), 0)
    known = ~np.isnan(found)
    assert_array_equal(known, (quoted > least) & (years > 0))
    assert known.mean() > 0.8
    again = [o.NPV() for o in peers(contracts.take(known), spots[known], found[known])]
    assert_allclose(again, quoted[known], rtol=0, atol=1e-10)
