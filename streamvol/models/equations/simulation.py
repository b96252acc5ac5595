"""A model's equations run forward on given shocks, with one path in each vector lane."""

from dataclasses import replace

import numpy as np

from streamvol.arrays import Floats
from streamvol.jit import kernel
from streamvol.models.codegen.dual import LANES
from streamvol.models.codegen.functions import sqrt, square
from streamvol.models.codegen.program import (
    Program,
    RecordPointer,
    assign,
    compile_program,
    run,
    values_of,
)
from streamvol.models.equations.records import ORIGIN, PATHS, Struct
from streamvol.models.equations.system import Equations, next_levels
from streamvol.models.family import Observation, Recursive

# A simulated day's realized measure is h (1 + SHOCK_SHARE (z^2 - 1)): right on average, and
# about as sensitive to the size of the return as real ranges and realized variances are.
SHOCK_SHARE = 0.25


def compile_simulation(equations: Equations, family: Recursive) -> int:
    """The address of a function that fills in PATHS from an ORIGIN."""
    return compile_program(
        f"simulation {replace(equations.spec, distribution='normal').name}",
        lambda program, origin, paths: _write(equations, family, program, origin, paths),
        (ORIGIN, PATHS),
        __name__,
        type(family).__module__,
    )


def _write(
    equations: Equations,
    family: Recursive,
    program: Program,
    origin: RecordPointer,
    paths: RecordPointer,
) -> None:
    theta = equations.theta([origin.follow("theta")[i] for i in range(equations.dynamic_size)])
    lags, scale = equations.level_lags, origin["scale"][0]
    start = [origin.follow("memory")[i] for i in range(lags + equations.mean_lags)]
    count, days = paths.integer("paths"), paths.integer("days")
    shocks, means, variances = map(paths.follow, ("shocks", "means", "variances"))
    with program.loop(count, LANES) as first:
        memory = [program.variable(number, wide=True) for number in start]
        with program.loop(days) as t:
            cells = program.column(first, count, t, days)
            pending = values_of(memory)
            mean = equations.mean(theta, pending[lags:])
            variance = 1.0 / family.precision(theta, pending[0])
            shock = shocks.gather(cells)
            residual = sqrt(variance) * shock
            measure = variance * (1 - SHOCK_SHARE + SHOCK_SHARE * square(shock))
            means.scatter(cells, mean * scale)
            variances.scatter(cells, variance * square(scale))
            following = [
                *next_levels(
                    family, theta, pending[:lags], Observation(residual, pending[0], measure)
                ),
                *equations.next_means(theta, pending[lags:], mean + residual, residual),
            ]
            assign(memory, following)


def simulate(
    address: int, theta: Floats, memory: Floats, scale: float, shocks: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of each path and day."""
    return _simulate(address, theta, memory, scale, shocks, np.empty(1, ORIGIN), np.empty(1, PATHS))


@kernel
def _simulate(
    address: int,
    theta: Floats,
    memory: Floats,
    scale: float,
    shocks: Floats,
    origins: Struct,
    outputs: Struct,
) -> tuple[Floats, Floats]:
    means, variances = np.empty(shocks.shape), np.empty(shocks.shape)
    origin, paths = origins[0], outputs[0]
    origin.theta, origin.memory, origin.scale = theta.ctypes.data, memory.ctypes.data, scale
    paths.paths, paths.days = shocks.shape
    paths.shocks, paths.means = shocks.ctypes.data, means.ctypes.data
    paths.variances = variances.ctypes.data
    run(address, origin, paths)
    return means, variances
