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
_FEWEST_STEPS, _MOST_STEPS, _STEPS_PER_INTEREST = 32, 1000, 1000


class _Put(NamedTuple):
    """Every option is priced as a put, with time measured in lives of the option."""

    strike: float
    interest: float  # rate * years
    drift: float  # carry * years
    normal: bool
    steps: int


class _Table(NamedTuple):
    """Row n is for a deviation of 2^((top + n) / 4), and column m for m spacings of moneyness."""

    top: int
    spacings: Floats
    spans: Floats  # each row's first column, and its count of them
    premiums: Floats


def may_exercise_early(contracts: Contracts) -> Mask:
    """Exercise must earn something: interest on the strike for a put, and dividends for a call."""
    rate, dividends = contracts.rate, contracts.rate - contracts.carry
    earned, lost = np.where(contracts.sign < 0, (rate, dividends), (dividends, rate))
    pays = np.where(
        contracts.normal, (rate > 0) | (contracts.carry != 0), earned > lost.clip(max=0)
    )
    early: Mask = contracts.american & (contracts.years > 0) & pays
    return early


def tree_steps(contracts: Contracts) -> Ints:
    """The error is about a third of the interest or dividends that one step earns."""
    rates = np.maximum(np.abs(contracts.rate), np.abs(contracts.rate - contracts.carry))
    steps = _FEWEST_STEPS + _STEPS_PER_INTEREST * rates * contracts.years
    return np.asarray(np.fmin(steps, _MOST_STEPS), np.int64)


def add_premium(
    contracts: Contracts, i: int, steps: int, spots: Floats, volatilities: Floats, prices: Floats
) -> None:
    """Turn the European prices of option `i` into American ones."""
    sign, strike, years, rate, carry = (field.item(i) for field in contracts[:5])
    deviations = volatilities * math.sqrt(years)
    if contracts.normal[i]:  # a call is a put on the underlying's negative
        put = _Put(-sign * strike, rate * years, carry * years, True, steps)
        premiums = _premiums(put, sign * (strike - spots), deviations * math.exp(-put.drift))
    else:
        moneyness, deviations = sign * np.log(strike / spots), np.minimum(deviations, _LARGEST)
        if sign < 0:
            put = _Put(1.0, rate * years, carry * years, False, steps)
        else:  # a call is a put with spot and strike exchanged, and rate and dividends too
            put = _Put(1.0, (rate - carry) * years, -carry * years, False, steps)
        premiums = (strike if sign < 0 else spots) * _premiums(put, moneyness, deviations)
    prices += premiums
    _raise_to_certain_value(sign, strike, rate * years, carry * years, spots, prices)


def _premiums(put: _Put, moneyness: Floats, deviations: Floats) -> Floats:
    """`moneyness` is log(S / K), or S - K for a normal underlying."""
    covered = (np.abs(moneyness) < _WIDEST * deviations) & (deviations > _SMALLEST)
    covered &= deviations < np.inf
    premiums = np.zeros(len(moneyness))
    if covered.any():
        rows, moneyness = _ROWS_PER_DOUBLING * np.log2(deviations[covered]), moneyness[covered]
        top = math.floor(rows.min()) - 1
        numbers = np.arange(top, math.floor(rows.max()) + 3)
        spacings = 2.0 ** (numbers / _ROWS_PER_DOUBLING) * math.sqrt(3 / put.steps)
        spans = np.full((2, len(numbers)), np.inf)
        width = _find_spans(rows, moneyness, top, spacings, spans)
        table = _Table(top, spacings, spans, np.empty((len(numbers), width)))
        _fill_table(put, table, np.empty((5, width + 2 * put.steps)))
        _interpolate(table, rows, moneyness)
        premiums[covered] = rows
    return premiums


@kernel
def _find_spans(rows: Floats, moneyness: Floats, top: int, spacings: Floats, spans: Floats) -> int:
    """Each row's first column and its count of them, which may be none. Gives the largest count."""
    lowest, highest = spans[0], spans[1]
    for row in range(len(spacings)):
        highest[row] = -math.inf
    for s in range(len(rows)):
        row = math.floor(rows[s]) - 1 - top
        lowest[row], highest[row] = min(lowest[row], moneyness[s]), max(highest[row], moneyness[s])
    width = 0
    for row in range(len(spacings) - 1, -1, -1):
        low, high, first, count = math.inf, -math.inf, 0, 0
        for user in range(max(row - 3, 0), row + 1):
            low, high = min(low, lowest[user]), max(high, highest[user])
        if low <= high:
            first = math.floor(low / spacings[row]) - 1
            count = math.floor(high / spacings[row]) + 3 - first
        spans[0, row], spans[1, row], width = first, count, max(width, count)
    return width


@kernel
def _fill_table(put: _Put, table: _Table, work: Floats) -> None:
    """The tree moves the forward down, nowhere or up, with chances of 1/6, 2/3 and 1/6.

    Its last step is the formula, which smooths the kink at the strike.
    """
    steps, strike = put.steps, put.strike
    levels, discount = work[0], math.exp(-put.interest / steps)
    for row in range(len(table.spacings)):
        first, count = int(table.spans[0, row]), int(table.spans[1, row])
        if not count:
            continue
        spacing = table.spacings[row]
        # A node's spot is its level * exp(trend * step), which makes the forward a martingale.
        trend = put.drift / steps - (0.0 if put.normal else math.log((2 + math.cosh(spacing)) / 3))
        american, european, next_american, next_european = work[1], work[2], work[3], work[4]
        width, last = count + 2 * (steps - 1), spacing / math.sqrt(3)
        drift = trend * (steps - 1) + put.drift / steps
        growth = math.exp(drift)
        for j in range(width):
            offset = (first - (steps - 1) + j) * spacing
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
        for j in range(count):
            table.premiums[row, j] = american[j] - european[j]


@inner_kernel
def _held(values: Floats, j: int, discount: float) -> float:
    value: float = (values[j] + 4 * values[j + 1] + values[j + 2]) * (discount / 6)
    return value


@kernel
def _interpolate(table: _Table, rows: Floats, moneyness: Floats) -> None:
    """By cubics along each of the four nearest rows, and then across them. Overwrites `rows`."""
    for s in range(len(rows)):
        nearest, total = math.floor(rows[s]), 0.0
        down = _weights(rows[s] - nearest)
        for i in range(4):
            row = nearest - 1 - table.top + i
            place = moneyness[s] / table.spacings[row]
            column = math.floor(place)
            a, b, c, d = _weights(place - column)
            j, cells = column - 1 - int(table.spans[0, row]), table.premiums[row]
            total += down[i] * (
                a * cells[j] + b * cells[j + 1] + c * cells[j + 2] + d * cells[j + 3]
            )
        rows[s] = max(total, 0.0)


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
