"""Settings that decide the numbers."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_origin

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from streamvol.engine.events import Returns
from streamvol.engine.forecasting.bank_names import NAMED_BANKS, canonical_name, has_sv
from streamvol.market.patterns import first_match
from streamvol.market.settings import MarketSettings
from streamvol.market.wire.rejections import MAX_SYMBOL_LENGTH
from streamvol.models.names import ENSEMBLE

MAX_MODELS = 120  # keeps a symbol's scores inside one Kafka record
MAX_RISK_FIGURES = 2000  # and its forecast
_COMMON = ("calendars", "own_calendars", "grace_seconds", "symbol_settings")  # to all symbols
_INPUTS: tuple[Literal["implied", "leader"], ...] = "implied", "leader"
_SEPARATOR = re.compile(r"[,\s]+(?![^()]*\))")
_PLUS = re.compile(r"\s*\+\s*")
_SPAN = re.compile(r"\b(\d{1,3})-(\d{1,3})\b")


def _spell_out(span: re.Match[str]) -> str:
    return ",".join(map(str, range(int(span[1]), int(span[2]) + 1))) or span[0]


def _level(value: float) -> float:
    if not 0.5 < value < 1:
        raise ValueError(
            f"a level is a confidence between 0.5 and 1, such as 0.99 (not 0.01 or 99): got {value}"
        )
    return value


def _currency(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3,5}", code):
        raise ValueError(f"a currency is a code such as USD, or GBp for pence: got {code!r}")
    return code if code in ("GBp", "ZAc") else code.upper()


def _share(value: float) -> float:
    if not -0.5 < value < 0.5:
        raise ValueError(f"a yield is a share of the price, such as 0.02 for 2%: got {value}")
    return value


_SORTED = AfterValidator(lambda items: tuple(sorted(set(items))))
Level = Annotated[float, AfterValidator(_level)]
Days = Annotated[tuple[Annotated[int, Field(ge=1, le=100)], ...], _SORTED]
# An empty name takes away, for one pattern, what is set for every symbol.
OtherSymbol = Annotated[str, Field(max_length=MAX_SYMBOL_LENGTH)]


class EngineSettings(MarketSettings):
    """The settings of an `Engine`. The service's own add to them, and change no number."""

    returns: Returns = Field(
        default="log",
        description="`absolute` takes changes in the series' own units, for yields, spreads and "
        "prices that can be zero or negative",
    )
    implied: OtherSymbol | None = Field(
        default=None,
        description="The symbol whose close is this one's implied volatility in percent, such as "
        "`VIX`",
    )
    leader: OtherSymbol | None = Field(
        default=None,
        description="A symbol that closes after this one and before it opens again, such as `SPY` "
        "for Tokyo",
    )
    bank: tuple[str, ...] = Field(
        default=("default",),
        min_length=1,
        description="`default`, `classic`, `paper`, `full`, model names like `POOLED+HAR`, "
        "or `module:Class` for [a model of your own](own-model.md)",
    )
    window: int = Field(default=500, ge=100, le=5000, description="Returns in each fit")
    refit_every: int = Field(
        default=1, ge=1, description="Days between refits; on the others the models only filter"
    )
    max_iterations: int | None = Field(
        default=None, ge=1, description="Most steps of the optimiser in one fit. Default: 100"
    )
    rule: Literal["cgr", "lowest", "periodic"] = Field(
        default="cgr",
        description="Switch when the CGR test rejects; take the lowest SPEC every day (`lowest`); "
        "or take it every `spec_window` days (`periodic`)",
    )
    spec_window: int = Field(default=60, ge=4, le=250, description="T, the days in a SPEC sum")
    alpha: float = Field(default=0.05, gt=0, lt=0.5, description="Size of the CGR test")
    eligibility: bool | None = Field(
        default=None,
        description="Only models with a good QLIKE may challenge. Default: on, except with "
        "`--bank paper`",
    )
    bound_outliers: bool | None = Field(
        default=None,
        description="Bound what one day can do to fits, scores and the tail sample. Default: on, "
        "except with `--bank paper`",
    )
    pooled_weights: Path | None = Field(
        default=None,
        description="A file from `streamvol train` with weights for `POOLED`. Default: those that "
        "streamvol comes with",
    )
    sv_test_every: int = Field(
        default=0,
        ge=0,
        description="Days between runs of the Preminger-Hafner rule, which then decides whether "
        "SV may challenge. 0: SV always may",
    )
    horizons: Days = Field(
        default=(1, 5, 10, 22),
        description="Forecast horizons of 1 to 100 days, such as `1,5,16-36`",
    )
    levels: Annotated[tuple[Level, ...], _SORTED] = Field(
        default=(0.95, 0.975, 0.99), min_length=1, description="Confidence levels of VaR and ES"
    )
    breach_level: Level | None = Field(
        default=None, description="Which of `levels` raises breach alerts. Default: the highest"
    )
    risk_days: Days = Field(
        default=(1,), description="Holding periods of VaR and ES; 1 is always among them"
    )
    risk_method: Literal["filtered", "parametric"] = Field(
        default="filtered",
        description="Filtered historical simulation, or the fitted distribution",
    )
    positions: Annotated[tuple[Literal["long", "short"], ...], _SORTED] = Field(
        default=("long",), min_length=1, description="`long`, `short` or both"
    )
    risk_paths: int = Field(
        default=10_000, ge=1000, le=200_000, description="Simulated paths for VaR over several days"
    )

    quote_currency: Annotated[str, AfterValidator(_currency)] | None = Field(
        default=None,
        description="The currency of the symbol's prices, such as `JPY`, or `GBp` for pence. "
        "Default: that of the position",
    )
    dividend_yield: Annotated[float, AfterValidator(_share)] = Field(
        default=0.0, description="A year's dividends as a share of the price, for pricing options"
    )

    symbol_settings: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        description='Settings by symbol pattern, such as `{"*-USD" = {window = 750}}`. The first '
        "match wins, and what it leaves out is as for other symbols",
    )

    @model_validator(mode="before")
    @classmethod
    def _gather_calendars(cls, values: Any) -> Any:
        """A pattern's calendar joins `calendars`, where all who need a calendar look."""
        patterns = values.get("symbol_settings") if isinstance(values, dict) else None
        if not isinstance(patterns, dict) or not isinstance(values.get("calendars", {}), dict):
            return values
        tables = {pattern: own for pattern, own in patterns.items() if isinstance(own, dict)}
        named = {pattern: own["calendar"] for pattern, own in tables.items() if "calendar" in own}
        return values | {"calendars": named | values.get("calendars", {}) | named}

    @field_validator("*", mode="before")
    @classmethod
    def _as_list(cls, value: Any, info: ValidationInfo) -> Any:
        """Any list may be one value, or text. Commas inside brackets belong to a model's name."""
        if get_origin(cls.model_fields[info.field_name or ""].annotation) is not tuple:
            return value
        if isinstance(value, str):
            return [item for item in _SEPARATOR.split(_PLUS.sub("+", value)) if item]
        return [value] if isinstance(value, int | float) else value

    @field_validator("horizons", "risk_days", mode="wrap")
    @classmethod
    def _with_spans(cls, days: Any, parse: ValidatorFunctionWrapHandler) -> Any:
        """In text, 16-36 stands for all those days."""
        return parse(_SPAN.sub(_spell_out, days) if isinstance(days, str) else days)

    @field_validator("bank")
    @classmethod
    def _canonical_bank(cls, bank: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(n.lower() if n.lower() in NAMED_BANKS else canonical_name(n) for n in bank)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if len(self.models) > MAX_MODELS:
            raise ValueError(f"bank: {len(self.models)} models, but at most {MAX_MODELS} fit")
        figures = len(self.levels) * len({1, *self.risk_days}) * len(self.positions)
        if figures > MAX_RISK_FIGURES:
            raise ValueError(
                f"levels, risk_days and positions ask for {figures} figures a day, "
                f"but at most {MAX_RISK_FIGURES} fit"
            )
        if self.alert_level not in self.levels:
            raise ValueError(f"breach_level: {self.breach_level} is not among levels {self.levels}")
        if self.sv_test_every and not any(map(has_sv, self.models)):
            raise ValueError("sv_test_every: the bank has no SV model; try --bank default,SV")
        for pattern in self.symbol_settings:
            self.for_pattern(pattern)
        return self

    def pattern_of(self, symbol: str) -> str | None:
        """The first of `symbol_settings` that matches a symbol."""
        return first_match(symbol, self.symbol_settings)

    def for_symbol(self, symbol: str) -> "EngineSettings":
        """These settings, with those of the symbol's pattern in their place."""
        pattern = self.pattern_of(symbol)
        return self if pattern is None else self.for_pattern(pattern)

    def for_pattern(self, pattern: str) -> "EngineSettings":
        own = self.symbol_settings[pattern]
        if refused := [n for n in own if n not in EngineSettings.model_fields or n in _COMMON]:
            raise ValueError(f"symbol_settings: {refused[0]} cannot be set for {pattern!r}")
        values = {name: getattr(self, name) for name in EngineSettings.model_fields}
        if "levels" in own:
            values["breach_level"] = None  # the common one need not be among these
        try:
            return EngineSettings(**values | own | {"symbol_settings": {}})
        except ValidationError as failure:
            error = failure.errors()[0]
            cause = ": ".join(
                (*map(str, error["loc"][:1]), error["msg"].removeprefix("Value error, "))
            )
            raise ValueError(f"symbol_settings for {pattern!r}: {cause}") from None

    def inputs_of(self, symbol: str) -> dict[Literal["implied", "leader"], str]:
        """The other symbols whose closes adjust this one's forecasts."""
        pattern = self.pattern_of(symbol)
        own = {} if pattern is None else self.symbol_settings[pattern]
        named = ((kind, own.get(kind, getattr(self, kind))) for kind in _INPUTS)
        return {kind: name for kind, name in named if name and name != symbol}

    @property
    def input_symbols(self) -> set[str]:
        """All that are the `implied` or the `leader` of some symbol."""
        tables = self.symbol_settings.values()
        named = [self.implied, self.leader, *(own.get(kind) for own in tables for kind in _INPUTS)]
        return set(filter(None, named))

    @property
    def models(self) -> tuple[str, ...]:
        """The bank's names in a fixed order, so that the order given cannot break a tie."""
        bank = ("default",) if self.only_ensemble else self.bank
        names = {name for entry in bank for name in NAMED_BANKS.get(entry, (entry,))}
        return tuple(sorted(names, key=lambda name: (name == ENSEMBLE, name)))

    @property
    def absolute(self) -> bool:
        return self.returns == "absolute"

    @property
    def only_ensemble(self) -> bool:
        """Whether the default bank runs only to be averaged."""
        return self.bank == (ENSEMBLE,)

    @property
    def first_fit(self) -> int:
        """How many returns the bank waits for."""
        return self.window if self.bank == ("paper",) else min(250, self.window)

    @property
    def tests_eligibility(self) -> bool:
        return self.bank != ("paper",) if self.eligibility is None else self.eligibility

    @property
    def bounds_outliers(self) -> bool:
        return self.bank != ("paper",) if self.bound_outliers is None else self.bound_outliers

    @property
    def days_ahead(self) -> int:
        """The longest horizon or holding period."""
        return max((1, *self.horizons, *self.risk_days))

    @property
    def alert_level(self) -> float:
        return self.breach_level or self.levels[-1]
