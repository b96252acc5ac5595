"""A pure state machine on one partition, with all that it has done since the last commit."""

import logging
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Mapping, Sequence, Set
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from streamvol.engine.status import Changes, SymbolStatus, Work
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.combined import AnyEvent, CombinedEngine
from streamvol.portfolio.core import PortfolioEngine
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.factors.table import FactorRecord
from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.leftovers import Leftovers
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.settings.worker import WorkerSettings

log = logging.getLogger(__name__)


class StateMachine(Protocol):
    """What the loop can run exactly once: messages in, events out, no I/O and no clock."""

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        """Resume from the latest value of every record that `take_changes` has given."""

    def process(self, messages: Any, pool: Executor | None) -> Sequence[AnyEvent]:
        """The events that these messages give."""

    def idle(self, now: int) -> Sequence[Any]:
        """Messages to process, given that no input has been waiting at this moment."""

    def take_changes(self) -> Any:
        """The `records` to store, and the `statuses` to show once they are stored."""


Machine = TypeVar("Machine", bound=StateMachine)
Symbols = TypeVar("Symbols", ExportingEngine, CombinedEngine)


@dataclass
class Pending:
    """What the next commit makes public. It outlives a commit that fails."""

    events: list[AnyEvent] = field(default_factory=list)
    staged: int = 0  # how many of the events the outbox has seen
    records: dict[bytes, bytes | None] = field(default_factory=dict)  # of the state
    members: list[FactorRecord] = field(default_factory=list)  # for the member table
    statuses: dict[str, SymbolStatus | None] = field(default_factory=dict)
    portfolios: dict[str, PortfolioStatus | None] = field(default_factory=dict)
    forgotten: set[str] = field(default_factory=set)  # symbols of which no trace is left
    work: Work = field(default_factory=Work)
    messages: Counter[str] = field(default_factory=Counter)  # by topic
    rejected: Counter[str] = field(default_factory=Counter)  # by reason
    seconds: float = 0.0
    changed: bool = False  # whether the engine or the position in the input has moved
    awaited: bool = False  # whether other partitions may be waiting for this commit

    def add(self, changes: Changes) -> None:
        self.records |= changes.records
        self.statuses |= changes.statuses
        self.work.add(changes.work)


class PartitionEngine(ABC, Generic[Machine]):
    """What the `Loop` runs: one state machine, its pending output and its due clocks.

    A subclass says how to collect and show the changes of its kind of machine. Without a broker
    there is one partition, number 0.
    """

    def __init__(self, settings: WorkerSettings, number: int, engine: Machine):
        self.number = number
        self.engine = engine
        self.pending = Pending()
        self.clocks: deque[Any] = deque()
        self._settings = settings
        self._idled_at = time.time_ns()
        self._reasons: set[str] = set()

    @abstractmethod
    def collect(self) -> None:
        """Move the engine's changes into `pending`."""

    @abstractmethod
    def show(self, status_store: StatusStore) -> None:
        """Hand over the pending statuses, which are now stored."""

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        self.engine.restore(records)

    def process(self, messages: Sequence[Any], pool: Executor | None) -> None:
        start = time.perf_counter()
        self.pending.events += self.engine.process(messages, pool)
        self.pending.seconds += time.perf_counter() - start
        self.pending.changed = True

    def reject(self, why: Rejection) -> None:
        """Count a message that could not be used. The log gets the first of each reason."""
        self.pending.rejected[why.reason] += 1
        if why.reason not in self._reasons:
            self._reasons.add(why.reason)
            log.warning("Rejected a message (%s): %s", why.reason, why.detail)

    def caught_up(self, moment: int) -> None:
        """All input that existed at `moment` is processed: let the clock act on what is quiet."""
        if not self.clocks and abs(moment - self._idled_at) >= self._settings.idle_seconds * 1e9:
            self.clocks.extend(self.engine.idle(moment))
            self._idled_at = time.time_ns()
            self.pending.changed |= bool(self.books)  # whom each waits for may have changed

    @property
    def books(self) -> PortfolioEngine | None:
        return None

    def restate(self) -> None:
        """Do a little of the books' work on their past."""
        assert self.books is not None
        start = time.perf_counter()
        self.pending.events += self.books.process([])
        self.pending.seconds += time.perf_counter() - start
        self.pending.changed = True


class _WithSymbols(PartitionEngine[Symbols]):
    """Forgets the symbols that were dropped long ago."""

    leftovers: Leftovers

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        super().restore(records)
        self.leftovers = Leftovers(self._settings.dropped_symbol_days, records)

    def sweep(self, claimed: Set[str], held: Set[str], now: float) -> None:
        gone = {*self.engine.dropped, *claimed} - self.engine.symbols
        expired, records = self.leftovers.sweep(gone, held, now)
        for symbol in expired:
            self.engine.forget(symbol)
        self.pending.forgotten.update(expired)
        self.pending.records |= records
        self.collect()


class SymbolPartition(_WithSymbols[ExportingEngine]):
    """The symbols of one partition of the state topic."""

    def collect(self) -> None:
        self.pending.add(self.engine.take_changes())
        self.pending.members += self.engine.take_factor_records()

    def show(self, status_store: StatusStore) -> None:
        status_store.show(self.number, self.pending.statuses)


class PortfolioPartition(PartitionEngine[PortfolioEngine]):
    """The portfolios of one partition of the state topic."""

    def collect(self) -> None:
        self.pending.members += self.engine.take_table_records()
        changes = self.engine.take_changes()
        self.pending.records |= changes.records
        self.pending.portfolios |= changes.statuses

    def show(self, status_store: StatusStore) -> None:
        status_store.show_portfolios(self.number, self.pending.portfolios)

    @property
    def books(self) -> PortfolioEngine:
        return self.engine


class CombinedPartition(_WithSymbols[CombinedEngine]):
    """All symbols and all portfolios, where there is no broker to share them out."""

    def collect(self) -> None:
        self.pending.add(self.engine.take_changes())
        self.pending.portfolios |= self.engine.take_portfolios()

    def show(self, status_store: StatusStore) -> None:
        status_store.show(self.number, self.pending.statuses)
        status_store.show_portfolios(self.number, self.pending.portfolios)

    @property
    def books(self) -> PortfolioEngine:
        return self.engine.portfolios
