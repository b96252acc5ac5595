"""A symbol's trading days: what the closes said, what the ticks said, and what was published.

Closes and ticks fill separate columns, so the table is the same in whichever order they came.
"""

import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.engine.history.table import (
    ANNOUNCED,
    BASE,
    CLOSE,
    COLUMNS,
    DAY,
    FORECAST,
    FROM_CLOSE,
    FROM_TICKS,
    HIGH,
    LEVEL,
    LOW,
    MODEL,
    REALIZED,
    SPLIT,
    TICK_CLOSE,
    TICK_HIGH,
    TICK_LOW,
    TICK_REALIZED,
    VAR,
    VARIANCE,
    fill_errors,
    fill_price_ratios,
)
from streamvol.market.messages import Close
from streamvol.market.ranges import parkinson
from streamvol.market.ticks.aggregator import TickDay
from streamvol.market.times import to_date, to_day
from streamvol.models import moves
from streamvol.models.bank import Window
from streamvol.stats.var_tests import BASEL_DAYS

ROOM_STEP = 64  # rows: tables of one size can reuse each other's memory
LARGEST_TAIL_ERROR = 10.0  # in the tail sample, or one day would be the ES of the next 500


class DayInput(NamedTuple):
    """What the ticks, the official close or both say about one day."""

    date: dt.date
    ticks: TickDay | None
    close: Close | None

    @property
    def price(self) -> float:
        source = self.close or self.ticks
        assert source is not None
        return source.close


def _enter(row: Floats, day: DayInput) -> None:
    if (ticks := day.ticks) and ticks.flags:
        row[FROM_TICKS] = None, None, ticks.close, None
    elif ticks:
        row[FROM_TICKS] = ticks.high, ticks.low, ticks.close, ticks.measures["realized_variance"]
    if close := day.close:
        prices = (p if p and p > 0 else None for p in (close.open, close.high, close.low))
        row[FROM_CLOSE] = *prices, close.close, close.realized_variance
        # A vendor that sends the row again knows nothing of the split that the user added.
        if close.split:
            row[SPLIT] = close.split


class Track(NamedTuple):
    """Days beside what was published for them the day before. NaN or None where nothing was."""

    dates: list[dt.date]
    returns: Floats
    realized: Floats  # variance from ticks or as given
    ranges: Floats  # Parkinson variance
    variance: Floats
    var: Floats  # one day, long, at the level of the breach alerts
    models: list[str | None]
    announcements: Mask


