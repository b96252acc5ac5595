"""One portfolio: which of its days can be published, and which must be computed again."""

import sys
from collections.abc import Iterator
from itertools import compress

import numpy as np

from streamvol.arrays import Ints
from streamvol.market.times import NEVER, SECOND, to_date
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.factors.factor import FactorChecksums
from streamvol.portfolio.factors.table import CHECKPOINT, LAST_DAY, FactorTable, Quote
from streamvol.portfolio.lifecycle.daily import DailyBook
from streamvol.portfolio.lifecycle.holders import WAIT_DAYS, Wait
from streamvol.portfolio.positions.history import KEPT_PAST, MOST_AHEAD
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.book_state import BookState
from streamvol.portfolio.status import PortfolioChanges, PortfolioStatus


class Book:
    """What the `PortfolioEngine` holds for each portfolio.

    It walks through the calendar, and hands a day to its `DailyBook` once every member has reached
    that day, is closed by its calendar, or has been given up. Any change to an earlier day, in the
    positions or in a member, sends the walk back to that day. So the figures that it ends with do
    not depend on the order in which things came.
    """

    def __init__(self, state: BookState, settings: PortfolioSettings, table: FactorTable) -> None:
        self.state, self._table = state, table
        self.progress = progress = state.progress
        self._daily = DailyBook(state, settings, table)
        self._patience = round(settings.portfolio_wait_seconds * SECOND)
        self._ids = table.ids(progress.members)
        self._quoted_day = NEVER
        self._waiting: tuple[str, ...] = ()
        self._input_day = NEVER  # how far input that is in time order has come
        self._clock: int | None = None  # a moment by which nothing more had come
        self._quiet: tuple[bytes, int] = b"", NEVER  # the members' last days, and since when
        self.wait: Wait | None = None  # as of its last step
        stored = np.frombuffer(progress.checkpoints, np.int64).reshape(
            -1, len(FactorChecksums._fields)
        )
        for index in np.flatnonzero(
            (stored != table.summaries()[self._ids, CHECKPOINT]).any(axis=1)
        ):
            symbol, checkpoint = progress.members[index], FactorChecksums(*stored[index].tolist())
            self.member_changed(symbol, table[symbol].unchanged_through(checkpoint) + 1)

    def rejection(self, message: Positions) -> Rejection | None:
        positions, first = self.state.positions, self.progress.first_revisable
        name = f"portfolio {message.portfolio!r}"
        if positions.first_day(message, self.state.published.last_day) < first:
            detail = (
                f"only the last {KEPT_PAST} changes are kept, and the days from {to_date(first)}"
            )
            return Rejection("too_old", f"{name}: {detail} on can be revised")
        if len(positions.days) >= KEPT_PAST + MOST_AHEAD:
            detail = f"{MOST_AHEAD} changes of its positions are waiting for their prices"
            return Rejection("too_many_positions", f"{name}: {detail}")
        return None

    def enter(self, message: Positions) -> None:
        day = self.state.positions.first_day(message, self.state.published.last_day)
        if self.state.positions.enter(message, day):
            members = dict.fromkeys(map(sys.intern, (*self.progress.members, *message.symbols)))
            self.progress.members, self._ids = tuple(members), self._table.ids(members)
            self.state.progress_changed, self._quiet = True, (b"", NEVER)
            self._go_back(day)

    def member_changed(self, symbol: str, day: int, input_day: int = NEVER) -> None:
        self._input_day = input_day
        self.progress.given_up.pop(symbol, None)
        self._go_back(day)

    def quoted(self, symbol: str, quote: Quote) -> None:
        if quote.day > self.state.published.last_day:
            self._daily.running.add(symbol, quote)
            self._quoted_day = max(self._quoted_day, quote.day)

    def update_waiting(self) -> bool:
        """Whether some of the members that it was shown to wait for have come since."""
        shown = self._waiting
        if shown and self._frontier() != NEVER:
            self._must_wait(self.progress.next_day, *self._daily.members(self.progress.next_day))
        return shown != self._waiting

    def is_overdue(self, now: int) -> bool:
        """Whether the book has had no news for long enough, and someone is late."""
        if not self._waiting:
            return False
        # Only a new day is news, or a vendor that updates today's close would hold it for ever.
        last_days = self._table.summaries()[self._ids, LAST_DAY].tobytes()
        if last_days != self._quiet[0]:
            self._quiet = last_days, now
        if now - self._quiet[1] < self._patience:
            return False
        if self._frontier() == NEVER:
            return not self.progress.reported_empty
        return any(self._is_late(symbol, now) for symbol in self._waiting)

    def give_up(self, now: int) -> Iterator[PortfolioEvent]:
        """Wait no longer for the members that were late at this moment."""
        self._clock = now
        if self._waiting and self._frontier() == NEVER and not self.progress.reported_empty:
            yield self._daily.report_empty()

    def step(self) -> list[PortfolioEvent] | None:
        """The events of the next calendar day, or None if nothing can be done for now."""
        progress, frontier = self.progress, self._frontier()
        self._waiting, self.wait = (), None
        if frontier == NEVER:
            self._waiting = progress.members
            return None
        self._skip_to_first_day()
        day = progress.next_day
        if day <= frontier:
            names, ids = self._daily.members(day)
            if not self._must_wait(day, names, ids):
                events = self._daily.nowcasts(day, ending=True) + self._daily.close(day, ids)
                progress.next_day = day + 1
                self._forget_old_positions(day)
                return events
        events = self._daily.nowcasts(day, ending=False)
        self._daily.running.trim()
        if not events:
            self._clock = None  # it has done all that it could, and the next news is later than it
        return events or None

    def collect(self, changes: PortfolioChanges) -> None:
        """Add what has changed since the last call."""
        state, progress = self.state, self.progress
        if state.progress_changed:
            summaries = self._table.summaries().take(self._ids, axis=0)
            progress.checkpoints = summaries[:, CHECKPOINT].tobytes()
        changes.records.update(state.write())
        nowcast = state.open_day.nowcast if state.open_day.day > state.published.last_day else None
        changes.statuses[state.portfolio] = PortfolioStatus(
            state.portfolio,
            progress.latest,
            nowcast,
            progress.recent_alerts,
            self._waiting,
            progress.breaches,
            state.published,
        )

    def _frontier(self) -> int:
        """The last day that may have something to publish. NEVER until a member has had a day."""
        reached = self._table.last_day(self._ids)
        if reached == NEVER:
            return self.state.published.last_day
        return max(reached, self.state.published.last_day, self._quoted_day - 1)

    def _go_back(self, day: int) -> None:
        if day < self.progress.next_day:
            self.progress.next_day = max(day, self.progress.first_revisable)
        self._daily.forget_from(day)
        self._clock = None

    def _skip_to_first_day(self) -> None:
        progress, published = self.progress, self.state.published
        if len(published.days) and progress.next_day >= published.days[0]:
            return
        firsts = [day for symbol in progress.members for day in self._table[symbol].days[:1]]
        first = int(min((*firsts, *published.days[:1]), default=NEVER))
        progress.next_day = max(progress.next_day, first, self.state.positions.days[0])

    def _must_wait(self, day: int, names: tuple[str, ...], ids: Ints) -> bool:
        table, given_up = self._table, self.progress.given_up
        waiting = list(compress(names, table.behind(day, ids)))
        if given_up or table.quotes:
            waiting = [s for s in waiting if s not in given_up and not table.has_passed(s, day)]
        left_behind = self._input_day - day > WAIT_DAYS
        if waiting and (left_behind or self._clock is not None):
            late = [s for s in waiting if left_behind or self._is_late(s, self._clock or NEVER)]
            given_up |= dict.fromkeys(late)
            self.state.progress_changed |= bool(late)
            waiting = [symbol for symbol in waiting if symbol not in given_up]
        self._waiting = tuple(waiting)
        if waiting:
            # Closes tend to come in the same order each day, so this mostly is the last to come.
            self.wait = Wait(day, (table.latest_of(waiting), *given_up))
        return bool(waiting)

    def _is_late(self, symbol: str, now: int) -> bool:
        deadline = self._table[symbol].calendar.deadline(to_date(self.progress.next_day))
        return now >= deadline + self._patience

    def _forget_old_positions(self, day: int) -> None:
        positions, published = self.state.positions, self.state.published
        while positions.count_through(day) > KEPT_PAST:
            # A day can be revised while the positions of the day before it are known.
            later = published.days[published.days >= positions.days[1]]
            if not len(later):
                return
            self.progress.first_revisable = int(later[0]) + 1
            positions.forget_oldest()
