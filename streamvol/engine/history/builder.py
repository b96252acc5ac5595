"""Messages to whole histories, by the engine's rules but without its models."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from streamvol.engine.history.admission import admit, price_fault
from streamvol.engine.history.days import DayInput, History, empty_history
from streamvol.engine.settings import EngineSettings
from streamvol.market.calendars import Calendar, Calendars
from streamvol.market.messages import Close, Drop, Input, Ticks
from streamvol.market.settings import MarketSettings
from streamvol.market.ticks.aggregator import TickAggregator, TickDay


class _Days:
    """One symbol's admitted days. They enter a history all at once, which is quicker."""

    def __init__(self) -> None:
        self.admitted: list[DayInput] = []
        self.aggregator: TickAggregator | None = None
        self._latest: DayInput | None = None
        self._held: Close | None = None

    def add(self, day: DayInput, calendar: Calendar) -> None:
        latest = self._latest
        previous = latest.price if latest and latest.date < day.date else None
        days, self._held, _ = admit(day, latest and latest.date, previous, self._held, calendar)
        self.admitted += days
        for admitted in days:
            if not self._latest or admitted.date >= self._latest.date:
                self._latest = admitted

    def add_ended(self, reports: Iterable[object], calendar: Calendar) -> None:
        for day in reports:
            if isinstance(day, TickDay):
                self.add(DayInput(day.date, day, None), calendar)


def build_histories(messages: Iterable[Input], settings: MarketSettings) -> dict[str, History]:
    """Each symbol's days, none of which is let go."""
    calendars = Calendars(settings)

    @cache
    def absolute(symbol: str) -> bool:
        return isinstance(settings, EngineSettings) and settings.for_symbol(symbol).absolute

    symbols: defaultdict[str, _Days] = defaultdict(_Days)
    for message in messages:
        if isinstance(message, Drop):
            symbols.pop(message.symbol, None)
        elif isinstance(message, Close) and not price_fault(message, absolute(message.symbol)):
            calendar = calendars.for_symbol(message.symbol)
            symbols[message.symbol].add(DayInput(message.date, None, message), calendar)
        elif isinstance(message, Ticks):
            for symbol, ticks in message.by_symbol():
                days, calendar = symbols[symbol], calendars.for_symbol(symbol)
                if days.aggregator is None:
                    days.aggregator = TickAggregator(settings, calendar)
                days.add_ended(
                    days.aggregator.feed(ticks.ts, ticks.price, ticks.ids, ticks.size), calendar
                )
    for symbol, days in symbols.items():
        if days.aggregator:
            days.add_ended(days.aggregator.expire(None), calendars.for_symbol(symbol))
    return {
        name: empty_history(absolute(name)).with_days(days.admitted)
        for name, days in symbols.items()
        if days.admitted
    }
