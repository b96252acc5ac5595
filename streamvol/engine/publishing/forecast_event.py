"""A day's forecast as the event that is published."""

import datetime as dt
import math
import operator
import zlib
from collections.abc import Sequence
from itertools import compress

from streamvol.engine.events import DataWarning, Forecast, known
from streamvol.engine.forecasting.forecaster import DayForecast, Forecaster, ModelState
from streamvol.engine.forecasting.model_inputs import ModelInputs
from streamvol.engine.history.days import History
from streamvol.engine.history.table import (
    HIGH,
    LOW,
    OPEN,
    REALIZED,
    SPLIT,
    TICK_HIGH,
    TICK_LOW,
    TICK_REALIZED,
)
from streamvol.engine.publishing.risk import RiskFields, measure_risk
from streamvol.engine.symbol_state import SymbolState
from streamvol.market.ranges import garman_klass, parkinson
from streamvol.market.ticks.aggregator import TickDay


def seed_of(symbol: str, date: dt.date) -> int:
    return zlib.crc32(f"{symbol}/{date.isoformat()}".encode())


def forecast_event(
    state: SymbolState,
    forecaster: Forecaster,
    day: DayForecast,
    models: ModelState,
    warnings: Sequence[DataWarning],
) -> Forecast:
    """The event for the latest day of the state's history, after which the models are `models`."""
    settings, model, inputs, screened = forecaster.settings, day.model, day.inputs, day.screened
    symbol, date, multipliers = state.symbol, inputs.date, inputs.announced.multipliers
    multiplier = 1.0 if multipliers is None else float(multipliers[0])
    mean = variance = annualized = None
    horizons: list[dict[str, float]] = []
    risk: list[RiskFields] = []
    if model is not None:
        seed = seed_of(symbol, date)
        mean, variance = model.mean, model.variance * multiplier
        annualized = math.sqrt(variance * inputs.days_per_year)
        errors = forecaster.tail_errors(day.status, day.name, state.history, models)
        risk = measure_risk(settings, model, errors, multipliers, seed)
        if settings.horizons:
            path = variance_path(day, settings.horizons[-1], seed)
            horizons = [
                {"days": n, "variance": path[n - 1], "average_variance": math.fsum(path[:n]) / n}
                for n in settings.horizons
            ]
    revision = state.published.revision(date)
    failed = screened.fitted.failed.tolist() if screened and screened.fitted else ()
    fields = {
        "id": f"{symbol}/{date.isoformat()}/forecast/{revision}",
        "symbol": symbol,
        "as_of": date,
        "target": inputs.target,
        "revision": revision,
        "status": day.status,
        "model": day.name,
        "mean": mean,
        "variance": variance,
        "volatility_annualized": annualized,
        "ensemble_variance": screened and known(screened.ensemble_variance * multiplier),
        "observed": _observe(state.history, state.ticks_of_latest_day(), inputs),
        "horizons": horizons,
        "risk": risk,
        "failed_refits": tuple(compress(forecaster.layout.fitted, failed)),
        "warnings": warnings,
        "announcement": inputs.announced.tomorrow,
    }
    return Forecast.model_validate(fields)


def variance_path(day: DayForecast, days: int, seed: int) -> list[float]:
    """The published model's expected variance of each coming day, announcements included."""
    assert day.model is not None
    path = [day.model.variance]  # to the last bit, whatever the order of the sums
    if days > 1:
        path += day.model.path(days, seed).tolist()[1:]
    multipliers = day.inputs.announced.multipliers
    return path if multipliers is None else list(map(operator.mul, path, multipliers.tolist()))


def _observe(history: History, ticks: TickDay | None, inputs: ModelInputs) -> dict[str, object]:
    """The fields of the latest day's `Observed`. NaN, for what is missing, is not above zero."""
    row, close = history.table[-1].tolist(), history.close(-1)
    high, low = row[TICK_HIGH], row[TICK_LOW]
    if row[HIGH] > row[LOW]:
        high, low = max(row[HIGH], close), min(row[LOW], close)
    realized = row[REALIZED] if row[REALIZED] > 0 else row[TICK_REALIZED]
    overnight = by_all = None
    if opening := row[OPEN] if row[OPEN] > 0 else ticks and ticks.open:
        overnight = math.log(opening * (row[SPLIT] if row[SPLIT] > 0 else 1) / history.close(-2))
        by_all = garman_klass(opening, high, low, close) if high > low else None
    return {
        "return": inputs.day_return,
        "close": close,
        "realized_variance": realized if realized > 0 else None,
        "overnight_return": overnight,
        "parkinson_variance": float(parkinson(high, low)) if high > low else None,
        "garman_klass_variance": by_all,
        "measures": {k: v for k, v in ticks.measures.items() if math.isfinite(v)} if ticks else {},
        "flags": ticks.flags if ticks else (),
        "announcement": inputs.announced.today,
    }
