"""A symbol's status with the figures that the metrics and the page work out from it."""

import datetime as dt
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.events import known
from streamvol.engine.history.days import History, Track
from streamvol.engine.settings import EngineSettings
from streamvol.engine.status import PathPoint, SymbolStatus, Today
from streamvol.stats.var_tests import BASEL_DAYS, Zone, basel_zone

ZONES: tuple[Zone, ...] = ("green", "yellow", "red")


class TrafficLight(NamedTuple):
    """The Basel zone of a symbol, and the count that it rests on."""

    zone: Zone
    breaches: int
    days: int


def realized_variance(track: Track) -> Floats:
    """The best measure that each day has: its ticks, else its range, else its squared return."""
    ranges = np.where(np.isnan(track.ranges), track.returns**2, track.ranges)
    return np.where(np.isnan(track.realized), ranges, track.realized)


class TrackRecord:
    """How the forecasts fared. Worked out when first read, so the consumer never pays for it."""

    def __init__(self, history: History, level: float) -> None:
        self.history = history
        self._level = level

    @cached_property
    def basel(self) -> TrafficLight | None:
        """None until a VaR has been put to the test. The zones are those of a full year."""
        breaches, days = self.history.basel(self._level)
        if not days:
            return None
        return TrafficLight(basel_zone(breaches, BASEL_DAYS, self._level), breaches, days)

    @cached_property
    def last_day(self) -> Track:
        return self.history.track(1)

    @cached_property
    def breached(self) -> bool:
        return bool((self.last_day.returns < -self.last_day.var).any())


class SymbolView(NamedTuple):
    """One symbol in the `StatusStore`, as the API and the metrics read it."""

    status: SymbolStatus
    record: TrackRecord
    settings: EngineSettings  # those of this symbol

    @property
    def state(self) -> str:
        """The forecast's status, or why there is none to go by."""
        if self.status.quarantined:
            return "quarantined"
        return self.status.forecast.status if self.status.forecast else "waiting"

    @property
    def absolute(self) -> bool:
        """Whether its figures are changes in its own units, and not shares of its value."""
        forecast = self.status.forecast
        return (forecast or self.settings).returns == "absolute"

    def is_late(self, newest: dt.date) -> bool:
        """Whether others have closed a later day than the one that this symbol still owes."""
        forecast = self.status.forecast
        if forecast is None or forecast.target >= newest:
            return False
        return (newest - forecast.as_of).days > 365 / self.days_per_year + 1  # weekly closes

    @property
    def today(self) -> Today | None:
        """None once a later day has ended without ticks."""
        today, forecast = self.status.today, self.status.forecast
        if not (today and today.path) or (forecast and forecast.as_of > today.date):
            return None
        return today

    @property
    def nowcast(self) -> PathPoint | None:
        """The latest, until its day has ended."""
        today, forecast = self.today, self.status.forecast
        if today is None or (forecast and forecast.as_of == today.date):
            return None
        return today.path[-1]

    @property
    def todays_var(self) -> float | None:
        """The VaR of a long position that was published for `today`, as the event has it."""
        if not (self.today and (forecast := self.status.forecast)):
            return None
        if self.nowcast is None:
            return known(self.record.last_day.var[0])
        risk = forecast.daily_risk(self.settings.alert_level)
        return risk.var if risk else None

    def annualize(self, variance: float | None) -> float | None:
        if variance is None or math.isnan(variance):
            return None
        return math.sqrt(variance * self.days_per_year)

    def market_open(self, now: int) -> bool | None:
        """None where no calendar is set and the symbol rests at weekends: its hours are unknown."""
        calendar = self.status.calendar
        return None if calendar.is_guess else calendar.is_open(now)

    @property
    def days_per_year(self) -> float:
        """As the forecast annualizes: by the calendar, or by the spacing of weekly closes."""
        forecast = self.status.forecast
        if forecast and forecast.variance and forecast.volatility_annualized:
            return round(forecast.volatility_annualized**2 / forecast.variance, 6)
        return self.status.calendar.days_per_year
