"""Weights as values, in a book of the size that the user gives, or else of 1."""

from msgspec.structs import replace

from streamvol.errors import InputError
from streamvol.sources.files.books.entries import Entry
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.read_report import FileReport


def weighted(
    entries: list[Entry], tables: list[BookColumns], size: float | None, report: FileReport
) -> list[Entry]:
    """Of the rows of one book."""
    weights = [entry for entry in entries if entry.is_weight]
    if not weights:
        if size:
            report.note("has quantities or values, which count as they are, whatever --book-size")
        return entries
    if size is None and any(not e.is_weight and not e.held.is_empty for e in entries):
        raise InputError(f"line {weights[0].line}: has only a weight: give --book-size")
    columns = tables[weights[0].table]
    marked = any(cell.endswith("%") for cell in columns.sample[columns.roles["weight"][0]])
    # Below a name with a percent sign, a spreadsheet's cells may still hold fractions.
    most = 1.5 if "%" in columns.name("weight") else 10
    percent = marked or sum(abs(entry.size) for entry in weights) > most
    for entry in weights:
        value = entry.size * (size or 1) / (100 if percent else 1)
        entry.held = replace(entry.held, value=value)
    book = f"{size:,.0f}" if size else "1, so the figures are shares of it (see --book-size)"
    report.note(f"read its weights as {'percent' if percent else 'fractions'} of a book of {book}")
    return entries
