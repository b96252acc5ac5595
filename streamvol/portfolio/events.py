"""What portfolios publish. Amounts are money in the book's currency; VaR and ES are losses."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from streamvol.engine.events import Method, OutputModel

BookStatus = Literal["ok", "partial", "warming_up", "withdrawn", "doubtful"]
# A new kind goes at the end: `published` stores them by their place.
AlertKind = Literal[
    "intraday_breach", "breach", "breach_cleared", "limit", "zone", "incomplete", "no_prices",
    "split", "failed", "limit_amber", "limit_worse", "limit_reminder", "limit_cleared",
    "limit_removed", "warning", "var_fall", "restated", "dropped",
]  # fmt: skip


class BookEvent(OutputModel):
    """The fields that every event about a portfolio has."""

    type: str
    schema_version: int = Field(default=1, alias="schema")
    id: str
    """portfolio/as_of/type/suffix. No two events share one, so it serves to drop repeats."""
    portfolio: str
    as_of: dt.date
    """The trading day that the event is about."""


class MoneyRisk(OutputModel):
    days: int
    level: float
    var: float
    es: float
    method: Method | Literal["historical"] | str


@dataclass(frozen=True, slots=True)
class Contribution:
    """One symbol's value in the book, and its part of the one-day ES. A hedge's is negative."""

    symbol: str
    value: float
    es: float


class Stress(OutputModel):
    """The profit of today's positions in a named scenario or a past crisis."""

    name: str
    pnl: float | None
    """Null if no risk factor of the book has a move in it."""
    missing: tuple[str, ...] = ()
    """The first few of the symbols that lack the scenario, and so stand still in it."""


class Group(OutputModel):
    """The positions that share a tag's value. Child books have the tag `book`."""

    tag: str
    name: str
    value: float
    gross: float
    var: float
    es: float
    """With `var`, the group's risk if it were a book of its own."""
    contribution: float
    """Its part of the book's ES. Those of one tag add up to that ES."""
    stress: tuple[Stress, ...] = ()
    """Its profit in each named scenario that moves it."""


class Greeks(OutputModel):
    """The sensitivities of all positions in one symbol, as money."""

    symbol: str
    delta: float
    """The value of the underlying that moves as they do. With absolute changes, the profit if
    it rises by 1."""
    gamma: float
    """The change in `delta` if the underlying rises by 1%, or with absolute changes by 1."""
    vega: float
    """The profit if volatility rises by one percentage point."""
    theta: float
    """The profit from one calendar day."""
    dv01: float
    """The loss if the yield rises by 0.01."""


class Driver(OutputModel):
    """One of the symbols behind a cause of the change in VaR."""

    cause: Literal["positions", "prices", "volatility", "scenarios"] | str
    symbol: str
    change: float
    """In the symbol's share of the VaR."""


class ModelSwitch(OutputModel):
    symbol: str
    previous: str
    model: str


class Explain(OutputModel):
    """Why the one-day VaR moved: `previous` and the four causes add up to `var`."""

    previous: float
    positions: float
    """Trades, at the previous day's prices and scenarios."""
    prices: float
    """New prices and exchange rates, and for options the passing of time."""
    volatility: float
    """New forecasts, also those of a model that was switched to."""
    scenarios: float
    """The date that joined the scenarios, and the one that left."""
    var: float
    drivers: tuple[Driver, ...] = ()
    switches: tuple[ModelSwitch, ...] = ()


class LimitUse(OutputModel):
    """How much of one limit is used."""

    measure: Literal["var", "es", "stress", "gross"] | str
    tag: str | None = None
    name: str | None = None
    """With `tag`, the group that it limits. Null for the whole book."""
    scenario: str | None = None
    """Of a limit on the stress loss. Null for the worst of them."""
    limit: float
    amount: float
    use: float
    """The amount as a share of the limit."""
    state: Literal["green", "amber", "red"] | str

    @property
    def label(self) -> str:
        """Such as `VaR of sector Energy`."""
        what = {"var": "VaR", "es": "ES", "stress": "stress loss"}.get(self.measure, self.measure)
        scenario = f" in {self.scenario}" if self.scenario else ""
        return what + scenario + (f" of {self.tag} {self.name}" if self.tag else "")


class BookWarning(OutputModel):
    """A doubt about a risk factor or a position that bears on the book's figures."""

    symbol: str
    kind: str
    """That of a symbol's `data` alert, or `expired`, `no_volatility`, `relative_yield`,
    `no_interest_rate`, `currency_assumed`, `old_quantity` or `unused_limit`."""
    date: dt.date
    detail: str


