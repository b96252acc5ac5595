"""What the engine shows of itself. Nothing here changes once made, so other threads may read it."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from streamvol.engine.events import DataAlert, Forecast, Switch
from streamvol.engine.history.days import History
from streamvol.market.calendars import Calendar
from streamvol.market.messages import Announcement, Close
from streamvol.market.wire.rejections import Rejection


class Rank(msgspec.Struct, frozen=True, array_like=True):
    model: str
    spec: float | None  # None until the model has been scored on T days in a row
    variance: float | None  # None if it gave no forecast
    plausible: bool
    eligible: bool
    why_ineligible: str | None = None  # in a few plain words


class Contest(msgspec.Struct, frozen=True):
    """The CGR test of a challenger against the active model."""

    challenger: str
    spec_from: float
    spec_to: float
    ratio: float
    rho: float
    critical_value: float
    p_value: float
    dm_p_value: float | None = None  # of the Diebold-Mariano test on the same days


class Standing(NamedTuple):
    """How a symbol's models compare after its latest day."""

    ranking: tuple[Rank, ...] = ()  # lowest SPEC first
    contest: Contest | None = None  # None if no model challenged


class PathPoint(msgspec.Struct, frozen=True, array_like=True):
    """A nowcast's figures, under the same names. `ts` is in nanoseconds."""

    ts: int
    price: float
    log_return: float | None
    realized_variance: float
    expected_variance: float | None
    remaining_variance: float | None
    remaining_var: float | None


class Today(NamedTuple):
    """The latest day that has had a nowcast. It is over once the forecast has its date."""

    date: dt.date
    open: int  # nanoseconds
    close: int
    path: tuple[PathPoint, ...]  # oldest first and about 50 at most; the last is the latest


@dataclass(frozen=True, slots=True)
class Switches(Sequence[Switch]):
    """Events that are held as their JSON, which takes a fifth of the memory."""

    texts: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, index: Any) -> Any:
        found = self.texts[index]
        return Switch.model_validate_json(found) if isinstance(found, str) else Switches(found)


class SymbolStatus(NamedTuple):
    """One symbol after a commit, for the status page, the API and the metrics."""

    symbol: str
    forecast: Forecast | None  # the latest
    standing: Callable[[], Standing]  # worked out when first shown, so no forecast waits for it
    switches: int  # over the symbol's whole life, so a move between workers does not change it
    breaches: int
    recent_switches: Sequence[Switch]  # oldest first
    recent_alerts: tuple[DataAlert, ...]
    quarantined: str | None  # the error
    calendar: Calendar
    history: History  # see its track() and basel()
    # The rest is filled in by the intraday processor.
    last_tick: int | None = None  # nanoseconds
    today: Today | None = None


class Refusal(NamedTuple):
    """A message that was read, and that its symbol could not use."""

    message: Close | Announcement  # the object that was given, unless it has waited for a day
    why: Rejection


@dataclass
class Work:
    """Counts since the last `take_changes`."""

    refits: int = 0
    refit_failures: int = 0
    rebuilds: int = 0
    dropped: Counter[str] = field(default_factory=Counter)  # ticks and closes, by reason
    refused: list[Refusal] = field(default_factory=list)  # the closes and announcements among them

    def refuse(self, message: Close | Announcement, why: Rejection) -> None:
        self.dropped[why.reason] += 1
        self.refused.append(Refusal(message, why))

    def __bool__(self) -> bool:
        return bool(self.refits or self.rebuilds or self.dropped)

    def add(self, other: "Work") -> None:
        self.refits += other.refits
        self.refit_failures += other.refit_failures
        self.rebuilds += other.rebuilds
        self.dropped.update(other.dropped)
        self.refused += other.refused


class Changes(NamedTuple):
    records: dict[bytes, bytes | None]  # None deletes the key
    statuses: dict[str, SymbolStatus | None]  # None for a dropped symbol
    work: Work
