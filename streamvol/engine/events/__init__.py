"""What the engine publishes.

Returns are log returns as fractions, variances are per day, and VaR and ES are positive losses.
Where `returns` is `absolute`, all of them are in the series' own units instead.
A field whose values are listed also takes any other text, which a later release may write.
"""

from streamvol.engine.events.alerts import DataAlert, DataKind, Reason, Switch
from streamvol.engine.events.base import (
    OutputModel,
    Position,
    Returns,
    SymbolEvent,
    known,
    loss_fraction,
)
from streamvol.engine.events.forecast import (
    Adjustment,
    DataWarning,
    Forecast,
    Horizon,
    Method,
    Observed,
    Risk,
    Status,
)
from streamvol.engine.events.intraday import Breach, Nowcast

Event = Forecast | Switch | Breach | DataAlert | Nowcast

__all__ = [
    "Adjustment",
    "Breach",
    "DataAlert",
    "DataKind",
    "DataWarning",
    "Event",
    "Forecast",
    "Horizon",
    "Method",
    "Nowcast",
    "Observed",
    "OutputModel",
    "Position",
    "Reason",
    "Returns",
    "Risk",
    "Status",
    "Switch",
    "SymbolEvent",
    "known",
    "loss_fraction",
]  # fmt: skip
