"""Run the models on a symbol's days, and write what they make of each to its history."""

import bisect
import math
from typing import NamedTuple

from msgspec.structs import replace

from streamvol.engine.events import DataWarning
from streamvol.engine.forecasting.forecaster import DayForecast, Forecaster, ModelState
from streamvol.engine.forecasting.model_inputs import MONTH, TEN_DAYS
from streamvol.engine.history.columns import MODELLED, Column
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import WARNINGS
from streamvol.engine.publishing.data_checks import day_warnings, name_doubt
from streamvol.engine.publishing.forecast_event import variance_paths
from streamvol.engine.publishing.series_checks import near_zero, series_warnings
from streamvol.engine.symbol_state import SymbolState
from streamvol.errors import InputError
from streamvol.market.calendars import Calendar
from streamvol.market.times import to_date, to_day
from streamvol.models.moves import SCALE

_BLANK_ROW: dict[Column, float | None] = dict.fromkeys(MODELLED)


class ModelledDay(NamedTuple):
    """The models after a day, and their forecast."""

    models: ModelState
    forecast: DayForecast
    path: list[float]  # the variance of each coming day, with announcements
    history: History
    warnings: list[DataWarning]


def model_last_day(
    state: SymbolState,
    history: History,
    before: ModelState,
    forecaster: Forecaster,
    calendar: Calendar,
    is_new: bool,
) -> ModelledDay:
    """Writes to the last row of `history`, which has two days or more."""
    if not is_new:
        history.write(-1, _BLANK_ROW)  # a revision must not see what the last attempt left
    after, day = forecaster.step(before, history, state.announcements, calendar)
    inputs, announced = day.inputs, day.inputs.announced
    path: list[float] = []
    days = inputs.moves.shape[1]
    scale_before = inputs.moves.item(SCALE, -2) if days > 1 else 0.0
    row: dict[Column, float | None] = {
        "doubt": name_doubt(history, inputs.doubt, scale_before) or None,
        "near_zero": near_zero(history, inputs.moves.item(SCALE, -1) if days else 0.0),
        "announced": announced.today or None,
    }
    if day.model:
        plain, path = variance_paths(day, forecaster.path_days, state.symbol)
        if day.name not in history.models:
            history = replace(history, models=(*history.models, day.name))
        month = math.fsum(plain[:MONTH]) / MONTH
        row["mean"], row["base"] = day.model.mean, day.model.variance
        row["ten_days"], row["month"] = math.fsum(path[:TEN_DAYS]) / TEN_DAYS, month
        row["active"] = history.models.index(day.name)
        if announced.multipliers is not None:
            row["multiplier"] = announced.multipliers[0]
            row["month_multiplier"] = math.fsum(path[:MONTH]) / MONTH / month
        if announced.excess is not None:
            row["next_announcement"] = announced.next_day
            row["announcement_variance"] = announced.excess * month
    history.write(-1, row)
    warnings = _warn(state, history, inputs.is_daily)
    if day.screened and (fitted := day.screened.fitted):
        state.work.refits += fitted.fitted.tolist().count(True)
        state.work.refit_failures += fitted.failed.tolist().count(True)
    return ModelledDay(after, day, path, history, warnings)


def _warn(state: SymbolState, history: History, is_daily: bool) -> list[DataWarning]:
    """The warnings of the last day's forecast. Its row takes the gravest."""
    refused = state.not_positive
    if refused and len(history) < len(state.history):  # a rebuild, which must not look ahead
        refused = refused[: bisect.bisect(refused, history.item("day", -1))]
    warnings = series_warnings(history, is_daily, refused)
    if "doubt" in history and not history.item("near_zero", -1) > 0:
        warnings += day_warnings(history)
    if warnings:
        gravest = min(reversed(warnings), key=lambda warning: WARNINGS.index(warning.kind))
        history.write(
            -1, {"warning": WARNINGS.index(gravest.kind), "warned_day": to_day(gravest.date)}
        )
    return warnings


def rebuild(
    state: SymbolState, history: History, forecaster: Forecaster, calendar: Calendar
) -> tuple[ModelState, History]:
    """The models before the latest day, and a copy of the history with what they gave."""
    if not history.absolute and not history.closes().min() > 0:
        raise InputError('its history has closes of zero or less: set returns = "absolute" for it')
    models, history = forecaster.start(), history.copy(without=MODELLED)
    for days in range(2, len(history)):
        day = model_last_day(state, history.first(days), models, forecaster, calendar, True)
        models = day.models
        if day.history.models is not history.models:
            history = replace(history, models=day.history.models)
    state.work.rebuilds += len(history) > 2
    state.changed_days.update(map(to_date, history["day"].tolist()))
    return models, history
