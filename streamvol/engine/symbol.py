"""One symbol: its messages in, its events out, and which of its records need writing."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

from streamvol.engine.daily import DailyProcessor
from streamvol.engine.events import Event
from streamvol.engine.following.follower import TimedCloses
from streamvol.engine.forecasting.forecaster import Forecaster
from streamvol.engine.forecasting.trace import DayTrace
from streamvol.engine.history.admission import price_fault
from streamvol.engine.history.days import History, empty_history
from streamvol.engine.intraday.processor import IntradayProcessor
from streamvol.engine.publishing.published import PublishedEvents
from streamvol.engine.state.records import read_state, write_state
from streamvol.engine.status import Changes, Switches, SymbolStatus, Work
from streamvol.engine.symbol_state import SymbolState
from streamvol.errors import MACHINE_FAULTS
from streamvol.market.calendars import Calendar
from streamvol.market.messages import Announcement, Clock, Close, Ticks

SymbolMessage = Ticks | Close | Announcement | Clock | TimedCloses

NO_TIME = 0  # a clock that ends no day


class SymbolProcessor:
    """What the `Engine` holds for each symbol.

    It hands each message to the daily or the intraday processor, and keeps an error in either
    from reaching the other symbols.
    """

    def __init__(
        self,
        symbol: str,
        forecaster: Forecaster,
        calendar: Calendar,
        trace: Callable[[DayTrace], None] | None,
        first_number: int,
    ) -> None:
        published = PublishedEvents(symbol, first_number=first_number)
        self._state = SymbolState(symbol, published, empty_history(forecaster.settings.absolute))
        self._daily = DailyProcessor(self._state, forecaster, calendar, trace)
        self._intraday = IntradayProcessor(self._state, self._daily)
        self._status: SymbolStatus | None = None
        self._days_changed = False
        self._daily_keys: set[bytes] = set()  # of the stored records
        # Since the last idle call. A restored symbol may be in the middle of either.
        self._ticked = self._amended = True

    @property
    def keys(self) -> set[bytes]:
        """Those of all the symbol's stored records."""
        return self._daily_keys | self._intraday.keys

    @property
    def history(self) -> History:
        return self._state.history

    def handle(self, message: SymbolMessage) -> list[Event]:
        state, events = self._state, []
        amended = len(state.amended)
        try:
            for event in self._events(message):
                events.append(event)  # one by one, to keep those made before an error
        except MACHINE_FAULTS:
            raise
        except Exception as error:
            events.extend(self._daily.quarantine(error))
            self._days_changed = True
        self._amended |= len(state.amended) not in (0, amended)
        return events

    def drop(self) -> tuple[list[Event], int]:
        """The symbol's last alert, and a number above that of each event that it has had."""
        published, history = self._state.published, self._state.history
        detail = (
            "The symbol was dropped. Discard its forecasts: any new ones have a higher revision."
        )
        alerts = published.alert(history.date(-1), "dropped", detail) if len(history) else ()
        return list(alerts), max(published.next_unused, published.first_number)

    def is_heavy(self, message: SymbolMessage) -> bool:
        """Whether a message may set off a refit that is worth a thread."""
        if not self._daily.forecaster.is_heavy or isinstance(message, TimedCloses):
            return False
        return not isinstance(message, Ticks) or self._intraday.may_end_day(message)

    def idle(self, now: int) -> Clock | None:
        ticked, amended = self._ticked, self._amended
        self._ticked = self._amended = False
        if not ticked and self._intraday.due(now):
            return Clock(self._state.symbol, now)
        if not amended and self._daily.awaits_rebuild:
            return Clock(self._state.symbol, NO_TIME)
        return None

    def _events(self, message: SymbolMessage) -> Iterator[Event]:
        daily = self._daily
        if isinstance(message, Ticks):
            self._ticked = True
            yield from self._intraday.feed(message)
        elif isinstance(message, Close) and (why := price_fault(message, self.history.absolute)):
            yield from daily.refuse(message, why)
        elif isinstance(message, Close):
            ended = self._intraday.end_days_through(message.date)
            same_day = ended.pop() if ended and ended[-1].date == message.date else None
            for day in ended:
                yield from daily.record(day)
            yield from daily.record(same_day, message)
        elif isinstance(message, Announcement):
            yield from daily.announce(message)
        elif isinstance(message, TimedCloses):
            yield from daily.follow(message)
        else:
            yield from self._intraday.end_past_days()
            for day in self._intraday.end_days(message.now):
                yield from daily.record(day)
            if daily.awaits_rebuild:
                yield from daily.publish()

    def collect(self, changes: Changes) -> None:
        """Add what has changed since the last call."""
        state = self._state
        if state.changed_days or self._days_changed or not self._daily_keys:
            records, keys = write_state(state, self._daily.forecaster.fingerprint)
            changes.records.update(records)
            changes.records.update(dict.fromkeys(self._daily_keys - keys))
            self._daily_keys = keys
            state.changed_days.clear()
            self._days_changed, self._status = False, None
        if state.work:
            changes.work.add(state.work)
            state.work = Work()
        self._status = self._status or self._describe()
        changes.statuses[state.symbol] = self._intraday.collect(changes, self._status)

    def restore(self, stored: Mapping[bytes, bytes]) -> None:
        read_state(self._state, self._daily.forecaster.fingerprint, stored)
        self._intraday.restore(stored)
        self._daily_keys = set(stored) - self._intraday.keys

    def _describe(self) -> SymbolStatus:
        state, published = self._state, self._state.published
        return SymbolStatus(
            symbol=state.symbol,
            forecast=published.forecast,
            standing=cache(partial(self._daily.forecaster.standing, state.models)),
            switches=published.switches,
            breaches=published.breaches,
            recent_switches=Switches(published.recent_switches),
            recent_alerts=published.recent_alerts,
            quarantined=state.quarantine,
            calendar=self._daily.calendar.for_history(state.history["day"]),
            history=state.history,
        )
