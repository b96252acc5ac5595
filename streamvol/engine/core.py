"""The engine: messages of many symbols in, events out.

For the same messages of a symbol it gives the same events, whatever the batches, the threads,
the other symbols, or the points at which it was stored and restored.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, KeysView, Mapping
from concurrent.futures import Executor, wait

import numpy as np

from streamvol.engine.events import Event
from streamvol.engine.following.closes import InputCloses
from streamvol.engine.following.follower import TimedCloses
from streamvol.engine.forecasting.forecaster import Forecaster
from streamvol.engine.forecasting.trace import DayTrace
from streamvol.engine.history.days import History
from streamvol.engine.settings import EngineSettings
from streamvol.engine.state.format import pack, seal, unpack, unseal
from streamvol.engine.state.keys import DROPPED, key_of, symbol_of
from streamvol.engine.status import Changes, Work
from streamvol.engine.symbol import SymbolMessage, SymbolProcessor
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Clock, Close, Drop, Message, Ticks
from streamvol.market.settings import MarketSettings
from streamvol.market.times import to_date


class Engine:
    """Any number of symbols, each with its own `SymbolProcessor`.

    The service has one for each partition; `replay`, a back-test and a `Monitor` have one in all.
    """

    def __init__(
        self, settings: EngineSettings, trace: Callable[[DayTrace], None] | None = None
    ) -> None:
        self.settings = settings
        self.calendars = Calendars(settings)
        # By the pattern of `symbol_settings`, and under None for the symbols that match none.
        self.forecasters: dict[str | None, Forecaster] = {None: Forecaster(settings)}
        for pattern in settings.symbol_settings:
            self.forecasters[pattern] = Forecaster(settings.for_pattern(pattern))
        self._any_heavy = any(forecaster.is_heavy for forecaster in self.forecasters.values())
        self._trace = trace
        self._symbols: dict[str, SymbolProcessor] = {}
        self._touched: dict[str, None] = {}  # a set that keeps its order
        self._first_numbers: dict[str, int] = {}  # of the symbols that were ever dropped
        self._drop_records: dict[bytes, bytes | None] = {}  # that drops have changed
        self._inputs: dict[str, TimedCloses] = {}
        self._followers: defaultdict[str, dict[str, None]] = defaultdict(dict)  # of each input

    @property
    def symbols(self) -> KeysView[str]:
        return self._symbols.keys()

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._symbols

    def __len__(self) -> int:
        return len(self._symbols)

    def compile(self) -> None:
        """Compile now, or load from the cache, what would otherwise wait for its first use."""
        calendar = Calendars(MarketSettings()).for_symbol("X")
        for forecaster in self.forecasters.values():
            forecaster.compile()
            symbol = SymbolProcessor("X", forecaster, calendar, None, 0)
            for close in _made_up_closes(forecaster.settings.first_fit + 3):
                symbol.handle(close)

    def simulate_from(self, date: dt.date) -> None:
        """Leave the risk over several days out of earlier forecasts. Nothing else changes."""
        for forecaster in self.forecasters.values():
            forecaster.simulate_from = date

    @property
    def dropped(self) -> set[str]:
        """The symbols that were dropped and have not come back, of which a record is left."""
        return self._first_numbers.keys() - self._symbols.keys()

    def forget(self, symbol: str) -> None:
        """Delete what is left of a dropped symbol. Should it come back, its ids start again."""
        if symbol not in self._symbols and self._first_numbers.pop(symbol, None) is not None:
            self._drop_records[key_of(DROPPED, symbol)] = None

    def history(self, symbol: str) -> History | None:
        """A symbol's days as they stand now. None for an unknown symbol."""
        return self._symbols[symbol].history if symbol in self._symbols else None

    def process(
        self, messages: Iterable[Message | InputCloses], pool: Executor | None = None
    ) -> list[Event]:
        """The events, symbol by symbol. A pool shares out a heavy bank's refits."""
        events: list[Event] = []
        jobs: defaultdict[str, list[SymbolMessage]] = defaultdict(list)
        for message in messages:
            if isinstance(message, Ticks):
                for name, ticks in message.by_symbol():
                    self._job(jobs, name).append(ticks)
            elif isinstance(message, InputCloses):
                calendar = self.calendars.for_symbol(message.symbol)
                closes = self._inputs[message.symbol] = TimedCloses.of(message, calendar)
                for name in self._followers[message.symbol]:
                    jobs[name].append(closes)
            elif isinstance(message, Drop):
                events += self._run(message.symbol, jobs.pop(message.symbol, ()))
                events += self._drop(message.symbol)
            elif not isinstance(message, Clock) or message.symbol in self._symbols:
                self._job(jobs, message.symbol).append(message)
        self._touched.update(dict.fromkeys(jobs))
        futures = {}
        if pool and self._any_heavy and len(jobs) > 1:
            heavy = (n for n, job in jobs.items() if any(map(self._symbols[n].is_heavy, job)))
            futures = {name: pool.submit(self._run, name, jobs[name]) for name in heavy}
        done = {name: self._run(name, job) for name, job in jobs.items() if name not in futures}
        if futures:
            wait(futures.values())  # once for all: each waking takes the GIL from a worker
            done |= {name: future.result() for name, future in futures.items()}
        return events + [event for name in jobs for event in done[name]]

    def idle(self, now: int) -> list[Clock]:
        """Work for the symbols that have been quiet since the last call: to be processed.

        Call it now and then, but only while no input is waiting.
        """
        return [clock for symbol in self._symbols.values() if (clock := symbol.idle(now))]

    def finish(self) -> list[Clock]:
        """The work that the end of the input leaves: to be processed."""
        return [Clock(name, None) for name in self._symbols]

    def take_changes(self) -> Changes:
        """The records to store, and what to show once they are stored."""
        changes = Changes(self._drop_records, {}, Work())
        for name in self._touched:
            if name in self._symbols:
                self._symbols[name].collect(changes)
            else:
                changes.statuses[name] = None
        self._touched, self._drop_records = {}, {}
        return changes

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        """Resume from the latest value of every record that `take_changes` has given."""
        by_symbol: defaultdict[str, dict[bytes, bytes]] = defaultdict(dict)
        for key, blob in records.items():
            if not key.startswith(b"service/"):
                by_symbol[symbol_of(key)][key] = blob
        for name, stored in sorted(by_symbol.items()):
            if (key := key_of(DROPPED, name)) in stored:
                self._first_numbers[name] = unpack(key, unseal(key, stored.pop(key)), int)
            if stored:
                self._symbol(name).restore(stored)
                self._touched[name] = None

    def _job(self, jobs: Mapping[str, list[SymbolMessage]], name: str) -> list[SymbolMessage]:
        """The symbol's messages in this batch. A new symbol is first given its inputs."""
        job = jobs[name]
        if name not in self._symbols:
            self._symbol(name)
            inputs = self.settings.inputs_of(name).values()
            job += (self._inputs[other] for other in inputs if other in self._inputs)
        return job

    def _symbol(self, name: str) -> SymbolProcessor:
        if name not in self._symbols:
            forecaster = self.forecasters[self.settings.pattern_of(name)]
            calendar, first_number = (
                self.calendars.for_symbol(name),
                self._first_numbers.get(name, 0),
            )
            self._symbols[name] = SymbolProcessor(
                name, forecaster, calendar, self._trace, first_number
            )
            for other in self.settings.inputs_of(name).values():
                self._followers[other][name] = None
        return self._symbols[name]

    def _run(self, name: str, messages: Iterable[SymbolMessage]) -> list[Event]:
        return [event for message in messages for event in self._symbols[name].handle(message)]

    def _drop(self, name: str) -> list[Event]:
        """Forget all but the number from which the symbol's ids go on, should it come back."""
        if name not in self._symbols:
            return []
        symbol = self._symbols.pop(name)
        for other in self.settings.inputs_of(name).values():
            self._followers[other].pop(name, None)
        events, self._first_numbers[name] = symbol.drop()
        self._drop_records |= dict.fromkeys(sorted(symbol.keys))
        self._drop_records[key_of(DROPPED, name)] = seal(pack(self._first_numbers[name]))
        self._touched[name] = None
        return events


def _made_up_closes(days: int) -> list[Close]:
    prices = np.exp(np.random.default_rng(0).normal(0, 0.01, days).cumsum()).tolist()
    return [
        Close("X", to_date(day), price, high=price * 1.01, low=price / 1.01)
        for day, price in enumerate(prices)
    ]
