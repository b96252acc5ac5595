"""Prices, Greeks and implied volatilities of European and American options, for one unit each.

A volatility is yearly: a fraction, or for a `normal` option an amount in the underlying's units.
No option's result depends on the other options or scenarios in the arrays. NaN gives NaN.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from streamvol.arrays import Floats, Ints
from streamvol.risk.pricing import american, european
from streamvol.risk.pricing.contracts import Contracts

__all__ = ["Contracts", "Greeks", "greeks", "implied_volatility", "prices"]

_LARGEST_DEVIATION = 10.0  # volatility * sqrt(years), at which a call is worth the whole share
_ROUNDING = 1e-12  # of a price, as a share of the spot and the strike


class Greeks(NamedTuple):
    """Derivatives of the price. None is scaled to a day or a percentage point."""

    delta: Floats
    gamma: Floats
    vega: Floats  # for a rise of 1.0 in volatility
    theta: Floats  # for a year that passes
    rho: Floats  # for a rise of 1.0 in the rate, and so in the carry


def prices(contracts: Contracts, spots: Floats, volatilities: Floats) -> Floats:
    """For arrays [option, scenario], or that broadcast to it. At expiry, the intrinsic value."""
    contracts = contracts.standardized()
    return _prices(contracts, spots, volatilities, american.tree_steps(contracts))


def greeks(contracts: Contracts, spots: Floats, volatilities: Floats) -> Greeks:
    """For arrays with one entry an option.

    An option on a future has no carry to rise with the rate: its rho is rho - years * spot * delta.
    """
    contracts = contracts.standardized()
    spots, volatilities = np.asarray(spots, np.float64), np.asarray(volatilities, np.float64)
    found = np.array(_european_greeks(contracts, spots, volatilities))
    early = american.may_exercise_early(contracts)
    if early.any():
        found[:, early] += _premium_greeks(contracts.take(early), spots[early], volatilities[early])
    return Greeks(*found)


def implied_volatility(contracts: Contracts, spots: Floats, prices: Floats) -> Floats:
    """For arrays with one entry an option.

    NaN where no volatility gives the price, and where the price has no time value to tell one by.
    """
    from scipy.optimize import brentq  # slow to import, and few books need it

    contracts = contracts.standardized()
    steps, found = american.tree_steps(contracts), np.full(len(contracts.sign), np.nan)
    for i in np.flatnonzero(contracts.years > 0).tolist():
        terms = contracts.take(slice(i, i + 1)), steps[i : i + 1], spots[i], prices[i]
        size = abs(spots[i]) + abs(contracts.strike[i])
        unit = (size + prices[i] if contracts.normal[i] else 1.0) / math.sqrt(contracts.years[i])
        if not _excess(0.0, *terms) < -_ROUNDING * size:
            continue
        low = 0.0
        for high in unit * _LARGEST_DEVIATION / 4.0 ** np.arange(4, -1, -1):
            if _excess(high, *terms) > 0:
                found[i] = brentq(_excess, low, high, terms, xtol=_ROUNDING * unit)
                break
            low = high
    return found


def _excess(volatility: float, option: Contracts, steps: Ints, spot: float, price: float) -> float:
    return _prices(option, np.array([[spot]]), np.array([[volatility]]), steps).item() - price


def _prices(contracts: Contracts, spots: Floats, volatilities: Floats, steps: Ints) -> Floats:
    strikes = contracts.strike[:, None]
    shape = np.broadcast_shapes(strikes.shape, np.shape(spots), np.shape(volatilities))
    spots, volatilities, found = _full(spots, shape), _full(volatilities, shape), np.empty(shape)
    with np.errstate(all="ignore"):  # the kernels know what to do at zero and below
        np.log(np.divide(spots, strikes, found), found)
        european.fill_prices(contracts, spots, volatilities, found)
        if contracts.american.any():
            for i in np.flatnonzero(american.may_exercise_early(contracts)).tolist():
                american.add_premium(
                    contracts, i, steps.item(i), spots[i], volatilities[i], found[i]
                )
    return found


def _full(values: Floats, shape: tuple[int, ...]) -> Floats:
    """Of one type, so that a kernel is compiled once."""
    if np.shape(values) != shape:
        values = np.broadcast_to(values, shape)
    return np.require(values, np.float64, ["C", "W"])


def _european_greeks(contracts: Contracts, spots: Floats, volatilities: Floats) -> Greeks:
    """From the derivatives by the forward and by the deviation, volatility * sqrt(years)."""
    sign, strike, years, rate, carry, _, normal = contracts
    growth, discount, root = np.exp(carry * years), np.exp(-rate * years), np.sqrt(years)
    forward, deviation = spots * growth, volatilities * root
    scale = np.where(normal, 1.0, forward)
    with np.errstate(all="ignore"):
        logs = np.log(forward.clip(0) / strike.clip(0)) + deviation**2 / 2
        moneyness = np.where(normal, forward - strike, logs)
        d1 = np.where(moneyness == 0, 0.0, moneyness / deviation)
        height = np.where(deviation == 0, 0.0, np.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi))
        gamma = np.where(height == 0, 0.0, discount * growth**2 * height / (scale * deviation))
        vega = discount * scale * height * root
        decay = np.where(height == 0, 0.0, vega * volatilities / (2 * years))
    delta = sign * discount * growth * special.ndtr(sign * d1)
    plain = contracts._replace(american=np.zeros_like(normal))
    price = prices(plain, spots[:, None], volatilities[:, None])[:, 0]
    theta = np.where(years > 0, rate * price - carry * spots * delta - decay, 0.0)
    return Greeks(delta, gamma, vega, theta, years * (spots * delta - price))


def _premium_greeks(contracts: Contracts, spots: Floats, volatilities: Floats) -> Floats:
    """Central differences of the premium for early exercise, on trees with the same steps."""
    steps = american.tree_steps(contracts)

    def premiums(terms: Contracts, spots: Floats, volatilities: Floats) -> Floats:
        plain = terms._replace(american=~terms.american)
        both = [_prices(kind, spots, volatilities, steps) for kind in (terms, plain)]
        return both[0] - both[1]

    def slope(**moves: Floats) -> Floats:
        up, down = (
            premiums(
                contracts._replace(**{k: getattr(contracts, k) + side * moves[k] for k in moves}),
                spots[:, None],
                volatilities[:, None],
            )
            for side in (1, -1)
        )
        change: Floats = (up - down)[:, 0] / (2 * next(iter(moves.values())))
        return change

    deviation = volatilities * np.sqrt(contracts.years)
    size = np.abs(spots) + np.abs(contracts.strike)
    move = 0.05 * np.where(contracts.normal, deviation, np.minimum(deviation, 1.0) * np.abs(spots))
    move, rise = np.maximum(move, 1e-6 * size), np.maximum(0.05 * volatilities, 1e-9)
    here, up, down, wilder, calmer = premiums(
        contracts,
        spots[:, None] + np.outer(move, (0, 1, -1, 0, 0)),
        volatilities[:, None] + np.outer(rise, (0, 0, 0, 1, -1)),
    ).T
    ten_points = np.full(len(spots), 0.001)
    return np.array([
        (up - down) / (2 * move),
        (up - 2 * here + down) / move**2,
        (wilder - calmer) / (2 * rise),
        -slope(years=0.05 * contracts.years),
        slope(rate=ten_points, carry=ten_points),
    ])  # fmt: skip
