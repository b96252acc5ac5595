"""The symbols' engine, which also writes the records of the member table."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

import msgspec

from streamvol.engine.core import Engine
from streamvol.engine.events import Event, Nowcast
from streamvol.engine.following.closes import InputCloses
from streamvol.engine.history.days import History
from streamvol.engine.state.format import pack, seal, unpack, unseal
from streamvol.engine.status import Changes
from streamvol.market.messages import Drop, Message, Ticks
from streamvol.market.times import to_day, to_instant
from streamvol.portfolio.factors.blocks import Block, changed_blocks, expired_blocks
from streamvol.portfolio.factors.rows import input_closes, rows_of
from streamvol.portfolio.factors.table import FactorRecord, FactorTable, News, Quote
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import BLOCK_DAYS, EXPORTED, MEMBER, PREFIXES, Key, by_name

_LONGEST_BATCH = 256  # well within the days that a symbol keeps, so that none goes unwritten


class _Exported(msgspec.Struct):
    """What the member table holds of one symbol."""

    blocks: dict[int, Block] = {}
    dropped: bool = False


class ExportingEngine(Engine):
    """An `Engine` whose held symbols write their changed days and their nowcasts' prices.

    The records are for a `FactorTable`. The symbols that are another's `implied` or `leader` are
    always held, and their closes are read from `table`, whichever engine wrote them.
    """

    def __init__(self, settings: PortfolioSettings, table: FactorTable | None = None) -> None:
        super().__init__(settings)
        self._settings = settings
        self._input_symbols = settings.input_symbols
        self._held = set(self._input_symbols)
        self._table = table
        self._news = table.subscribe() if table is not None and self._input_symbols else News()
        self._unread = set() if table is None else set(self._input_symbols)
        self._exported: dict[str, _Exported] = {}
        self._written: dict[str, History] = {}
        self._unstored: set[str] = set()
        self._quotes: list[FactorRecord] = []
        self._records: dict[bytes, FactorRecord] = {}

    def hold(self, symbols: Iterable[str]) -> None:
        """Export these symbols from now on, whether or not this engine has them yet."""
        for symbol in symbols:
            if symbol not in self._held:
                self._held.add(symbol)
                self._write_days(symbol)

    def release(self, symbols: Iterable[str]) -> None:
        """Stop waiting for those of these symbols that have never exported anything."""
        self._held -= {
            symbol for symbol in symbols if symbol not in self._exported
        } - self._input_symbols

    @property
    def dropped(self) -> set[str]:
        return super().dropped | {symbol for symbol in self._exported if symbol not in self}

    def forget(self, symbol: str) -> None:
        if symbol in self:
            return
        super().forget(symbol)
        self._held -= {symbol} - self._input_symbols
        if exported := self._exported.pop(symbol, None):
            self._delete(symbol, exported)

    @property
    def has_work(self) -> bool:
        """Whether an input has changed in the table, so that `process([])` may give revisions."""
        self._unread.update(self._input_symbols.intersection(self._news.changed))
        self._news.clear()
        return bool(self._unread)

    def process(
        self, messages: Iterable[Message | InputCloses], pool: Executor | None = None
    ) -> list[Event]:
        if not self._held:
            return super().process(messages, pool)
        events: list[Event] = []
        batch: list[Message | InputCloses] = [*self._read_inputs()]
        for message in messages:
            is_dropped = isinstance(message, Drop) and message.symbol in self._held
            if is_dropped or len(batch) == _LONGEST_BATCH:
                events += self._process_batch(batch, pool)
                batch = []
            if is_dropped and isinstance(message, Drop):
                self._write_drop(message.symbol)
            batch.append(message)
        return events + self._process_batch(batch, pool)

    def take_factor_records(self) -> list[FactorRecord]:
        """The table's new records, in their order. Store them together with `take_changes`."""
        records = [*self._quotes, *self._records.values()]
        self._quotes, self._records = [], {}
        return records

    def take_changes(self) -> Changes:
        changes = super().take_changes()
        for symbol in sorted(self._unstored):
            key = Key(EXPORTED, "", None, symbol).encode()
            exported = self._exported.get(symbol)
            changes.records[key] = seal(pack(exported)) if exported else None
        self._unstored.clear()
        return changes

    def restore(self, records: Mapping[bytes, bytes]) -> None:
        super().restore({k: v for k, v in records.items() if not k.startswith(PREFIXES)})
        for symbol, stored in by_name(records, EXPORTED).items():
            for key, blob in stored.items():
                self._exported[symbol] = unpack(key.encode(), unseal(key.encode(), blob), _Exported)
        # A symbol stays exported, or its rows would have a gap when it is bought again.
        self._held.update(self._exported)
        for symbol in sorted(self._held):
            self._write_days(symbol)

    def _read_inputs(self) -> list[InputCloses]:
        if not self.has_work or self._table is None:
            return []
        changed, self._unread = sorted(self._unread), set()
        found = ((symbol, self._table[symbol].rows) for symbol in changed)
        return [input_closes(symbol, rows) for symbol, rows in found if len(rows)]

    def _process_batch(
        self, batch: list[Message | InputCloses], pool: Executor | None
    ) -> list[Event]:
        events = super().process(batch, pool)
        for event in events:
            if (
                isinstance(event, Nowcast)
                and event.symbol in self._held
                and event.log_return is not None  # or the day before is still open
                and (history := self.history(event.symbol))
            ):
                last_close = to_day(history.date(-1))
                quote = Quote(to_day(event.as_of), to_instant(event.ts), event.price, last_close)
                key = Key(MEMBER, "quote", None, event.symbol).encode()
                self._quotes.append(FactorRecord(event.symbol, key, seal(pack(quote))))
        names = (m.symbols if isinstance(m, Ticks) else (m.symbol,) for m in batch)
        named = {name for some in names for name in some}
        for message in batch:
            if isinstance(message, InputCloses):
                named.update(self._followers[message.symbol])
        for symbol in sorted(self._held & named):
            self._write_days(symbol)
        return events

    def _write_days(self, symbol: str) -> None:
        history = self.history(symbol)
        if not history or history is self._written.get(symbol):
            return
        before, self._written[symbol] = self._written.get(symbol), history
        first_day = to_day(history.date(0))
        if before and _adds_one_day(before, history):
            history = history.last(BLOCK_DAYS + 2)  # the last block, and the day before it
        exported = self._exported.setdefault(symbol, _Exported())
        if exported.dropped:  # and now begun afresh
            self._delete(symbol, exported)
            exported = self._exported[symbol] = _Exported()

        blocks, count = exported.blocks, len(exported.blocks)
        for number, block, payload in list(changed_blocks(rows_of(history), blocks)):
            blocks[number] = block
            self._unstored.add(symbol)
            if payload:
                self._write(symbol, "days", number, seal(payload))
        if len(blocks) > count:
            for number in expired_blocks(blocks, first_day, self._settings):
                del blocks[number]
                self._write(symbol, "days", number, None)

    def _delete(self, symbol: str, exported: _Exported) -> None:
        """In this order, the table knows that the rows of a dropped symbol are going."""
        for number in exported.blocks:
            self._write(symbol, "days", number, None)
        self._write(symbol, "dropped", None, None)

    def _write_drop(self, symbol: str) -> None:
        """Its rows stay, since the days that were published still rest on them."""
        self._exported.setdefault(symbol, _Exported()).dropped = True
        self._written.pop(symbol, None)
        self._write(symbol, "quote", None, None)
        self._write(symbol, "dropped", None, seal(b""))

    def _write(self, symbol: str, part: str, block: int | None, value: bytes | None) -> None:
        key = Key(MEMBER, part, block, symbol).encode()
        self._records.pop(key, None)  # so that it moves to the end
        self._records[key] = FactorRecord(symbol, key, value)
        self._unstored.add(symbol)


def _adds_one_day(before: History, after: History) -> bool:
    """A false no costs only time. Any change to a row puts the table into new memory."""
    return after.columns is before.columns and len(after) > 1 and after.date(-2) == before.date(-1)
