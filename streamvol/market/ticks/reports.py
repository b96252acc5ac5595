"""What a `TickAggregator` reports as it takes ticks."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, NamedTuple

from streamvol.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class TickDay:
    """A day as its clean ticks show it."""

    date: dt.date
    open: float
    high: float
    low: float
    close: float
    ticks: int
    flags: tuple[str, ...]  # "thin", "frozen"
    measures: dict[str, float]


@dataclass(frozen=True, slots=True)
class DayProgress:
    """The day so far. `ts` is the end of a nowcast interval."""

    date: dt.date
    ts: int
    price: float
    realized_variance: float
    first_ts: int


@dataclass(frozen=True, slots=True)
class Crossing:
    """A clean price has passed a watched level: below the low ("long") or above the high."""

    date: dt.date
    ts: int
    price: float
    side: Literal["long", "short"]


@dataclass(frozen=True, slots=True)
class Lateness:
    """Many ticks of the open day have come too late to be used. `newest` made them late."""

    newest: int


class PastTicks(NamedTuple):
    """Late ticks from before the open day. The aggregator neither uses nor counts them."""

    ts: Ints
    price: Floats
    ids: Ints
    size: Floats  # empty if no tick has one

    def rows(self, start: int, end: int) -> "PastTicks":
        rows = slice(start, end)
        return PastTicks(self.ts[rows], self.price[rows], self.ids[rows], self.size[rows])


@dataclass(frozen=True, slots=True)
class PastOver:
    """The symbol's own time has gone on for a minute since the last `PastTicks`."""


AggregatorEvent = TickDay | DayProgress | Crossing | Lateness | PastTicks | PastOver
