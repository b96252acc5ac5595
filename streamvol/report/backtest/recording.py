"""Run the production engine, and keep what every model forecast on each day."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Mask
from streamvol.engine.core import Engine
from streamvol.engine.driver import run_through
from streamvol.engine.events import DataAlert, DataWarning, Switch
from streamvol.engine.forecasting.model_forecast import ModelForecast
from streamvol.engine.forecasting.screened_forecasts import BankLayout
from streamvol.engine.forecasting.selection import NO_MODEL
from streamvol.engine.forecasting.trace import DayTrace
from streamvol.engine.settings import EngineSettings
from streamvol.market.messages import Message
from streamvol.models.bank import Forecasts
from streamvol.models.model import load_model
from streamvol.models.names import ENSEMBLE, parse_model
from streamvol.report.backtest.yardsticks import EWMA, GARCH, Yardsticks
from streamvol.stats.specification import ar_order

SELECTED = "selected"  # what the service published
CRITERIA = ("AIC", "SBC", "HQ")


class Candidates(NamedTuple):
    """What the selector chose among on one day, in the order of the bank's names."""

    mean: Floats
    variance: Floats
    plausible: Mask
    barred: Mask | None


class RecordedDay(NamedTuple):
    """A day's outcome, and the forecasts made at its close: a row for each of `Recording.names`."""

    observed: tuple[float, float, float]  # the return, realized variance and Parkinson variance
    model: str
    mean: Floats
    averages: Floats  # [names, horizons]; NaN where there is no forecast
    candidates: Candidates | None  # None if the bank did not run
    scored_return: float  # as the selector took it: bounded, and NaN if the day did not count
    picks: tuple[int, ...]  # by each of CRITERIA
    risk: dict[tuple[int, float, str], tuple[float, float]]  # (days, level, position): VaR, ES
    warnings: tuple[DataWarning, ...]
    announced: bool  # whether the day itself spanned an announcement
    announces: bool  # whether the next was expected to


class Recording:
    """One symbol's run. A revision replaces its day.

    `names` are the bank's members, the ensemble, the yardsticks and SELECTED. A member serves as a
    yardstick only if it is given raw returns; otherwise it goes by the name that `column_of` gives.
    `announced` says that the messages hold announcements.
    """

    def __init__(
        self, messages: Iterable[Message], settings: EngineSettings, announced: bool = False
    ) -> None:
        self.settings = settings
        self.days: dict[dt.date, RecordedDay] = {}
        self.switches: list[Switch] = []
        self.alerts: list[DataAlert] = []

        self._is_raw = not (settings.bounds_outliers or announced)
        self.members = tuple(self.column_of(name) for name in settings.models if name != ENSEMBLE)
        lacking = [name for name in (GARCH, EWMA) if name not in self.members]
        self.names = (*self.members, ENSEMBLE, *lacking, SELECTED)
        self._yardsticks = Yardsticks(lacking, settings) if lacking else None
        self._criteria = _Criteria(BankLayout(settings.models))
        self._horizons = np.array(settings.horizons)

        engine = Engine(settings, self._trace)
        for event in run_through(engine, messages, threads=1):
            if isinstance(event, Switch):
                self.switches.append(event)
            elif isinstance(event, DataAlert):
                self.alerts.append(event)
        changes = engine.take_changes()
        self.work = changes.work
        (self.status,) = filter(None, changes.statuses.values())

    def column_of(self, model: str) -> str:
        return f"{model} in bank" if model in (GARCH, EWMA) and not self._is_raw else model

    def _trace(self, trace: DayTrace) -> None:
        forecast, members = trace.forecast, len(self.members)
        mean = np.full(len(self.names), np.nan)
        averages = np.full((len(self.names), len(self._horizons)), np.nan)
        picks, candidates = (NO_MODEL,) * len(CRITERIA), None
        if (screened := trace.screened) is not None:
            candidates = Candidates(
                screened.mean, screened.variance, screened.plausible, trace.barred
            )
            models = screened.models[:members]
            mean[:members], averages[:members] = self._of(models, trace.seed, trace.multipliers)
            if (plausible := screened.plausible[:members]).any():
                mean[members] = mean[:members][plausible].mean()
                averages[members] = averages[:members][plausible].mean(axis=0)
                if screened.fitted:
                    picks = self._criteria.picks(screened.fitted, plausible, trace.window.returns)
            if self._yardsticks:
                rows, models = slice(members + 1, -1), self._yardsticks.forecast(trace.history)
                mean[rows], averages[rows] = self._of(models, trace.seed, None)
        if forecast.variance is not None:
            mean[-1] = forecast.mean
            averages[-1] = [horizon.average_variance for horizon in forecast.horizons]
        seen = forecast.observed
        self.days[forecast.as_of] = RecordedDay(
            (
                seen.log_return,
                seen.realized_variance or math.nan,
                seen.parkinson_variance or math.nan,
            ),
            forecast.model,
            mean,
            averages,
            candidates,
            trace.scored_return,
            picks,
            {(r.days, r.level, r.position): (r.var, r.es) for r in forecast.risk},
            forecast.warnings,
            seen.announcement,
            forecast.announcement,
        )

    def _of(
        self, models: Sequence[ModelForecast], seed: int, multipliers: Floats | None
    ) -> tuple[Floats, Floats]:
        """Each model's mean, and its average variance over each horizon."""
        longest = int(self._horizons[-1])
        paths = np.full((len(models), longest), np.nan)
        for path, model in zip(paths, models, strict=True):
            if longest > 1 and math.isfinite(model.variance):
                path[:] = model.path(longest, seed)
            path[0] = model.variance
        if multipliers is not None:
            paths *= multipliers[:longest]
        averages = paths.cumsum(axis=1)[:, self._horizons - 1] / self._horizons
        return np.array([model.mean for model in models]), averages


class _Criteria:
    """Choice by AIC, SBC and HQ. A member such as POOLED+HAR is judged by its one fitted part."""

    def __init__(self, layout: BankLayout) -> None:
        parts = [[part for part in member if part in layout.fitted] for member in layout.members]
        self._members = np.array([i for i, own in enumerate(parts) if len(own) == 1], np.intp)
        names = [parts[member][0] for member in self._members]
        self._fitted = np.array([layout.fitted.index(name) for name in names], np.intp)
        self._parameters = np.array([load_model(name).size for name in names])
        self._ar = np.array([parse_model(name).ar for name in names])

    def picks(self, fitted: Forecasts, plausible: Mask, returns: Floats) -> tuple[int, ...]:
        """Each criterion's best member, among those nearest to Richardson-Smith's AR order."""
        loglik = fitted.loglik[self._fitted]
        candidates = plausible[self._members] & np.isfinite(loglik)
        if not candidates.any():
            return (NO_MODEL,) * len(CRITERIA)
        if self._ar.min() < self._ar.max():
            distance = np.abs(self._ar - ar_order(returns))
            candidates &= distance == distance[candidates].min()
        fit, log_days = np.where(candidates, loglik, -np.inf), math.log(len(returns))
        penalties = (1, log_days / 2, math.log(log_days))
        best = (np.argmax(fit - penalty * self._parameters) for penalty in penalties)
        return tuple(int(self._members[index]) for index in best)
