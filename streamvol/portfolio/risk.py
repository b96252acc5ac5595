"""A book's VaR and ES in money, each position's part of the ES, and the stressed figures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from streamvol.arrays import Floats, Ints
from streamvol.engine.publishing.risk import ENOUGH_ERRORS, SMALLEST_SAMPLE, Tail, sample_tails
from streamvol.engine.settings import EngineSettings
from streamvol.jit import kernel
from streamvol.market.times import to_date
from streamvol.portfolio.events import MoneyRisk, Stressed
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.simulation import FEWEST_FOR_CORRELATION, Simulation
from streamvol.portfolio.valuation import Valuation

STRESS_DAYS = 250
_DEGREES_OF_FREEDOM = 5  # of the Student t that serves until there are enough scenarios


class BookRisk(NamedTuple):
    """The part of a `PortfolioRisk` event that comes from the scenarios."""

    risk: tuple[MoneyRisk, ...]
    contributions: Floats  # for each position of the `Valuation`
    stressed: Stressed | None = None
    proxied: tuple[str, ...] = ()
    warming_up: bool = False


def measure(settings: EngineSettings, valuation: Valuation, table: FactorTable) -> BookRisk:
    levels, chance = settings.levels, 1 - settings.alert_level
    chances = [1 - level for level in levels]
    periods = tuple(days for days in settings.risk_days if days > 1)
    contributions = np.zeros(len(valuation.values))
    if not len(valuation.at_risk):
        if valuation.missing.any():
            return BookRisk((), contributions)
        flat = [(0.0, 0.0)] * len(levels)
        none = [row for days in (1, *periods) for row in _rows(days, levels, flat, "filtered")]
        return BookRisk(tuple(none), contributions)

    simulation = Simulation(valuation, table.scenarios, periods)
    dates, risk = simulation.dates, []
    if len(dates.errors) >= SMALLEST_SAMPLE:
        for days in (1, *periods):
            pnl = simulation.pnl[dates.paths(days) if days > 1 else dates.one_day]
            risk += _rows(days, levels, sample_tails(pnl, chances), "filtered")
        parts = _tail_losses(simulation, chance)
    else:
        parts = _volatility_parts(simulation)
        for days in (1, *periods):
            tails = _student_tails(float(parts.sum()) * math.sqrt(days), chances)
            risk += _rows(days, levels, tails, "parametric")
    _scale_parts(
        parts, risk[levels.index(settings.alert_level)].es, valuation.at_risk, contributions
    )
    stressed = _stressed(simulation, valuation.day, levels)
    warming_up = len(dates.errors) < ENOUGH_ERRORS
    return BookRisk(tuple(risk), contributions, stressed, simulation.proxied, warming_up)


def _rows(days: int, levels: Sequence[float], tails: list[Tail], method: str) -> list[MoneyRisk]:
    return [
        MoneyRisk(days=days, level=level, var=0.0 - cut, es=0.0 - below, method=method)
        for level, (cut, below) in zip(levels, tails, strict=True)
    ]


def _tail_losses(simulation: Simulation, chance: float) -> Floats:
    """Each position's mean loss in the scenarios that `sample_tails` averages for the ES."""
    pnl = simulation.pnl[simulation.dates.one_day]
    count = chance * (len(pnl) + 1) - 1
    if count < 1:  # the tail is then fitted to the worst twentieth
        count = len(pnl) // 20
    worst, weights = np.empty(math.ceil(count), np.int64), np.empty(math.ceil(count))
    _find_worst(pnl, count, worst, weights)
    return simulation.mean_losses(worst, weights)


@kernel
def _find_worst(pnl: Floats, count: float, worst: Ints, weights: Floats) -> None:
    """The worst scenarios in order, with equal weights but for the last, which counts in part."""
    for scenario in range(len(pnl)):
        place = min(scenario, len(worst))
        while place and pnl[scenario] < pnl[worst[place - 1]]:
            if place < len(worst):
                worst[place] = worst[place - 1]
            place -= 1
        if place < len(worst):
            worst[place] = scenario
    for place in range(len(worst)):
        weights[place] = min(count - place, 1.0) / count


@kernel
def _scale_parts(parts: Floats, es: float, positions: Ints, contributions: Floats) -> None:
    """The factor is 1 but for a tail that is fitted. Parts that cancel have nothing to scale."""
    total = gross = 0.0
    for part in parts:
        total, gross = total + part, gross + abs(part)
    for i in range(len(parts)):
        if abs(total) <= 1e-9 * gross:
            contributions[positions[i]] = parts[i] + (es - total) / len(parts)
        else:
            contributions[positions[i]] = parts[i] * (es / total)


def _volatility_parts(simulation: Simulation) -> Floats:
    """Each position's part of the book's volatility, with the few scenarios giving correlations."""
    sizes = simulation.values * simulation.volatilities()
    returns = simulation.one_day_returns()
    spread = np.sqrt((returns**2).sum(axis=1, keepdims=True))
    if returns.shape[1] < FEWEST_FOR_CORRELATION or not spread.all():
        return np.abs(sizes)  # as if all lost together
    gains = sizes[:, None] * returns / spread
    total = gains.sum(axis=0)
    parts: Floats = (gains * total).sum(axis=1) / (math.sqrt((total**2).sum()) or 1.0)
    return parts


def _student_tails(volatility: float, chances: Sequence[float]) -> list[Tail]:
    freedom = _DEGREES_OF_FREEDOM
    scale = volatility * math.sqrt((freedom - 2) / freedom)
    cuts = special.stdtrit(freedom, chances)
    density = (1 + cuts**2 / freedom) ** (-(freedom + 1) / 2)
    density /= math.sqrt(freedom) * special.beta(0.5, freedom / 2)
    below = -density * (freedom + cuts**2) / (freedom - 1) / chances
    return list(zip((scale * cuts).tolist(), (scale * below).tolist(), strict=True))


def _stressed(simulation: Simulation, day: int, levels: Sequence[float]) -> Stressed | None:
    pnl, ago = simulation.pnl[simulation.dates.stressed], simulation.dates.stress
    if len(pnl) < STRESS_DAYS:
        return None
    start = _worst_start(pnl)
    tails = sample_tails(pnl[start : start + STRESS_DAYS], [1 - level for level in levels])
    return Stressed(
        start=to_date(day - ago.item(start)),
        end=to_date(day - ago.item(start + STRESS_DAYS - 1)),
        risk=tuple(_rows(1, levels, tails, "historical")),
    )


@kernel
def _worst_start(pnl: Floats) -> int:
    """The worst period is the one with the largest sum of squared losses."""
    start, total, largest = 0, 0.0, -1.0
    for day in range(len(pnl)):
        total += min(pnl[day], 0.0) ** 2
        if day >= STRESS_DAYS:
            total -= min(pnl[day - STRESS_DAYS], 0.0) ** 2
        # Periods with the same losses differ by rounding alone, and the first of them is taken.
        if day >= STRESS_DAYS - 1 and total > largest * (1 + 1e-9):
            start, largest = day - STRESS_DAYS + 1, total
    return start
