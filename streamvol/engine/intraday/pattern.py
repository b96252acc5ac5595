"""What a symbol's past sessions say about its next one, in fixed memory."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.intraday.tails import first_tails, updated_tails

STEPS = 48  # the pattern is known at this many equal steps of the session's trading time
STAGES = 3  # forecasts are checked apart for the session's first, middle and last third

_SESSION_SHARE = 0.7  # of a day's variance, where the market closes for the night
_ANNOUNCED_SESSION_SHARE = 0.4  # most reports come out while it is closed
_LARGEST_RATIO = 10.0  # no one day counts as more than this many usual ones


def stage_of(elapsed: float) -> int:
    return min(int(elapsed * STAGES), STAGES - 1)


class Average(NamedTuple):
    """A mean that starts from a guess, and forgets once it has `memory` days behind it."""

    value: float
    weight: int

    def updated(self, value: float, memory: int) -> "Average":
        weight = min(self.weight + 1, memory)
        return Average(self.value + (value - self.value) / weight, weight)

    def updated_ratio(self, ratio: float, memory: int) -> "Average":
        return self.updated(min(ratio, _LARGEST_RATIO * self.value), memory)


class Outcome(NamedTuple):
    """A forecast for the rest of a day, beside what followed."""

    elapsed: float  # the fraction of the session that had passed
    forecast: float
    variance: float
    log_return: float


class Pattern(msgspec.Struct):
    """A `RunningDay` forecasts from it, and teaches it when the day is over."""

    session_share: Average  # the session's realized variance over the morning's forecast
    announced_share: Average  # the same on days with an announcement
    shares: list[float]  # of the session's variance that has come by each step, from 0 to 1
    corrections: list[Average]  # for each stage, what followed over what was forecast
    tails: list[Floats]  # for each stage
    length: Average = Average(0.0, 0)  # of a session's trading time
    log_variance: Average = Average(0.0, 0)  # of the last few sessions
    days: int = 0  # from which `shares` was learnt
    scored_days: int = 0  # the same for `tails`

    @classmethod
    def first(cls, round_the_clock: bool) -> "Pattern":
        """Before any day is known, variance comes evenly."""
        return cls(
            session_share=Average(1.0 if round_the_clock else _SESSION_SHARE, 3),
            announced_share=Average(1.0 if round_the_clock else _ANNOUNCED_SESSION_SHARE, 4),
            shares=np.linspace(0, 1, STEPS + 1).tolist(),
            corrections=[Average(1.1, 20)] * STAGES,  # a mean lies above a geometric mean
            tails=[first_tails()] * STAGES,
        )

    def is_sound(self) -> bool:
        shapes = [tails.shape for tails in self.tails]
        sizes = len(self.shares), len(self.corrections)
        return sizes == (STEPS + 1, STAGES) and shapes == [first_tails().shape] * STAGES

    def share_by(self, elapsed: float) -> float:
        """The share of a session's variance that has come when this fraction of it has passed."""
        step = min(int(elapsed * STEPS), STEPS - 1)
        before, after = self.shares[step], self.shares[step + 1]
        return before + (after - before) * (elapsed * STEPS - step)

    def scale(self, length: int) -> float:
        """A session's length against the usual one: about a half on a half day."""
        return length / self.length.value if self.length.weight else 1.0

    def recent_variance(self) -> float | None:
        return math.exp(self.log_variance.value) if self.log_variance.weight else None

    def learn_level(
        self, variance: float, length: int, forecast: float | None, announced: bool
    ) -> None:
        """Take in a whole session's realized variance, and the morning's forecast for it."""
        variance /= self.scale(length)
        self.length = self.length.updated(length, 20)
        if announced:
            if forecast:
                self.announced_share = self.announced_share.updated_ratio(variance / forecast, 20)
            return
        self.log_variance = self.log_variance.updated(math.log(variance), 4)
        if forecast:
            self.session_share = self.session_share.updated_ratio(variance / forecast, 60)

    def learn_shape(self, elapsed: Sequence[float], shares: Sequence[float]) -> None:
        """Take in the share of one session's variance that had come by each of some moments."""
        today = np.interp(np.linspace(0, 1, STEPS + 1), [0, *elapsed, 1], [0, *shares, 1])
        usual = np.array(self.shares)
        self.days += 1
        self.shares = (usual + (today - usual) / min(self.days + 3, 100)).tolist()

    def learn_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        for stage, correction in enumerate(self.corrections):
            if own := [outcome for outcome in outcomes if stage_of(outcome.elapsed) == stage]:
                ratio = sum(min(o.variance / o.forecast, 2 * _LARGEST_RATIO) for o in own) / len(
                    own
                )
                self.corrections[stage] = correction.updated(ratio * correction.value, 250)
                residuals = [o.log_return / math.sqrt(o.forecast) for o in own]
                self.tails[stage] = updated_tails(self.tails[stage], residuals, self.scored_days)
        self.scored_days += bool(outcomes)
