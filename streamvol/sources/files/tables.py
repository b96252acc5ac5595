"""Tables whose columns are known by their names, such as positions and announcements.

They come in the same formats and spellings as price files. One file may hold several, among
titles and footers.
"""

import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamvol.errors import InputError
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.formats.choose import open_tables
from streamvol.sources.files.formats.csv import Delimited
from streamvol.sources.files.formats.grid import numbered_rows
from streamvol.sources.files.formats.opening import FRAME_LABEL, label, named_errors, opened
from streamvol.sources.files.formats.table import FileTable
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.parse.cells import is_blank
from streamvol.sources.files.parse.numbers import is_number
from streamvol.sources.files.parse.timestamps import spells_date
from streamvol.sources.files.read_report import FileReport

Knows = Callable[[str], bool]  # whether a cell is the name of a column

_BLOCK_ROWS = 20_000
_PLAIN_NUMBER = re.compile(r"(?:^|\n)[-+$(]*\d[\d.,]*[-)%]?(?:\n|$)")
_LABEL = re.compile(r"(?i).*:|account( n\w+)?|portfolio|depot|konto|(report )?date|as of")
_SHORT_CAPITALS = re.compile(r"[A-Z.\-]{1,5}")
# In a statement, each row may begin with the name of its section and one of these.
_ROW_MARKS = ("header", "data", "total", "subtotal", "notes")


class Heading(NamedTuple):
    """A line of text that is no row: a title, the name of a section, a comment or a footer."""

    line: int
    column: int
    text: str


class Block(NamedTuple):
    """Some rows of a table, column by column. An empty cell is ""."""

    lines: list[int]
    columns: list[tuple[str, ...]]


@dataclass
class Table:
    """A header and its rows. They are kept compressed, since a history of books has millions."""

    names: list[str]
    line: int
    sheet: str
    separator: str
    titles: list[Heading]
    headings: list[Heading] = field(default_factory=list)  # among the rows, and below them
    length: int = 0
    overlong: int = 0  # the line of the first row with more cells than the header
    _packed: list[bytes] = field(default_factory=list)
    _rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def add(self, line: int, row: list[str]) -> None:
        if len(row) > len(self.names) and any(row[len(self.names) :]):
            self.overlong = self.overlong or line
        if len(self._rows) == _BLOCK_ROWS:
            self._packed.append(zlib.compress(msgspec.msgpack.encode(self._rows), 1))
            self._rows = []
        self._rows.append((line, row))
        self.length += 1

    def blocks(self) -> Iterator[Block]:
        """There is one even if the table has no rows."""
        for packed in self._packed:
            yield self._block(msgspec.msgpack.decode(zlib.decompress(packed)))
        yield self._block(self._rows)

    def _block(self, rows: list[tuple[int, list[str]]]) -> Block:
        columns = list(zip_longest(*(row for _, row in rows), fillvalue=""))[: len(self.names)]
        columns += [("",) * len(rows)] * (len(self.names) - len(columns))
        return Block([line for line, _ in rows], columns)

    def column(self, column: int) -> Iterator[tuple[str, ...]]:
        return (block.columns[column] for block in self.blocks())

    def refuse_overlong(self) -> None:
        if self.overlong:
            raise InputError(
                f"line {self.overlong} has more cells than the header has names: "
                "put quotes around a cell that holds the separator"
            )

    def describe(self) -> str:
        return "its columns are " + ", ".join(repr(name[:40]) for name in self.names[:30] if name)

    def place(self) -> str:
        title = f" ({self.titles[-1].text[:40]!r})" if self.titles else ""
        return f"the table on line {self.line}{f' of {self.sheet!r}' * bool(self.sheet)}{title}"


def read_tables(
    source: Any, options: ReadOptions, knows: Knows, names: list[str] | None = None
) -> tuple[list[Table], FileReport]:
    """Every table of a path or a frame. `names` take the place of a header.

    A header is a row of words of which `knows` knows two. Failing that, it is the widest one.
    """
    with _opened(source, options, knows) as (sheets, report):
        tables = []
        for sheet, content in sheets.items():
            if isinstance(content, Delimited):
                content.separate_by_names(knows)
            header = None if names else _fallback_header(content.head, knows)
            splitter = _Splitter(sheet if len(sheets) > 1 else "", content.separator, knows)
            tables += splitter.split(numbered_rows(content, report), header, names)
        if not tables:
            raise InputError("has no header: name its columns in the first row")
    return tables, report


