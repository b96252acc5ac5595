"""A day's work for all the maximum-likelihood models of a bank, in one call."""

import math

from streamvol.arrays import Floats
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.codegen.program import run
from streamvol.models.equations.records import Struct
from streamvol.models.estimation.optimiser import maximise
from streamvol.models.sample import PRECISIONS, RESIDUALS, point_to

# A model's row of the state. SCALE is 0 until it has estimates, which are for returns / SCALE.
# RIVAL_REFITS counts down the refits for which a second maximum is taken to be close behind.
SCALE, REFITS, RIVAL_REFITS, THETA = range(4)
# Its row of the results.
MEAN, VARIANCE, LOGLIK, FITTED, FAILED, MEMORY_START = range(6)

DAYS_PER_PARAMETER = 5
ROLLING_TOLERANCE = 1e-3  # of the log-likelihood: a twentieth of a standard error
_EXACT = 1e-11
_RESTART_PERIOD = 5  # refits between visits to the next of the cold starts; 1 with a close rival
_CLOSE_BEHIND, _RIVAL_LIFETIME = 2.0, 10
_SCALE_SHIFT = 0.02  # a change of scale that may have moved the maximum to another region
_STRONG_CLUSTERING, _EXTREME_SHOCK = 100.0, 8.0
_LARGEST_RATIO = 1e6  # the most that a forecast may differ from the window's variance, as a factor


@subroutine
def is_in_range(variance: float) -> bool:
    return 1 / _LARGEST_RATIO < variance < _LARGEST_RATIO


@subroutine
def has_enough_data(days: int, deviation: float, size: int, lacks_measure: bool) -> bool:
    """Whether a model with `size` parameters can use a sample."""
    return deviation > 0 and days >= DAYS_PER_PARAMETER * size and not lacks_measure


@subroutine
def _can_fit(problem: Struct, sample: Struct) -> bool:
    lacks_measure = problem.needs_measure > sample.measured
    return has_enough_data(sample.days, sample.deviation, problem.size, lacks_measure)


@subroutine
def _better(point: Struct, rival: Struct) -> bool:
    if not (math.isfinite(point.loglik) and is_in_range(point.variance)):
        return False
    if point.converged != rival.converged:
        return bool(point.converged)
    return bool(point.loglik > rival.loglik + ROLLING_TOLERANCE)


@subroutine
def _is_sole_maximum(problem: Struct, sample: Struct, table: Floats, point: Struct) -> bool:
    """Whether the maximum just found is the only one that matters.

    On real returns a first-order model has a second when clustering is weak or a day is extreme.
    """
    days, largest = sample.days, 0.0
    for t in range(days):
        largest = max(largest, table[RESIDUALS, t] ** 2 * table[PRECISIONS, t])
    clustering = point.loglik + days / 2 * (1 + math.log(2 * math.pi))  # over constant variance
    clear = clustering > _STRONG_CLUSTERING and largest < _EXTREME_SHOCK**2
    return bool(point.converged and problem.first_order and clear)


@subroutine
def _search(
    problem: Struct,
    sample: Struct,
    table: Floats,
    points: Struct,
    work: Struct,
    row: Floats,
    tolerance: float,
    max_iterations: int,
) -> int:
    """Search from the last estimates if there are any, and from the cold starts that are due.

    Returns the index of the best point. Its loglik is -inf if no search led anywhere.
    """
    best, turn = 0, int(row[REFITS]) + problem.phase
    period = 1 if row[RIVAL_REFITS] else _RESTART_PERIOD
    row[RIVAL_REFITS] = max(row[RIVAL_REFITS] - 1, 0)
    points[best].loglik, points[best].converged = -math.inf, False
    for attempt in range(-1 if row[SCALE] else 0, problem.start_count):
        settled = points[best].converged and abs(row[SCALE] * sample.unit - 1) < _SCALE_SHIFT
        due = turn % (period * problem.start_count) == period * attempt
        if settled and not due:
            continue
        start = (best + 1) % 3
        theta = points[start].theta
        for i in range(problem.size):
            theta[i] = row[THETA + i] if attempt < 0 else problem.starts[attempt, i]
        if attempt >= 0 and problem.mean_size:
            theta[0] *= sample.mean * sample.unit
        found = maximise(problem, sample, points, work, start, best, tolerance, max_iterations)
        two_maxima = points[found].converged and points[best].converged
        if two_maxima and points[found].loglik > points[best].loglik - _CLOSE_BEHIND:
            row[RIVAL_REFITS] = _RIVAL_LIFETIME
        if _better(points[found], points[best]):
            best = found
            if not row[SCALE] and _is_sole_maximum(problem, sample, table, points[best]):
                break
    return best


