"""One portfolio: which of its days can be published, and which must be computed again."""

import numpy as np

from streamvol.arrays import Ints
from streamvol.market.times import NEVER, to_date, to_day
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.factors.factor import CHECKED_DAYS
from streamvol.portfolio.factors.market import LAST_DAY, Market
from streamvol.portfolio.factors.table import FactorTable, Quote
from streamvol.portfolio.lifecycle import entry
from streamvol.portfolio.lifecycle.alerts import Notice
from streamvol.portfolio.lifecycle.daily import RECENT_DAYS, DailyBook
from streamvol.portfolio.lifecycle.waiting import Waiting
from streamvol.portfolio.positions.history import PositionHistory
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState, Dropped, Numbering
from streamvol.portfolio.state.keys import BLOCK_DAYS
from streamvol.portfolio.status import PortfolioChanges, PortfolioStatus
from streamvol.portfolio.valuation.held import HeldLines
from streamvol.portfolio.wording import listed

_DONE = -NEVER  # as the day to restate


class Book:
    """What the `PortfolioEngine` holds for each portfolio.

    It walks through the calendar, and hands a day to its `DailyBook` once there is nothing to wait
    for. Any change to an earlier day sends the walk back to that day, so the figures that it ends
    with do not depend on the order in which things came. A correction of old prices starts a
    second walk instead, which goes on only while there is no new day to publish.
    """

    def __init__(self, state: BookState, settings: PortfolioSettings, table: FactorTable) -> None:
        self.state, self.progress, self._table = state, state.progress, table
        self._retention, self._tolerance = (
            365 * settings.retention_years,
            settings.restate_tolerance,
        )
        self.history = PositionHistory(state.portfolio, table.timeline, settings)
        self._held = HeldLines(self.history, lambda: table.market)
        self._daily = DailyBook(state, settings, table, self._held)
        self.waiting = Waiting(state, settings, table)
        self._numbered: tuple[frozenset[str], Market, Ints] | None = None
        self._quoted_day = NEVER
        self._quiet: tuple[bytes, int] = b"", NEVER  # the factors' last days, and since when
        self._has_news = True  # since the first walk last found nothing to do
        if state.timeline.days:
            self.history.refresh(state.timeline)
            self._catch_up()

    @property
    def priority(self) -> tuple[bool, int]:
        """Whether its next work is about the past, and the day of that work."""
        if not self._has_news:
            return True, self.progress.restate_day
        day = self.progress.next_day
        return day < self.state.published.last_day - RECENT_DAYS, day

    def first_day(self, message: Positions) -> int:
        return entry.first_day(message, self.state, self._frontier())

    def enter(self, message: Positions) -> None:
        """The `history` must be refreshed afterwards."""
        day, published = self.first_day(message), self.state.published
        if entry.enter(message, self.state, day):
            previous = published.before(published.last_day)
            if previous and day <= previous.day:
                self.progress.restated_from = max(day, int(published.days[0]))
            self.positions_changed(day)

    def settle(self) -> bool:
        """Take the prices that have come as the latest. Says whether the positions change by it."""
        frontier, latest = self._frontier(), self.state.published.last_day
        if frontier == NEVER or not entry.is_unsettled(self.state):
            return False
        is_current = latest != NEVER and self.progress.next_day > frontier
        if (changed := entry.settle(self.state, latest if is_current else frontier)) is not None:
            self._go_back(changed)
        return True

    def positions_changed(self, day: int) -> None:
        """Its own, or those of a book below it."""
        self._quiet = b"", NEVER
        self._go_back(day)

    def factor_changed(self, symbol: str, day: int, added: int, input_day: int) -> None:
        """From `day` on. Its days from `added` on came late, and are no mere correction."""
        self.waiting.input_day = input_day
        if day < self.progress.next_day:
            first = self.history.first_use(symbol)
            self._go_back(max(added, first))
            self._correct_from(max(day, first))
        self._wake()

    def quoted(self, symbol: str, quote: Quote) -> None:
        if quote.day > self.state.published.last_day:
            self._daily.running.add(symbol, quote)
            self._quoted_day, self._has_news = max(self._quoted_day, quote.day), True

    def update_waiting(self) -> bool:
        """Whether some of the factors that it was shown to wait for have come since."""
        shown = self.waiting.names
        if shown and self._frontier() != NEVER:
            self._must_wait(min(self.progress.next_day, self.progress.restate_day))
        return shown != self.waiting.names

    def is_overdue(self, now: int) -> bool:
        """Whether the book has had no news for long enough, and something is late."""
        waiting = self.waiting
        if not (waiting.names or entry.is_unsettled(self.state)):
            return False
        # Only a new day is news, or a vendor that updates today's close would hold it for ever.
        last_days = self._reach()[:, LAST_DAY].tobytes()
        if last_days != self._quiet[0]:
            self._quiet = last_days, now
        if now - self._quiet[1] < waiting.patience:
            return False
        if self._frontier() == NEVER:
            return not self.progress.reported_empty
        day = min(self.progress.next_day, self.progress.restate_day)
        return not waiting.names or any(waiting.is_late(name, day, now) for name in waiting.names)

    def give_up(self, now: int) -> list[PortfolioEvent]:
        """Wait no longer for the factors that were late at this moment."""
        self.waiting.clock, self._has_news = now, True
        names, first = self.waiting.names, self.state.timeline.days[0]
        if not names or self._frontier() != NEVER or self.progress.reported_empty:
            return []
        self.progress.reported_empty = True
        notice = Notice("no_prices", f"No member has had a price yet: {listed(names)}.")
        return [self._daily.alert(0 if abs(first) == -NEVER else first, notice)]

    def step(self, detail_from: int) -> list[PortfolioEvent] | None:
        """The events of one more calendar day, or None if nothing can be done for now."""
        progress = self.progress
        if self._has_news:
            events = self._next_day(detail_from)
            self._has_news = events is not None
            if events is not None or progress.restate_day != _DONE:
                return events or []
        elif not self._must_wait(day := progress.restate_day):
            self.state.progress_changed = True
            progress.restate_day = day + 1 if day + 1 < progress.next_day else _DONE
            self._has_news = progress.restate_day == _DONE
            return self._daily.close(day, day >= detail_from, self._tolerance)
        else:
            self.waiting.wait = None  # so that it hears of new days too
        self.waiting.clock = None  # it has done all that it could, and the next news is later
        self._has_news = True
        return None

    def dropped(self) -> Dropped:
        """What is left of it, with the events that say so."""
        published, numbering, latest = (
            self.state.published,
            self.progress.numbering,
            self.progress.latest,
        )
        day = to_day(latest.as_of) if latest else 0
        withdrawal = self._daily.withdrawal(day)[1] if latest else None
        notice = Notice("dropped", "The portfolio was dropped, and has no more figures.")
        first = max(published.highest_revision + 2, numbering.first_revision)
        return Dropped(
            Numbering(numbering.lives + 1, first), day, withdrawal, self._daily.alert(day, notice)
        )

    def collect(self, changes: PortfolioChanges) -> None:
        """Add what has changed since the last call."""
        state, progress = self.state, self.progress
        if state.progress_changed:
            progress.checksums = self._checksums()
        changes.records.update(state.write())
        changes.statuses[state.portfolio] = self.status()

    def status(self) -> PortfolioStatus:
        state, progress = self.state, self.progress
        nowcast = state.open_day.nowcast if state.open_day.day > state.published.last_day else None
        return PortfolioStatus(
            state.portfolio,
            progress.latest,
            nowcast,
            progress.recent_alerts,
            self.waiting.names,
            progress.breaches,
            state.published,
            state.timeline,
        )

    def _next_day(self, detail_from: int) -> list[PortfolioEvent] | None:
        progress, waiting, frontier = self.progress, self.waiting, self._frontier()
        waiting.names, waiting.wait = (), None
        if frontier == NEVER:
            lines = self._held.valid_on(self.state.timeline.days[0])
            waiting.names = (*lines.labels, *lines.absent) if lines is not None else ()
            return None
        if progress.restated_from is not None:
            return [*self._report_restatement(progress.restated_from)]
        self._skip_to_first_day()
        day = progress.next_day
        if day <= frontier and not self._must_wait(day):
            events = self._daily.nowcasts(day, ending=True)
            events += self._daily.close(day, day >= detail_from)
            progress.next_day, self.state.progress_changed = day + 1, True
            self._forget_old(day)
            return events
        if day > frontier and waiting.clock is not None and self.settle():
            return []
        events = self._daily.nowcasts(day, ending=False)
        self._daily.running.trim()
        return events or None

    def _report_restatement(self, first: int) -> list[PortfolioEvent]:
        published, self.progress.restated_from = self.state.published, None
        count = len(published.since(first).days)
        detail = (
            f"New positions count from {to_date(first)}, so up to {count} published days are "
            "restated. To change the book from today on, give today's date."
        )
        return [*self._daily.notify(published.last_day, [Notice("restated", detail)])]

    def _must_wait(self, day: int) -> bool:
        previous = self.state.published.before(day)
        books = self._held.valid_on(day), previous and self._held.valid_on(previous.day)
        known = {id(lines): lines for lines in books if lines is not None}
        return self.waiting.must_wait(day, known.values())

    def _reach(self) -> Ints:
        return self._table.market.reach(self._numbers())

    def _numbers(self) -> Ints:
        """Those of all factors that it needs on any day."""
        factors, market = self.history.factors, self._table.market
        if not (self._numbered and self._numbered[0] is factors and self._numbered[1] is market):
            self._numbered = factors, market, market.numbers(factors)
        return self._numbered[2]

    def _frontier(self) -> int:
        """The last day that may have something to publish. NEVER until a factor has had a day."""
        reached = int(self._reach()[:, LAST_DAY].max(initial=NEVER))
        if reached == NEVER:
            return self.state.published.last_day
        return max(reached, self.state.published.last_day, self._quoted_day - 1)

    def _wake(self) -> None:
        self._has_news, self.waiting.clock = True, None

    def _go_back(self, day: int) -> None:
        progress = self.progress
        progress.next_day = min(progress.next_day, max(day, progress.first_revisable))
        if progress.restate_day >= progress.next_day:
            progress.restate_day = _DONE
        self.state.progress_changed = True
        self._wake()

    def _correct_from(self, day: int) -> None:
        progress, published = self.progress, self.state.published
        if day >= progress.next_day - RECENT_DAYS or not len(published.days):
            self._go_back(day)
            return
        first = max(day, progress.first_revisable, self._first_possible_day())
        if first < progress.next_day:
            progress.restate_day = min(progress.restate_day, first)
        self.state.progress_changed = True

    def _first_possible_day(self) -> int:
        """With positions, and with a price or an event."""
        stored = (self._table[symbol] for symbol in self.history.factors if symbol in self._table)
        firsts = [day for factor in stored for day in factor.rows["days"][:1].tolist()]
        first = min((*firsts, *self.state.published.days[:1].tolist()), default=NEVER)
        return int(max(first, self.state.timeline.days[0]))

    def _skip_to_first_day(self) -> None:
        progress, days = self.progress, self.state.published.days
        if not len(days) or progress.next_day < days.item(0):
            progress.next_day = max(progress.next_day, self._first_possible_day())

    def _checksums(self) -> tuple[int, ...]:
        if abs(day := self.progress.next_day - 1) > 2**30:  # it has not begun
            return ()
        sums = self._table.market.on(day).checksums(self._numbers())
        if self.history.children:
            sums = sums + np.array([self.history.checksum(day - ago) for ago in CHECKED_DAYS])
        return tuple(sums.tolist())

    def _catch_up(self) -> None:
        """Go back to where the table has changed since the book was stored."""
        stored, since = self.progress.checksums, NEVER
        for ago, old, new in zip(
            CHECKED_DAYS, stored, self._checksums() if stored else (), strict=False
        ):
            if old != new:
                self._go_back(since)
                return
            since = self.progress.next_day - ago

    def _forget_old(self, day: int) -> None:
        state, progress = self.state, self.progress
        days, oldest = state.published.days, (day - self._retention) // BLOCK_DAYS * BLOCK_DAYS
        entry.forget_old(state, day, oldest)
        if len(days) and days.item(0) < oldest <= days.item(-1):
            state.changed_blocks.update(range(days.item(0) // BLOCK_DAYS, oldest // BLOCK_DAYS))
            state.published = state.published.since(oldest)
            progress.first_revisable = max(
                progress.first_revisable, state.published.days.item(0) + 1
            )
        if progress.restate_day < progress.first_revisable:
            progress.restate_day = progress.first_revisable
