"""Symbols and portfolios in one process."""

import datetime as dt
from collections.abc import Iterable, Iterator, KeysView, Mapping, Sequence
from concurrent.futures import Executor
from itertools import pairwise

from streamvol.engine.events import Event
from streamvol.engine.following.closes import InputCloses
from streamvol.engine.history.days import History
from streamvol.engine.status import Changes
from streamvol.market.messages import Clock, Message, Ticks
from streamvol.portfolio.core import PortfolioClock, PortfolioEngine, PortfolioMessage
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.factors.table import FactorRecord, FactorTable
from streamvol.portfolio.positions.message import DropPortfolio, Positions, PositionsInput
from streamvol.portfolio.positions.requirements import factors_of
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import MEMBER
from streamvol.portfolio.status import PortfolioStatus

AnyMessage = Message | InputCloses | PortfolioMessage
AnyEvent = Event | PortfolioEvent


class CombinedEngine:
    """An `ExportingEngine` and a `PortfolioEngine` around one `FactorTable`.

    It serves `replay`, a `Monitor`, back-tests and the service without a broker. The table's
    records, which in Kafka have a topic of their own, are stored with the rest of the state.
    """

    def __init__(self, settings: PortfolioSettings) -> None:
        self._settings = settings
        self._table = FactorTable(settings)
        self._engine = ExportingEngine(settings, self._table)
        self._input_symbols = settings.input_symbols
        self.portfolios = PortfolioEngine(settings, self._table, in_time_order=True)
        # If not, `process` leaves the restating of old days to `portfolios.process`.
        self.restates_at_once = True
        self._records: dict[bytes, bytes | None] = {}
        self._statuses: dict[str, PortfolioStatus | None] = {}

    @property
    def symbols(self) -> KeysView[str]:
        return self._engine.symbols

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._engine

    def __len__(self) -> int:
        return len(self._engine)

    @property
    def dropped(self) -> set[str]:
        return self._engine.dropped

    def history(self, symbol: str) -> History | None:
        return self._engine.history(symbol)

    def simulate_from(self, date: dt.date) -> None:
        """Leave the risk over several days out of the symbols' earlier forecasts."""
        self._engine.simulate_from(date)

    def hold(self, symbols: Iterable[str]) -> None:
        """Keep these symbols' rows for books that are still to come."""
        self._engine.hold(symbols)
        self._update_table()

    def release(self, symbols: Iterable[str]) -> None:
        self._engine.release(symbols)

    def forget(self, symbol: str) -> None:
        self._engine.forget(symbol)
        self._update_table()

    def process(
        self, messages: Iterable[AnyMessage], pool: Executor | None = None
    ) -> list[AnyEvent]:
        """The symbols' events, and then all that the portfolios can publish.

        Positions that `portfolios.rejection` speaks against raise that `Rejection`.
        """
        market: list[Message | InputCloses] = []
        clocks: list[PortfolioClock] = []
        for message in messages:
            if isinstance(message, Positions | DropPortfolio):
                self.enter(message)
            elif isinstance(message, PortfolioClock):
                clocks.append(message)
            else:
                market.append(message)
        self._share_books()
        events: list[AnyEvent] = [*self._run_symbols(market, pool)]
        for some in self.run_portfolios(clocks):
            events += some
        return events

    def run_portfolios(
        self, clocks: Sequence[PortfolioClock] = ()
    ) -> Iterator[list[PortfolioEvent]]:
        """All that the portfolios can publish, a little at a time."""
        books = self.portfolios
        self._share_books()
        while clocks or (books.has_work if self.restates_at_once else books.has_urgent_work):
            yield books.process(clocks)
            self._share_books()
            clocks = ()

    def enter(self, message: PositionsInput) -> None:
        """Take positions, or raise their `Rejection`. The next `process` does their work."""
        if isinstance(message, Positions):
            self.portfolios.enter(message)
            self.hold(factors_of(message, self._settings))
            if message.date is None:
                self.portfolios.settle(message.portfolio)
        else:
            self.portfolios.drop(message.portfolio)

    def idle(self, now: int) -> list[Clock | PortfolioClock]:
        return [*self._engine.idle(now), *self.portfolios.idle(now)]

    def finish(self) -> list[Clock | PortfolioClock]:
        return [*self._engine.finish(), *self.portfolios.finish()]

    def take_changes(self) -> Changes:
        """All records, and the symbols' statuses. `take_portfolios` then has the portfolios'."""
        self._share_books()
        changes, books = self._engine.take_changes(), self.portfolios.take_changes()
        changes.records.update(self._records | books.records)
        self._records = {}
        self._statuses |= books.statuses
        return changes

    def take_portfolios(self) -> dict[str, PortfolioStatus | None]:
        """The portfolios that had changed by the last `take_changes`. None for a dropped one."""
        statuses, self._statuses = self._statuses, {}
        return statuses

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        for key in sorted(key for key in records if key.startswith(f"{MEMBER}/".encode())):
            self._table.apply(key, records[key])
        self.portfolios.restore(records)
        self._engine.restore(records)
        self._engine.hold(self.portfolios.symbols)
        self._update_table()

    def _run_symbols(
        self, messages: Sequence[Message | InputCloses], pool: Executor | None
    ) -> Iterator[Event]:
        """An input's close reaches its followers before the next message, whatever the batches."""
        inputs, ends = self._input_symbols, []
        if inputs:
            names = (m.symbols if isinstance(m, Ticks) else (m.symbol,) for m in messages)
            ends = [end for end, some in enumerate(names, 1) if not inputs.isdisjoint(some)]
        for start, end in pairwise([0, *ends, len(messages)]):
            yield from self._engine.process(messages[start:end], pool)
            self._update_table()

    def _share_books(self) -> None:
        """Children's positions reach their parents, which may then need more exchange rates."""
        while records := self.portfolios.take_table_records():
            self._apply(records)
            self.hold(self.portfolios.symbols)

    def _update_table(self) -> None:
        self._apply(self._engine.take_factor_records())

    def _apply(self, records: Iterable[FactorRecord]) -> None:
        for _, key, value in records:
            self._table.apply(key, value)
            self._records[key] = value
