"""A day's forecast as the event that is published."""

import datetime as dt
import math
import operator
import zlib
from collections.abc import Iterable, Sequence
from itertools import compress

from streamvol.engine.events import DataWarning, Forecast, known
from streamvol.engine.forecasting.forecaster import DayForecast, Forecaster, ModelState
from streamvol.engine.forecasting.model_inputs import ModelInputs
from streamvol.engine.history.days import History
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
    path: Sequence[float],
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
        mean, variance = model.mean, model.variance * multiplier
        annualized = math.sqrt(variance * inputs.days_per_year)
        residuals = forecaster.tail_residuals(day.status, day.name, state.history, models)
        wanted = settings if date >= forecaster.simulate_from else forecaster.one_day_settings
        risk = measure_risk(wanted, model, residuals, multipliers, seed_of(symbol, date))
        horizons = horizons_of(path, settings.horizons)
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
        "risk": [{**each, "returns": "absolute"} for each in risk] if settings.absolute else risk,
        "returns": settings.returns,
        "failed_refits": tuple(compress(forecaster.layout.fitted, failed)),
        "warnings": warnings,
        "announcement": inputs.announced.tomorrow,
    }
    return Forecast.model_validate(fields)


def variance_paths(day: DayForecast, days: int, symbol: str) -> tuple[list[float], list[float]]:
    """The published model's variance of each coming day, without announcements and with them."""
    assert day.model is not None
    path: list[float] = day.model.path(days, seed_of(symbol, day.inputs.date)).tolist()
    path[0] = day.model.variance  # to the last bit, whatever the order of the sums
    multipliers = day.inputs.announced.multipliers
    if multipliers is None:
        return path, path
    return path, list(map(operator.mul, path, multipliers.tolist()))


def horizons_of(path: Sequence[float], horizons: Iterable[int]) -> list[dict[str, float]]:
    """The fields of each `Horizon`."""
    return [
        {"days": n, "variance": path[n - 1], "average_variance": math.fsum(path[:n]) / n}
        for n in horizons
    ]


def _observe(history: History, ticks: TickDay | None, inputs: ModelInputs) -> dict[str, object]:
    """The fields of the latest day's `Observed`. A missing price is NaN, and compares false."""
    item, close, absolute = history.item, history.close(-1), history.absolute
    least = -math.inf if absolute else 0.0
    high, low, opening = item("high", -1), item("low", -1), item("open", -1)
    if high > low > least:
        high, low = max(high, close), min(low, close)
    else:
        high, low = item("tick_high", -1), item("tick_low", -1)
        opening = opening or math.nan  # a vendor's zero
    if not opening > least:
        opening = ticks.open if ticks else math.nan
    measures = {}
    if ticks and not absolute:  # they are of log returns
        measures = {name: value for name, value in ticks.measures.items() if math.isfinite(value)}
    realized = item("realized", -1)
    if not realized > 0 and "tick_realized" in history:
        realized = history.last(1).realized().item()
    overnight = by_range = by_all = None
    if high > low:
        by_range = parkinson(history.change(close, high) + history.change(low, close))
    if opening > least:
        inside = history.change(opening, close)
        overnight = inputs.day_return - inside
        if high > low:
            by_all = garman_klass(history.change(min(low, opening), max(high, opening)), inside)
    traded = item("traded", -1)
    return {
        "return": inputs.day_return,
        "close": close,
        "realized_variance": realized if realized > 0 else None,
        "overnight_return": overnight,
        "parkinson_variance": by_range,
        "garman_klass_variance": by_all,
        "measures": measures,
        "flags": ticks.flags if ticks else (),
        "announcement": inputs.announced.today,
        "traded_close": None if math.isnan(traded) else traded,
    }
