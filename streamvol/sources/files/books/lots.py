"""Rows that give a position a second time: lots beside their summary, or a second table."""

from collections import defaultdict
from collections.abc import Iterable

from streamvol.errors import InputError
from streamvol.sources.files.books.entries import Entry
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.books.totals import about
from streamvol.sources.files.read_report import FileReport


def counted_once(
    entries: list[Entry], tables: list[BookColumns], report: FileReport
) -> list[Entry]:
    """Of the rows of one book."""
    if len({entry.held.symbol for entry in entries}) == len(entries):
        return entries
    repeats = _of_other_tables(entries, tables, report)
    for rows in _by_instrument(e for e in entries if id(e) not in repeats).values():
        if len(rows) > 1:
            repeats |= _of_other_levels(rows, report)
    return [entry for entry in entries if id(entry) not in repeats]


def _by_instrument(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    rows = defaultdict(list)
    for entry in entries:
        rows[entry.held.label].append(entry)
    return rows


def _size(entries: list[Entry]) -> float:
    return sum(entry.size for entry in entries)


def _of_other_levels(rows: list[Entry], report: FileReport) -> set[int]:
    top = min(entry.level for entry in rows)
    repeats = [entry for entry in rows if entry.level != top]
    undated = [entry for entry in rows if not entry.acquired]
    dated = [entry for entry in rows if entry.acquired]
    if not repeats and len(undated) == 1 and about(_size(dated), undated[0].size):
        repeats = dated
    elif not repeats and len(rows) > 2 and len(undated) == len(rows) and rows[0].size:
        together = rows[-1].line - rows[0].line < len(rows)
        if (
            together
            and not rows[0].effect
            and any(about(_size(rows), 2 * rows[i].size) for i in (0, -1))
        ):
            report.doubt(
                "a position equals the sum of its other rows, and all are counted: if they are a "
                "summary and its lots, delete one or the other",
                [rows[0].line],
                rows[0].held.label,
            )
    for entry in repeats:
        report.skip("a lot of a position that is counted whole", [entry.line], entry.held.label)
    return set(map(id, repeats))


def _of_other_tables(
    entries: list[Entry], tables: list[BookColumns], report: FileReport
) -> set[int]:
    """Tables of one layout are parts of a list. One of another may list the same positions."""
    repeats: set[int] = set()
    for number in sorted({entry.table for entry in entries})[1:]:
        later, own = tables[number], _by_instrument(e for e in entries if e.table == number)
        others = [n for n in range(number) if tables[n].table.names != later.table.names]
        earlier = _by_instrument(e for e in entries if e.table in others and id(e) not in repeats)
        for label in own.keys() & earlier.keys():
            rows, before = own[label], earlier[label]
            values = [entry.value or 0 for entry in before]
            if not (about(_size(rows), _size(before)) or about(_size(rows), sum(values))):
                raise InputError(
                    f"{label!r} is in {tables[before[0].table].table.place()} and, with another "
                    f"size, in {later.table.place()}: choose one by its line or sheet, as in "
                    f"--position-columns 'table={later.table.sheet or later.table.line}'"
                )
            report.skip("a position that another table has given", [e.line for e in rows], label)
            repeats |= set(map(id, rows))
    return repeats
