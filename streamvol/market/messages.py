"""What the engine takes in. Times are nanoseconds since 1970, UTC."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats, Ints

NO_ID = -1


@dataclass(slots=True)  # not frozen: one is made for each symbol of a batch, and that is slow
class Ticks:
    """Ticks of any number of symbols, as columns, in the order of their arrival."""

    symbols: tuple[str, ...]
    codes: NDArray[np.int32]  # each row's index into symbols
    ts: Ints
    price: Floats  # the trade, or the quote's middle; NaN for a zero or crossed quote
    ids: Ints  # NO_ID if absent; an id that is not a number is hashed
    # The engine does not read these. They are kept so that a file can be published whole.
    size: Floats | None = None
    bid: Floats | None = None
    ask: Floats | None = None

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Ticks":
        return Ticks(
            self.symbols,
            self.codes[rows],
            self.ts[rows],
            self.price[rows],
            self.ids[rows],
            None if self.size is None else self.size[rows],
            None if self.bid is None else self.bid[rows],
            None if self.ask is None else self.ask[rows],
        )

    def by_symbol(self) -> Iterator[tuple[str, "Ticks"]]:
        """Each symbol that has rows, with its rows in their order."""
        grouped = self
        if len(self.symbols) > 1:
            # numpy sorts keys of up to 16 bits by radix, several times faster.
            keys = self.codes.astype(np.min_scalar_type(len(self.symbols)))
            grouped = self[np.argsort(keys, kind="stable")]
        edges = np.searchsorted(grouped.codes, np.arange(len(self.symbols) + 1)).tolist()
        for symbol, start, stop in zip(self.symbols, edges, edges[1:], strict=False):
            if stop > start:
                yield symbol, grouped[start:stop]


@dataclass(frozen=True, slots=True)
class Close:
    """An official daily close. Only a symbol with absolute changes takes one of zero or less."""

    symbol: str
    date: dt.date
    close: float
    open: float | None = None
    high: float | None = None
    low: float | None = None
    realized_variance: float | None = None
    split: float | None = None  # new shares for each old one, effective on this day
    dividend: float | None = None  # for each share as traded, on its ex-date
    roll: float | None = None  # the new contract less the old, on the new one's first day
    traded_close: float | None = None  # where `close` is an adjusted one


@dataclass(frozen=True, slots=True)
class Drop:
    """Forget a symbol: `{"symbol": "X", "drop": true}` on the closes topic."""

    symbol: str


Timing = Literal["before_open", "during", "after_close"]


@dataclass(frozen=True, slots=True)
class Announcement:
    """A scheduled event that is expected to move the price, such as an earnings report.

    `replaces` is a date that it has moved from, and `withdrawn` cancels the one on `date`.
    """

    symbol: str
    date: dt.date
    when: Timing | None = None
    replaces: dt.date | None = None
    withdrawn: bool = False


@dataclass(frozen=True, slots=True)
class Clock:
    """A symbol has been quiet, with nothing waiting, until `now`. None means the input's end."""

    symbol: str
    now: int | None


DailyInput = Close | Drop | Announcement  # what the closes topic carries
Input = Ticks | DailyInput
Message = Input | Clock
