"""Set each day beside what was forecast for it the day before."""

import datetime as dt
import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats, Mask
from streamvol.engine.forecasting.selection import NO_MODEL
from streamvol.report.backtest.recording import CRITERIA, SELECTED, RecordedDay, Recording
from streamvol.report.backtest.yardsticks import GARCH
from streamvol.stats.losses import qlike

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class ScoredDays:
    """A row for each scored day, and a column for each forecaster.

    Every column covers every row. Where a model had no forecast, GARCH(1,1) stands in for it, and
    on the days that the bank did not run, such as a halt, what was published stands in for all.
    """

    dates: list[dt.date]
    origins: list[dt.date]  # when each day's forecasts were made
    made: list[RecordedDay]  # what was recorded then
    returns: Floats
    realized: Floats
    ranges: Floats
    names: tuple[str, ...]
    mean: Floats
    horizons: tuple[int, ...]
    averages: Floats  # [days, names, horizons]
    stood_in: Mask
    scored_returns: Floats  # as the selector took them
    announced: Mask
    active: list[str]  # the name of the column that was published
    absolute: bool  # whether the returns are changes in the series' own units

    @property
    def variance(self) -> Floats:
        return self.averages[:, :, 0]

    @cached_property
    def errors(self) -> Floats:
        return self.returns[:, None] - self.mean

    @cached_property
    def losses(self) -> Floats:
        """One-day QLIKE on each model's own error, with no bound on a large one."""
        return qlike(self.errors**2, self.variance)

    @cached_property
    def excess(self) -> Floats:
        """QLIKE minus that of GARCH(1,1)."""
        return self.losses - self.losses[:, [self.column(GARCH)]]

    @cached_property
    def fixed(self) -> list[int]:
        """The columns of single models and the ensemble, as against rules that choose."""
        return [i for i, name in enumerate(self.names) if name not in (SELECTED, *CRITERIA)]

    def column(self, name: str) -> int:
        return self.names.index(name)


def scored_days(
    recording: Recording, start: dt.date | None, end: dt.date | None = None
) -> list[tuple[dt.date, dt.date]]:
    """Each day from the bank's first forecast, or `start`, to `end`, with the day before it."""
    dates = sorted(date for date in recording.days if date <= (end or date))
    ran = (date for date in dates if recording.days[date].candidates)
    first = next(ran, dt.date.max)
    return [
        (origin, date)
        for origin, date in itertools.pairwise(dates)
        if origin >= first and date >= (start or date) and recording.days[origin].risk
    ]


def align(recording: Recording, pairs: list[tuple[dt.date, dt.date]]) -> ScoredDays:
    names = recording.names
    origins, dates = (list(column) for column in zip(*pairs, strict=True))
    made = [recording.days[origin] for origin in origins]
    mean, averages = np.array([day.mean for day in made]), np.array([day.averages for day in made])
    known = np.isfinite(mean) & (np.isfinite(averages) & (averages > 0)).all(axis=2)

    # Each cell of the sample is a choice of column: a model's own, or a rule's pick.
    rows, garch = np.arange(len(made))[:, None], names.index(GARCH)
    kept = [i for i in range(len(names)) if known[:, i].any() or i == garch]
    picks = np.array([day.picks for day in made])
    wanted = np.column_stack([np.tile(kept, (len(made), 1)), picks])
    stood_in = (wanted == NO_MODEL) | ~known[rows, wanted]
    stand_in = np.where(known[:, [garch]], garch, names.index(SELECTED))
    taken = np.where(stood_in, stand_in, wanted)

    returns, realized, ranges = np.array([recording.days[date].observed for date in dates]).T
    return ScoredDays(
        dates,
        origins,
        made,
        returns,
        realized,
        ranges,
        (*(names[i] for i in kept), *CRITERIA),
        mean[rows, taken],
        recording.settings.horizons,
        averages[rows, taken],
        stood_in,
        np.array([recording.days[date].scored_return for date in dates]),
        np.array([recording.days[date].announced for date in dates]),
        [recording.column_of(day.model) if day.candidates else day.model for day in made],
        recording.settings.absolute,
    )
