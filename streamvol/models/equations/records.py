"""The records that Python, the optimiser and the compiled recursions pass to each other.

Everything in them is in the units of returns that were divided by their standard deviation.
A record keeps neither its own memory alive nor the arrays it points to, so Python allocates
both and passes them to the outermost kernel.
"""

from typing import Any, TypeAlias

import numpy as np

Struct: TypeAlias = Any  # one of the records below, or an array of them

MAX_PARAMETERS = 56  # the largest model, rounded up to whole vectors
MAX_CONSTRAINTS = 8
MAX_STARTS = 16
SECANTS = 6
MEMORY = 32  # what a model must know of the past to go on: lags of returns, shocks and variance


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()))


# A window of days. Arrays are given by address.
SAMPLE = _record(
    days="i8",
    returns="i8",
    measure="i8",
    unit="f8",  # a return, as given, times this is in the model's units
    mean="f8",  # of the returns: stands for those before the window
    deviation="f8",  # of the returns; NaN if no model can use them
    measured="i8",  # whether enough days have a realized variance or a range
    residuals="i8",  # filled by each evaluation
    precisions="i8",  # likewise: 1 / variance
)

# A value of the parameters, and what one pass over the sample finds there.
POINT = _record(
    theta=("f8", (MAX_PARAMETERS,)),
    gradient=("f8", (MAX_PARAMETERS,)),
    information=("f8", (MAX_PARAMETERS, MAX_PARAMETERS)),  # the lower triangle
    slack=("f8", (MAX_CONSTRAINTS,)),  # how far each constraint is from binding
    normals=("f8", (MAX_CONSTRAINTS, MAX_PARAMETERS)),  # the gradient of each slack
    memory=("f8", (MEMORY,)),
    loglik="f8",
    mean="f8",  # of the day after the sample
    variance="f8",
    converged="i8",  # set by the optimiser
)

# What the optimiser knows of a model.
PROBLEM = _record(
    likelihood="i8",  # the address of a function of a SAMPLE and a POINT
    size="i8",
    mean_size="i8",  # the parameters of the mean come first
    constraints="i8",
    lower=("f8", (MAX_PARAMETERS,)),
    upper=("f8", (MAX_PARAMETERS,)),
    start_count="i8",
    starts=("f8", (MAX_STARTS, MAX_PARAMETERS)),
    first_order="i8",  # one lag of each kind, and no moving average
    needs_measure="i8",
    phase="i8",  # staggers the restarts of a bank's models
)

# The optimiser's scratch space.
WORK = _record(
    curvature=("f8", (MAX_PARAMETERS, MAX_PARAMETERS)),
    step=("f8", (MAX_PARAMETERS,)),
    vector=("f8", (MAX_PARAMETERS,)),
    recent_steps=("f8", (SECANTS, MAX_PARAMETERS)),
    gradient_changes=("f8", (SECANTS, MAX_PARAMETERS)),  # the fall of the gradient along each
    multipliers=("f8", (MAX_CONSTRAINTS,)),  # Lagrange's, of the family's constraints
    # The active set: the bounds and constraints that a step rests on.
    active=("i8", (MAX_PARAMETERS + 1,)),
    rows=("f8", (MAX_PARAMETERS + 1, MAX_PARAMETERS)),
    gram=("f8", (MAX_PARAMETERS + 1, MAX_PARAMETERS + 1)),
    active_multipliers=("f8", (MAX_PARAMETERS + 1,)),
)

# Where simulated paths begin.
ORIGIN = _record(theta="i8", memory="i8", scale="f8")

# Matrices of paths by days, in the user's units.
PATHS = _record(paths="i8", days="i8", shocks="i8", means="i8", variances="i8")
