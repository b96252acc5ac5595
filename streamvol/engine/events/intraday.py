"""Events that ticks can cause before the day has ended."""

import datetime as dt
from typing import Literal

from pydantic import Field, computed_field

from streamvol.engine.events.base import Position, Returns, SymbolEvent


class Breach(SymbolEvent):
    """A loss passed the VaR published the day before. Once a day for each position."""

    type: Literal["breach"] = "breach"
    model: str
    level: float
    position: Position
    var: float
    log_return: float = Field(alias="return")
    price: float
    ts: dt.datetime | None
    """The tick that crossed. Null if the breach was first seen at the close."""
    returns: Returns = "log"
    """If `absolute`, `var` and `return` are in the series' own units."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def provisional(self) -> bool:
        """Whether the day is still open. If so, a `data` alert at the close gives the outcome."""
        return self.ts is not None


class Nowcast(SymbolEvent):
    """The day so far, and a forecast for the rest of it."""

    type: Literal["nowcast"] = "nowcast"
    ts: dt.datetime
    price: float
    realized_variance: float
    realized_volatility: float
    """Square root of the realized variance so far, not annualized."""
    log_return: float | None = Field(alias="return")
    """Since the last close. Null before the first close."""
    var: float | None
    distance_to_var: float | None
    """The further loss that would reach today's VaR. Negative once it is passed."""
    expected_variance: float | None = None
    """The realized variance that the morning's forecast expected by now. Null without one."""
    remaining_variance: float | None = None
    """Forecast of the realized variance from now to the close. Null while nothing supports one."""
    remaining_var: float | None = None
    """VaR from `price` to the close, in log return. With both `positions`, the larger one."""
    level: float | None = None
    """The confidence level of `var` and `remaining_var`."""
    returns: Returns = "log"
    """If `absolute`, the return, variances and VaRs are in the series' own units."""
