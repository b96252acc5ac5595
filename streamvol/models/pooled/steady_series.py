"""Simulated series of constant volatility, which are trained on beside the real ones.

Volatility clusters in nearly every real series. From those alone, the network would never learn
to react less to a symbol whose large days have so far foretold nothing.
"""

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.moves import CONFIRMED, DAY, DOWN, PRICE_ROWS, RETURN, UP

DAYS = 1500
_STEPS_IN_A_DAY, _VOLATILITY = 78, 0.01
_FIRST_DATE, _LATEST_START = np.datetime64("2000-01-03"), 3000  # in days after it


def steady_moves(random: np.random.Generator, with_ranges: bool) -> Floats:
    """The price rows of a random walk on consecutive weekdays."""
    moves = np.full((PRICE_ROWS, DAYS), np.nan)
    first = _FIRST_DATE + random.integers(_LATEST_START)
    moves[DAY] = np.busday_offset(first, np.arange(DAYS), roll="forward").astype(np.int64)
    steps = random.normal(0, _VOLATILITY / _STEPS_IN_A_DAY**0.5, (DAYS, _STEPS_IN_A_DAY))
    walks = steps.cumsum(axis=1)
    moves[RETURN], moves[CONFIRMED] = walks[:, -1], 0
    if with_ranges:
        moves[UP] = walks.max(axis=1, initial=0) - moves[RETURN]
        moves[DOWN] = moves[RETURN] - walks.min(axis=1, initial=0)
    return moves
