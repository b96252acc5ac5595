"""Options revalued in scenarios of spot and volatility, against QuantLib and numpy, in CPU time."""

import time
from functools import partial

import numpy as np
import QuantLib as ql
from scipy import special

from benchmarks.common import Row, Target
from streamvol.risk.pricing.options import Contracts, prices
from tests.risk.pricing import quantlib

OPTIONS, SCENARIOS, RATE, DIVIDEND_YIELD = 1000, 500, 0.04, 0.01
FOR_QUANTLIB = 40  # of the options, since it takes as long for each


def book(american):
    random = np.random.default_rng(0)
    contracts = Contracts(
        sign=random.choice([-1.0, 1.0], OPTIONS),
        strike=100 * np.exp(random.normal(0, 0.1, OPTIONS)),
        years=random.integers(7, 365, OPTIONS) / 365,
        rate=np.full(OPTIONS, RATE),
        carry=np.full(OPTIONS, RATE - DIVIDEND_YIELD),
        american=np.full(OPTIONS, american),
        normal=np.full(OPTIONS, False),
    )
    moves = random.standard_t(5, (2, OPTIONS, SCENARIOS))
    return contracts, 100 * np.exp(0.015 * moves[0]), 0.3 * np.exp(0.05 * moves[1])


def with_numpy(contracts, spots, volatilities):
    """All that belongs to an option alone is worked out once."""
    sign, strike, years, rate, carry = (field[:, None] for field in contracts[:5])
    deviation = volatilities * (sign * np.sqrt(years))
    ratio = spots * (np.exp(carry * years) / strike)
    d1 = np.log(ratio) / deviation + 0.5 * deviation
    scale = sign * strike * np.exp(-rate * years)
    return scale * (ratio * special.ndtr(d1) - special.ndtr(d1 - deviation))


def with_quantlib(contracts, spots, volatilities, engine):
    """Each option is built once, and only its two quotes change."""
    found = []
    for i, contract in enumerate(zip(*contracts.take(slice(FOR_QUANTLIB)), strict=True)):
        spot, volatility = ql.SimpleQuote(), ql.SimpleQuote()
        option = quantlib.option(contract, spot, volatility, engine)
        for level, width in zip(spots[i].tolist(), volatilities[i].tolist(), strict=True):
            spot.setValue(level)
            volatility.setValue(width)
            found.append(option.NPV())
    return np.reshape(found, (FOR_QUANTLIB, SCENARIOS))


def timed(work, market, repeats):
    """The prices, and the least nanoseconds that one took."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        found = work(*market)
        times.append(time.process_time() - start)
    return found, min(times) / found.size * 1e9


def compare(market, name, peer, tolerance, repeats):
    ours, mine = timed(prices, market, 9)
    expected, theirs = timed(peer, market, repeats)
    np.testing.assert_allclose(ours[: len(expected)], expected, rtol=0, atol=tolerance)
    return f"{mine:,.1f} ns a price", f"{name} {theirs:,.0f} ns", theirs / mine


def measure():
    work, market = f"Revaluing {OPTIONS:,} European options in {SCENARIOS} scenarios", book(False)
    analytic = partial(with_quantlib, engine=ql.AnalyticEuropeanEngine)
    yield Target(50, 50).row(work, *compare(market, "QuantLib", analytic, 1e-8, 3))
    yield Target(2, 5).row(work, *compare(market, "numpy and scipy", with_numpy, 1e-8, 9))

    def fast_scheme(process):
        return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme())

    fixed_point = partial(with_quantlib, engine=fast_scheme)
    ours, peer, ratio = compare(book(True), "QuantLib", fixed_point, 0.05, 1)
    yield Row(work.replace("European", "American"), ours, peer, f"{ratio:.3g}x")
