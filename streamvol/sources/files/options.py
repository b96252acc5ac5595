"""What a user can say about a file that does not say it itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from streamvol.engine.settings import EngineSettings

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
    mapping: Path | None = None  # from Python, also a dict, a Series or a frame
    # No flag, but the settings: whether a symbol has absolute changes, so that any price counts.
    absolute: Callable[[str], bool] = field(default=lambda symbol: False, compare=False)

    def under(self, settings: "EngineSettings") -> "ReadOptions":
        return replace(self, absolute=cache(lambda symbol: settings.for_symbol(symbol).absolute))


@dataclass(frozen=True)
class BookOptions:
    """The positions, and what a user can say about them. Each field is the flag of that name."""

    positions: Any = None  # paths; from Python also a frame, a Series, a dict or messages
    position_columns: str | Sequence[str] | None = None  # for all the files, or for each
    positions_are: RowKind | None = None
    currency: str | None = None
    book_size: float | None = None
    dry_run: bool = False
