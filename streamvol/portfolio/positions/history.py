"""A book's positions over time."""

import bisect

import msgspec

from streamvol.market.times import NEVER, to_date, to_day
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.positions.message import Positions, encode_positions
from streamvol.portfolio.valuation import NetPositions

KEPT_PAST = 250  # messages: the days before the oldest that is kept can no longer be revised
MOST_AHEAD = 20_000  # messages whose day has not come
_CACHED = 2  # today's and yesterday's

_decode = msgspec.json.Decoder(Positions).decode


class PositionHistory:
    """Each positions message of one book, by its first day. They are kept as their bytes."""

    def __init__(self, messages: dict[int, bytes], table: FactorTable) -> None:
        self.messages, self._table = messages, table
        self.days = sorted(messages)  # NEVER for positions that hold from the start
        self.unstored: set[int] = set()
        self._net: dict[int, NetPositions] = {}

    def first_day(self, message: Positions, latest: int) -> int:
        """A message with no date counts from the book's `latest` day, or else from the start."""
        if message.date is not None:
            return to_day(message.date)
        return max(latest, self.days[-1]) if self.days else NEVER

    def enter(self, message: Positions, day: int) -> bool:
        """Whether it changes anything."""
        if message.date is None and self.days:
            held = _decode(self.messages[self.days[-1]])
            if (held.holdings, held.limit) == (message.holdings, message.limit):
                return False
        date = None if day == NEVER else to_date(day)
        content = encode_positions(msgspec.structs.replace(message, date=date))
        if self.messages.get(day) == content:
            return False
        if day not in self.messages:
            bisect.insort(self.days, day)
        self.messages[day] = content
        self._net.pop(day, None)
        self.unstored.add(day)
        return True

    def at(self, day: int) -> NetPositions | None:
        """What is held at the close of a day."""
        if not (count := bisect.bisect_right(self.days, day)):
            return None
        first = self.days[count - 1]
        if first not in self._net:
            if len(self._net) == _CACHED:  # the walk goes forward, or back by a day
                del self._net[max(self._net, key=lambda other: abs(other - first))]
            self._net[first] = NetPositions(_decode(self.messages[first]), self._table)
        return self._net[first]

    def count_through(self, day: int) -> int:
        return bisect.bisect_right(self.days, day)

    def forget_oldest(self) -> None:
        day = self.days.pop(0)
        del self.messages[day]
        self.unstored.add(day)