class History(msgspec.Struct, frozen=True, eq=False, gc=False):
    """A row a day, oldest first, NaN for what is missing.

    Once a history is in a `SymbolState`, its rows are never written to: other threads read them.
    """

    table: Floats
    models: tuple[str, ...] = ()  # what the numbers in the MODEL column stand for
    # The table and blank rows after it, so that a new day need not copy the old ones.
    room: Floats | None = None

    def __len__(self) -> int:
        return len(self.table)

    def date(self, row: int) -> dt.date:
        return to_date(int(self.table.item(row, DAY)))

    def days(self) -> Ints:
        return self.table[:, DAY].astype(np.int64)

    def with_days(self, days: Sequence[DayInput]) -> "History":
        """With these days entered, in their order. Returns itself if they change nothing."""
        if len(days) == 1 and (not len(self.table) or days[0].date > self.date(-1)):
            return self._extended(days[0])
        numbers, known = [to_day(day.date) for day in days], self.table[:, DAY]
        rows = np.searchsorted(known, numbers).tolist()
        new = {n: r for n, r in zip(numbers, rows, strict=True) if r == len(known) or known[r] != n}
        blank = np.full((len(new), COLUMNS), np.nan)
        blank[:, DAY] = sorted(new)
        table = np.concatenate((self.table, blank))
        if any(row < len(known) for row in new.values()):
            table = table[np.argsort(table[:, DAY])]
        for day, row in zip(days, np.searchsorted(table[:, DAY], numbers).tolist(), strict=True):
            _enter(table[row], day)
        if not new and table[rows].tobytes() == self.table[rows].tobytes():
            return self
        return History(table, self.models)

    def _extended(self, day: DayInput) -> "History":
        room, size = self.room, len(self.table)
        if room is None or len(room) == size or not math.isnan(room.item(size, DAY)):
            room = _with_spare_rows(self.table)
        room[size, DAY] = to_day(day.date)
        _enter(room[size], day)
        return History(room[: size + 1], self.models, room)

    def first(self, days: int) -> "History":
        return History(self.table[:days], self.models)

    def last(self, days: int) -> "History":
        first = len(self.table) - days
        if first <= 0:
            return self
        return History(
            self.table[first:], self.models, None if self.room is None else self.room[first:]
        )

    def closes(self) -> Floats:
        return _first_known(self.table[:, CLOSE], self.table[:, TICK_CLOSE])

    def close_before(self, date: dt.date) -> float | None:
        row = int(np.searchsorted(self.table[:, DAY], to_day(date)))
        return self.close(row - 1) if row else None

    def returns(self) -> Floats:
        closes = self.closes()
        return np.log(closes[1:] * _first_known(self.table[1:, SPLIT], 1.0) / closes[:-1])

    def moves(self) -> Floats:
        """The price rows of `models.moves`, for every day but the first."""
        table = np.empty((moves.PRICE_ROWS, len(self.table) - 1))
        has_range = fill_price_ratios(self.table, table)
        logs = table[moves.RETURN : (moves.DOWN if has_range else moves.RETURN) + 1]
        np.log(logs, out=logs)
        return table

    def close(self, row: int) -> float:
        official = self.table.item(row, CLOSE)
        return self.table.item(row, TICK_CLOSE) if math.isnan(official) else official

    def high_low(self) -> tuple[Floats, Floats]:
        """The official range where there is one, else that of the ticks."""
        table = self.table
        official = table[:, HIGH] > table[:, LOW]
        # Vendors publish settlement prices that lie outside the day's range.
        high = np.where(official, np.maximum(table[:, HIGH], table[:, CLOSE]), table[:, TICK_HIGH])
        low = np.where(official, np.minimum(table[:, LOW], table[:, CLOSE]), table[:, TICK_LOW])
        return high, low

    def series(self) -> Window:
        """Raw returns and variances, for every day but the first."""
        table = self.table
        realized = _first_known(_positive(table[1:, REALIZED]), _positive(table[1:, TICK_REALIZED]))
        ranges = np.asarray(parkinson(*self.high_low()))[1:]
        return Window(self.returns(), realized, _positive(ranges))

    def track(self, days: int = 500) -> Track:
        recent = self.last(days + 1)
        before = recent.table[:-1]
        return Track(
            [to_date(day) for day in recent.days()[1:].tolist()],
            *recent.series(),
            before[:, VARIANCE],
            before[:, VAR],
            [None if math.isnan(code) else self.models[int(code)] for code in before[:, MODEL]],
            recent.table[1:, ANNOUNCED] > 0,
        )

    def base_errors(self) -> Floats:
        """Each day's z against the models' own variance. NaN for a close in doubt."""
        return self._errors(BASE, math.inf, hindsight=True)

    def tail_errors(self, days: int) -> Floats:
        """The last days' z against their forecasts, bounded. NaN for a close in doubt."""
        return self.last(days + 1)._errors(FORECAST, LARGEST_TAIL_ERROR, hindsight=True)

    def _errors(self, column: int, largest: float, hindsight: bool) -> Floats:
        """With `hindsight`, a day that the next one undid is left out too."""
        errors = np.empty(max(len(self.table) - 1, 0))
        fill_errors(self.table, column, largest, hindsight, errors)
        return errors

    def errors_at_close(self) -> Floats:
        """As `tail_errors`, for every day but the first, and as each was known at its close."""
        return self._errors(FORECAST, LARGEST_TAIL_ERROR, hindsight=False)

    def basel(self, level: float) -> tuple[int, int]:
        """Closes beyond the published VaR in the last 250 days, and how many days had a VaR.

        Days whose VaR was of another level do not count.
        """
        recent = self.last(BASEL_DAYS + 1)
        var = np.where(recent.table[:-1, LEVEL] == level, recent.table[:-1, VAR], np.nan)
        return int(np.sum(recent.returns() < -var)), int(np.sum(~np.isnan(var)))


EMPTY = History(np.empty((0, COLUMNS)))


def roomy_history(table: Floats, models: tuple[str, ...]) -> History:
    """A history of a copy of these rows, with room for more."""
    room = _with_spare_rows(table)
    return History(room[: len(table)], models, room)


def _with_spare_rows(table: Floats) -> Floats:
    room = np.empty(((len(table) // ROOM_STEP + 1) * ROOM_STEP, COLUMNS))
    room[: len(table)], room[len(table) :] = table, np.nan
    return room


def _first_known(first: Floats, second: Floats | float) -> Floats:
    return np.where(np.isnan(first), second, first)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
