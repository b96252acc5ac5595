"""Value at risk and expected shortfall, as positive losses in log return."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.events import Method, Position
from streamvol.engine.forecasting.model_forecast import ModelForecast
from streamvol.engine.settings import EngineSettings
from streamvol.jit import lean_kernel, subroutine
from streamvol.models.volatility_jumps import jump_factors

ENOUGH_ERRORS = 250  # with fewer, in-sample residuals make up the sample
SMALLEST_SAMPLE = 100  # with fewer, a sample says less about the tail than the distribution does
LARGEST_ERROR = 20.0  # holds even where outliers are not bounded
_QUANTILE_GRID = (np.arange(4000) + 0.5) / 4000
_SIGN = {"long": 1.0, "short": -1.0}

Tail = tuple[float, float]  # a lower quantile, and the mean below it


class RiskFields(TypedDict):
    """Those of a `Risk`. An event is made from such dictionaries in half the time."""

    days: int
    level: float
    var: float
    es: float
    method: Method
    position: Position


def measure_risk(
    settings: EngineSettings,
    model: ModelForecast,
    errors: Floats,
    multipliers: Floats | None,
    seed: int,
) -> list[RiskFields]:
    """Every risk figure that the settings ask for.

    `errors` are recent z, and `multipliers` scale the variance of each coming day.
    """
    sample = _sample(model, errors) if settings.risk_method == "filtered" else None
    method: Method = "parametric" if sample is None else "filtered"
    chances = [1 - level for level in settings.levels]
    risks: list[RiskFields] = []

    def add(days: int, position: Position, tails: list[Tail], drift: float, scale: float) -> None:
        for level, (cut, below) in zip(settings.levels, tails, strict=True):
            var, es = -drift - scale * cut, -drift - scale * below
            risks.append(
                {
                    "days": days,
                    "level": level,
                    "var": var,
                    "es": es,
                    "method": method,
                    "position": position,
                }
            )

    multiplier = 1.0 if multipliers is None else multipliers[0]
    volatility = math.sqrt(model.variance * multiplier)
    for position in settings.positions:
        sign = _SIGN[position]
        if sample is None:
            tails = _fitted_tails(model, np.array(chances), sign)
        else:
            tails = sample_tails(sample if sign > 0 else -sample, chances)
        add(1, position, tails, sign * model.mean, volatility)

    if longer := [days for days in settings.risk_days if days > 1]:
        pool = model.quantiles(_QUANTILE_GRID) if sample is None else sample
        means, surprises = _simulate(model, pool, settings.risk_paths, longer[-1], seed)
        if sample is not None:  # the parametric method is the model's own distribution
            surprises *= jump_factors(settings.risk_paths, longer[-1])
        if multipliers is not None:
            surprises *= np.sqrt(multipliers[: longer[-1]])
        totals = np.cumsum(means + surprises, axis=1)
        for days in longer:
            for position in settings.positions:
                tails = sample_tails(_SIGN[position] * totals[:, days - 1], chances)
                add(days, position, tails, 0.0, 1.0)
    return risks


def sample_tails(sample: Floats, chances: Sequence[float]) -> list[Tail]:
    """Lower tails at the Weibull plotting position, where a new draw falls below with that chance.

    A new draw that falls below the k-th worst value is one more of the k - 1 before it, so their
    mean is its expectation. Where there are none, the tail is exponential like the worst twentieth.
    """
    ordered = sample.copy()
    ordered.sort()
    return [_tail(ordered, chance) for chance in chances]


@lean_kernel
def _tail(ordered: Floats, chance: float) -> Tail:
    rank = chance * (len(ordered) + 1)
    whole, part = int(rank), rank % 1
    edge = ordered[max(whole - 1, 0)]
    cut = edge + part * (ordered[min(whole, len(ordered) - 1)] - edge)
    if whole >= 2:
        return cut, (_sum_of_first(ordered, whole - 1) + part * edge) / (rank - 1)
    worst = len(ordered) // 20
    scale = ordered[worst] - _sum_of_first(ordered, worst) / worst
    cut += scale * min(math.log(rank), 0.0)
    return cut, min(cut - scale, edge)


@subroutine
def _sum_of_first(values: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += values[i]
    return total


def _sample(model: ModelForecast, errors: Floats) -> Floats | None:
    sample = _usable(errors)
    if len(sample) < ENOUGH_ERRORS:
        residuals = _usable(model.residuals())
        sample = np.concatenate((residuals[: max(len(residuals) - len(sample), 0)], sample))
    return sample if len(sample) >= SMALLEST_SAMPLE else None


def _usable(errors: Floats) -> Floats:
    """Those that are known, bounded."""
    errors = errors.copy()
    return errors[: _keep_usable(errors)]


@lean_kernel
def _keep_usable(errors: Floats) -> int:
    count = 0
    for error in errors:
        if math.isfinite(error):
            errors[count], count = max(min(error, LARGEST_ERROR), -LARGEST_ERROR), count + 1
    return count


def _fitted_tails(model: ModelForecast, chances: Floats, sign: float) -> list[Tail]:
    if sign > 0:
        cuts, means = model.quantiles(chances), model.tail_means(chances)
    else:
        # The whole has mean zero, so the upper tail's mean follows from that of the rest.
        rest = 1 - chances
        cuts, means = (
            -model.quantiles(rest),
            model.tail_means(rest) * rest / chances,
        )
    return list(zip(cuts.tolist(), means.tolist(), strict=True))


def _simulate(
    model: ModelForecast, pool: Floats, paths: int, days: int, seed: int
) -> tuple[Floats, Floats]:
    """The expected and the unexpected part of each return, on paths with shocks from the pool."""
    # The recursions assume unit variance and would drift without it; the returns keep the scale.
    scale = float(pool.std())
    # Drawn a day at a time, so that asking for a longer period leaves the shorter ones as they are.
    draws = np.random.default_rng(seed).integers(len(pool), size=(days, paths)).T
    shocks = np.ascontiguousarray(((pool - pool.mean()) / scale)[draws])
    mean, variance = model.simulate(shocks)
    return mean, np.sqrt(variance) * (scale * shocks)
