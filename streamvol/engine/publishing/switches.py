"""The alert that says that the published model has changed, and why."""

import math
from typing import Any

import msgspec
import numpy as np

from streamvol.engine.events import Forecast, Reason, Risk, Switch
from streamvol.engine.forecasting.forecaster import DayForecast, Forecaster, ModelState
from streamvol.engine.forecasting.selection import NO_MODEL
from streamvol.engine.publishing.risk import measure_risk
from streamvol.engine.symbol_state import SymbolState

NOT_TRADING = ("halted", "illiquid")


def switch_event(
    state: SymbolState,
    forecaster: Forecaster,
    forecast: Forecast,
    day: DayForecast,
    before: ModelState,
    after: ModelState,
) -> Switch | None:
    """To be called before the forecast and its models are entered in the state."""
    last, status = state.published.forecast, forecast.status
    if not last or last.model == forecast.model or "warming_up" in (last.status, status):
        return None
    names, chosen = forecaster.names, after.selection
    was_active = before.selection.active != NO_MODEL and last.status == "ok"
    follows_on = names[before.selection.active] == last.model if was_active else last.status != "ok"
    reason: Reason = "revision" if state.models else "rebuild"
    fields: dict[str, Any] = {}
    if status in NOT_TRADING:
        reason = "not_trading"
    elif follows_on and (chosen.reason or last.status in NOT_TRADING):
        reason = chosen.reason or "recovered"
        if chosen.contest:
            fields = msgspec.structs.asdict(chosen.contest)
            del fields["challenger"]

    settings = forecaster.settings
    level, position = settings.alert_level, settings.positions[0]
    old, new = last.daily_risk(level, position), forecast.daily_risk(level, position)
    if day.screened and last.model in names:
        index = names.index(last.model)
        if day.screened.plausible[index]:
            residuals = forecaster.tail_residuals("ok", last.model, state.history, after)
            one_day, multipliers = forecaster.one_day_settings, day.inputs.announced.multipliers
            if forecast.adjustments:
                factor = math.prod(each.multiplier for each in forecast.adjustments)
                multipliers = factor * (np.ones(1) if multipliers is None else multipliers)
            risks = measure_risk(one_day, day.screened.model(index), residuals, multipliers, 0)
            risk = next(r for r in risks if (r["level"], r["position"]) == (level, position))
            old = Risk(**risk, returns=settings.returns)
    return state.published.switch(
        forecast.as_of,
        from_model=last.model,
        to_model=forecast.model,
        reason=reason,
        level=level,
        var_fraction_from=old and old.var_fraction,
        var_fraction_to=new and new.var_fraction,
        var_from=old and old.var,
        var_to=new and new.var,
        **fields,
    )