@subroutine
def _keep(problem: Struct, sample: Struct, point: Struct, row: Floats) -> None:
    row[SCALE] = sample.deviation
    for i in range(problem.size):
        row[THETA + i] = point.theta[i]


@subroutine
def _report(sample: Struct, point: Struct, scale: float, result: Floats) -> None:
    if math.isfinite(point.loglik) and is_in_range(
        point.variance * (scale / sample.deviation) ** 2
    ):
        result[MEAN], result[VARIANCE] = point.mean * scale, point.variance * scale**2
        result[LOGLIK] = point.loglik - sample.days * math.log(scale)
        for i in range(len(point.memory)):
            result[MEMORY_START + i] = point.memory[i]


@subroutine
def _filter(problem: Struct, sample: Struct, table: Floats, point: Struct, row: Floats) -> None:
    point_to(sample, table, row[SCALE])
    for i in range(problem.size):
        point.theta[i] = row[THETA + i]
    run(problem.likelihood, sample, point)


@lean_kernel
def update_all(
    problems: Struct,
    samples: Struct,
    table: Floats,
    points: Struct,
    works: Struct,
    state: Floats,
    results: Floats,
    refit: bool,
    max_iterations: int,
) -> None:
    """Refit or filter each model that has a likelihood and the data that it needs."""
    sample, work = samples[0], works[0]
    for model in range(len(problems)):
        problem, row, result = problems[model], state[model], results[model]
        result[MEAN] = result[VARIANCE] = result[LOGLIK] = math.nan
        result[FITTED] = result[FAILED] = False
        if not problem.likelihood or not _can_fit(problem, sample):
            continue
        point = points[0]
        point.converged = False
        if refit or not row[SCALE]:
            point_to(sample, table, sample.deviation)
            best = _search(
                problem, sample, table, points, work, row, ROLLING_TOLERANCE, max_iterations
            )
            point = points[best]
            result[FITTED], result[FAILED] = True, not point.converged
            row[REFITS] += 1
        if point.converged:
            _keep(problem, sample, point, row)
        elif row[SCALE]:
            _filter(problem, sample, table, point, row)
        else:
            continue
        _report(sample, point, row[SCALE], result)


@lean_kernel
def fit_one(
    problems: Struct,
    samples: Struct,
    table: Floats,
    points: Struct,
    works: Struct,
    row: Floats,
    result: Floats,
    max_iterations: int,
) -> None:
    """Fit from cold, to the last digits. The best point is reported even if it is no maximum."""
    problem, sample = problems[0], samples[0]
    if _can_fit(problem, sample):
        point = points[
            _search(problem, sample, table, points, works[0], row, _EXACT, max_iterations)
        ]
        result[FAILED] = not point.converged
        _keep(problem, sample, point, row)
        _report(sample, point, row[SCALE], result)


@lean_kernel
def filter_one(
    problems: Struct, samples: Struct, table: Floats, points: Struct, row: Floats
) -> None:
    """Evaluate the estimates in a row of the state."""
    _filter(problems[0], samples[0], table, points[0], row)
