"""VaR, ES and contributions, as functions of scenario profits. VaR and ES are positive losses.

Sort the scenarios from the worst, and lay their weights end to end. With n the sum of the weights
and r = (1 - level) * (n + 1), the VaR is the mean loss from r - 1 to r, and the ES that from 0 to
r - 1. For equal weights, a new day then passes the VaR with just the chance 1 - level, and the ES
is its expected loss if it does. Where r < 2, the tail is exponential like the worst twentieth.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Mask
from streamvol.risk.hedges import TAIL_LEVEL, hedge_adjustment
from streamvol.risk.outcomes import Outcomes, weighted_mean

ENOUGH_DATES = 250
SMALLEST_SAMPLE = 100  # dates: with fewer of a book's own, filled ones make up the number
_FEWEST_FOR_CORRELATION = 10
_FILLED_POWER = 6
_LASTING = 0.5  # the power of a hedge's adjustment that holds over several days

_Span = tuple[float, float, float]  # a coefficient, and the span whose mean profit it multiplies


class Tail(NamedTuple):
    var: float
    es: float


class Distribution:
    """That of one book's profit. `adjustment` multiplies each of its scenarios."""

    def __init__(
        self, profits: Floats, weights: Floats | None = None, adjustment: float = 1.0
    ) -> None:
        self.profits, self.adjustment = profits, adjustment
        self._weights = weights
        self._order = profits.argsort()
        ordered = profits[self._order]
        if weights is None:
            self._edges = _counts(len(profits))
        else:
            # In units of a typical weight, so that their sum is the effective number of dates.
            weights = weights[self._order] * (weights.sum() / (weights**2).sum())
            self._edges, ordered = _running_sums(weights), ordered * weights
        self._sums = _running_sums(ordered)
        self._tails: dict[float, tuple[float, float]] = {}  # mean profits before the adjustment

    @property
    def weights(self) -> Floats:
        """In the order of the scenarios."""
        weights = np.empty(len(self.profits))
        weights[self._order] = np.diff(self._edges)
        return weights

    @property
    def volatility(self) -> float:
        squares = (self.profits - self._sums.item(-1) / self._edges.item(-1)) ** 2
        return self.adjustment * math.sqrt(weighted_mean(squares, self._weights))

    def tail(self, level: float) -> Tail:
        if level not in self._tails:
            cut, beyond = self._spans(level)
            self._tails[level] = self._mean(cut), self._mean(beyond)
        var, es = self._tails[level]
        return Tail(0.0 - self.adjustment * var, 0.0 - self.adjustment * es)

    def contributions(self, parts: Floats, level: float) -> Floats:
        """The mean loss of each row of profits, in the scenarios of the ES."""
        spans = self._spans(level)[1]
        count = int(self._edges.searchsorted(max(stop for _, _, stop in spans))) + 1
        shares = [
            sum(factor * max(min(high, b) - max(low, a), 0.0) / (b - a) for factor, a, b in spans)
            for low, high in pairwise(self._edges[:count].tolist())
        ]
        losses: Floats = (parts.take(self._order[: len(shares)], axis=1) * shares).sum(axis=1)
        return 0.0 - self.adjustment * losses

    def _spans(self, level: float) -> tuple[list[_Span], list[_Span]]:
        size = self._edges.item(-1)
        rank = (1 - level) * (size + 1)
        cut = [(1.0, max(rank - 1, 0.0), max(rank, 1.0))]
        if rank >= 2:
            return cut, [(1.0, 0.0, rank - 1)]
        worst, beyond = max(round(size) // 20, 1), min(math.log(rank), 0.0)

        def scaled(times: float) -> list[_Span]:
            return [*cut, (times, worst, worst + 1), (-times, 0.0, worst)]

        return scaled(beyond), min(scaled(beyond - 1), [(1.0, 0.0, 1.0)], key=self._mean)

    def _mean(self, spans: Sequence[_Span]) -> float:
        total = 0.0
        for factor, start, stop in spans:
            low, high = np.interp((start, stop), self._edges, self._sums).tolist()
            total += factor * (high - low) / (stop - start)
        return total


@lru_cache(maxsize=8)
def _counts(size: int) -> Floats:
    return np.arange(size + 1.0)


def _running_sums(values: Floats) -> Floats:
    """From 0."""
    sums = np.zeros(len(values) + 1)
    np.add.accumulate(values, out=sums[1:])
    return sums


class Measured(NamedTuple):
    """One day's risk of some positions."""

    outcomes: Outcomes
    distribution: Distribution
    own_dates: float  # how many rest on the factors' own history, by their weights
    path_adjustment: float  # for scenarios that draw all dates alike
    largest_loss: float

    def tail(self, level: float) -> Tail:
        return self.bounded(self.distribution.tail(level))

    def bounded(self, tail: Tail) -> Tail:
        """A tail that is scaled or fitted may reach beyond what bought options can lose."""
        return Tail(min(tail.var, self.largest_loss), min(tail.es, self.largest_loss))

    def contributions(self, level: float) -> Floats:
        """Each position's part of the ES."""
        if self.distribution.tail(level).es > self.largest_loss:
            return self.outcomes.largest_losses
        return self.distribution.contributions(self.outcomes.profits, level)


def measure(outcomes: Outcomes) -> Measured:
    """Filled dates know nothing of correlations. So a date counts the less, the more of the risk
    is filled on it, and the whole is scaled to the volatility that the known correlations give.
    Both go smoothly with the positions' sizes: a small one changes little."""
    whole = outcomes.profits.sum(axis=0)
    size = plain = math.sqrt(weighted_mean(whole**2))
    own = weights = None
    own_dates, for_day, for_paths = float(len(whole)), 1.0, 1.0
    if outcomes.gaps.any():
        parts, known = outcomes.by_gaps()
        if (sizes := np.sqrt((parts**2).mean(axis=1))).any():
            own = ((known * sizes[:, None]).sum(axis=0) / sizes.sum()) ** _FILLED_POWER
            own_dates, weights = float(own.sum()), _made_up_to_a_sample(own)
            size = _size_by_known_correlations(parts, known, weights)
            weighted = math.sqrt(weighted_mean(whole**2, weights))
            for_day, for_paths = (size / each if each else 1.0 for each in (weighted, plain))
    distribution = Distribution(whole, weights, for_day)
    hedge = hedge_adjustment(outcomes, size, distribution.tail(TAIL_LEVEL).var, weights, own)
    distribution.adjustment *= hedge
    largest_loss = float(outcomes.largest_losses.sum())
    return Measured(outcomes, distribution, own_dates, for_paths * hedge**_LASTING, largest_loss)


def _made_up_to_a_sample(weights: Floats) -> Floats:
    total = float(weights.sum())
    if total >= SMALLEST_SAMPLE:
        return weights
    return weights + (1 - weights) * ((SMALLEST_SAMPLE - total) / (len(weights) - total))


def _size_by_known_correlations(parts: Floats, known: Mask, weights: Floats) -> float:
    """The root mean square of the sum. Each part joins the better known ones, with the correlation
    of the dates that it has. With too few, it is taken to lose whenever they do."""
    before, shared = parts.cumsum(axis=0) - parts, known * weights
    products = (shared * before * parts).sum(axis=1)
    scales = np.sqrt((shared * before**2).sum(axis=1) * (shared * parts**2).sum(axis=1))
    enough = (known.sum(axis=1) >= _FEWEST_FOR_CORRELATION) & (scales > 0)
    correlations = np.divide(products, scales, out=np.ones(len(parts)), where=enough)
    sizes = np.sqrt((parts**2 * weights).sum(axis=1) / weights.sum())
    size = 0.0
    for own, correlation in zip(sizes.tolist(), correlations.tolist(), strict=True):
        square = size**2 + own**2 + 2 * correlation * size * own
        size = math.sqrt(square) if square > 1e-14 * own**2 else 0.0  # else it is rounding
    return size
