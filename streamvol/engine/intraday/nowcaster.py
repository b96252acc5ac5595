"""The aggregator's progress through a day, as nowcasts and surge alerts."""

import datetime as dt
import math
from collections.abc import Iterator

from msgspec.structs import replace

from streamvol.engine.events import Event, Nowcast
from streamvol.engine.history.days import History
from streamvol.engine.intraday.pattern import Pattern, stage_of
from streamvol.engine.intraday.running_day import Estimate, Morning, RunningDay
from streamvol.engine.intraday.tails import tail_quantile
from streamvol.engine.settings import EngineSettings
from streamvol.engine.status import PathPoint
from streamvol.engine.symbol_state import SymbolState
from streamvol.market.calendars import Calendar, Session
from streamvol.market.ticks.reports import DayProgress, TickDay
from streamvol.market.times import HOUR, SECOND, to_day, to_moment

_ONE_DAY = dt.timedelta(days=1)
_ROUND_THE_CLOCK = 22 * HOUR
_LEAST_EXPECTED = 0.25  # of the session's variance: or one move at the open would be a surge


class Nowcaster:
    """The part of the `IntradayProcessor` that holds the symbol's `Pattern` and `RunningDay`.

    It follows every day of ticks, also one that the history already has, so that what it learns
    does not depend on when the clock or an official close ended a day.
    """

    def __init__(self, state: SymbolState, settings: EngineSettings, calendar: Calendar) -> None:
        self._state, self._settings, self._calendar = state, settings, calendar
        self.pattern: Pattern | None = None
        self.today: RunningDay | None = None
        self._quantiles: list[float] = []  # for each stage, from the pattern
        self._read: tuple[History, dt.date] | None = None  # where `today.morning` came from

    def progress(self, progress: DayProgress) -> Iterator[Event]:
        date, session = progress.date, self._calendar.session(progress.date)
        never_closes = self._never_closes(session)
        pattern = self.pattern = self.pattern or Pattern.first(
            never_closes or self._calendar.assumed
        )
        if self.today is None or self.today.date != date:
            self.today = RunningDay.begin(progress, session)
        today, history = self.today, self._state.history
        self._read_morning(today)
        elapsed = min(session.trading_time(progress.ts) / today.length, 1.0)
        estimate = today.advance(pattern, elapsed, progress.realized_variance, never_closes)
        remaining = estimate.remaining
        is_over = len(history) > 0 and date <= history.date(-1)
        point = PathPoint(
            ts=progress.ts,
            price=progress.price,
            log_return=None if is_over else self._return_so_far(progress),
            realized_variance=progress.realized_variance,
            expected_variance=estimate.expected,
            remaining_variance=remaining,
            remaining_var=remaining and self._quantile(pattern, elapsed) * math.sqrt(remaining),
        )
        today.add(point, elapsed)
        if not is_over:
            yield self._nowcast(date, _in_own_units(point) if history.absolute else point)
            yield from self._surge(date, point, estimate)

    def path(self, day: RunningDay) -> tuple[PathPoint, ...]:
        """As it is shown."""
        return tuple(map(_in_own_units, day.path)) if self._settings.absolute else day.path

    def end(self, day: TickDay) -> bool:
        """Learn from a day that the symbol's own ticks have ended. Whether there was a path."""
        if not (self.pattern and self.today and self.today.date == day.date):
            return False
        self.today.teach(self.pattern, day)
        self._quantiles = []
        return True

    def _never_closes(self, session: Session) -> bool:
        return not self._calendar.assumed and session.trading_time(session.close) > _ROUND_THE_CLOCK

    def _read_morning(self, today: RunningDay) -> None:
        """The forecast made on the day before, which a revision may change during the day."""
        history, forecast = self._state.history, self._state.published.forecast
        if self._read and self._read[0] is history and self._read[1] == today.date:
            return
        self._read = history, today.date
        if row := int(history["day"].searchsorted(to_day(today.date))):
            variance = history.item("variance", row - 1)
            if history.absolute:  # the day is followed in log returns, as its ticks are measured
                close = history.traded_close(row - 1)
                variance = variance / close**2 if close > 0 else math.nan
            announced = today.morning.announced
            if forecast and forecast.as_of == history.date(row - 1):
                announced = forecast.announcement
            today.morning = Morning(variance if variance > 0 else None, announced)

    def _quantile(self, pattern: Pattern, elapsed: float) -> float:
        if not self._quantiles:
            sides = [("long", "short").index(position) for position in self._settings.positions]
            self._quantiles = [
                max(tail_quantile(tails[side], self._settings.alert_level) for side in sides)
                for tails in pattern.tails
            ]
        return self._quantiles[stage_of(elapsed)]

    def _return_so_far(self, progress: DayProgress) -> float | None:
        history, date, calendar = self._state.history, progress.date, self._calendar
        # Round the clock, a day starts while the one before it is still in its grace period.
        if len(history) and (
            progress.ts > calendar.deadline(date - _ONE_DAY)
            or calendar.next_day(history.date(-1)) == date
        ):
            return history.change(history.traded_close(-1), progress.price)
        return None

    def _nowcast(self, date: dt.date, point: PathPoint) -> Nowcast:
        state, log_return = self._state, point.log_return
        var = distance = None
        limit = state.published.limits[-1] if state.published.limits else None
        if log_return is not None and limit and limit.var and limit.as_of == state.history.date(-1):
            distance, var = min(
                (var + (log_return if position == "long" else -log_return), var)
                for position, var in limit.var.items()
            )
        return Nowcast(
            id=f"{state.symbol}/{date}/nowcast/{point.ts // SECOND}",
            symbol=state.symbol,
            as_of=date,
            ts=to_moment(point.ts),
            price=point.price,
            realized_variance=point.realized_variance,
            realized_volatility=math.sqrt(point.realized_variance),
            log_return=log_return,
            var=var,
            distance_to_var=distance,
            expected_variance=point.expected_variance,
            remaining_variance=point.remaining_variance,
            remaining_var=point.remaining_var,
            level=self._settings.alert_level,
            returns=self._settings.returns,
        )

    def _surge(self, date: dt.date, point: PathPoint, estimate: Estimate) -> Iterator[Event]:
        state, factor = self._state, self._settings.surge_factor
        if not (factor and estimate.expected and estimate.whole):
            return
        usual = max(estimate.expected, _LEAST_EXPECTED * estimate.whole)
        if point.realized_variance > factor**2 * usual:
            volatility = math.sqrt(point.realized_variance)
            shown = (
                f"{volatility * point.price:.4g}"
                if self._settings.absolute
                else f"{volatility:.2%}"
            )
            detail = (
                f"By {to_moment(point.ts):%H:%M} UTC the day's realized volatility is "
                f"{shown}, which is {volatility / math.sqrt(estimate.expected):.1f} times "
                "what the morning's forecast expected by then."
            )
            for alert in state.published.alert(date, "surge", detail):
                state.changed_days.add(date)
                yield alert


def _in_own_units(point: PathPoint) -> PathPoint:
    """A small log return times the price is the absolute change."""
    price, square = point.price, point.price**2
    return replace(
        point,
        realized_variance=point.realized_variance * square,
        expected_variance=point.expected_variance and point.expected_variance * square,
        remaining_variance=point.remaining_variance and point.remaining_variance * square,
        remaining_var=point.remaining_var and point.remaining_var * price,
    )
