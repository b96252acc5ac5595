"""Maximum likelihood by scoring, with secant corrections and Marquardt damping.

The information matrix comes with every pass and is right on average. The last few changes of
the gradient correct it where this sample differs, which makes convergence faster than linear.
"""

import math

from streamvol.jit import subroutine
from streamvol.models.codegen.program import run
from streamvol.models.equations.records import SECANTS, Struct
from streamvol.models.estimation.quadratic import best_step, dot

_LEAST_DAMPING = 1e-9
_TRUSTED_DAMPING = 1e-5  # with more, a small expected gain says little
_ROUNDING = 1e-10  # of a log-likelihood
_FEASIBLE = -1e-7
_SAME_MAXIMUM = 0.5  # a squared distance, in standard errors
_TOO_FAR_BEHIND = 100  # a search that is this many expected gains below the best is given up
_STALLS = 4
_KINK_GAIN = 0.05  # what a fit that is stuck at a kink may leave behind


@subroutine
def _squared_distance(point: Struct, step: Struct, size: int) -> float:
    total = 0.0
    for i in range(size):
        row = point.information[i]
        total += step[i] * (2 * dot(row, step, i) + row[i] * step[i])
    return total


@subroutine
def _curvature(point: Struct, work: Struct, size: int, secants: int, damping: float) -> None:
    """The information, with a BFGS update for each recent step, then damped."""
    matrix, image = work.curvature, work.vector
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = point.information[i, j]
    for secant in range(max(secants - SECANTS, 0), secants):
        step, change = work.recent_steps[secant % SECANTS], work.gradient_changes[secant % SECANTS]
        for i in range(size):
            image[i] = dot(matrix[i], step, size)
        expected, seen = dot(step, image, size), dot(step, change, size)
        if not expected > 1e-18:
            continue
        # Powell's blend keeps the matrix positive where the likelihood is not concave.
        trust = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
        blend = work.step
        for i in range(size):
            blend[i] = trust * change[i] + (1 - trust) * image[i]
        per_seen, per_expected = 1 / max(seen, 0.2 * expected), 1 / expected
        for i in range(size):
            up, down = blend[i] * per_seen, image[i] * per_expected
            for j in range(size):
                matrix[i, j] += up * blend[j] - down * image[j]
    for i in range(size):
        matrix[i, i] += damping * (point.information[i, i] + 1.0)


@subroutine
def _merit(problem: Struct, point: Struct, work: Struct) -> float:
    """The log-likelihood, less a penalty for violating a curved constraint."""
    merit = float(point.loglik)
    for constraint in range(problem.constraints):
        merit += 2 * work.multipliers[constraint] * min(point.slack[constraint], 0.0)
    return merit


@subroutine
def _feasible(problem: Struct, point: Struct) -> bool:
    feasible = True
    for constraint in range(problem.constraints):
        feasible &= point.slack[constraint] > _FEASIBLE
    return feasible


@subroutine
def maximise(
    problem: Struct,
    sample: Struct,
    points: Struct,
    work: Struct,
    start: int,
    incumbent: int,
    tolerance: float,
    max_iterations: int,
) -> int:
    """Search from the theta of `points[start]` until the expected gain is below `tolerance`.

    Returns the index of the last of the three points, whose `converged` says if it is a maximum.
    If `points[incumbent]` is one, the search ends early once it is seen to lead there or lower.
    """
    size, here, best = problem.size, start, points[incumbent]
    run(problem.likelihood, sample, points[here])
    if not math.isfinite(points[here].loglik):
        points[here].converged = False
        return here
    damping, radius = _LEAST_DAMPING, math.inf
    secants = stalls = frozen = 0
    for iteration in range(max_iterations + 1):
        spare = 3 - incumbent - here
        point, trial = points[here], points[spare]
        _curvature(point, work, size, secants, damping)
        for i in range(frozen):
            work.curvature[i, i] *= 1e12
        gain = best_step(problem, point, work)
        behind = best.loglik - point.loglik if best.converged else 0.0
        flat = gain < max(tolerance, behind / _TOO_FAR_BEHIND) and damping <= _TRUSTED_DAMPING
        stuck = stalls >= _STALLS and frozen == problem.mean_size and gain < _KINK_GAIN
        point.converged = (flat or stuck) and _feasible(problem, point)
        if point.converged or iteration == max_iterations:
            break
        if stalls >= _STALLS and frozen < problem.mean_size:
            # |e| has a kink wherever a residual is zero, and the mean has come to rest on one.
            frozen, secants, stalls = problem.mean_size, 0, 0
            damping, radius = _LEAST_DAMPING, math.inf
            continue
        if not math.isfinite(gain):
            secants, damping = 0, max(100 * damping, 1e-4)
            continue

        length = math.sqrt(_squared_distance(point, work.step, size))
        share = radius / length if length > radius else 1.0
        for i in range(size):
            moved = point.theta[i] + share * work.step[i]
            trial.theta[i] = min(max(moved, problem.lower[i]), problem.upper[i])
        if behind > 0:
            for i in range(size):
                work.vector[i] = trial.theta[i] - best.theta[i]
            if _squared_distance(best, work.vector, size) < _SAME_MAXIMUM:
                break
        run(problem.likelihood, sample, trial)

        rise = _merit(problem, trial, work) - _merit(problem, point, work)
        if rise > -1.0 - gain:  # a wilder miss says nothing of the curvature here
            for i in range(size):
                work.recent_steps[secants % SECANTS, i] = trial.theta[i] - point.theta[i]
                work.gradient_changes[secants % SECANTS, i] = point.gradient[i] - trial.gradient[i]
            secants += 1
        if rise > -_ROUNDING:
            here, damping = spare, max(damping / 30, _LEAST_DAMPING)
            radius = max(radius, 3 * share * length)
        else:
            damping, radius = min(max(10 * damping, 1e-4), 1.0), 0.4 * share * length
        if rise > max(tolerance, 1e-6):
            stalls = 0
        elif share * length < 0.05 and rise < 0.1 * gain:
            stalls += 1
    return here
