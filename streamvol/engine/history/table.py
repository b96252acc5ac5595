"""Days as a table of named columns, in which a column with no values takes no memory."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from typing import Self

import msgspec
import numpy as np

from streamvol.engine.history.columns import NO_DAY, Column, Values, blank, new_column
from streamvol.market.times import to_date

ROOM_STEP = 64  # rows: columns of one size can reuse each other's memory


class DayTable(msgspec.Struct, frozen=True, eq=False, gc=False):
    """A row a day, oldest first, NaN for what is missing.

    It is the rows from `start` to `stop` of arrays that have blank rows after them, so that a new
    day need not copy the old ones. Once a table is in a `SymbolState`, its rows are never written
    to: other threads read them.
    """

    columns: dict[Column, Values]
    start: int = 0
    stop: int = 0

    def __len__(self) -> int:
        return self.stop - self.start

    def __contains__(self, name: Column) -> bool:
        """If not, no day has a value there."""
        return name in self.columns

    def __getitem__(self, name: Column) -> Values:
        """To be read only."""
        column = self.columns.get(name)
        if column is None:
            return blank(name, self.stop - self.start)
        return column[self.start : self.stop]

    def item(self, name: Column, row: int) -> float:
        if name not in self.columns:
            return math.nan
        value: float = self.columns[name].item((self.stop if row < 0 else self.start) + row)
        return value

    def date(self, row: int) -> dt.date:
        return to_date(self.columns["day"].item((self.stop if row < 0 else self.start) + row))

    def write(self, row: int, values: Mapping[Column, float | None]) -> None:
        """None stands for NaN."""
        columns, at = self.columns, (self.stop if row < 0 else self.start) + row
        for name, value in values.items():
            if name in columns:
                columns[name][at] = value
            elif value is not None and not math.isnan(value):
                column = new_column(name, len(columns["day"]))
                column[at], columns[name] = value, column

    def first(self, days: int) -> Self:
        return msgspec.structs.replace(self, stop=min(self.start + days, self.stop))

    def last(self, days: int) -> Self:
        if days >= self.stop - self.start:
            return self
        return msgspec.structs.replace(self, start=self.stop - days)

    def copy(self, without: Iterable[Column] = ()) -> Self:
        """One that may be written to."""
        return self.of({name: self[name] for name in self.columns if name not in without})

    def of(self, columns: Mapping[Column, Values]) -> Self:
        """A table like this one, with a copy of these columns in place of its own."""
        size = len(columns["day"])
        roomy = {name: new_column(name, (size // ROOM_STEP + 1) * ROOM_STEP) for name in columns}
        for name, column in roomy.items():
            column[:size] = columns[name]
        return msgspec.structs.replace(self, columns=roomy, start=0, stop=size)

    def with_next_day(self, day: int) -> Self:
        """With one more row, which may be written to."""
        days, stop = self.columns.get("day"), self.stop
        if days is None:
            return self.with_rows([day])
        if stop == len(days) or days.item(stop) != NO_DAY:
            return self.copy().with_next_day(day)
        days[stop] = day
        return msgspec.structs.replace(self, stop=stop + 1)

    def with_rows(self, days: Iterable[int]) -> Self:
        """A copy that has a row for each of these days too."""
        known = self["day"]
        every = np.union1d(known, np.fromiter(days, known.dtype))
        if len(every) == len(known):
            return self.copy()
        table, rows = self.of({"day": every}), every.searchsorted(known)
        for name in self.columns:
            if name != "day":
                table.columns[name] = new_column(name, len(table.columns["day"]))
                table.columns[name][rows] = self[name]
        return table
