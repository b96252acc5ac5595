"""Settings for trading days, tick cleaning and realized measures."""

import datetime as dt
import zoneinfo
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
MOST_BREAKS = 4  # in a session, counting the pause after a night session


def wall_clock(start: dt.time, end: dt.time) -> tuple[dt.timedelta, dt.timedelta]:
    """Two local times as distances to the midnight that begins the day of the second."""
    whole_day = dt.timedelta(days=1)
    first, last = (dt.datetime.combine(dt.date.min, t) - dt.datetime.min for t in (start, end))
    last = last or whole_day
    return (first if first < last else first - whole_day), last


def _known_zone(name: str) -> str:
    # "localtime" is a file in some systems' zone folders, and would differ from host to host.
    if name == "localtime" or name not in zoneinfo.available_timezones():
        raise ValueError(f"unknown time zone {name!r}: use a name such as America/New_York")
    return name


def _without_offset(time: dt.time) -> dt.time:
    if time.tzinfo is not None:
        raise ValueError('give a local time such as "09:30": the zone comes from `timezone`')
    return time


LocalTime = Annotated[dt.time, AfterValidator(_without_offset)]


class OwnCalendar(BaseModel):
    """Trading hours and holidays of your own, or corrections to a calendar that exists."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    base: str | None = Field(
        default=None,
        description="The calendar to start from: an exchange's code, `24/7` or `FX`.",
    )
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        default=None,
        description="The zone of the hours, such as `Europe/Athens`. Default: the base's.",
    )
    open: LocalTime | None = Field(
        default=None,
        description="The local time of the open. At or after `close`, it is on the day before.",
    )
    close: LocalTime | None = Field(
        default=None, description="The local time of the close. `00:00` is the day's end."
    )
    breaks: tuple[tuple[LocalTime, LocalTime], ...] | None = Field(
        default=None,
        max_length=MOST_BREAKS - 1,
        description='Up to three pauses between `open` and `close`, such as `[["11:30", "13:30"]]`.'
        " Default: the base's, unless you give your own hours.",
    )
    night: tuple[LocalTime, LocalTime] | None = Field(
        default=None,
        description='The hours of a night session, such as `["21:00", "02:30"]`. It belongs to the '
        "next trading day, so Friday night is part of Monday.",
    )
    night_before_holidays: bool = Field(
        default=True, description="Whether the night session is also held on the eve of a holiday."
    )
    auction_seconds: float | None = Field(
        default=None,
        ge=0,
        le=3600,
        description="For how long after `close` the closing auction may be printed. Default: the "
        "base's, or 0 if you give your own hours.",
    )
    weekdays: tuple[Weekday, ...] | None = Field(
        default=None,
        min_length=1,
        description="The days that trade, `mon` to `sun`. Default: the base's, or `mon` to `fri`.",
    )
    holidays: tuple[dt.date, ...] = Field(default=(), description="Dates with no trading.")
    extra_days: tuple[dt.date, ...] = Field(
        default=(), description="Dates that trade at the usual hours, such as a working Saturday."
    )
    special_hours: dict[dt.date, tuple[LocalTime, LocalTime]] = Field(
        default_factory=dict,
        description="Dates that trade with their own open and close, such as a half day.",
    )
    days_per_year: int | None = Field(
        default=None,
        ge=1,
        le=366,
        description="Annualises volatility. Default: the base's, or 252 for a five-day week.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.open is None) != (self.close is None):
            raise ValueError("give both `open` and `close`, or neither")
        if self.base is None and (self.timezone is None or self.open is None):
            raise ValueError("give `timezone`, `open` and `close`, or a `base` to take them from")
        if self.timezone is not None and self.open is None:
            raise ValueError("`timezone` needs `open` and `close`")
        if both := set(self.holidays) & {*self.extra_days, *self.special_hours}:
            raise ValueError(f"{min(both)} is given both as a holiday and as a trading day")
        self._check_breaks()
        self._check_night()
        return self

    def _check_breaks(self) -> None:
        breaks = sorted(wall_clock(*pair) for pair in self.breaks or ())
        if any(start < dt.timedelta(0) for start, _ in breaks):
            raise ValueError(
                "a break cannot span midnight: give the evening's hours as `night`, and the "
                "morning's start as `open`"
            )
        if any(earlier[1] > later[0] for earlier, later in pairwise(breaks)):
            raise ValueError("the `breaks` overlap")
        if self.open is not None and self.close is not None:
            open, close = wall_clock(self.open, self.close)
            for start, end in breaks:
                if not (open < start < end < close or open < start - dt.timedelta(days=1)):
                    raise ValueError("each of `breaks` must lie between `open` and `close`")

    def _check_night(self) -> None:
        if self.night is None:
            return
        if self.open is None or self.close is None:
            raise ValueError("`night` needs the `open` and `close` of the day session")
        start, end = self.night
        if not self.open < self.close < start or self.open <= end <= start:
            raise ValueError("`night` must start after `close`, and end before the next `open`")


class MarketSettings(BaseModel):
    """How ticks become trading days."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    calendar: str | None = Field(
        default=None,
        description="The trading calendar: an exchange's code such as `XNYS`, `24/7`, `FX`, or a "
        "name from `own_calendars`. By default, a day is a UTC day and every tick counts.",
    )
    calendars: dict[str, str] = Field(
        default_factory=dict,
        description='Calendars by symbol pattern, such as `{"*-USD" = "24/7"}`. The first match '
        "wins; other symbols take `calendar`.",
    )
    own_calendars: dict[str, OwnCalendar] = Field(
        default_factory=dict, description="Your own hours and holidays, by calendar name."
    )
    grace_seconds: float = Field(
        default=60.0,
        ge=0,
        le=21_600,
        description="How far out of order a tick may come, and how long a day waits after its "
        "close.",
    )
    grid_seconds: int = Field(
        default=300, ge=1, le=3600, description="The sampling interval of realized variance."
    )
    nowcast_seconds: int = Field(
        default=300,
        ge=0,
        le=86_400,
        description="The interval of `nowcast` events, in the ticks' own time. 0 turns them off.",
    )
    surge_factor: float = Field(
        default=2.5,
        ge=0,
        le=1e6,
        description="A `surge` alert comes with the first nowcast at which the day's realized "
        "volatility is this many times what was expected by then. 0 turns it off.",
    )
    bad_print_factor: float = Field(
        default=12.0,
        ge=0,
        le=1e6,
        description="A price this many typical moves from the last is dropped unless the next "
        "ticks bear it out. 0 turns the filter off.",
    )
