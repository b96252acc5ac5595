"""What the right to exercise early adds to the European price.

The premium is an American less a European value on one trinomial tree, so most of the tree's error
cancels. A tree with many roots gives it for a row of spots at once, and a row for each of a few
volatilities makes a table, in which the scenarios are interpolated. The table's nodes are fixed by
the contract, and the scenarios only choose which are worked out: no price depends on another.

A tree needs no exercise boundary, so it also serves negative rates, under which there can be two.
"""

import math
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.jit import inner_kernel, kernel
from streamvol.risk.pricing.contracts import Contracts
from streamvol.risk.pricing.european import bachelier_time_value, black_time_value

_ROWS_PER_DOUBLING = 4  # of the volatility
_WIDEST = 200.0  # deviations from the strike; further out, the path is as good as certain
_SMALLEST, _LARGEST = 1e-9, 16.0  # deviations that the table covers
_FEWEST_STEPS, _MOST_STEPS, _STEPS_PER_INTEREST = 24, 1000, 800


class _Put(NamedTuple):
    """Every option is priced as a put, with time measured in lives of the option."""

    strike: float
    interest: float  # rate × years
    drift: float  # carry × years
    normal: bool
    steps: int


def may_exercise_early(contracts: Contracts) -> Mask:
    """Exercise must earn something: interest on the strike for a put, and dividends for a call."""
    rate, dividends = contracts.rate, contracts.rate - contracts.carry
    earned, lost = np.where(contracts.sign < 0, (rate, dividends), (dividends, rate))
    pays = np.where(
        contracts.normal, (rate > 0) | (contracts.carry != 0), earned > lost.clip(max=0)
    )
    return contracts.american & (contracts.years > 0) & pays


def tree_steps(contracts: Contracts) -> Ints:
    """The error is about a third of the interest or dividends that one step earns."""
    rates = np.maximum(np.abs(contracts.rate), np.abs(contracts.rate - contracts.carry))
    steps = _FEWEST_STEPS + _STEPS_PER_INTEREST * rates * contracts.years
    return np.fmin(steps, _MOST_STEPS).astype(np.int64)


def add_premium(
    contracts: Contracts, i: int, steps: int, spots: Floats, volatilities: Floats, prices: Floats
) -> None:
    """Turn the European prices of option `i` into American ones."""
    sign, strike, years, rate, carry = (field.item(i) for field in contracts[:5])
    deviations = volatilities * math.sqrt(years)
    if contracts.normal[i]:  # a call is a put on the underlying's negative
        put = _Put(-sign * strike, rate * years, carry * years, True, steps)
        premiums = _premiums(put, sign * (strike - spots), deviations)
    else:
        moneyness, deviations = sign * np.log(strike / spots), np.minimum(deviations, _LARGEST)
        if sign < 0:
            put, unit = _Put(1.0, rate * years, carry * years, False, steps), strike
        else:  # a call is a put with spot and strike exchanged, and rate and dividends too
            put, unit = _Put(1.0, (rate - carry) * years, -carry * years, False, steps), spots
        premiums = unit * _premiums(put, moneyness, deviations)
    prices += premiums
    _raise_to_certain_value(sign, strike, rate * years, carry * years, spots, prices)


def _premiums(put: _Put, moneyness: Floats, deviations: Floats) -> Floats:
    """`moneyness` is log(S / K), or S - K for a normal underlying."""
    distances = moneyness / deviations
    covered = (np.abs(distances) < _WIDEST) & (deviations > _SMALLEST) & (deviations < np.inf)
    premiums = np.zeros(len(moneyness))
    if covered.any():
        rows = _ROWS_PER_DOUBLING * np.log2(deviations[covered])
        columns = distances[covered] / math.sqrt(3 / put.steps)
        top, left = math.floor(rows.min()) - 1, math.floor(columns.min()) - 1
        table = np.empty((math.floor(rows.max()) + 3 - top, math.floor(columns.max()) + 3 - left))
        _fill_table(put, top, left, table, np.empty((5, table.shape[1] + 2 * put.steps)))
        found = np.empty(len(rows))
        _interpolate(table, top, left, rows, columns, found)
        premiums[covered] = found
    return premiums


