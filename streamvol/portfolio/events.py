"""What portfolios publish. Amounts are money in the book's currency; VaR and ES are losses."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Literal

import msgspec
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from streamvol.engine.events import Method, OutputModel

BookStatus = Literal["ok", "partial", "warming_up", "withdrawn"]
# A new kind goes at the end: `published` stores them by their place.
AlertKind = Literal[
    "intraday_breach", "breach", "breach_cleared", "limit", "zone", "incomplete", "no_prices",
    "split", "failed",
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


class Contribution(msgspec.Struct, frozen=True, gc=False):
    """One symbol's value in the book, and its part of the one-day ES. A hedge's is negative."""

    symbol: str
    value: float
    es: float


class Contributions(Sequence[Contribution]):
    """They are kept as their JSON, since a close makes a hundred thousand and few are read."""

    __slots__ = ("json",)
    _decode = staticmethod(msgspec.json.Decoder(list[Contribution]).decode)

    def __init__(self, items: Iterable[Contribution] = ()) -> None:
        self.json = msgspec.json.encode(list(items))

    def __iter__(self) -> Iterator[Contribution]:
        return iter(self._decode(self.json))

    def __len__(self) -> int:
        return len(self._decode(self.json))

    def __getitem__(self, index: Any) -> Any:
        return self._decode(self.json)[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))


def _as_contributions(items: Any) -> Contributions:
    if type(items) is Contributions:
        return items
    return Contributions(msgspec.convert(items, list[Contribution]))


_Contributions = Annotated[
    Contributions,
    PlainValidator(_as_contributions),
    PlainSerializer(lambda items: msgspec.json.decode(items.json)),
    WithJsonSchema(
        {"type": "array", "items": msgspec.json.schema(Contribution)["$defs"]["Contribution"]}
    ),
]


class Stressed(OutputModel):
    """Today's positions on the returns of the 250 days that would have been worst for them."""

    start: dt.date
    end: dt.date
    risk: tuple[MoneyRisk, ...]


class Basel(OutputModel):
    """The Basel traffic light, over the last 250 days or as many as have had a VaR."""

    zone: Literal["green", "yellow", "red"] | str
    breaches: int
    days: int


class PortfolioRisk(BookEvent):
    """One for each day on which a member traded, and one more for each revision of it."""

    type: Literal["portfolio"] = "portfolio"
    revision: int
    status: BookStatus | str
    """`partial` if a member is stale or missing. `withdrawn` takes back a day, and is empty."""
    value: float = 0.0
    """Long less short."""
    gross: float = 0.0
    """Long plus short."""
    pnl: float | None = None
    """What the positions of the book's previous day have gained since. Null on its first day."""
    stale: tuple[str, ...] = ()
    """Members that are late or halted. They count at their last price and forecast."""
    missing: tuple[str, ...] = ()
    """Members with no forecast. Their risk is not in the figures."""
    proxied: tuple[str, ...] = ()
    """Members with a short history, whose gaps were filled in from the rest of the book."""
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
    contributions: _Contributions = Contributions()

    def to_json(self) -> bytes:
        rest = self.__pydantic_serializer__.to_json(self, exclude={"contributions"})
        return b'%b,"contributions":%b}' % (rest[:-1], self.contributions.json)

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
