"""Streaming volatility forecasts, VaR and model selection.

The names in `__all__` are the whole Python interface. Submodules are private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamvol.errors import InputError, StateError
from streamvol.version import __version__ as __version__

if TYPE_CHECKING:
    from streamvol.engine.events import Breach, DataAlert, Forecast, Nowcast, Switch
    from streamvol.event_reader import parse_event
    from streamvol.models.own.checks import check_model
    from streamvol.models.own.interface import OwnModel
    from streamvol.monitor import Monitor
    from streamvol.portfolio.events import PortfolioAlert, PortfolioNowcast, PortfolioRisk
    from streamvol.report.backtest.run import backtest
    from streamvol.report.diagnose.run import diagnose
    from streamvol.report.fit import fit
    from streamvol.report.forecast.run import forecast
    from streamvol.report.risk.run import risk
    from streamvol.stats import cgr

__all__ = [
    "Breach",
    "DataAlert",
    "Forecast",
    "InputError",
    "Monitor",
    "Nowcast",
    "OwnModel",
    "PortfolioAlert",
    "PortfolioNowcast",
    "PortfolioRisk",
    "StateError",
    "Switch",
    "backtest",
    "cgr",
    "check_model",
    "diagnose",
    "fit",
    "forecast",
    "parse_event",
    "risk",
]

_SUBMODULES = {"cgr": "stats.cgr", "risk": "risk"}  # the second is called like a function
_MODULES = {
    "Monitor": "monitor",
    "PortfolioAlert": "portfolio.events",
    "PortfolioNowcast": "portfolio.events",
    "PortfolioRisk": "portfolio.events",
    "OwnModel": "models.own.interface",
    "check_model": "models.own.checks",
    "parse_event": "event_reader",
    "fit": "report.fit",
    "forecast": "report.forecast.run",
    "backtest": "report.backtest.run",
    "diagnose": "report.diagnose.run",
}


def __getattr__(name: str) -> Any:
    """Import on first use: numba alone takes longer to load than `streamvol --help` may."""
    if name not in __all__:
        raise AttributeError(f"module 'streamvol' has no attribute {name!r}")
    if name in _SUBMODULES:
        return importlib.import_module(f"streamvol.{_SUBMODULES[name]}")
    return getattr(
        importlib.import_module(f"streamvol.{_MODULES.get(name, 'engine.events')}"), name
    )


def __dir__() -> list[str]:
    return __all__
