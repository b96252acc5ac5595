"""Plain GARCH(1,1) and EWMA on raw returns, which every forecast is measured against."""

import datetime as dt

from streamvol.arrays import Floats
from streamvol.engine.forecasting.halts import trading_status
from streamvol.engine.forecasting.model_forecast import ModelForecast
from streamvol.engine.forecasting.screened_forecasts import BankLayout, ScreenedForecasts
from streamvol.engine.forecasting.selection import TAIL_DAYS
from streamvol.engine.history.days import History
from streamvol.engine.settings import EngineSettings
from streamvol.models.bank import Bank, Window

GARCH, EWMA = "GARCH(1,1)", "EWMA"


class Yardsticks:
    """Runs beside the engine for a `Recording`, with the same window and schedule of refits.

    No return is bounded, and no announcement is known. Only halts are left out, as in the engine.
    """

    def __init__(self, names: list[str], settings: EngineSettings) -> None:
        self._settings, self._layout, self._bank = settings, BankLayout(names), Bank(names)
        self._state: Floats = self._bank.new_state()
        self._before = self._state
        self._days = 0
        self._latest: dt.date | None = None

    def forecast(self, history: History) -> list[ModelForecast]:
        """For the day after the history. A revised day starts again from the day before."""
        settings = self._settings
        if history.date(-1) != self._latest:
            self._before, self._latest, self._days = self._state, history.date(-1), self._days + 1
        series = history.last(settings.window + TAIL_DAYS + 1).series()
        _, kept = trading_status(series.returns, settings.first_fit, history.absolute)
        rows = slice(None) if kept is None else kept
        window = Window(*(column[rows][-settings.window :] for column in series))
        self._state = self._before.copy()
        fitted = self._bank.update(
            self._state, window, (self._days - 1) % settings.refit_every == 0
        )
        return ScreenedForecasts(self._layout, fitted, None, window.returns).models
