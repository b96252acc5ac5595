"""A table that is held whole as rows of text: a sheet of a workbook, or a part of a small file."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from streamvol.sources.files.formats.csv import Delimited
from streamvol.sources.files.formats.table import BATCH_ROWS, HEAD_ROWS, Batch, FileTable
from streamvol.sources.files.read_report import FileReport


class Grid:
    """A `FileTable` whose rows can be cut into sections or turned into columns."""

    def __init__(self, rows: list[list[str]], lines: Sequence[int], separator: str = "") -> None:
        self.rows = rows
        self.lines = lines
        self.separator = separator
        self.head = rows[:HEAD_ROWS]

    @classmethod
    def of(cls, table: FileTable, report: FileReport) -> "Grid":
        if isinstance(table, Grid):
            return table
        numbered = list(numbered_rows(table, report))
        return cls([row for _, row in numbered], [line for line, _ in numbered], table.separator)

    def section(self, start: int, stop: int) -> "Grid":
        return Grid(self.rows[start:stop], self.lines[start:stop], self.separator)

    def transposed(self) -> "Grid":
        """Its lines are the numbers of the columns."""
        rows = list(map(list, zip_longest(*self.rows, fillvalue="")))
        return Grid(rows, range(1, len(rows) + 1), self.separator)

    def batches(self, start: int, columns: Sequence[int], report: FileReport) -> Iterator[Batch]:
        for first in range(start, len(self.rows), BATCH_ROWS):
            rows = self.rows[first : first + BATCH_ROWS]
            cells = {j: [row[j] or None if j < len(row) else None for row in rows] for j in columns}
            arrays = {j: pa.array(column, pa.string()) for j, column in cells.items()}
            yield Batch(arrays, np.array(self.lines[first : first + BATCH_ROWS]))


def numbered_rows(table: FileTable, report: FileReport) -> Iterator[tuple[int, list[str]]]:
    """Every row of any table as text, with its line."""
    if isinstance(table, Grid):
        yield from zip(table.lines, table.rows, strict=True)
    elif isinstance(table, Delimited):
        yield from table.rows()
    else:
        yield 0, table.head[0]
        for batch in table.batches(1, range(len(table.head[0])), report):
            texts = (c.cast(pa.string()).fill_null("").to_pylist() for c in batch.columns.values())
            for line, *row in zip(batch.lines.tolist(), *texts, strict=True):
                yield line, [cell.strip() for cell in row]
