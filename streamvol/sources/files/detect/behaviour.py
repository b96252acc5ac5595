"""What the first numbers of a column say that it holds, whatever its name."""

from itertools import permutations

import numpy as np

from streamvol.arrays import Floats, Mask
from streamvol.sources.files.parse.numbers import parse_number


def numbers_in(cells: list[str]) -> Floats:
    """Under the decimal mark that reads more of them. NaN for a cell that is no number."""
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        readings = (np.array([parse_number(cell, mark) for cell in cells]) for mark in ".,")
        values = max(readings, key=lambda values: int(np.isfinite(values).sum()))
    return np.where(np.abs(values) < 1e100, values, np.nan)


def is_price(values: Floats) -> bool:
    """Neither a size nor a count. Empty cells say nothing."""
    values = values[np.isfinite(values)]
    return moves_like_price(values) and not counts_up(values)


def moves_like_price(values: Floats) -> bool:
    positive = values[values > 0]
    return 2 * len(positive) > len(values) and _usual_move(positive) < 0.1


def wanders(values: Floats) -> bool:
    """Whether each is near the last, as with a yield or a spread, which may pass through zero."""
    values = values[np.isfinite(values)]
    if len(values) < 20 or not (values % 1 > 0).any():
        return False
    return bool(np.abs(np.diff(values)).mean() < 0.5 * values.std())


def looks_like_returns(values: Floats) -> bool:
    """A future that goes below zero stays there for a while. Returns keep changing their sign."""
    negative = values[np.isfinite(values)] < 0
    return bool(negative.sum() > max(5, len(negative) / 10) and np.diff(negative).mean() > 0.2)


def counts_up(values: Floats) -> bool:
    return len(values) > 2 and bool(
        (values == values.round()).all() and (values[1:] > values[:-1]).all()
    )


def is_near(values: Floats, others: Floats) -> bool:
    return mostly(np.abs(values - others) < 0.25 * others)


def is_same_security(values: Floats, others: Floats) -> bool:
    """Whether two prices stay within a few of their own moves, as a high and a close do."""
    both = (values > 0) & (others > 0)
    if not both.any():
        return False
    gap = np.median(np.abs(np.log(values[both] / others[both])))
    return bool(gap <= max(3 * _usual_move(values[both]), 0.02 if both.sum() > 5 else 0.1))


def are_bars(columns: list[Floats]) -> bool:
    """Whether these four are the opens, highs, lows and closes of one price, in any order."""
    if not all(is_same_security(columns[0], other) for other in columns[1:]):
        return False
    return any(
        mostly(encloses(high, low, one, other)) and (one < other).any() and (one > other).any()
        for high, low, one, other in permutations(columns)
    )


def encloses(highs: Floats, lows: Floats, opens: Floats, closes: Floats) -> Mask:
    inside: Mask = (highs >= np.fmax(opens, closes)) & (lows <= np.fmin(opens, closes))
    return inside


def mostly(holds: Mask) -> bool:
    return bool(holds.mean() >= 0.8)


def _usual_move(prices: Floats) -> float:
    return float(np.median(np.abs(np.diff(np.log(prices))))) if len(prices) > 1 else 0.0
