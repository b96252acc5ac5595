"""The engine's own rule, run again with other SPEC windows on the recorded forecasts."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Mask
from streamvol.engine.forecasting.selection import Selector
from streamvol.engine.settings import EngineSettings
from streamvol.report.backtest.recording import SELECTED, Candidates, Recording
from streamvol.report.backtest.sample import Indices, ScoredDays
from streamvol.report.backtest.yardsticks import GARCH
from streamvol.stats import losses
from streamvol.stats.comparison import diebold_mariano

SPEC_WINDOWS = tuple(range(5, 85, 5))


class Replay(NamedTuple):
    """What the rule was given on each recorded day, warm-up included."""

    dates: list[dt.date]
    returns: Floats
    mean: Floats
    variance: Floats
    plausible: Mask
    barred: Mask


@dataclass(frozen=True)
class SweepRow:
    spec_window: int
    qlike_vs_garch: float
    p_vs_selected: float
    switches_per_year: float
    qlike_vs_garch_by_horizon: dict[str, float]  # against squared returns


def replay_of(recording: Recording) -> Replay:
    dates, models = sorted(recording.days), len(recording.settings.models)
    days, unknown = [recording.days[date] for date in dates], np.full(models, np.nan)
    none = np.zeros(models, dtype=bool)
    given = [day.candidates or Candidates(unknown, unknown, none, None) for day in days]
    return Replay(
        dates,
        np.array([day.scored_return for day in days]),
        np.array([each.mean for each in given]),
        np.array([each.variance for each in given]),
        np.array([each.plausible for each in given]),
        np.array([none if each.barred is None else each.barred for each in given]),
    )


def reselect(replay: Replay, settings: EngineSettings, spec_window: int) -> Indices:
    """The active model after each day, had the SPEC window been this one."""
    selector = Selector(settings.model_copy(update={"spec_window": spec_window}))
    selection, active = selector.start(), []
    for day in zip(*replay[1:], strict=True):
        selection = selector.step(selection, *day)
        active.append(selection.active)
    return np.array(active)


def picked_columns(
    sample: ScoredDays, replay: Replay, names: tuple[str, ...], active: Indices
) -> Indices:
    """Which of the sample's columns the rule would have published for each scored day."""
    row_of = {date: row for row, date in enumerate(replay.dates)}
    picks = active[[row_of[origin] for origin in sample.origins]]
    known = np.array([sample.column(name if name in sample.names else GARCH) for name in names])
    return np.where(picks < 0, sample.column(SELECTED), known[picks])


def sweep_rows(sample: ScoredDays, picks: dict[int, Indices], years: float) -> list[SweepRow]:
    rows, garch = np.arange(len(sample.dates)), sample.column(GARCH)
    chosen = np.column_stack([*picks.values(), np.full(len(rows), garch)])
    by_horizon = {}
    for index, horizon in enumerate(sample.horizons):
        actual = losses.ahead(sample.returns**2, horizon)
        if (known := np.isfinite(actual)).any():
            forecast = sample.averages[rows[:, None], chosen, index]
            mean = losses.qlike(actual[:, None], forecast)[known].mean(axis=0)
            by_horizon[str(horizon)] = mean - mean[-1]
    selected = sample.losses[:, sample.column(SELECTED)]
    return [
        SweepRow(
            spec_window=spec_window,
            qlike_vs_garch=float(sample.excess[rows, columns].mean()),
            p_vs_selected=diebold_mariano(sample.losses[rows, columns], selected).p_value,
            switches_per_year=np.count_nonzero(np.diff(columns)) / years,
            qlike_vs_garch_by_horizon={key: float(value[i]) for key, value in by_horizon.items()},
        )
        for i, (spec_window, columns) in enumerate(picks.items())
    ]
