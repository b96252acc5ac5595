"""A table's rows and headings in their order, with the rows of an outline made whole."""

import heapq
import re
from collections.abc import Iterator

from streamvol.sources.files.books.layout.cells import Cells, Row
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.tables import Heading

# In these layouts a row for each underlying stands above the rows of its shares and options.
_OUTLINES = {"thinkorswim": {"instrument", "qty", "days"}}
_UNDERLYING = re.compile(r"[/$]?[A-Z][A-Z0-9./]{0,7}")
_OPTION = re.compile(r"(\d+) (?:\(.*\) )?(\d\d? [A-Z]{3} \d\d) (?:\(.*\) )?([\d.]+ (?:CALL|PUT))")


def flattened(columns: BookColumns, cells: Cells) -> Iterator[Row | Heading]:
    rows: Iterator[Row | Heading] = iter(cells)
    if columns.table.headings:
        rows = heapq.merge(rows, columns.table.headings, key=lambda row: row.line)
    names = set(map(plain, columns.table.names))
    if not any(marks <= names for marks in _OUTLINES.values()):
        return rows
    return _with_underlyings(rows, columns.roles.get("symbol") or columns.roles["name"])


def _with_underlyings(rows: Iterator[Row | Heading], column: list[int]) -> Iterator[Row | Heading]:
    """The row of an underlying counts only if no row below it gives its shares."""
    underlying, above = "", None
    for row in rows:
        name = row.text if isinstance(row, Heading) else row.cells[column[0]]
        if _UNDERLYING.fullmatch(name):
            yield from [above] if above else []
            counts = isinstance(row, Row) and row.numbers.get("quantity")
            underlying, above = name, row if counts else None
            continue
        if isinstance(row, Row) and underlying and "quantity" in row.numbers:
            name = underlying
            if option := _OPTION.fullmatch(row.cells[column[0]]):
                name = f"{underlying} {option[2]} {option[3]}"
                row.numbers["multiplier"] = float(option[1])
            else:
                above = None
            row.cells = (*row.cells[: column[0]], name, *row.cells[column[0] + 1 :])
            if not row.numbers["quantity"]:
                continue
        elif above:
            yield above
            above = None
        yield row
    yield from [above] if above else []