@contextmanager
def _opened(
    source: Any, options: ReadOptions, knows: Knows
) -> Iterator[tuple[dict[str, FileTable], FileReport]]:
    if isinstance(source, str | os.PathLike):
        report = FileReport(label(Path(source)))
        with opened(Path(source)) as file:
            yield open_tables(file, options.encoding, report, knows), report
        return
    from streamvol.sources.files.formats.frame import frame_table, is_frame, to_pandas

    if not is_frame(source):
        raise InputError(f"give a path or a data frame, not {type(source).__name__}")
    with named_errors(FRAME_LABEL):
        yield {"": frame_table(to_pandas(source))[0]}, FileReport(FRAME_LABEL)


def _is_all_words(row: list[str]) -> bool:
    if _PLAIN_NUMBER.search("\n".join(row)):  # most rows, told quickly
        return False
    return not any(is_number(cell) or spells_date(cell) for cell in row if cell)


def _fallback_header(head: list[list[str]], knows: Knows) -> list[str] | None:
    worded = [row for row in head if any(row) and _is_all_words(row)]
    if not worded or any(sum(map(knows, row)) >= 2 for row in worded):
        return None
    return max(worded, key=lambda row: (sum(map(knows, row)), sum(map(bool, row))))


class _Splitter:
    """Cuts the rows of one sheet into tables."""

    def __init__(self, sheet: str, separator: str, knows: Knows) -> None:
        self._sheet, self._separator, self._knows = sheet, separator, knows
        self._tables: list[Table] = []
        self._headings: list[Heading] = []  # since the last row: titles, if a header comes next

    def split(
        self,
        rows: Iterable[tuple[int, list[str]]],
        header: list[str] | None,
        names: list[str] | None,
    ) -> list[Table]:
        marked, last = False, 0
        if names:
            self._begin(0, names)
        for line, row in rows:
            if not any(row):
                continue
            apart, last = bool(self._headings) or line > last + 1, line
            mark = row[1].lower() if len(row) > 2 else ""
            marked = marked or mark == "header"
            if marked and mark in _ROW_MARKS:
                self._add_marked(line, row[0], mark, row[2:])
            elif _is_all_words(row) and (row == header or self._is_header(row, apart)):
                if not names:
                    self._begin(line, row)
            elif names and not self._tables[0].length and _is_all_words(row):
                continue  # the header that the names replace
            elif not self._tables or _is_heading(row):
                first = next(j for j, cell in enumerate(row) if cell)
                self._headings.append(Heading(line, first, " ".join(filter(None, row))))
            else:
                self._add(line, row)
        if self._tables:
            self._tables[-1].headings += self._headings
        return self._tables

    def _is_header(self, row: list[str], apart: bool) -> bool:
        """After a gap, a row of several words heads a table even if they are all unknown."""
        words = [cell for cell in row if not is_blank(cell)]
        if len({plain(word) for word in words if self._knows(word)}) >= 2:
            return True
        unknown = len(words) >= 3 and not any(map(_SHORT_CAPITALS.fullmatch, words))
        return bool(self._tables) and apart and unknown and not _is_heading(row)

    def _begin(self, line: int, names: list[str]) -> None:
        if self._tables and self._tables[-1].names == names and not self._headings:
            return  # a new page, or files that were joined
        self._tables.append(Table(names, line, self._sheet, self._separator, self._headings))
        self._headings = []

    def _add(self, line: int, row: list[str]) -> None:
        if self._headings:
            self._tables[-1].headings += self._headings
            self._headings = []
        self._tables[-1].add(line, row)

    def _add_marked(self, line: int, section: str, mark: str, row: list[str]) -> None:
        if mark == "header":
            self._headings.append(Heading(line, 0, section))
            self._begin(line, row)
        elif mark != "notes" and self._tables:
            self._add(line, row if mark == "data" else ["Total", *row[1:]])


def _is_heading(row: list[str]) -> bool:
    """One cell, a label with its value, a comment, or a sentence that its commas have split."""
    cells = [cell for cell in row if cell]
    if len(cells) == 1 or cells[0].startswith("# "):
        return True
    if len(cells) == 2 and _LABEL.fullmatch(cells[0]):
        return not plain(cells[0]).startswith(("cash", "total"))
    return cells[0].count(" ") >= 5 and _is_all_words(row)
