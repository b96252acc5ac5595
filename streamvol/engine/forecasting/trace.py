"""Every model's forecasts, day by day, for back-tests."""

from dataclasses import dataclass

from streamvol.arrays import Floats, Mask
from streamvol.engine.events import Forecast
from streamvol.engine.forecasting.forecaster import DayForecast, Forecaster, ModelState
from streamvol.engine.forecasting.screened_forecasts import ScreenedForecasts
from streamvol.engine.history.days import History
from streamvol.engine.publishing.forecast_event import seed_of
from streamvol.models.bank import Window


@dataclass(frozen=True, slots=True)
class DayTrace:
    """Made with each forecast event. A revision makes another for the same date."""

    forecast: Forecast
    names: tuple[str, ...]  # ENSEMBLE is last, if it is there
    window: Window  # what the fitted models were given
    scored_return: float  # what the selector was given; NaN if the day did not count
    screened: ScreenedForecasts | None  # by name; None if the bank did not run
    multipliers: Floats | None  # for announcements: `screened` is without them
    barred: Mask | None  # from challenging
    seed: int  # of the day's simulations
    history: History  # up to and with this day


def trace_of(
    forecast: Forecast,
    forecaster: Forecaster,
    day: DayForecast,
    models: ModelState,
    history: History,
) -> DayTrace:
    return DayTrace(
        forecast,
        forecaster.names,
        day.inputs.window,
        day.inputs.scored_return,
        day.screened,
        day.inputs.announced.multipliers,
        forecaster.barred(models.sv_barred),
        seed_of(forecast.symbol, forecast.as_of),
        history,
    )
