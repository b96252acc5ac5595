"""What a fit says beyond its estimates: standard errors, and the constraints that bind."""

from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.equations.likelihood import compile_likelihood
from streamvol.models.equations.records import POINT, Struct
from streamvol.models.equations.system import Equations
from streamvol.models.estimation.refit import SCALE, THETA, filter_one
from streamvol.models.model import LikelihoodModel

_BINDING = 1e-6


class StandardErrors(NamedTuple):
    """Three kinds, each with an item for each published parameter."""

    hessian: Floats
    opg: Floats
    robust: Floats


def binding(model: LikelihoodModel, row: Floats) -> list[str]:
    """The parameters that rest on a bound, then the family's constraints that bind."""
    equations = model.equations
    bounded = [label for label, on in zip(model.labels, _on_bound(model, row), strict=True) if on]
    constraints = equations.family.constraints(equations.theta(row[THETA:].tolist()))
    return bounded + [name for name, slack in constraints.items() if slack < _BINDING]


def _on_bound(model: LikelihoodModel, row: Floats) -> np.ndarray:
    problem, values = model.problem[0], row[THETA:]
    room = np.minimum(
        values - problem["lower"][: model.size], problem["upper"][: model.size] - values
    )
    return np.asarray(room < 1e-10)


def standard_errors(
    model: LikelihoodModel, row: Floats, samples: Struct, table: Floats
) -> StandardErrors:
    """From the Hessian, the outer product of the scores, and Bollerslev and Wooldridge's sandwich.

    A parameter on a bound has none, and counts as known for the others.
    """
    equations, size = model.equations, model.size
    problem, points, table = model.problem.copy(), np.empty(1, POINT), table.copy()
    problem["likelihood"] = compile_likelihood(equations, outer_product=True)

    def gradient(parameter: int, step: float) -> Floats:
        moved = row.copy()
        moved[THETA + parameter] += step
        filter_one(problem, samples.copy(), table, points, moved)
        return np.array(points["gradient"][0, :size])

    def hessian_column(parameter: int, step: float) -> Floats:
        return (gradient(parameter, -step) - gradient(parameter, step)) / (2 * step)

    filter_one(problem, samples.copy(), table, points, row)
    lower = np.tril(points["information"][0, :size, :size])
    product = lower + np.tril(lower, -1).T
    free = np.flatnonzero(~_on_bound(model, row) & (np.diag(product) > 1e-10))

    hessian = np.zeros((len(free), len(free)))
    for place, parameter in enumerate(free.tolist()):
        error = 1 / np.sqrt(product[parameter, parameter])
        column = hessian_column(parameter, 1e-4 * error)
        if parameter < equations.mean_size:
            # The maximum can sit on a kink of |e|. Then take a step that reaches over many.
            wide = hessian_column(parameter, error)
            column = column if 0.5 < column[parameter] / wide[parameter] < 2 else wide
        hessian[place] = column[free]
    hessian = np.tril(hessian) + np.tril(hessian, -1).T
    product = product[np.ix_(free, free)]

    jacobian, inverse = _jacobian(equations, row)[:, free], _inverse(hessian)
    errors = np.full((3, size), np.nan)
    for kind, covariance in enumerate((inverse, _inverse(product), inverse @ product @ inverse)):
        errors[kind, free] = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))[free]
    return StandardErrors(*errors)


def _inverse(matrix: Floats) -> Floats:
    """NaN unless the matrix is positive definite."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.nan)
    return np.asarray(root.T @ root)


def _jacobian(equations: Equations, row: Floats) -> Floats:
    """How the published parameters move with the optimiser's."""
    values, step = row[THETA:], 1e-6
    jacobian = np.zeros((len(values), len(values)))
    for i, move in enumerate(step * np.eye(len(values))):
        up, down = (equations.published(values + sign * move, row[SCALE]) for sign in (1, -1))
        jacobian[:, i] = (up - down) / (2 * step)
    return jacobian
