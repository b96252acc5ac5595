"""Forecasts as flat rows, whose columns take the names of the events' fields."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any

from streamvol.engine.events import Forecast, Risk
from streamvol.engine.settings import EngineSettings
from streamvol.portfolio.events import PortfolioRisk
from streamvol.report.doubts import in_brief

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
_RISK = ("var", "es", "var_fraction", "es_fraction")
_FIRST_COLUMNS = (
    "symbol", "as_of", "target", "status", "model", "volatility_annualized", "level", "position",
    *_RISK, "warnings", "announcement", "close", "return", "mean", "variance", "returns",
)  # fmt: skip
_BOOK_COLUMNS = (
    "portfolio",
    "as_of",
    "status",
    "level",
    "value",
    "gross",
    "pnl",
    "limit",
    "currency",
)
_TEXT = ("symbol", "portfolio", "status", "model", "position", "warnings", "returns", "currency")
_ROWS_AT_ONCE = 20_000  # as dicts they are several times the size of the frame


class MainRisk:
    """Picks from a forecast the one-day VaR and ES of its symbol's breach alerts."""

    def __init__(self, settings: EngineSettings) -> None:
        self._settings_of = cache(settings.for_symbol)

    def __call__(self, forecast: Forecast) -> Risk | None:
        settings = self._settings_of(forecast.symbol)
        return forecast.daily_risk(settings.alert_level, settings.positions[0])


def rows_of(events: Iterable[Forecast | PortfolioRisk], settings: EngineSettings) -> Iterator[Row]:
    main_risk = MainRisk(settings)
    for event in events:
        yield (
            _symbol_row(event, main_risk(event))
            if isinstance(event, Forecast)
            else _book_row(event)
        )


def _symbol_row(forecast: Forecast, main: Risk | None) -> Row:
    derived = {name: getattr(main, name, None) for name in ("level", "position", *_RISK)} | {
        "warnings": "; ".join(map(in_brief, forecast.warnings)),
        "close": forecast.observed.close,
        "return": forecast.observed.log_return,
    }
    row = {n: derived[n] if n in derived else getattr(forecast, n) for n in _FIRST_COLUMNS}
    for name in ("variance", "average_variance"):
        row |= {f"{name}_{each.days}d": getattr(each, name) for each in forecast.horizons}
    row |= {f"{each.kind}_multiplier": each.multiplier for each in forecast.adjustments}
    for risk in forecast.risk:
        suffix = _suffix(risk.level, risk.days) + "_short" * (risk.position == "short")
        row |= {f"{name}_{suffix}": getattr(risk, name) for name in _RISK}
    return row


def _book_row(book: PortfolioRisk) -> Row:
    main = book.daily_risk(book.level)
    row = {name: getattr(book, name) for name in _BOOK_COLUMNS}
    row |= {name: getattr(main, name, None) for name in ("var", "es")}
    row["warnings"] = "; ".join(book_warnings(book))
    stressed = book.stressed.risk if book.stressed else ()
    for prefix, risks in (("", book.risk), ("stressed_", stressed)):
        for risk in risks:
            suffix = _suffix(risk.level, risk.days)
            row |= {f"{prefix}var_{suffix}": risk.var, f"{prefix}es_{suffix}": risk.es}
    return row


def book_warnings(book: PortfolioRisk) -> list[str]:
    members = {"missing": book.missing, "stale": book.stale, "proxied": book.proxied}
    found = [f"{kind} {' '.join(symbols)}" for kind, symbols in members.items() if symbols]
    main = book.daily_risk(book.level)
    found += (f"{warning.kind} {warning.symbol}" for warning in book.warnings)
    over = main and book.limit and main.var > book.limit
    return found + ["over its limit"] * bool(over or any(e.state == "red" for e in book.limits))


def columns_of(rows: Iterable[Row]) -> list[str]:
    """Symbols may differ in their settings, and a forecast with no estimates has few columns."""
    return list(dict.fromkeys(name for row in rows for name in row))


def as_frame(rows: Iterable[Row]) -> "pd.DataFrame":
    import pandas as pd

    remaining = iter(rows)
    batches = iter(lambda: list(islice(remaining, _ROWS_AT_ONCE)), [])
    frames = [pd.DataFrame(batch) for batch in batches] or [pd.DataFrame(columns=_FIRST_COLUMNS)]
    frame = pd.concat(frames, ignore_index=True)
    dates = {name: pd.to_datetime(frame[name]) for name in ("as_of", "target")}
    # A column that is None throughout has no type of its own.
    numbers = frame.columns.difference([*_TEXT, *dates, "announcement"])
    return frame.astype(dict.fromkeys(numbers, float)).assign(**dates)


def _suffix(level: float, days: int) -> str:
    """
    >>> _suffix(0.99, 1), _suffix(0.975, 10)
    ('99', '97.5_10d')
    """
    return f"{level * 100:.10g}" + (f"_{days}d" if days > 1 else "")
