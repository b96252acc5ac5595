"""A symbol's inputs from other symbols: adjusted forecasts, and revisions when one comes late."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Ints
from streamvol.engine.events import Adjustment, Forecast
from streamvol.engine.following.adjusted import Unadjusted, adjusted
from streamvol.engine.following.closes import InputCloses
from streamvol.engine.following.influences import INFLUENCES, Kind
from streamvol.engine.following.timing import counted, times_of
from streamvol.engine.forecasting.forecaster import REVISED_DAYS, Forecaster
from streamvol.engine.history.days import History
from streamvol.engine.symbol_state import SymbolState
from streamvol.market.calendars import Calendar
from streamvol.market.times import NEVER, to_date, to_day

_MOST_BYTES = 500_000  # of the forecasts that wait, so that they fit in one record


class TimedCloses(NamedTuple):
    """Another symbol's closes, with the instant of each."""

    closes: InputCloses
    instants: Ints

    @classmethod
    def of(cls, closes: InputCloses, calendar: Calendar) -> "TimedCloses":
        return cls(closes, times_of(calendar).closes(closes.days))


class Follower:
    """The part of the `DailyProcessor` that a symbol with `implied` or `leader` has.

    A forecast never waits. It is kept as it was before any adjustment until each input has a
    close that is too late for it, and is revised whenever the closes that count for it change.
    """

    def __init__(
        self,
        state: SymbolState,
        forecaster: Forecaster,
        calendar: Calendar,
        symbols: Mapping[Kind, str],
    ) -> None:
        self._state, self._calendar, self.symbols = state, calendar, symbols
        self._level = forecaster.settings.alert_level
        self._learning_days = forecaster.history_days - REVISED_DAYS
        self._inputs: dict[Kind, TimedCloses] = {}

    def adjust(self, forecast: Forecast, path: list[float], rebuilt: bool) -> Forecast:
        """The latest day's forecast, whose row in the history may still be written to."""
        history, following = self._state.history, self._state.following
        for row in range(1, len(history) - 1) if rebuilt else ():
            self._adjustments(history.first(row + 1))
        adjustments, day = self._adjustments(history), to_day(forecast.as_of)
        following.seen = {kind: each.closes.seen for kind, each in self._inputs.items()}
        following.unadjusted = [each for each in following.unadjusted if each.day < day]
        following.unadjusted.append(
            Unadjusted(day, forecast.to_json(), path, forecast.revision, adjustments)
        )
        self._let_go()
        return adjusted(forecast, path, adjustments, forecast.revision)

    @property
    def has_latest(self) -> bool:
        """Whether the latest forecast can be revised. Not if the setting came after it."""
        kept, forecast = self._state.following.unadjusted, self._state.published.forecast
        return forecast is None or (bool(kept) and kept[-1].day == to_day(forecast.as_of))

    def receive(self, other: TimedCloses) -> Iterator[Forecast]:
        """Take in an input's closes, and revise the forecasts that they change."""
        state, closes, seen = self._state, other.closes, self._state.following.seen
        for kind in (kind for kind, symbol in self.symbols.items() if symbol == closes.symbol):
            self._inputs[kind], before = other, seen.get(kind)
            if before == closes.seen or not len(state.history):
                continue
            seen[kind] = closes.seen
            state.changed_days.add(state.history.date(-1))
            if state.models:  # or else a rebuild is due, which goes through every day
                last_day = max(closes.seen.last_day, before.last_day if before else NEVER)
                yield from self._revise(other, closes.unchanged_through(before), last_day)

    def _revise(
        self, other: TimedCloses, unchanged_through: int, last_day: int
    ) -> Iterator[Forecast]:
        state, days = self._state, self._state.history["day"]
        _, ends = counted(days, self._calendar, other.instants)
        unchanged = other.closes.days.searchsorted(unchanged_through, side="right")
        first = int(ends.searchsorted(unchanged, side="right")) if unchanged_through > NEVER else 1
        if state.trimmed:
            first = max(first, len(days) - REVISED_DAYS)
        # Days beyond the input's last have nothing to revise. A close may count for the next date.
        rows = range(
            max(first, 1), int(days.searchsorted(max(last_day, days[0]) + 1, side="right"))
        )
        waiting = {each.day: each for each in state.following.unadjusted}
        if rows:
            state.history = state.history.copy()
        for row in rows:
            history = state.history.first(row + 1)
            state.changed_days.add(history.date(-1))
            adjustments, kept = self._adjustments(history), waiting.get(int(days[row]))
            if kept and adjustments != kept.adjustments:
                yield self._revision(kept, adjustments)
        self._let_go()

    def _revision(self, kept: Unadjusted, adjustments: tuple[Adjustment, ...]) -> Forecast:
        state, published = self._state, self._state.published
        kept.revision, kept.adjustments = kept.revision + 1, adjustments
        base = Forecast.model_validate_json(kept.event)
        forecast = adjusted(base, kept.path, adjustments, kept.revision)
        if forecast.as_of == state.history.date(-1):
            state.enter_forecast(forecast, self._level)
        published.next_unused = max(published.next_unused, kept.revision + 1)
        return forecast

    def _adjustments(self, history: History) -> tuple[Adjustment, ...]:
        """Those of a history's last day. Its row takes the multipliers that books may use."""
        known, day = history.last(self._learning_days), history.item("day", -1)
        adjustments = []
        for kind, symbol in self.symbols.items():
            adjustment = for_books = self._adjustment(kind, symbol, known)
            if adjustment.date and to_day(adjustment.date) > day:
                # That close is part of a book's next profit, so the book must not know of it.
                for_books = self._adjustment(kind, symbol, known, through=int(day))
            history.write(-1, {kind: for_books.multiplier if for_books.date else None})
            adjustments.append(adjustment)
        return tuple(adjustments)

    def _adjustment(
        self, kind: Kind, symbol: str, history: History, through: int | None = None
    ) -> Adjustment:
        other = self._inputs.get(kind)
        if other and history.item("base", -1) > 0:
            first, end = counted(history["day"], self._calendar, other.instants)
            if through is not None:
                end[-1] = min(end[-1], other.closes.days.searchsorted(through, side="right"))
            if end[-1] > first[-1]:
                weight, multiplier = INFLUENCES[kind](history, other.closes, first, end)
                date = to_date(int(other.closes.days[end[-1] - 1]))
                return Adjustment(
                    kind=kind, symbol=symbol, date=date, weight=weight, multiplier=multiplier
                )
        return Adjustment(kind=kind, symbol=symbol, date=None, weight=None, multiplier=1.0)

    def _let_go(self) -> None:
        """Of the earlier forecasts for which every input has come, and of the oldest."""
        following = self._state.following
        if len(following.unadjusted) < 2:
            return
        *earlier, latest = following.unadjusted[-REVISED_DAYS:]
        inputs = [self._inputs.get(kind) for kind in self.symbols]
        reached = min(int(i.instants[-1]) if i and len(i.instants) else NEVER for i in inputs)
        times = times_of(self._calendar.for_history(self._state.history["day"]))
        cutoffs = times.next_opens(np.array([each.day for each in earlier])).tolist()
        earlier = [each for each, cutoff in zip(earlier, cutoffs, strict=True) if cutoff >= reached]
        room = _MOST_BYTES // (len(latest.event) + 9 * len(latest.path))
        following.unadjusted = [*earlier[max(len(earlier) - room, 0) :], latest]
