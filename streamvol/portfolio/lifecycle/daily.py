"""A book from day to day: its closes, revisions, nowcasts and alerts."""

import logging
import math
from typing import Any

import numpy as np

from streamvol.arrays import Ints
from streamvol.engine.settings import EngineSettings
from streamvol.errors import MACHINE_FAULTS
from streamvol.market.times import NEVER, to_day
from streamvol.portfolio.events import AlertKind, PortfolioAlert, PortfolioEvent
from streamvol.portfolio.factors.factor import MISSING, TRADED
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.lifecycle.day_event import (
    DayFigures,
    alert,
    day_alerts,
    day_figures,
    listed,
    money,
    withdrawal,
)
from streamvol.portfolio.lifecycle.intraday import RunningPnl
from streamvol.portfolio.state.book_state import BookState
from streamvol.portfolio.state.keys import BLOCK_DAYS
from streamvol.portfolio.state.published import PublishedDay
from streamvol.portfolio.valuation import Valuation

RECENT_ALERTS = 5

log = logging.getLogger(__name__)

_Notice = tuple[AlertKind, str, dict[str, Any]]


class DailyBook:
    """Computes the days that the `Book` hands it, and publishes those that are new or changed."""

    def __init__(self, state: BookState, settings: EngineSettings, table: FactorTable) -> None:
        self._state, self._settings, self._table = state, settings, table
        self.running = RunningPnl(state, settings, table)
        self._last_close: Valuation | None = None  # which the next day's profit starts from

    def forget_from(self, day: int) -> None:
        """The positions or a member have changed from this day on."""
        if self._last_close and self._last_close.day >= day:
            self._last_close = None

    def members(self, day: int) -> tuple[tuple[str, ...], Ints]:
        """Those that the day needs: what is held at its close, and what was held until then."""
        previous, positions = self._state.published.before(day), self._state.positions
        now, before = positions.at(day), previous and positions.at(previous.day)
        if now and (not before or before is now):
            return now.members, now.ids
        names = tuple(dict.fromkeys(now.members + before.members)) if now and before else ()
        return names, self._table.ids(names)

    def nowcasts(self, day: int, ending: bool) -> list[PortfolioEvent]:
        state = self._state
        events: list[PortfolioEvent] = []
        if not self.running.has_quotes(day):
            return events
        previous = state.published.before(day)
        positions = previous and state.positions.at(previous.day)
        if (
            not previous
            or not positions
            or not positions.members
            or day <= state.published.last_day
        ):
            self.running.forget(day)
            return events
        for nowcast in self.running.nowcasts(day, positions, previous, ending):
            events.append(nowcast)
            if -nowcast.pnl > previous.var and not state.open_day.breached:
                state.open_day.breached = True
                detail = (
                    f"The loss so far, {money(-nowcast.pnl)}, has passed the "
                    f"{nowcast.level * 100:g}% VaR of {money(previous.var)}. "
                    "This is provisional until the close."
                )
                figures = {"level": nowcast.level, "var": previous.var, "loss": -nowcast.pnl}
                events.append(self._alert(day, "intraday_breach", detail, ts=nowcast.ts, **figures))
        return events

    def close(self, day: int, ids: Ints) -> list[PortfolioEvent]:
        """An error is kept from the other books. The day is tried again if its input changes."""
        try:
            return self._close(day, ids)
        except MACHINE_FAULTS:
            raise
        except Exception as error:
            entry = self._state.published.on(day) or PublishedDay(day, withdrawn=True)
            if not any(old.kind == "failed" for old in self._state.progress.recent_alerts):
                log.error("portfolio %r failed", self._state.portfolio, exc_info=error)
            detail = f"The day could not be computed: {type(error).__name__}: {error}"[:300]
            return [*self._record(entry, [("failed", detail, {})])]

    def report_empty(self) -> PortfolioAlert:
        progress = self._state.progress
        progress.reported_empty = True
        first = self._state.positions.days[0]
        detail = f"No member has had a price yet: {listed(progress.members)}."
        return self._alert(0 if first == NEVER else first, "no_prices", detail)

    def _close(self, day: int, ids: Ints) -> list[PortfolioEvent]:
        state, table = self._state, self._table
        last, previous = state.published.on(day), state.published.before(day)
        now, before = state.positions.at(day), previous and state.positions.at(previous.day)
        members = table.on(day, ids)
        traded = np.count_nonzero(members[TRADED])
        # A book begins on the first day on which one of its members has a forecast.
        if not (now and traded and (previous or not members[MISSING].all())):
            if last is None or last.withdrawn:
                return []
            return self._publish(withdrawal(self._settings, state.published, day), previous, [])

        today, pnl = Valuation(now, table, day), math.nan
        notices: list[_Notice] = []
        if previous and before and before.members:
            start = self._last_close
            if not (start and start.positions is before and start.day == previous.day):
                start = Valuation(before, table, previous.day)
            end = today if before is now else Valuation(before, table, day)
            pnl = start.gain_by(end)
            notices += _undated_splits(start, end)
        self._last_close = today
        figures = day_figures(self._settings, table, state.published, today, previous, pnl)
        if last and not last.withdrawn and last.digest == figures.entry.digest:
            return []
        return self._publish(figures, previous, notices)

    def _publish(
        self, figures: DayFigures, previous: PublishedDay | None, notices: list[_Notice]
    ) -> list[PortfolioEvent]:
        state, entry = self._state, figures.entry
        event, latest = figures.event(state.portfolio), state.progress.latest
        if state.open_day.day == entry.day and state.open_day.breached:
            entry = entry.having_raised(["intraday_breach"])
        if not entry.withdrawn:
            notices = [*day_alerts(event, entry, previous), *notices]
        shown = to_day(latest.as_of) if latest and latest.status != "withdrawn" else NEVER
        if entry.day == shown or (entry.day > shown and not entry.withdrawn):
            state.progress.latest = event
        return [event, *self._record(entry, notices)]

    def _record(self, entry: PublishedDay, notices: list[_Notice]) -> list[PortfolioAlert]:
        """Enter the day, and give those of its alerts that it has not had."""
        state = self._state
        new = [notice for notice in notices if not entry.has_raised(notice[0])]
        entry = entry.having_raised(kind for kind, _, _ in new) if new else entry
        state.published = state.published.with_day(entry)
        state.changed_blocks.add(entry.day // BLOCK_DAYS)
        state.progress_changed = True
        return [self._alert(entry.day, kind, detail, **figures) for kind, detail, figures in new]

    def _alert(self, day: int, kind: AlertKind, detail: str, **figures: Any) -> PortfolioAlert:
        progress = self._state.progress
        event = alert(self._state.portfolio, day, kind, detail, **figures)
        progress.recent_alerts = (*progress.recent_alerts, event)[-RECENT_ALERTS:]
        progress.breaches += kind == "breach"
        self._state.progress_changed = True
        return event


def _undated_splits(start: Valuation, end: Valuation) -> list[_Notice]:
    """With no date, there is no telling whether a quantity was counted before a split or after."""
    book = start.positions
    if book.day is not None or not (split := start.shares != end.shares).any():
        return []
    held = np.bincount(book.symbol, book.units != 0, len(split)) > 0
    if not (names := start.names(split & held)):
        return []
    detail = (
        f"{listed(names)} had a split. The positions have no date, so their quantities stay as "
        "they are. Send new ones if those were counted before it."
    )
    return [("split", detail, {})]
