"""The closes of a symbol that other symbols take as an input."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.market.times import NEVER

_DECAY, _LEAD_IN = 0.94, 20  # RiskMetrics'
_WEIGHTS = _DECAY ** np.arange(150)
_LARGEST_SHOCK = 20.0
_GRID = 1024  # shocks are whole steps of it, so that sums of them are exact wherever they start
_CHECKED_DAYS, _RECENT_DAYS = 2500, 7  # calendar days


class Seen(NamedTuple):
    """By which a symbol can tell what has changed in an input, also after a restart."""

    symbol: str
    last_day: int
    checksum: int
    earlier_checksum: int  # of all but the last week


@dataclass(frozen=True, eq=False)
class InputCloses:
    """A message for the engine, with all of a symbol's closes so far. It replaces the last one.

    Nothing in it depends on that symbol's own models, so two symbols may follow each other.
    """

    symbol: str
    days: Ints
    closes: Floats
    returns: Floats  # for every day but the first

    @cached_property
    def shock_sums(self) -> Floats:
        """For each count of days, the sum of their returns over the volatility before each."""
        shocks, returns = np.zeros(len(self.days) + 1), np.nan_to_num(self.returns)
        if len(returns) > _LEAD_IN:
            squares = np.convolve(returns**2, _WEIGHTS)[: len(returns)]
            weights = np.cumsum(_WEIGHTS)[np.minimum(np.arange(len(returns)), len(_WEIGHTS) - 1)]
            scales = np.sqrt(squares / weights)[_LEAD_IN - 1 : -1]
            np.divide(returns[_LEAD_IN:], scales, out=shocks[_LEAD_IN + 2 :], where=scales > 0)
        return np.cumsum(np.round(shocks.clip(-_LARGEST_SHOCK, _LARGEST_SHOCK) * _GRID) / _GRID)

    @cached_property
    def seen(self) -> Seen:
        return self._seen_through(int(self.days[-1]) if len(self.days) else NEVER)

    def unchanged_through(self, before: Seen | None) -> int:
        """A day up to which the closes are as they were."""
        if before is None:
            return NEVER
        now = self._seen_through(before.last_day)
        if now == before:
            return before.last_day
        same = (now.symbol, now.earlier_checksum) == (before.symbol, before.earlier_checksum)
        return before.last_day - _RECENT_DAYS if same else NEVER

    def _seen_through(self, day: int) -> Seen:
        edges = [max(day - back, NEVER) for back in (_CHECKED_DAYS, _RECENT_DAYS, 0)]
        first, middle, end = self.days.searchsorted(edges, side="right").tolist()
        earlier = self._checksum(first, middle, 0)
        return Seen(self.symbol, day, self._checksum(middle, end, earlier), earlier)

    def _checksum(self, start: int, stop: int, checksum: int) -> int:
        returns = self.returns[max(start - 1, 0) : max(stop - 1, 0)]
        for values in (self.days[start:stop], self.closes[start:stop], returns):
            checksum = zlib.crc32(values.tobytes(), checksum)
        return checksum
