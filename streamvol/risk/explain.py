"""Why a VaR moved: one thing changes at a time, from yesterday's figure to today's."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.risk.measures import Measured

CAUSES = ("positions", "prices", "volatility", "scenarios")
_DRIVERS = 3
_SMALLEST_DRIVER = 1e-4  # of the VaR


class Step(NamedTuple):
    """The VaR once some of the causes have acted, and each symbol's share of it."""

    var: float
    symbols: tuple[str, ...]
    shares: Floats


class Cause(NamedTuple):
    change: float
    drivers: list[tuple[str, float]]  # the symbols whose shares changed most


def step_of(measured: Measured, level: float, symbols: tuple[str, ...], places: Ints) -> Step:
    """`places` has the symbol of each position.

    The VaR is shared out by covariance with the whole. Shares of the ES would rest on five
    scenarios, and leap whenever one of them gives way to another.
    """
    var, whole = measured.tail(level).var, measured.distribution.profits
    products = np.einsum(
        "ij,j->i", measured.outcomes.profits, whole * measured.distribution.weights
    )
    parts = np.bincount(places, products, len(symbols)).astype(np.float64)
    return Step(var, symbols, parts * (var / (parts.sum() or 1.0)))


def causes(steps: Sequence[Step]) -> dict[str, Cause]:
    """From yesterday's step, and the one after each of the `CAUSES`."""
    return {name: _cause(*pair) for name, pair in zip(CAUSES, pairwise(steps), strict=True)}


def _cause(before: Step, after: Step) -> Cause:
    if before.symbols == after.symbols:
        symbols, changes = after.symbols, after.shares - before.shares
    else:
        symbols = tuple(dict.fromkeys(before.symbols + after.symbols))
        old, new = (dict(zip(s.symbols, s.shares.tolist(), strict=True)) for s in (before, after))
        changes = np.array([new.get(symbol, 0.0) - old.get(symbol, 0.0) for symbol in symbols])
    least = _SMALLEST_DRIVER * max(abs(before.var), abs(after.var))
    largest = (-np.abs(changes)).argsort(kind="stable")[:_DRIVERS].tolist()
    drivers = [(symbols[i], changes.item(i)) for i in largest if abs(changes.item(i)) > least]
    return Cause(after.var - before.var, drivers)
