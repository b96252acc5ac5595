"""The open day's path, and the forecast of the variance until its close.

    remaining = correction * share still to come * prior^(1 - w) * pace^w

The prior is the session's variance as it was expected in the morning. The pace is the variance
that a whole session would have at the rate of the last hour or so, allowing for the time of day.
"""

import datetime as dt
import math
from typing import NamedTuple

import msgspec

from streamvol.engine.intraday.pattern import STEPS, Outcome, Pattern, stage_of
from streamvol.engine.status import PathPoint
from streamvol.market.calendars import Session
from streamvol.market.ticks.reports import DayProgress, TickDay

_PACE_MEMORY = 0.15  # of the session
_PACE_WEIGHT = 0.6  # w
_PRIOR_IN_PACE = 0.03  # as a share of the session: the first minutes, or a still price, say little


class Morning(NamedTuple):
    """The daily forecast for the day."""

    variance: float | None = None
    announced: bool = False


class Estimate(NamedTuple):
    expected: float | None  # the realized variance by now, as it was expected in the morning
    whole: float | None  # the same for the whole session
    remaining: float | None


class RunningDay(msgspec.Struct):
    """One day from its first nowcast on. Its path keeps one point for each step of the pattern."""

    date: dt.date
    open: int
    close: int
    length: int  # of its trading time
    start: float  # the fraction of the session that had passed at its first tick
    morning: Morning = Morning()
    path: tuple[PathPoint, ...] = ()
    elapsed: tuple[float, ...] = ()  # the fraction of the session at each point
    # The variance that came and the share that was due, each fading with `_PACE_MEMORY`.
    recent_variance: float = 0.0
    recent_share: float = 0.0

    @classmethod
    def begin(cls, progress: DayProgress, session: Session) -> "RunningDay":
        length = max(1, session.trading_time(session.close))
        start = session.trading_time(progress.first_ts) / length
        return cls(progress.date, session.open, session.close, length, start)

    def advance(
        self, pattern: Pattern, elapsed: float, variance: float, round_the_clock: bool
    ) -> Estimate:
        """Take in the realized variance so far. `add` must follow."""
        before = self.elapsed[-1] if self.path else self.start
        share = pattern.share_by(elapsed)
        fade = math.exp(min(before - elapsed, 0.0) / _PACE_MEMORY)
        came = variance - (self.path[-1].realized_variance if self.path else 0.0)
        # Between two grid points the variance so far can fall, as the price comes back.
        self.recent_variance = fade * self.recent_variance + came
        self.recent_share = fade * self.recent_share + max(share - pattern.share_by(before), 0.0)

        scale, seen = pattern.scale(self.length), max(share - pattern.share_by(self.start), 0.0)
        whole, prior, extra = self._priors(pattern, scale)
        level = self._level(prior)
        expected = None if whole is None else whole * seen
        if level is None:
            return Estimate(expected, whole, None)
        remaining = pattern.corrections[stage_of(elapsed)].value * (1 - share) * level
        if extra and prior:
            # What is left of the announcement's part. Where the market never closes, it is still
            # to come, at an unknown time; elsewhere it fades as the session goes on.
            unspent = max(extra - max(variance - prior * seen, 0.0), 0.0)
            remaining += unspent if round_the_clock else unspent * (1 - share)
        return Estimate(expected, whole, max(remaining, 0.0))

    def add(self, point: PathPoint, elapsed: float) -> None:
        replaces = bool(self.path) and _step(elapsed) == _step(self.elapsed[-1])
        kept = len(self.path) - replaces
        self.path, self.elapsed = (*self.path[:kept], point), (*self.elapsed[:kept], elapsed)

    def teach(self, pattern: Pattern, day: TickDay) -> None:
        """Let the pattern learn from this day, now that it is over, unless it is in doubt."""
        total = day.measures["realized_variance"]
        if day.flags or not 0 < total < math.inf:
            return
        pattern.learn_level(total, self.length, *self.morning)
        if self.morning.announced:
            return
        so_far = [min(point.realized_variance, total) for point in self.path]
        pattern.learn_shape(self.elapsed, [variance / total for variance in so_far])
        pattern.learn_outcomes(
            [
                Outcome(elapsed, forecast, total - variance, math.log(day.close / point.price))
                for point, elapsed, variance in zip(self.path, self.elapsed, so_far, strict=True)
                if (forecast := point.remaining_variance)
            ]
        )

    def _priors(self, pattern: Pattern, scale: float) -> tuple[float | None, float | None, float]:
        """The session's variance by the morning's forecast, the prior, and an announcement's."""
        forecast, announced = self.morning
        recent = pattern.recent_variance()
        recent = recent and recent * scale
        if not forecast:
            return None, recent, 0.0
        if announced:
            whole = forecast * pattern.announced_share.value * scale
            ordinary = min(recent or whole / 3, whole)
            return whole, ordinary, whole - ordinary
        whole = forecast * pattern.session_share.value * scale
        return whole, math.sqrt(whole * (recent or whole)), 0.0

    def _level(self, prior: float | None) -> float | None:
        variance, share = max(self.recent_variance, 0.0), self.recent_share
        if not prior:  # a symbol's first day
            return variance / share if variance > 0 and share > _PRIOR_IN_PACE else None
        pace = (variance + _PRIOR_IN_PACE * prior) / (share + _PRIOR_IN_PACE)
        return prior * math.pow(pace / prior, _PACE_WEIGHT)


def _step(elapsed: float) -> int:
    return math.ceil(elapsed * STEPS - 1e-9)
