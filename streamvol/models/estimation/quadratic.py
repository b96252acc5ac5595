"""The best step for a quadratic model of the likelihood, within the bounds and constraints.

Bounds are numbered among the constraints: i is the lower bound of parameter i, size + i its upper
bound, and 2 size + j the family's constraint j, taken as linear.
"""

import math

from streamvol.arrays import Floats
from streamvol.jit import subroutine
from streamvol.models.equations.records import Struct

_BINDING = 1e-11


@subroutine
def cholesky(matrix: Floats, size: int) -> None:
    """Factor the lower triangle in place. The diagonal is left inverted, to save divisions."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total * matrix[j, j]
            else:
                matrix[i, i] = 1 / math.sqrt(max(total, 1e-14 * matrix[i, i]))


@subroutine
def forward(factor: Floats, vector: Floats, size: int) -> None:
    """Solve L x = vector in place."""
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total * factor[i, i]


@subroutine
def backward(factor: Floats, vector: Floats, size: int) -> None:
    """Solve L' x = vector in place."""
    for i in range(size - 1, -1, -1):
        solved = vector[i] = vector[i] * factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * solved


@subroutine
def dot(left: Floats, right: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@subroutine
def _slack(problem: Struct, point: Struct, constraint: int) -> float:
    size = problem.size
    if constraint < size:
        return float(point.theta[constraint] - problem.lower[constraint])
    if constraint < 2 * size:
        return float(problem.upper[constraint - size] - point.theta[constraint - size])
    return float(point.slack[constraint - 2 * size])


@subroutine
def _activate(problem: Struct, point: Struct, work: Struct, place: int, constraint: int) -> None:
    size, row = problem.size, work.rows[place]
    for i in range(size):
        if constraint < 2 * size:
            row[i] = (constraint == i) - (constraint == size + i)
        else:
            row[i] = point.normals[constraint - 2 * size, i]
    forward(work.curvature, row, size)
    work.active[place] = constraint


@subroutine
def _most_violated(problem: Struct, point: Struct, work: Struct, count: int) -> int:
    """The inactive constraint that the step breaks the most, or -1."""
    size, found, least = problem.size, -1, -_BINDING
    for constraint in range(2 * size + problem.constraints):
        slack = _slack(problem, point, constraint)
        if constraint < size:
            slack += work.step[constraint]
        elif constraint < 2 * size:
            slack -= work.step[constraint - size]
        else:
            slack += dot(point.normals[constraint - 2 * size], work.step, size)
        if slack < least:
            known = False
            for place in range(count):
                known |= work.active[place] == constraint
            if not known:
                found, least = constraint, slack
    return found


@subroutine
def _solve_multipliers(problem: Struct, point: Struct, work: Struct, count: int) -> int:
    """Solve for the multipliers of the active constraints. Returns one to release, or -1."""
    size, rows, multipliers = problem.size, work.rows, work.active_multipliers
    for i in range(count):
        multipliers[i] = -_slack(problem, point, work.active[i]) - dot(rows[i], work.vector, size)
        for j in range(i + 1):
            work.gram[i, j] = dot(rows[i], rows[j], size)
    cholesky(work.gram, count)
    forward(work.gram, multipliers, count)
    backward(work.gram, multipliers, count)
    found, least = -1, 0.0
    for i in range(count):
        if multipliers[i] < least:
            found, least = i, multipliers[i]
    return found


@subroutine
def best_step(problem: Struct, point: Struct, work: Struct) -> float:
    """Fill in `work.step` and `work.multipliers` from `work.curvature`. Returns the expected gain.

    An active-set method on the dual problem, in coordinates where the curvature is the identity.
    """
    size, step, count = problem.size, work.step, 0
    cholesky(work.curvature, size)
    for i in range(size):
        work.vector[i] = point.gradient[i]
    forward(work.curvature, work.vector, size)
    for constraint in range(2 * size + problem.constraints):
        if count < size and _slack(problem, point, constraint) <= _BINDING:
            _activate(problem, point, work, count, constraint)
            count += 1
    gain = math.nan
    for _ in range(6 * size + 6):
        released = _solve_multipliers(problem, point, work, count)
        if released >= 0:
            count -= 1
            work.active[released] = work.active[count]
            for i in range(size):
                work.rows[released, i] = work.rows[count, i]
            continue
        for i in range(size):
            step[i] = work.vector[i]
            for place in range(count):
                step[i] += work.active_multipliers[place] * work.rows[place, i]
        squared_length = dot(step, step, size)
        backward(work.curvature, step, size)
        violated = _most_violated(problem, point, work, count)
        if violated < 0 or count > size:
            gain = 0.5 * squared_length
            break
        _activate(problem, point, work, count, violated)
        count += 1

    for constraint in range(problem.constraints):
        work.multipliers[constraint] = 0.0
    for place in range(count):
        constraint = work.active[place]
        slack = _slack(problem, point, constraint)
        gain += work.active_multipliers[place] * abs(slack)
        if constraint < size:
            step[constraint] = -slack  # exactly, whatever the rounding
        elif constraint < 2 * size:
            step[constraint - size] = slack
        else:
            work.multipliers[constraint - 2 * size] = work.active_multipliers[place]
    return gain
