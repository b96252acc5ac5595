"""A book from day to day: its closes, revisions, nowcasts and alerts."""

import logging
import math
from collections.abc import Iterable
from typing import Any, get_args

from streamvol.errors import MACHINE_FAULTS
from streamvol.market.times import NEVER, to_date, to_day
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.events import PortfolioAlert, PortfolioEvent, PortfolioRisk
from streamvol.portfolio.factors.factor import MISSING
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.figures.bounds import bounded
from streamvol.portfolio.figures.day import DayFigures, day_figures
from streamvol.portfolio.figures.sheet import Sheet
from streamvol.portfolio.lifecycle.alerts import (
    Notice,
    alert,
    change_notices,
    day_notices,
    split_notices,
)
from streamvol.portfolio.lifecycle.intraday import RunningPnl
from streamvol.portfolio.lifecycle.limit_alerts import limit_notices
from streamvol.portfolio.positions.timeline import BadNesting
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState
from streamvol.portfolio.state.keys import BLOCK_DAYS
from streamvol.portfolio.state.published import PublishedDay
from streamvol.portfolio.valuation.held import HeldLines
from streamvol.portfolio.valuation.lines import BookLines
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.portfolio.wording import money
from streamvol.stats.var_tests import Zone

RECENT_ALERTS = 20
RECENT_DAYS = 7  # before the latest: these are revised at once, and after any change
_ZONES = get_args(Zone)
_SHOWN = ("shown_pnl", "shown_var", "shown_es")

log = logging.getLogger(__name__)


