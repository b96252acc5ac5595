"""The result of detection, which tells the parser how to read each column."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from streamvol.arrays import Floats
from streamvol.sources.files.detect.header import Header
from streamvol.sources.files.detect.vocabulary import Roles


class Conversion(NamedTuple):
    apply: Callable[[Floats], Floats]
    note: str = ""  # for when it changes a number, with {} for the column's name


class ShareSeries(NamedTuple):
    """The series in which a company's share trades, among those of its other securities."""

    usual: str
    others: tuple[str, ...]  # the share's for a time, on days when it is not in the usual one


@dataclass(frozen=True)
class ColumnRoles:
    """`find_layout` makes it from a table's first rows, and `Rows` reads the whole table by it."""

    header: Header
    stamp: tuple[int, ...]  # one column, or the date's and the time's
    series: dict[str | None, Roles]  # by the symbol that the header gives, if it gives any
    dates: dict[str | None, int]  # each series' own column of dates, in place of `stamp`
    conversions: dict[int, Conversion] = field(default_factory=dict)  # by column
    snapshots: bool = False  # a daily row holds the price at its time, not the close of its date
    share_series: ShareSeries | None = None

    @property
    def columns(self) -> list[int]:
        cells = (j for roles in self.series.values() for j in roles.values())
        return sorted({*self.stamp, *self.dates.values(), *cells})
