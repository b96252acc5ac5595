"""Excel and OpenDocument workbooks, read by python-calamine. No formula or macro is run."""

import datetime as dt
import io
import re
import zipfile
from xml.etree import ElementTree

from streamvol.errors import InputError
from streamvol.sources.files.detect.vocabulary import STAMP_ROLES, is_field, plain, role_of
from streamvol.sources.files.formats.grid import Grid
from streamvol.sources.files.formats.opening import Source
from streamvol.sources.files.read_report import FileReport

MAX_UNPACKED_BYTES = 256 << 20
MAX_CELLS = 20_000_000  # in one sheet, from A1 to its last row and column
_Range = tuple[tuple[int, int], tuple[int, int]]  # the first and last cell, as row and column
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DAYS_TO_1904 = 1462
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br=["\']([A-Z]{1,3})(\d{1,9})["\'][^>/]*>')


def is_workbook(source: Source) -> bool:
    return source.start().read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(source: Source, report: FileReport) -> dict[str, Grid]:
    """The visible sheets that have cells, by name."""
    import python_calamine as calamine

    content = source.start().read(MAX_UNPACKED_BYTES + 1)
    _check_size(len(content))
    merges: dict[str, list[_Range]] = {}
    if content.startswith(b"PK"):
        _check_archive(archive := zipfile.ZipFile(io.BytesIO(content)))
        if "content.xml" in archive.namelist():
            merges = _merges_of_ods(archive.read("content.xml"))
    sheets, from_1904 = {}, _counts_from_1904(content)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in book.sheets_metadata:
            if about.visible != calamine.SheetVisibleEnum.Visible:
                report.note(f"left out the hidden sheet {about.name!r}")
            elif about.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                if sheet.end:
                    _check_cells(sheet.end[0] + 1, sheet.end[1] + 1)
                    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
                    _spread_fields(rows, sheet.merged_cell_ranges or merges.get(about.name, []))
                    if from_1904:
                        _count_from_1900(rows, report)
                    sheets[about.name] = Grid(rows, range(1, len(rows) + 1))
    except calamine.PasswordError:
        raise InputError("is a workbook with a password: save it without one") from None
    except BaseException as error:
        # A fault in the library's Rust code is no Exception, and its class cannot be imported.
        if isinstance(error, calamine.CalamineError) or type(error).__name__ == "PanicException":
            raise InputError(f"is no workbook, or is damaged or cut short ({error})") from None
        raise
    return sheets or {"": Grid([], [])}


def _spread_fields(rows: list[list[str]], merged: list[_Range]) -> None:
    """A field's name in a merged cell, as Close over several tickers, names each of its columns."""
    for (row, first), (_, last) in merged:
        cells = rows[row][first : last + 1] if row < len(rows) else []
        if cells and is_field(cells[0]):
            rows[row][first : last + 1] = cells[:1] * len(cells)


def _merges_of_ods(content: bytes) -> dict[str, list[_Range]]:
    """Each sheet's cells that span several columns, which the library does not give for .ods."""
    merges: dict[str, list[_Range]] = {}
    if b"number-columns-spanned" not in content:
        return merges
    found: list[_Range] = []
    row = 0
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            if element.tag == f"{_TABLE}table":
                merges[element.get(f"{_TABLE}name", "")], found, row = found, [], 0
            elif element.tag == f"{_TABLE}table-row":
                column = 0
                for cell in element:
                    if (span := int(cell.get(f"{_TABLE}number-columns-spanned", 1))) > 1:
                        found.append(((row, column), (row, column + span - 1)))
                    column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                element.clear()
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"is no workbook, or is damaged or cut short ({error})") from None
    return merges


def _counts_from_1904(content: bytes) -> bool:
    """The library allows for this only in cells that have the format of a date."""
    if not content.startswith(b"PK"):  # the record Date1904 of .xls, and then its neighbour
        return bool(
            re.search(rb"\x22\x00\x02\x00\x01\x00[\x0e\xda\xb7\x40\x8d][\x00\x01]", content)
        )
    archive = zipfile.ZipFile(io.BytesIO(content))
    marks = {
        "xl/workbook.xml": rb"date1904=[\"'](1|true)",
        "content.xml": rb"null-date [^>]*date-value=[\"']1904-01-01",
    }
    names = marks.keys() & archive.namelist()
    return any(re.search(marks[name], archive.read(name)) for name in names)


def _count_from_1900(rows: list[list[str]], report: FileReport) -> None:
    """Bare day numbers, below a name of dates or in a first column that has no name."""
    dated = {0}
    for row in rows:
        if sum(map(bool, row)) > 1 and not any(cell[:1].isdigit() for cell in row):  # a header
            dated -= {j for j, name in enumerate(row) if name}
            dated |= {j for j, name in enumerate(row) if _names_dates(name)}
        for j in dated:
            if day := re.fullmatch(r"(\d{5})(\.\d+)?", row[j]):
                row[j] = f"{int(day[1]) + _DAYS_TO_1904}{day[2] or ''}"
                report.note("counts its days from 1904: read its day numbers so")


def _names_dates(name: str) -> bool:
    return role_of(name) in STAMP_ROLES or bool(
        re.search("date$|^date|^exp(ir|$)|acquired", plain(name))
    )


def _check_archive(archive: zipfile.ZipFile) -> None:
    """The library holds a sheet as one rectangle, and ends the process if there is no room."""
    _check_size(sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            try:
                sheet = archive.read(name)
            except RuntimeError as error:  # a password, or a compression method that Python lacks
                raise InputError(f"cannot be unzipped: {error}") from None
            letters, rows = set(), 0
            for cell in _FILLED_CELL.finditer(sheet):
                letters.add(cell[1])
                rows = max(rows, int(cell[2]))
            _check_cells(rows, max(map(_column_number, letters), default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"is a workbook of over {MAX_UNPACKED_BYTES >> 20} MB unpacked: save its sheets as CSV"
        )


def _check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"has a sheet that spans {rows:,} rows and {columns:,} columns, over {MAX_CELLS:,} "
            "cells: delete any stray cell far from the table, or save the sheet as CSV"
        )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no 1234
    if isinstance(cell, dt.timedelta):  # a time of day in the format of a duration
        return str(cell)
    return cell.isoformat() if isinstance(cell, dt.date | dt.time) else str(cell).strip()