class DailyBook:
    """Computes the days that the `Book` hands it, and publishes those that are new or changed."""

    def __init__(
        self, state: BookState, settings: PortfolioSettings, table: FactorTable, held: HeldLines
    ) -> None:
        self._state, self._settings, self._table, self._held = state, settings, table, held
        self.running = RunningPnl(state, settings, table)

    def nowcasts(self, day: int, ending: bool) -> list[PortfolioEvent]:
        """An error costs only the running figures. The close reports it, if it lasts."""
        try:
            return self._nowcasts(day, ending)
        except MACHINE_FAULTS:
            raise
        except Exception as error:
            log.warning("portfolio %r has no nowcast", self._state.portfolio, exc_info=error)
            self.running.forget(day)
            return []

    def _nowcasts(self, day: int, ending: bool) -> list[PortfolioEvent]:
        state = self._state
        events: list[PortfolioEvent] = []
        if not self.running.has_quotes(day):
            return events
        previous = state.published.before(day)
        lines = previous and self._held.valid_on(previous.day)
        if not previous or not lines or day <= state.published.last_day:
            self.running.forget(day)
            return events
        for nowcast in self.running.nowcasts(day, lines, previous, ending):
            events.append(nowcast)
            if -nowcast.pnl > previous.var and not state.open_day.breached:
                state.open_day.breached = True
                detail = (
                    f"The loss so far, {money(-nowcast.pnl)}, has passed the "
                    f"{nowcast.level * 100:g}% VaR of {money(previous.var)}. "
                    "This is provisional until the close."
                )
                figures = {"level": nowcast.level, "var": previous.var, "loss": -nowcast.pnl}
                notice = Notice("intraday_breach", detail, figures | {"ts": nowcast.ts})
                events.append(self.alert(day, notice))
        return events

    def close(self, day: int, in_detail: bool, tolerance: float = 0.0) -> list[PortfolioEvent]:
        """An old day that moves by less than `tolerance` of its VaR is not published again.

        An error is kept from the other books. The day is tried again if its input changes.
        """
        try:
            return self._close(day, in_detail, tolerance)
        except MACHINE_FAULTS:
            raise
        except Exception as error:
            return [*self._fail(day, error)]

    def notify(self, day: int, notices: Iterable[Notice]) -> list[PortfolioAlert]:
        return self._record(self._state.published.on(day) or self._blank(day), notices)

    def alert(self, day: int, notice: Notice) -> PortfolioAlert:
        progress, (kind, detail, figures) = self._state.progress, notice
        event = alert(self._state.portfolio, day, kind, detail, progress.numbering.lives, **figures)
        progress.recent_alerts = (*progress.recent_alerts, event)[-RECENT_ALERTS:]
        progress.breaches += kind == "breach"
        self._state.progress_changed = True
        return event

    def withdrawal(self, day: int) -> tuple[PublishedDay, PortfolioRisk]:
        entry = self._next_revision(day, withdrawn=True)
        return entry, self._event(
            entry, {"status": "withdrawn", "level": self._settings.alert_level}
        )

    def _close(self, day: int, in_detail: bool, tolerance: float) -> list[PortfolioEvent]:
        published, market = self._state.published, self._table.market
        last, previous, lines = published.on(day), published.before(day), self._held.on(day)
        held = previous and self._held.valid_on(previous.day)
        now = None if lines is None else Valuation(lines, market.on(day))
        traded = now and (now.has_traded or (held is not lines and _has_traded(held, now)))
        # A book begins on the first day on which one of its factors has a forecast.
        if lines is None or not (
            now and traded and (previous or not now.factor_states[MISSING].all())
        ):
            if last is None or last.withdrawn:
                return []
            entry, event = self.withdrawal(day)
            return self._publish(entry, event, lines, [])

        before = Valuation(held, market.on(previous.day)) if previous and held is not None else None
        figures = day_figures(lines, Sheet(now), before, published, in_detail)
        entry = self._entry(day, figures, previous)
        if last and not last.withdrawn and not self._is_news(entry, last, tolerance):
            kept = {name: getattr(last, name) for name in _SHOWN}
            if entry.digest != last.digest:
                self._record(entry._replace(revision=last.revision, **kept), [])
            return []
        event = bounded(self._event(entry, figures.fields))
        if self._state.open_day.day == day and self._state.open_day.breached:
            entry = entry.having_raised(["intraday_breach"])
        notices = [
            *day_notices(event, entry, previous),
            *(split_notices(before, now) if before else ()),
        ]
        return self._publish(entry, event, lines, notices)

    def _is_news(self, entry: PublishedDay, last: PublishedDay, tolerance: float) -> bool:
        details = entry.detail_digest, last.detail_digest
        if entry.digest == last.digest and (details[0] == details[1] or not all(details)):
            return False
        if not tolerance or entry.day >= self._state.published.last_day - RECENT_DAYS:
            return True
        pairs = ((getattr(entry, name), getattr(last, name)) for name in _SHOWN)
        moved = any(abs(new - old) > tolerance * abs(last.shown_var) for new, old in pairs)
        return moved or last.outline not in (0, entry.outline)  # format 2 stored none

    def _entry(self, day: int, figures: DayFigures, previous: PublishedDay | None) -> PublishedDay:
        basel = figures.fields["basel"]
        return self._next_revision(
            day,
            digest=figures.digest,
            detail_digest=figures.detail_digest,
            outline=figures.outline,
            pnl=figures.pnl,
            var=figures.tail.var,
            var_before=previous.var if previous else math.nan,
            shown_pnl=figures.pnl,
            shown_var=figures.tail.var,
            shown_es=figures.tail.es,
            doubts=min(figures.doubts, 2**16 - 1),
            zone=_ZONES.index(basel.zone) if basel else 0,
        )

    def _next_revision(self, day: int, **fields: Any) -> PublishedDay:
        last = self._state.published.on(day) or self._blank(day)
        return PublishedDay(day, last.revision + 1, alerts=last.alerts, **fields)

    def _blank(self, day: int) -> PublishedDay:
        return PublishedDay(day, self._state.progress.numbering.first_revision - 1, withdrawn=True)

    def _event(self, entry: PublishedDay, fields: dict[str, Any]) -> PortfolioRisk:
        return risk_event(self._state.portfolio, entry, fields)

    def _publish(
        self,
        entry: PublishedDay,
        event: PortfolioRisk,
        lines: BookLines | None,
        notices: list[Notice],
    ) -> list[PortfolioEvent]:
        progress, latest = self._state.progress, self._state.progress.latest
        shown = to_day(latest.as_of) if latest and latest.status != "withdrawn" else NEVER
        if entry.day == shown or (entry.day > shown and not entry.withdrawn):
            if lines is not None and not entry.withdrawn:
                reminder = self._settings.limit_reminder_days
                notices += limit_notices(event, lines.limits, entry, progress, reminder)
                notices += change_notices(event, latest)
            progress.latest = event
        return [event, *self._record(entry, notices)]

    def _fail(self, day: int, error: Exception) -> list[PortfolioAlert]:
        """A fault that lasts is spoken of once a week."""
        state = self._state
        cause = getattr(error, "detail", None) or str(error)
        if is_ours := not isinstance(error, BadNesting | Rejection):
            cause = f"{type(error).__name__}: {cause}"
        detail = f"The day could not be computed: {cause}"[:1200]
        said = [each for each in state.progress.recent_alerts if each.kind == "failed"]
        if not said:
            log.error("portfolio %r failed: %s", state.portfolio, cause, exc_info=is_ours)
        elif said[-1].detail == detail and 0 <= day - to_day(said[-1].as_of) < RECENT_DAYS:
            return []
        return self.notify(day, [Notice("failed", detail)])

    def _record(self, entry: PublishedDay, notices: Iterable[Notice]) -> list[PortfolioAlert]:
        """Enter the day, and give those of its alerts that it has not had."""
        state = self._state
        new = [notice for notice in notices if not entry.has_raised(notice.kind)]
        entry = entry.having_raised(notice.kind for notice in new) if new else entry
        state.published = state.published.with_day(entry)
        state.changed_blocks.add(entry.day // BLOCK_DAYS)
        state.progress_changed = True
        return [self.alert(entry.day, notice) for notice in new]


def risk_event(portfolio: str, entry: PublishedDay, fields: dict[str, Any]) -> PortfolioRisk:
    date, revision = to_date(entry.day), entry.revision
    name = f"{portfolio}/{date}/portfolio/{revision}"
    return PortfolioRisk(id=name, portfolio=portfolio, as_of=date, revision=revision, **fields)


def _has_traded(held: BookLines | None, now: Valuation) -> bool:
    """Whether what was held until this close has traded."""
    return held is not None and Valuation(held, now.market).has_traded
