"""A window of days made ready for the models: one realized measure, and one scale."""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.equations.records import SAMPLE, Struct

# The rows of a sample's table.
RETURNS, REALIZED, RANGES, MEASURE, OBSERVED, RESIDUALS, PRECISIONS = range(7)

MIN_MEASURED_DAYS = 100  # or half of a shorter window
MAX_UNMEASURED_DAYS = 5  # at the window's end
_LARGEST, _SMALLEST = 50.0, 0.005  # a measure beyond these times the recent variance is a fault
_FILL_WEIGHT = 0.1
_SUMMARY = itemgetter(*map((SAMPLE.names or ()).index, ("mean", "deviation", "measured")))


class Window(NamedTuple):
    """Returns, oldest first, with the same days' realized and Parkinson variances (or NaN)."""

    returns: Floats
    realized: Floats
    ranges: Floats


def summary_of(samples: Struct) -> tuple[float, float, bool]:
    """The mean and deviation of the returns, and whether enough days have a measure."""
    summary: tuple[float, float, bool] = _SUMMARY(samples.item())  # far quicker than by name
    return summary


def new_sample(window: Window, with_measure: bool) -> tuple[Struct, Floats]:
    """An array of one SAMPLE, and the table that it points into, which must outlive it."""
    samples, table = np.empty(1, SAMPLE), np.zeros((PRECISIONS + 1, len(window.returns)))
    table[RETURNS] = window.returns
    if with_measure:
        table[REALIZED], table[RANGES] = window.realized, window.ranges
    _describe(samples, table, with_measure)
    return samples, table


@subroutine
def point_to(sample: Struct, table: Floats, scale: float) -> None:
    sample.unit = 1 / scale
    sample.returns, sample.measure = table[RETURNS].ctypes.data, table[MEASURE].ctypes.data
    sample.residuals = table[RESIDUALS].ctypes.data
    sample.precisions = table[PRECISIONS].ctypes.data


@lean_kernel
def _describe(samples: Struct, table: Floats, with_measure: bool) -> None:
    sample, returns, days = samples[0], table[RETURNS], table.shape[1]
    total = squares = 0.0
    for t in range(days):
        total += returns[t]
    mean = total / days
    for t in range(days):
        squares += (returns[t] - mean) ** 2
    deviation = math.sqrt(squares / days)
    usable = max(1e-9 * abs(mean), 1e-100) < deviation < 1e100
    sample.days, sample.mean, sample.deviation = days, mean, deviation if usable else math.nan
    sample.measured = usable and with_measure and _combine(table, mean, deviation**2)
    point_to(sample, table, sample.deviation)


@subroutine
def _is_present(value: float) -> bool:
    return 0 < value < math.inf


@subroutine
def _shrink(estimate: float, noise: float, prior: float) -> float:
    """A ratio whose logarithm has variance `noise`, drawn to `prior` unless plainly different."""
    if not _is_present(estimate):
        return prior
    distance = math.log(estimate / prior)
    return prior * math.exp(distance * max(1 - noise / distance**2, 0.0))


@subroutine
def _scale(source: Floats, returns: Floats, mean: float, variance: float, prior: float) -> float:
    """The factor that gives a measure the mean of the squared returns of its own days."""
    count, roots, squares, total = 0, 0.0, 0.0, 0.0
    for value in source:
        if _is_present(value):
            count, roots = count + 1, roots + math.sqrt(value)
    ceiling = _LARGEST * (roots / count) ** 2 / variance  # which one wild value hardly moves
    for t in range(len(returns)):
        if _is_present(source[t]):
            square = (returns[t] - mean) ** 2
            squares += square
            total += min(source[t], ceiling * max(square, variance))
    if count >= MIN_MEASURED_DAYS:
        return squares / total
    return _shrink(squares / total, 3 / count, prior)


@subroutine
def _combine(table: Floats, mean: float, variance: float) -> bool:
    """Fill in MEASURE and OBSERVED, and say whether enough days were observed.

    A day's measure is its realized variance, else its range, each brought to the scale of the
    squared returns. A day with neither gets the recent mean, updated by its return.
    """
    returns, realized, ranges = table[RETURNS], table[REALIZED], table[RANGES]
    days, present = len(returns), 0
    for t in range(days):
        present += (realized[t] > 0) | (ranges[t] > 0)
    if not present:
        return False
    by_range = _scale(ranges, returns, mean, variance, 1.0)
    shared, shared_ranges, shared_realized = 0, 0.0, 0.0
    for t in range(days):
        if _is_present(realized[t]) and _is_present(ranges[t]):
            shared, shared_realized = shared + 1, shared_realized + realized[t]
            shared_ranges += min(ranges[t], _LARGEST * realized[t])
    by_realized = _shrink(by_range * shared_ranges / shared_realized, 0.5 / shared, by_range)
    by_realized = _scale(realized, returns, mean, variance, by_realized)

    recent, count, last = variance, 0, -1
    for t in range(days):
        square = (returns[t] - mean) ** 2
        value = realized[t] * by_realized if _is_present(realized[t]) else ranges[t] * by_range
        observed = _SMALLEST * min(recent, variance) < value < math.inf
        if observed:
            value = min(value, _LARGEST * max(square, recent))
            count, last = count + 1, t
            recent += 2 * _FILL_WEIGHT * (value - recent)
        else:
            value = recent = recent + _FILL_WEIGHT * (square - recent)
        table[MEASURE, t], table[OBSERVED, t] = value, observed
    return count >= min(MIN_MEASURED_DAYS, days / 2) and days - last <= MAX_UNMEASURED_DAYS
