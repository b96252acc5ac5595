"""Each row's symbol, where the column of tickers alone would mix securities or split one."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from streamvol.arrays import Ints
from streamvol.sources.files.detect.layout import ColumnRoles, ShareSeries
from streamvol.sources.files.formats.table import Batch, FileTable
from streamvol.sources.files.read_report import FileReport


class SymbolColumn:
    """Gives `Rows` the symbols of a table in which a column names each row's security."""

    def __init__(
        self, table: FileTable, layout: ColumnRoles, default: str, report: FileReport
    ) -> None:
        self._roles = roles = layout.series[None]
        self._default = default
        self._shares = layout.share_series or ShareSeries("", ())
        self._report = report
        first = layout.header.sample[roles["symbol"]] if "symbol" in roles else [""]
        # A symbol that is written once, as in a merged cell, holds for the rows below it.
        self._above = first[0] if first[0] and 2 * sum(map(bool, first)) < len(first) else None
        self._by_id = self._last_tickers(table, layout) if "permanent_id" in roles else {}

    def read(self, batch: Batch, clock: Ints) -> pa.Array:
        if self._by_id:
            ids = _texts(batch, self._roles["permanent_id"]).dictionary_encode()
            names = [self._by_id.get(each, "") for each in ids.dictionary.to_pylist()]
            return pa.array(names, pa.string()).take(ids.indices)
        if "symbol" in self._roles:
            symbols = batch.columns[self._roles["symbol"]]
        else:
            symbols = pa.repeat(self._default, len(clock))
        if self._above:
            symbols = pa.concat_arrays([pa.array([self._above]), symbols.cast(pa.string())])
            symbols = pc.fill_null_forward(symbols)[1:]
            self._above = symbols[-1].as_py()
        if "series" in self._roles:
            return self._with_series(symbols, _texts(batch, self._roles["series"]), clock)
        return symbols

    def _with_series(self, symbols: pa.Array, series: pa.Array, clock: Ints) -> pa.Array:
        """A share keeps its symbol, and its company's other securities get a suffix: ACME-N3."""
        symbols = pc.utf8_trim_whitespace(symbols.cast(pa.string()))
        rows = pc.binary_join_element_wise(symbols, pa.array(clock).cast(pa.string()), " ")
        share = pc.is_in(series, pa.array([self._shares.usual, ""]))
        beside_share = pc.is_in(rows, rows.filter(share))
        moved = pc.and_not(
            pc.is_in(series, pa.array(self._shares.others, pa.string())), beside_share
        )
        bare = pc.or_(share, moved)
        names = pc.if_else(bare, symbols, pc.binary_join_element_wise(symbols, series, "-"))
        others = names.filter(pc.and_(pc.invert(bare), pc.greater(clock, 0))).drop_null()
        if len(others) and not any(
            note.startswith("kept the series") for note in self._report.notes
        ):
            self._report.note(f"kept the series apart, with symbols such as {others[0].as_py()!r}")
        return names

    def _last_tickers(self, table: FileTable, layout: ColumnRoles) -> dict[str, str]:
        """A security keeps its permanent id, while tickers change and are shared."""
        name = layout.header.names[self._roles["permanent_id"]].upper()
        columns = [self._roles["permanent_id"], self._roles["symbol"]]
        tickers: dict[str, str] = {}
        for batch in table.batches(layout.header.start, columns, FileReport("")):
            pairs = pa.table([_texts(batch, j) for j in columns], ["id", "ticker"])
            for pair in (
                pairs.group_by(["id", "ticker"], use_threads=False).aggregate([]).to_pylist()
            ):
                old, new = tickers.get(pair["id"]), pair["ticker"]
                if old and new and old != new:
                    self._report.note(
                        f"gave each {name} its last ticker, since some changed theirs"
                    )
                tickers[pair["id"]] = new or old or ""
        tickers.pop("", None)
        uses = Counter(filter(None, tickers.values()))
        if max(uses.values(), default=0) > 1:
            self._report.note(f"added the {name} to each ticker that several securities share")
        return {p: t if uses[t] == 1 else f"{t}-{p}".lstrip("-") for p, t in tickers.items()}


def _texts(batch: Batch, column: int) -> pa.Array:
    return pc.utf8_trim_whitespace(batch.columns[column].cast(pa.string())).fill_null("")
