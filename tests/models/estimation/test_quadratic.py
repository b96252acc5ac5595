import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from streamvol.models.equations.records import POINT, PROBLEM, WORK
from streamvol.models.estimation.quadratic import best_step


@numba.njit
def compiled_step(problem, point, work):
    return best_step(problem, point, work)


@given(st.integers(1, 10), st.integers(0, 3), st.integers(0, 2**32))
def test_the_step_is_feasible_and_as_good_as_scipys(size, constraints, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    curvature, gradient = root @ root.T + 0.01 * np.eye(size), 3 * rng.normal(size=size)
    normals, slack = rng.normal(size=(constraints, size)), rng.choice([0.0, 0.3], constraints)
    lower, upper = rng.choice([-1.0, 0.0], size), rng.choice([0.5, 2.0], size)
    (problem,), (point,), (work,) = (np.zeros(1, kind) for kind in (PROBLEM, POINT, WORK))
    problem["size"], problem["constraints"] = size, constraints
    problem["lower"][:size], problem["upper"][:size] = lower, upper
    point["gradient"][:size], work["curvature"][:size, :size] = gradient, curvature
    point["normals"][:constraints, :size], point["slack"][:constraints] = normals, slack

    def loss(step):
        return step @ curvature @ step / 2 - gradient @ step

    gain, step = compiled_step(problem, point, work), work["step"][:size]
    theirs = optimize.minimize(
        loss,
        np.zeros(size),
        method="SLSQP",
        bounds=optimize.Bounds(lower, upper),
        constraints=[optimize.LinearConstraint(normals, -slack)] if constraints else [],
    )
    assert np.min(np.r_[step - lower, upper - step, slack + normals @ step]) > -1e-8
    assert gain == pytest.approx(-loss(step), abs=1e-8)
    assert loss(step) < theirs.fun + 1e-4
