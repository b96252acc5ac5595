"""The daily forecast."""

import datetime as dt
from typing import Literal

from pydantic import Field, computed_field

from streamvol.engine.events.alerts import DataKind
from streamvol.engine.events.base import OutputModel, Position, Returns, SymbolEvent, loss_fraction

Status = Literal["ok", "warming_up", "fallback", "halted", "illiquid"]
Method = Literal["filtered", "parametric"]


class Observed(OutputModel):
    """The day that has just ended. A measure that the input does not give is null."""

    log_return: float = Field(alias="return")
    close: float
    realized_variance: float | None
    overnight_return: float | None
    parkinson_variance: float | None
    garman_klass_variance: float | None
    measures: dict[str, float]
    """Every realized measure of the day's ticks, also on a flagged day."""
    flags: tuple[str, ...]
    """Why the day's ticks were kept out of the models, if they were."""
    announcement: bool = False
    """Whether the day's return spans a scheduled announcement."""
    traded_close: float | None = None
    """The close as it was traded, where `close` is an adjusted one."""


class Horizon(OutputModel):
    days: int
    variance: float
    """Expected variance of the horizon's last day."""
    average_variance: float
    """Mean of the expected variances of days 1 to `days`."""


class Risk(OutputModel):
    days: int
    level: float
    var: float
    """Loss in log return over `days`. Negative if even that quantile is a gain."""
    es: float
    method: Method | str
    position: Position
    returns: Returns = "log"
    """If `absolute`, `var` and `es` are in the series' own units."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def var_fraction(self) -> float | None:
        """The VaR as a share of the position's value. Null for absolute changes."""
        return loss_fraction(self.var, self.position) if self.returns == "log" else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def es_fraction(self) -> float | None:
        """The ES as a share of the position's value. Null for absolute changes."""
        return loss_fraction(self.es, self.position) if self.returns == "log" else None


class DataWarning(OutputModel):
    """A doubt about the input that still bears on a forecast."""

    kind: DataKind | str
    date: dt.date
    """The day in doubt."""
    detail: str | None = None
    """What to do about it."""


class Adjustment(OutputModel):
    """What another symbol's close did to a forecast."""

    kind: Literal["implied", "leader"] | str
    symbol: str
    date: dt.date | None
    """That of the latest close that was used. Null if none has come in time."""
    weight: float | None
    """How far the symbol has learnt to trust this input, from 0 to 1. Null without a close."""
    multiplier: float
    """Of the next day's variance. 1 is no change."""


class Forecast(SymbolEvent):
    """One for each trading day, and one more for each revision of it."""

    type: Literal["forecast"] = "forecast"
    target: dt.date
    """The next trading day."""
    revision: int
    status: Status | str
    model: str
    mean: float | None
    variance: float | None
    """Null, like the other estimates, only while the price has hardly ever moved."""
    volatility_annualized: float | None
    ensemble_variance: float | None
    """Mean of the plausible models' forecasts. Null unless the status is ok."""
    observed: Observed
    horizons: tuple[Horizon, ...]
    risk: tuple[Risk, ...]
    failed_refits: tuple[str, ...]
    """Models whose refit failed today. Their last good parameters serve."""
    warnings: tuple[DataWarning, ...] = ()
    announcement: bool = False
    """Whether the target day's return spans a scheduled announcement."""
    returns: Returns = "log"
    """If `absolute`, returns, volatilities, VaR and ES are changes in the series' own units."""
    adjustments: tuple[Adjustment, ...] = ()
    """One for each of the settings `implied` and `leader`. The figures above include them."""

    def daily_risk(self, level: float, position: Position = "long") -> Risk | None:
        """The one-day VaR and ES at a level, if the forecast has them."""
        wanted = (1, level, position)
        return next((r for r in self.risk if (r.days, r.level, r.position) == wanted), None)
