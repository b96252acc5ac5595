"""Why a VaR moved: one thing changes at a time, from yesterday's figure to today's."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Ints
from streamvol.risk.measures import Measured

CAUSES = ("positions", "prices", "volatility", "scenarios")
_DRIVERS = 3
_SMALLEST_DRIVER = 1e-4  # of the VaR


class Step(NamedTuple):
    """The VaR once some of the causes have acted, and each symbol's share of it."""

    var: float
    shares: Mapping[str, float]


class Cause(NamedTuple):
    change: float
    drivers: list[tuple[str, float]]  # the symbols whose shares changed most


def step_of(measured: Measured, level: float, symbols: Sequence[str], places: Ints) -> Step:
    """`places` has the symbol of each position. The VaR is shared out as the ES is."""
    var, es = measured.tail(level)
    parts = np.bincount(places, measured.contributions(level), len(symbols))
    return Step(var, dict(zip(symbols, (parts * (var / es if es else 0)).tolist(), strict=True)))


def causes(steps: Sequence[Step]) -> dict[str, Cause]:
    """From yesterday's step, and the one after each of the `CAUSES`."""
    return {
        name: _cause(before, after)
        for name, (before, after) in zip(CAUSES, pairwise(steps), strict=True)
    }


def _cause(before: Step, after: Step) -> Cause:
    if before is after:
        return Cause(0.0, [])
    changes = {symbol: -share for symbol, share in before.shares.items()}
    for symbol, share in after.shares.items():
        changes[symbol] = changes.get(symbol, 0.0) + share
    least = _SMALLEST_DRIVER * max(abs(before.var), abs(after.var))
    largest = sorted(changes, key=lambda symbol: -abs(changes[symbol]))[:_DRIVERS]
    drivers = [(symbol, changes[symbol]) for symbol in largest if abs(changes[symbol]) > least]
    return Cause(after.var - before.var, drivers)
