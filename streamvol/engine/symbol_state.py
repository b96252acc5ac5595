"""All that the engine remembers of one symbol from day to day."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from streamvol.engine.events import Forecast
from streamvol.engine.following.adjusted import Following
from streamvol.engine.forecasting.forecaster import ModelState
from streamvol.engine.history.announcements import Schedule
from streamvol.engine.history.days import History
from streamvol.engine.publishing.published import PublishedEvents
from streamvol.engine.status import Work
from streamvol.market.messages import Close
from streamvol.market.ticks.aggregator import TickDay

LONGEST_BACKFILL = 12_000  # days held until the rebuild

_NO_SCORES = np.empty((0, 0))


@dataclass(slots=True)
class SymbolState:
    """The input (`history`), what follows from it (`models`), and the output (`published`).

    The daily and intraday processors change it, and `state.records` stores it.
    """

    symbol: str
    published: PublishedEvents
    history: History
    models: ModelState | None = None  # after the latest day; None until built from the history
    unscored_previous: ModelState | None = None  # see `previous_models`
    latest_ticks: TickDay | None = None
    trimmed: bool = False  # whether old days have been let go
    amended: list[int] = field(default_factory=list)  # earlier days changed since the last rebuild
    held: Close | None = None  # far ahead, and not yet believed
    quarantine: str | None = None
    days_quarantined: int = 0
    announcements: Schedule = field(default_factory=dict)
    not_positive: list[int] = field(default_factory=list)  # days whose close was refused for that
    following: Following = field(default_factory=Following)
    # Since the last commit.
    changed_days: set[dt.date] = field(default_factory=set)
    work: Work = field(default_factory=Work)

    def ticks_of_latest_day(self) -> TickDay | None:
        ticks = self.latest_ticks
        return ticks if ticks and ticks.date == self.history.date(-1) else None

    def amend(self, day: int) -> None:
        """An earlier day has changed, so the models must be rebuilt."""
        self.models = None
        if len(self.amended) >= 2 * LONGEST_BACKFILL:
            self.amended = sorted(set(self.amended))[-LONGEST_BACKFILL:]
        self.amended.append(day)

    def enter_forecast(self, forecast: Forecast, level: float) -> None:
        """Record the latest day's forecast as published. Nobody else has seen its row yet."""
        var, history = self.published.enter(forecast, level).var.get("long"), self.history
        if forecast.model not in history.models:
            history = self.history = replace(history, models=(*history.models, forecast.model))
        model = history.models.index(forecast.model)
        history.write(
            -1, {"variance": forecast.variance, "var": var, "model": model, "level": level}
        )

    def set_models(self, before: ModelState, after: ModelState) -> None:
        self.models = after
        # Its scores are those of `after`, less a row, so they need not be held twice.
        self.unscored_previous = before.with_scores(_NO_SCORES, _NO_SCORES)

    def previous_models(self) -> ModelState:
        """The models before the latest day, from which a revision of that day starts."""
        assert self.models and self.unscored_previous
        scores = self.models.selection
        return self.unscored_previous.with_scores(scores.residuals[:-1], scores.losses[:-1])
