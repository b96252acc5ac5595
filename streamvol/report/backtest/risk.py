"""Whether the published VaR and ES held."""

import math
from dataclasses import dataclass

import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.events import Position, loss_fraction
from streamvol.report.backtest.sample import ScoredDays
from streamvol.stats import var_tests
from streamvol.stats.basics import Outcome


@dataclass(frozen=True)
class RiskCheck:
    """One holding period, level and position. Periods of several days do not overlap."""

    days: int
    level: float
    position: str
    periods: int
    breaches: int
    expected: float
    kupiec: Outcome
    independence: Outcome
    conditional_coverage: Outcome
    dynamic_quantile: Outcome
    shortfall: Outcome
    loss_to_es: float  # its mean over the breaches
    basel_zone: var_tests.Zone  # of the last 250 periods
    basel_breaches: int
    basel_periods: int
    most_breaches_in_250: int
    # As shares of the position's value. The last two are means over the breaches.
    mean_var_fraction: float
    breach_loss_fraction: float
    breach_es_fraction: float
    # The same as log returns or, where the fractions are NaN, as absolute changes.
    mean_var: float = math.nan
    breach_loss: float = math.nan
    breach_es: float = math.nan


def exposure(
    sample: ScoredDays, days: int, level: float, position: str
) -> tuple[Floats, Floats, Floats]:
    """Each period's loss, with the VaR and ES that were published before it began."""
    periods = len(sample.returns) // days
    gains = sample.returns[: periods * days].reshape(periods, days).sum(axis=1)
    made = sample.made[: periods * days : days]
    var, es = np.reshape([day.risk[days, level, position] for day in made], (periods, 2)).T
    return -gains if position == "long" else gains, var, es


def fractions(log_losses: Floats, position: str, absolute: bool) -> Floats:
    """As shares of the position's value. Absolute changes have none, and give NaN."""
    if absolute:
        return np.full(len(log_losses), np.nan)
    side: Position = "long" if position == "long" else "short"
    return np.array([loss_fraction(loss, side) for loss in log_losses.tolist()])


def risk_checks(sample: ScoredDays) -> list[RiskCheck]:
    kinds = sorted(sample.made[0].risk, key=lambda kind: (kind[0], kind[2], kind[1]))
    return [_check(sample, *kind) for kind in kinds if kind[0] <= len(sample.returns)]


def _check(sample: ScoredDays, days: int, level: float, position: str) -> RiskCheck:
    loss, var, es = exposure(sample, days, level, position)
    breached = loss > var
    recent = breached[-var_tests.BASEL_DAYS :]
    tail = breached & (es > 0)
    return RiskCheck(
        days=days,
        level=level,
        position=position,
        periods=len(loss),
        breaches=int(breached.sum()),
        expected=len(loss) * (1 - level),
        kupiec=var_tests.kupiec(breached, level),
        independence=var_tests.independence(breached),
        conditional_coverage=var_tests.conditional_coverage(breached, level),
        dynamic_quantile=var_tests.dynamic_quantile(breached, var, level),
        shortfall=var_tests.shortfall_test(loss, var, es),
        loss_to_es=_mean(loss[tail] / es[tail]),
        basel_zone=var_tests.basel_zone(int(recent.sum()), len(recent), level),
        basel_breaches=int(recent.sum()),
        basel_periods=len(recent),
        most_breaches_in_250=int(np.convolve(breached, np.ones(len(recent)), "valid").max()),
        mean_var_fraction=_mean(fractions(var, position, sample.absolute)),
        breach_loss_fraction=_mean(fractions(loss[tail], position, sample.absolute)),
        breach_es_fraction=_mean(fractions(es[tail], position, sample.absolute)),
        mean_var=_mean(var),
        breach_loss=_mean(loss[tail]),
        breach_es=_mean(es[tail]),
    )


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
