"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

BarStamp = Literal["start", "end"]
RowKind = Literal["holdings", "trades"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name. None leaves the matter to the file."""

    symbol: str | None = None
    columns: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    bar_stamp: BarStamp | None = None
    announcements: Path | None = None  # from Python, a data frame may stand in for the file


@dataclass(frozen=True)
class BookOptions:
    """The positions, and what a user can say about them. Each field is the flag of that name."""

    positions: Any = None  # a path; from Python also a frame, a Series, a dict or messages
    position_columns: str | None = None
    positions_are: RowKind | None = None
    mapping: Any = None  # a path; from Python also a dict, a Series or a frame
    currency: str | None = None
    book_size: float | None = None
    dry_run: bool = False
