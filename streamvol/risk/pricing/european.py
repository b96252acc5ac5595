"""The formulas of Black (1976) and Bachelier (1900), on the forward F = S exp(carry * years).

Each price is exp(-rate * years) (max(sign (F - K), 0) + time value). The time value is the same for
a call and a put, so put-call parity is exact. A `deviation` is volatility * sqrt(years).
"""

import math

from streamvol.arrays import Floats
from streamvol.jit import inner_kernel, kernel
from streamvol.risk.pricing.contracts import Contracts
from streamvol.risk.pricing.gaussian import FARTHEST, density, mills_ratio


@inner_kernel
def black_time_value(forward: float, strike: float, moneyness: float, deviation: float) -> float:
    """min(F, K) N(-near) - max(F, K) N(-far), with one density. `moneyness` is log(F / K)."""
    distance = abs(moneyness) / deviation
    near, far = distance - deviation / 2, distance + deviation / 2
    height = density(near)
    tail = height * mills_ratio(abs(near))
    value = min(forward, strike) * ((tail if near > 0 else 1 - tail) - height * mills_ratio(far))
    return 0.0 if deviation <= 0 or min(forward, strike) <= 0 or value < 0 else value


@inner_kernel
def bachelier_time_value(forward: float, strike: float, deviation: float) -> float:
    distance = abs(forward - strike) / deviation
    value = deviation * density(distance) * (1 - distance * mills_ratio(distance))
    return 0.0 if deviation <= 0 or distance > FARTHEST else value


@kernel
def fill_prices(contracts: Contracts, spots: Floats, volatilities: Floats, prices: Floats) -> None:
    """The arrays are [option, scenario]. `prices` comes holding log(S / K), from numpy."""
    for i in range(len(prices)):
        sign, strike, years = contracts.sign[i], contracts.strike[i], contracts.years[i]
        drift, root = contracts.carry[i] * years, math.sqrt(years)
        growth, discount = math.exp(drift), math.exp(-contracts.rate[i] * years)
        spot, volatility, price = spots[i], volatilities[i], prices[i]
        if not years:
            price[:] = 0.0
        elif contracts.normal[i]:
            for s in range(len(price)):
                price[s] = bachelier_time_value(spot[s] * growth, strike, volatility[s] * root)
        else:
            for s in range(len(price)):
                forward, deviation = spot[s] * growth, volatility[s] * root
                price[s] = black_time_value(forward, strike, price[s] + drift, deviation)
        for s in range(len(price)):
            payoff = sign * (spot[s] * growth - strike)
            price[s] = discount * ((0.0 if payoff < 0 else payoff) + price[s])
