"""The prices that come with a file of positions, as far as reading and checking it needs them."""

import datetime as dt
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.market.messages import Close, Input, Ticks
from streamvol.market.times import DAY, to_date, to_day
from streamvol.portfolio.positions.currencies import routes

_NEAR_DAYS = 5  # a statement's prices are those of a close at most this long before it
_RECENT = 60  # days, over which a usual move is measured


class Closes(NamedTuple):
    """A symbol's traded closes around a date."""

    date: dt.date
    close: float
    low: float  # the range that a day's move from it, or from the close before, may reach
    high: float


class Prices:
    """The messages are read only if a check needs a price."""

    def __init__(self, messages: Iterable[Input] = (), symbols: Collection[str] = ()) -> None:
        """`symbols` are those of the messages, and any that have prices elsewhere."""
        self.symbols = frozenset(symbols)
        self._messages = messages
        self._splits: defaultdict[str, dict[dt.date, float]] = defaultdict(dict)

    @cached_property
    def _series(self) -> dict[str, tuple[Ints, Floats]]:
        pairs: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        for message in self._messages:
            if isinstance(message, Close):
                pairs[message.symbol].extend(
                    (to_day(message.date), message.traded_close or message.close)
                )
                if message.split and message.split != 1:
                    self._splits[message.symbol][message.date] = message.split
            elif isinstance(message, Ticks):
                for symbol, ticks in message[message.price > 0].by_symbol():
                    pairs[symbol].extend((ticks.ts[-1] // DAY, ticks.price[-1]))
        series = {}
        for symbol, flat in pairs.items():
            days, closes = np.array(flat).reshape(-1, 2)[::-1].T
            days, last = np.unique(days.astype(np.int64), return_index=True)
            series[symbol] = days, closes[last]
        return series

    def around(self, symbol: str, date: dt.date | None) -> Closes | None:
        """At a date, or at the last close. None if there is no close just before the date."""
        if symbol not in self.symbols or symbol not in self._series:
            return None
        days, closes = self._series[symbol]
        count = len(days) if date is None else int(np.searchsorted(days, to_day(date), "right"))
        if not count or (date and to_day(date) - days[count - 1] > _NEAR_DAYS):
            return None
        recent = closes[max(count - _RECENT, 0) : count].tolist()
        moves = sorted(abs(b - a) for a, b in pairwise(recent))
        reach = max(6 * moves[len(moves) // 2] if moves else 0, 0.03 * abs(recent[-1]))
        low, high = min(recent[-2:]) - reach, max(recent[-2:]) + reach
        return Closes(to_date(int(days[count - 1])), recent[-1], low, high)

    def splits(self, symbol: str, after: dt.date, until: dt.date) -> list[tuple[dt.date, float]]:
        if symbol not in self.symbols or symbol not in self._series:
            return []
        return sorted(pair for pair in self._splits[symbol].items() if after < pair[0] <= until)

    def rate(self, source: str, target: str, date: dt.date | None) -> float | None:
        for route in routes(source, target):
            rate = 1.0
            for step in route:
                found = ((self.around(name, date), power) for name, power in step)
                rate *= next((c.close**power for c, power in found if c and c.close > 0), np.nan)
            if rate > 0:
                return rate
        return None
