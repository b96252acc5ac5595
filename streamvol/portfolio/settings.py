"""Settings for portfolios. Their levels and holding periods are those of the symbols."""

import datetime as dt
import json
import zlib
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from streamvol.engine.settings import EngineSettings
from streamvol.market.wire.rejections import MAX_SYMBOL_LENGTH, Rejection
from streamvol.portfolio.positions.limits import Limit, parse_limits
from streamvol.portfolio.positions.message import MAX_POSITIONS
from streamvol.risk.scenarios.named import CRISES, Period, parse_shock

__all__ = ["MAX_POSITIONS", "NamedScenario", "PortfolioSettings"]

_Name = Annotated[str, Field(min_length=1, max_length=MAX_SYMBOL_LENGTH)]
_NO_FIGURES = {
    "horizons", "positions", "risk_paths", "nowcast_seconds", "max_portfolios", "max_positions",
    "portfolio_wait_seconds", "limit_reminder_days", "restate_tolerance",
}  # fmt: skip
_SHORTEST_STRESS_WINDOW = 140  # calendar days, which hold 100 weekdays


class NamedScenario(BaseModel):
    """Shocks to some symbols, or a past period."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, serialize_by_alias=True
    )

    shocks: dict[_Name, str] = Field(
        default_factory=dict,
        max_length=50,
        description='Moves by symbol: `"-20%"`, `"-50bp"` for a yield, or `"+25"` in its own units',
    )
    others: Literal["predicted", "unchanged"] = Field(
        default="predicted",
        description="Whether the other symbols make the move that is expected, given the shocks",
    )
    start: dt.date | None = Field(
        default=None, alias="from", description="The close from which a past period's moves count"
    )
    to: dt.date | None = Field(default=None, description="Its last close")

    @field_validator("shocks", mode="before")
    @classmethod
    def _readable(cls, shocks: Any) -> Any:
        for shock in shocks.values() if isinstance(shocks, dict) else ():
            parse_shock(shock)
        return shocks

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if not (bool(self.start) == bool(self.to) != bool(self.shocks)):
            raise ValueError("a scenario has either `shocks`, or `from` and `to`")
        if self.start and self.to and self.start >= self.to:
            raise ValueError("a scenario's `from` must be before its `to`")
        return self


class PortfolioSettings(EngineSettings):
    """The engine's settings, and those that only portfolios need."""

    rate: float | _Name = Field(
        default=0.0,
        union_mode="left_to_right",
        description="The interest rate for pricing options: a number such as 0.05, or the symbol "
        "of a yield in percent",
    )
    scenarios: dict[_Name, NamedScenario] = Field(
        default_factory=dict,
        max_length=50,
        description="Stress scenarios by name: a table of `shocks`, or `from` and `to` dates",
    )
    crises: bool = Field(
        default=True, description="Whether the well-known crises join the `scenarios`"
    )
    stress_window: tuple[dt.date, ...] = Field(
        default=(),
        description="The first and last date of the stressed VaR. Default: the worst 250 days",
    )
    limits: dict[str, Any] = Field(
        default_factory=dict,
        description='Limits by pattern of portfolio names, such as `{"desk-*" = {var = 25000}}`. '
        "A book's own limit on the same figure comes first",
    )
    limit_reminder_days: int = Field(
        default=7, ge=1, description="Calendar days between reminders of a limit that stays passed"
    )
    restate_tolerance: float = Field(
        default=0.01,
        ge=0,
        le=0.2,
        description="After a correction of old prices, a day over a week old is published again "
        "only if its VaR, ES or profit moves by this share of its VaR. 0: after any change",
    )
    retention_years: int = Field(
        default=20,
        ge=3,
        description="Years for which risk factors' days and books' published days are kept. "
        "Stress periods stay for longer",
    )
    max_portfolios: int = Field(
        default=10_000,
        ge=0,
        description="Most portfolios on one partition. Positions of any more are rejected.",
    )
    max_positions: int = Field(
        default=MAX_POSITIONS,
        ge=1,
        le=4000,  # keeps a day's event inside one Kafka record
        description="Most positions in one portfolio. A larger book is rejected.",
    )
    portfolio_wait_seconds: float = Field(
        default=900.0,
        ge=0,
        le=604_800,
        description="How long a portfolio waits for a late risk factor, after that factor's close "
        "and after any factor last reached a new day, before the day is published without it.",
    )

    @field_validator("rate")
    @classmethod
    def _rate_is_a_share(cls, rate: float | str) -> float | str:
        if isinstance(rate, float) and not -0.5 < rate < 0.5:
            raise ValueError(f"a rate is a share, such as 0.05 for 5%: got {rate}")
        if isinstance(rate, str) and rate.endswith("%"):
            raise ValueError(f"a rate is a share, such as 0.05 for 5%: got {rate}")
        return rate

    @field_validator("stress_window")
    @classmethod
    def _long_enough(cls, window: tuple[dt.date, ...]) -> tuple[dt.date, ...]:
        if window and (len(window) != 2 or (window[1] - window[0]).days < _SHORTEST_STRESS_WINDOW):
            raise ValueError(f"give two dates, at least {_SHORTEST_STRESS_WINDOW} days apart")
        return window

    @model_validator(mode="after")
    def _readable_limits(self) -> Self:
        for pattern, given in self.limits.items():
            try:
                self.check_scenarios(parse_limits(given))
            except Rejection as why:
                raise ValueError(f"limits for {pattern!r}: {why.detail}") from None
        return self

    def check_scenarios(self, limits: Iterable[Limit]) -> None:
        """Raise a Rejection if one of these limits is on a scenario that does not exist."""
        for name in filter(None, (limit.scenario for limit in limits)):
            if name not in self.scenarios and name not in self.periods:
                raise Rejection("bad_portfolio", f"the settings have no scenario {name!r}")

    @property
    def checksum(self) -> str:
        """Of the settings that decide a book's figures."""
        values = self.model_dump(mode="json", exclude=_NO_FIGURES, exclude_defaults=True)
        return f"{zlib.crc32(json.dumps(values, sort_keys=True).encode()):08x}"

    @property
    def periods(self) -> dict[str, Period]:
        """The past periods among the stress scenarios."""
        own = {n: Period(s.start, s.to) for n, s in self.scenarios.items() if s.start and s.to}
        crises = CRISES.items() if self.crises else ()
        return own | {name: period for name, period in crises if name not in self.scenarios}
