"""The format of a file, from its content and not its name."""

from collections.abc import Callable

from streamvol.sources.files.detect.vocabulary import meaning
from streamvol.sources.files.formats.arrow import ParquetTable, is_parquet
from streamvol.sources.files.formats.csv import Delimited
from streamvol.sources.files.formats.encodings import Text
from streamvol.sources.files.formats.json import Records, is_json
from streamvol.sources.files.formats.opening import Source
from streamvol.sources.files.formats.table import FileTable
from streamvol.sources.files.formats.workbook import is_workbook, read_sheets
from streamvol.sources.files.read_report import FileReport


def first_table(source: Source, encoding: str | None, report: FileReport) -> FileTable:
    (sheet, table), *others = open_tables(source, encoding, report).items()
    if others:
        report.note(f"read only the first sheet, {sheet!r}")
    return table


def open_tables(
    source: Source,
    encoding: str | None,
    report: FileReport,
    knows: Callable[[str], object] = meaning,
) -> dict[str, FileTable]:
    """The sheets of a workbook by their names, or the one table of any other file, unnamed.

    `knows` tells the names of columns, by which a code page is recognised.
    """
    if is_workbook(source):
        return dict(read_sheets(source, report))
    if is_parquet(source):
        return {"": ParquetTable(source)}
    text = Text(source, encoding, knows)
    return {"": Records(text) if is_json(text) else Delimited(text)}
