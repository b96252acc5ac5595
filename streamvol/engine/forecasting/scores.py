"""The arithmetic of `selection`: SPEC sums, eligibility and the CGR statistic.

Tables have a row a day, oldest first, and a column for each model.
"""

import math

from streamvol.arrays import Floats, Ints, Mask
from streamvol.jit import lean_kernel, subroutine


@subroutine
def _add(sums: Floats, model: int, term: float) -> None:
    """Rows 0 and 1 are sums and what their rounding lost (Knuth's two-sum, twice).

    So an outlier leaves no trace when it drops out again.
    """
    total = sums[0, model] + term
    from_term = total - sums[0, model]
    lost = sums[1, model] + ((sums[0, model] - (total - from_term)) + (term - from_term))
    sums[0, model] = total + lost
    from_lost = sums[0, model] - total
    sums[1, model] = (total - (sums[0, model] - from_lost)) + (lost - from_lost)


@lean_kernel
def score_day(
    day_return: float,
    mean: Floats,
    variance: Floats,
    spec_days: int,
    residuals: Floats,
    losses: Floats,
    sums: Floats,
    streak: Ints,
) -> None:
    """Fill in the last row of `residuals` and `losses`, and update `sums` and `streak`."""
    for model in range(len(mean)):
        error = (day_return - mean[model]) / math.sqrt(variance[model])
        loss = math.log(variance[model]) + error * error
        if math.isnan(day_return):
            error = loss = 0 * variance[model]
        residuals[-1, model], losses[-1, model] = error, loss
        streak[model] = 0 if math.isnan(error) else streak[model] + 1
        _add(sums, model, 0.0 if math.isnan(error) else error * error)
        if len(residuals) > spec_days:
            leaving = residuals[-1 - spec_days, model]
            _add(sums, model, 0.0 if math.isnan(leaving) else -leaving * leaving)


@lean_kernel
def has_set_aside(variance: Floats, plausible: Mask) -> bool:
    """Whether any model gave a forecast that is not plausible."""
    count = 0
    for model in range(len(variance)):
        count += not (plausible[model] or math.isnan(variance[model]))
    return count > 0


@lean_kernel
def find_candidates(allowed: Mask, streak: Ints, days: int, usable: Mask, scored: Mask) -> None:
    """Both masks come as the plausible models. Keep those allowed, and those with a full SPEC."""
    for model in range(len(allowed)):
        usable[model] &= allowed[model]
        scored[model] = usable[model] and streak[model] >= days


@lean_kernel
def keep_eligible(
    losses: Floats, streak: Ints, longest: int, active: int, candidates: Mask
) -> None:
    """Keep the candidates whose mean loss is within one standard error of the best, and no worse
    than the active model's, on the days that they have in common."""
    days, best, lowest, of_active = longest, 0, math.inf, math.inf
    for model in range(len(candidates)):
        if candidates[model]:
            days = min(days, streak[model])
    for model in range(len(candidates)):
        if candidates[model]:
            total = _total(losses, days, model)
            if total < lowest:
                best, lowest = model, total
            if model == active:
                of_active = total
    for model in range(len(candidates)):
        if candidates[model]:
            total, squares = _total(losses, days, model), 0.0
            excess = (total - lowest) / days
            if model == best or total > of_active:
                candidates[model] = model == best
                continue
            for t in range(len(losses) - days, len(losses)):
                deviation = losses[t, model] - losses[t, best] - excess
                squares += deviation * deviation
            error = math.sqrt(squares / (days - 1) / days)
            candidates[model] = excess <= error


@subroutine
def _total(table: Floats, days: int, model: int) -> float:
    total = 0.0
    for t in range(len(table) - days, len(table)):
        total += table[t, model]
    return total


@lean_kernel
def lowest_spec(sums: Floats, among: Mask, without: int) -> int:
    """The model with the lowest SPEC, or -1 if there is none to choose from."""
    best, lowest = -1, math.inf
    for model in range(len(among)):
        if among[model] and model != without and sums[0, model] + sums[1, model] < lowest:
            best, lowest = model, sums[0, model] + sums[1, model]
    return best


@lean_kernel
def correlation(residuals: Floats, days: int, first: int, second: int) -> float:
    """Of two models' last residuals. NaN if either has not varied."""
    first_mean, second_mean = (
        _total(residuals, days, first) / days,
        _total(residuals, days, second) / days,
    )
    products = first_squares = second_squares = 0.0
    for t in range(len(residuals) - days, len(residuals)):
        a, b = residuals[t, first] - first_mean, residuals[t, second] - second_mean
        products, first_squares, second_squares = (
            products + a * b,
            first_squares + a * a,
            second_squares + b * b,
        )
    return products / math.sqrt(first_squares * second_squares)