class WhatIf(OutputModel):
    """The one-day figures of the book with some trades in it."""

    var: float
    es: float
    var_change: float
    es_change: float
    limits: tuple[LimitUse, ...] = ()
    """With the trades."""
    largest_size: float | None = None
    """The largest multiple of the trades that fits the limits. Null if no limit binds."""
    warnings: tuple[BookWarning, ...] = ()
    """About the trades."""


class Source(OutputModel):
    """What made the figures."""

    version: str
    """Of streamvol."""
    settings: str
    positions: str
    """With `settings`, a checksum that changes whenever they do."""


class Stressed(OutputModel):
    """Today's positions on the returns of `stress_window`, or else of their worst 250 days.

    It is not the stressed VaR of the Basel rules.
    """

    start: dt.date
    end: dt.date
    risk: tuple[MoneyRisk, ...]
    missing: tuple[str, ...] = ()
    """The first few of the risk factors that lack most of these days, and stand still on them."""


class Basel(OutputModel):
    """The breaches of the last 250 days with a VaR, and their zone in the table for 250 days."""

    zone: Literal["green", "yellow", "red"] | str
    breaches: int
    days: int


class PortfolioRisk(BookEvent):
    """One for each day on which a risk factor traded, and one more for each revision of it."""

    type: Literal["portfolio"] = "portfolio"
    revision: int
    status: BookStatus | str
    """`partial` if a risk factor is stale or missing, and `doubtful` if one of the day's prices
    is in doubt. `withdrawn` takes back a day, and is empty."""
    currency: str | None = None
    """Null if neither the book nor a position names one."""
    value: float = 0.0
    """Long less short, with futures at their notional value."""
    market_value: float = 0.0
    """The value without futures, which are settled each day."""
    gross: float = 0.0
    """Long plus short, without cash in the book's own currency."""
    pnl: float | None = None
    """What the positions of the book's previous day have gained since. Null on its first day."""
    stale: tuple[str, ...] = ()
    """Risk factors that are late or halted. They count at their last price and forecast."""
    missing: tuple[str, ...] = ()
    """Risk factors with no forecast, and child books that have not come. Their risk is not in
    the figures."""
    proxied: tuple[str, ...] = ()
    """Risk factors whose history is partly filled in, and underlyings whose options move with a
    forecast for want of an implied volatility."""
    stale_share: float = 0.0
    missing_share: float = 0.0
    """Of the gross value. A position with no price counts as one of average size."""
    risk: tuple[MoneyRisk, ...] = ()
    level: float
    """That of the contributions, the limit, the breach and the Basel zone."""
    stressed: Stressed | None = None
    """Null until 250 days are known."""
    limit: float | None = None
    breach: bool = False
    """Whether the day's loss passed the one-day VaR of the book's previous day."""
    basel: Basel | None = None
    contributions: tuple[Contribution, ...] = ()
    volatility: float | None = None
    """The standard deviation of tomorrow's profit."""
    adjustment: float = 1.0
    """What the scenarios' VaR and ES were multiplied by, for correlations that they misstate."""
    warnings: tuple[BookWarning, ...] = ()
    children: tuple[str, ...] = ()
    """The books that this one holds."""
    groups: tuple[Group, ...] = ()
    limits: tuple[LimitUse, ...] = ()
    stress: tuple[Stress, ...] = ()
    explain: Explain | None = None
    """Null on the book's first day."""
    greeks: tuple[Greeks, ...] = ()
    """For books with options or bonds."""
    what_if: WhatIf | None = None
    """Only where trades were tried."""
    source: Source | None = None
    shortened: tuple[str, ...] = ()
    """The lists that were cut so that the event fits in one Kafka record."""

    def daily_risk(self, level: float) -> MoneyRisk | None:
        """The one-day VaR and ES at a level, if the event has them."""
        return next((r for r in self.risk if (r.days, r.level) == (1, level)), None)


class PortfolioNowcast(BookEvent):
    """The day so far."""

    type: Literal["portfolio_nowcast"] = "portfolio_nowcast"
    ts: dt.datetime
    pnl: float
    """What the positions of the last close have gained since."""
    level: float
    var: float | None
    """The one-day VaR that was published at the last close."""
    distance_to_var: float | None
    """The further loss that would reach it. Negative once it is passed."""
    unpriced_share: float
    """The share of the gross value that has had no price today, and so counts as unchanged."""


class PortfolioAlert(BookEvent):
    """A portfolio needs a look. Each kind comes at most once for a day."""

    type: Literal["portfolio_alert"] = "portfolio_alert"
    kind: AlertKind | str
    detail: str
    level: float | None = None
    var: float | None = None
    loss: float | None = None
    limit: float | None = None
    ts: dt.datetime | None = None
    """Of an intraday breach."""


PortfolioEvent = PortfolioRisk | PortfolioNowcast | PortfolioAlert
