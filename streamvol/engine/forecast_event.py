"""A day's forecast as the event that is published."""

import datetime as dt
import math
import operator
import zlib
from collections.abc import Sequence
from itertools import compress

from streamvol.engine.events import DataWarning, Forecast, Horizon, Observed, Risk, known
from streamvol.engine.forecaster import DayForecast, Forecaster, ModelState
from streamvol.engine.history import History
from streamvol.engine.history_table import (
    HIGH,
    LOW,
    OPEN,
    REALIZED,
    SPLIT,
    TICK_HIGH,
    TICK_LOW,
    TICK_REALIZED,
)
from streamvol.engine.model_inputs import ModelInputs
from streamvol.engine.risk import measure_risk
from streamvol.engine.symbol_state import SymbolState
from streamvol.market.ranges import garman_klass, parkinson
from streamvol.market.ticks.aggregator import TickDay


def seed_of(symbol: str, date: dt.date) -> int:
    return zlib.crc32(f"{symbol}/{date}".encode())


def forecast_event(
    state: SymbolState,
    forecaster: Forecaster,
    day: DayForecast,
    models: ModelState,
    warnings: Sequence[DataWarning],
) -> Forecast:
    """The event for the latest day of the state's history, after which the models are `models`."""
    settings, model, inputs = forecaster.settings, day.model, day.inputs
    symbol, date = state.symbol, state.history.date(-1)
    multipliers = inputs.announced.multipliers
    multiplier = 1.0 if multipliers is None else float(multipliers[0])
    mean = variance = annualized = None
    horizons: tuple[Horizon, ...] = ()
    risk: tuple[Risk, ...] = ()
    if model is not None:
        seed = seed_of(symbol, date)
        mean, variance = model.mean, model.variance * multiplier
        annualized = math.sqrt(variance * inputs.days_per_year)
        errors = forecaster.tail_errors(day.status, day.name, state.history, models)
        risk = measure_risk(settings, model, errors, multipliers, seed)
        if settings.horizons:
            path = variance_path(day, settings.horizons[-1], seed)
            horizons = tuple(
                Horizon(days=n, variance=path[n - 1], average_variance=math.fsum(path[:n]) / n)
                for n in settings.horizons
            )
    screened, revision = day.screened, state.published.revision(date)
    failed = screened.fitted.failed.tolist() if screened and screened.fitted else ()
    return Forecast(
        id=f"{symbol}/{date}/forecast/{revision}",
        symbol=symbol,
        as_of=date,
        target=inputs.target,
        revision=revision,
        status=day.status,
        model=day.name,
        mean=mean,
        variance=variance,
        volatility_annualized=annualized,
        ensemble_variance=screened and known(screened.ensemble_variance * multiplier),
        observed=_observe(state.history, state.ticks_of_latest_day(), inputs),
        horizons=horizons,
        risk=risk,
        failed_refits=tuple(compress(forecaster.layout.fitted, failed)),
        warnings=tuple(warnings),
        announcement=inputs.announced.tomorrow,
    )


def variance_path(day: DayForecast, days: int, seed: int) -> list[float]:
    """The published model's expected variance of each coming day, announcements included."""
    assert day.model is not None
    path = [day.model.variance]  # to the last bit, whatever the order of the sums
    if days > 1:
        path += day.model.path(days, seed).tolist()[1:]
    multipliers = day.inputs.announced.multipliers
    return path if multipliers is None else list(map(operator.mul, path, multipliers.tolist()))


def _observe(history: History, ticks: TickDay | None, inputs: ModelInputs) -> Observed:
    """The latest day's measures."""
    row = history.table[-1].tolist()
    close, previous, split = history.close(-1), history.close(-2), known(row[SPLIT]) or 1.0
    high, low = row[TICK_HIGH], row[TICK_LOW]
    if row[HIGH] > row[LOW]:
        high, low = max(row[HIGH], close), min(row[LOW], close)
    opening = known(row[OPEN]) or (ticks.open if ticks else None)
    return Observed(
        log_return=inputs.day_return,
        close=close,
        realized_variance=known(row[REALIZED]) or known(row[TICK_REALIZED]) or None,
        overnight_return=opening and math.log(opening * split / previous),
        parkinson_variance=parkinson(high, low) if high > low else None,
        garman_klass_variance=garman_klass(opening, high, low, close)
        if opening and high > low
        else None,
        measures={k: v for k, v in ticks.measures.items() if math.isfinite(v)} if ticks else {},
        flags=ticks.flags if ticks else (),
        announcement=inputs.announced.today,
    )