@kernel
def _fill_table(put: _Put, top: int, left: int, table: Floats, work: Floats) -> None:
    """The tree moves the forward down, nowhere or up, with chances of 1/6, 2/3 and 1/6.

    Its last step is the formula, which smooths the kink at the strike.
    """
    steps, strike = put.steps, put.strike
    levels, discount = work[0], math.exp(-put.interest / steps)
    for row in range(len(table)):
        deviation = 2.0 ** ((top + row) / _ROWS_PER_DOUBLING)
        spacing, last = deviation * math.sqrt(3 / steps), deviation / math.sqrt(steps)
        # A node's spot is its level × exp(trend × step), which makes the forward a martingale.
        trend = put.drift / steps - (0.0 if put.normal else math.log((2 + math.cosh(spacing)) / 3))
        american, european, next_american, next_european = work[1], work[2], work[3], work[4]
        width = table.shape[1] + 2 * (steps - 1)
        drift = trend * (steps - 1) + put.drift / steps
        growth = math.exp(drift)
        for j in range(width):
            offset = (left - (steps - 1) + j) * spacing
            if put.normal:
                levels[j] = strike + offset
                value = bachelier_time_value(levels[j] * growth, strike, last * growth)
            else:
                levels[j] = math.exp(min(offset, 600.0))
                value = black_time_value(levels[j] * growth, strike, offset + drift, last)
            european[j] = discount * (max(strike - levels[j] * growth, 0.0) + value)
        growth = math.exp(trend * (steps - 1))
        for j in range(width):
            american[j] = max(european[j], strike - levels[j] * growth)
        for step in range(steps - 2, -1, -1):
            width, growth, level = width - 2, math.exp(trend * step), levels[steps - 1 - step :]
            for j in range(width):
                next_european[j] = _held(european, j, discount)
            for j in range(width):
                next_american[j] = max(_held(american, j, discount), strike - level[j] * growth)
            american, next_american = next_american, american
            european, next_european = next_european, european
        for j in range(width):
            table[row, j] = american[j] - european[j]


@inner_kernel
def _held(values: Floats, j: int, discount: float) -> float:
    value: float = (values[j] + 4 * values[j + 1] + values[j + 2]) * (discount / 6)
    return value


@kernel
def _interpolate(
    table: Floats, top: int, left: int, rows: Floats, columns: Floats, found: Floats
) -> None:
    """By cubics through the four nearest rows and columns."""
    for s in range(len(found)):
        row, column = math.floor(rows[s]), math.floor(columns[s])
        down, across = _weights(rows[s] - row), _weights(columns[s] - column)
        total = 0.0
        for i in range(4):
            for j in range(4):
                total += down[i] * across[j] * table[row - 1 - top + i, column - 1 - left + j]
        found[s] = max(total, 0.0)


@inner_kernel
def _weights(x: float) -> tuple[float, float, float, float]:
    """Lagrange's, for nodes at -1, 0, 1 and 2."""
    inner, outer = x * (x - 1) * (1 / 6), (x + 1) * (x - 2) * 0.5
    return -inner * (x - 2), outer * (x - 1), -outer * x, inner * (x + 1)


@kernel
def _raise_to_certain_value(
    sign: float, strike: float, interest: float, drift: float, spots: Floats, prices: Floats
) -> None:
    """The best of exercising on a date fixed today, which is the price at zero volatility."""
    for s in range(len(prices)):
        value = sign * (spots[s] - strike)
        growth = (
            interest * strike / ((interest - drift) * spots[s])
        )  # of the spot, by the best date
        if min(1.0, math.exp(drift)) < growth < max(1.0, math.exp(drift)):
            later = sign * (spots[s] * growth - strike) * growth ** (-interest / drift)
            value = max(value, later)
        if value > prices[s]:
            prices[s] = value
