"""The days that deserve a look of their own: doubted prices, announcements, and leaps of VaR."""

import datetime as dt
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from streamvol.arrays import Mask
from streamvol.engine.events import DataWarning
from streamvol.report.backtest.recording import SELECTED, RecordedDay, Recording
from streamvol.report.backtest.risk import exposure, fractions
from streamvol.report.backtest.sample import ScoredDays
from streamvol.report.doubts import explain
from streamvol.stats import var_tests
from streamvol.stats.basics import Outcome

LARGEST_MOVES = 5


@dataclass(frozen=True)
class DoubtedDay:
    date: dt.date
    kind: str
    detail: str
    forecasts: int  # of the scored days, those whose forecast carried the warning


@dataclass(frozen=True)
class DayGroup:
    """How the published forecast did on some of the scored days."""

    days: int
    breaches: int
    expected: float
    kupiec: Outcome
    mean_var_fraction: float
    mean_squared_z: float  # 1 if the variance was right on average
    qlike_vs_garch: float
    mean_var: float = math.nan


@dataclass(frozen=True)
class AnnouncementScores:
    announced: DayGroup
    ordinary: DayGroup


@dataclass(frozen=True)
class VarMove:
    """A change of the one-day VaR from one close to the next."""

    date: dt.date  # of the later close
    var_fraction_from: float
    var_fraction_to: float
    log_return: float  # of that day
    causes: list[str]  # other than the return: "switch", "announcement" or a warning's kind
    var_from: float = math.nan
    var_to: float = math.nan


def doubted_days(recording: Recording, sample: ScoredDays) -> list[DoubtedDay]:
    """Those that a forecast warned of, from the first fit's window on. Oldest first."""
    dates = sorted(recording.days)
    first = max(dates.index(sample.origins[0]) - recording.settings.window, 0)
    # A jump becomes a reversal on the day that undoes it, so the last word on a date stands.
    latest: dict[dt.date, DataWarning] = {
        warning.date: warning for date in dates[first:] for warning in recording.days[date].warnings
    }
    carried = Counter(date for day in sample.made for date in {w.date for w in day.warnings})
    return [
        DoubtedDay(date, warning.kind, explain(warning, recording.alerts), carried[date])
        for date, warning in sorted(latest.items())
    ]


def announcement_scores(
    sample: ScoredDays, level: float, position: str
) -> AnnouncementScores | None:
    """None unless there are days of both kinds."""
    if sample.announced.all() or not sample.announced.any():
        return None
    loss, var, _ = exposure(sample, 1, level, position)
    column = sample.column(SELECTED)
    squared_z = sample.errors[:, column] ** 2 / sample.variance[:, column]

    def group(rows: Mask) -> DayGroup:
        breached = loss[rows] > var[rows]
        return DayGroup(
            days=len(breached),
            breaches=int(breached.sum()),
            expected=len(breached) * (1 - level),
            kupiec=var_tests.kupiec(breached, level),
            mean_var_fraction=float(fractions(var[rows], position, sample.absolute).mean()),
            mean_squared_z=float(squared_z[rows].mean()),
            qlike_vs_garch=float(sample.excess[rows, column].mean()),
            mean_var=float(var[rows].mean()),
        )

    return AnnouncementScores(group(sample.announced), group(~sample.announced))


def largest_var_moves(sample: ScoredDays, level: float, position: str) -> list[VarMove]:
    """By their factor, so that a halving counts as much as a doubling. Largest first."""
    own = exposure(sample, 1, level, position)[1]
    shares = fractions(own, position, sample.absolute)
    var = own if sample.absolute else shares
    sizes = np.abs(np.diff(np.log(np.where(var > 0, var, np.nan))))
    return [
        VarMove(
            sample.origins[row + 1],
            float(shares[row]),
            float(shares[row + 1]),
            sample.made[row + 1].observed[0],
            _causes(sample.made[row], sample.made[row + 1]),
            float(own[row]),
            float(own[row + 1]),
        )
        for row in np.argsort(-sizes, kind="stable")[:LARGEST_MOVES].tolist()
        if sizes[row] > 0
    ]


def _causes(before: RecordedDay, after: RecordedDay) -> list[str]:
    new = (w.kind for w in after.warnings if w not in before.warnings)
    switch = ["switch"] * (before.model != after.model)
    return [*switch, *["announcement"] * (before.announces or after.announces), *new]
