"""CSV and its relatives. Arrow parses a regular block; a ragged one is read line by line."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.csv

from streamvol.sources.files.formats.encodings import Text
from streamvol.sources.files.formats.plain_csv import parse_plain
from streamvol.sources.files.formats.table import HEAD_ROWS, Batch
from streamvol.sources.files.read_report import FileReport

_LINES_IN_A_CELL = 8
_THREADS = 2
_QUOTED = re.compile(r'"[^"]*"')


class Delimited:
    """A `FileTable` of text with separators, which is read one block at a time."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self.types: dict[int, pa.DataType] = {}  # a block that does not fit them is read as text
        self._first_lines = text.head.splitlines()[:HEAD_ROWS]
        self._separate(_separator([line.decode() for line in self._first_lines]))

    def separate_by_names(self, knows: Callable[[str], bool]) -> None:
        """Among many titles and footers, the separator is the one that shows a header best."""

        def names(separator: str) -> int:
            rows = (line.decode().split(separator) for line in self._first_lines)
            return max((sum(knows(cell.strip('" ')) for cell in row) for row in rows), default=0)

        best = max(dict.fromkeys(self.separator.strip(" ") + ",;\t|"), key=names)
        if names(best) >= 2:
            self._separate(best)

    def _separate(self, separator: str) -> None:
        self.separator = separator
        records = list(self._records(self._first_lines))
        self._lines_above = [line for line, _ in records]
        self.head = [cells for _, cells in records]

    def batches(self, start: int, columns: Sequence[int], report: FileReport) -> Iterator[Batch]:
        widths = Counter(len(row) for row in self.head[start:] if any(row))
        if not widths:
            return
        width = widths.most_common(1)[0][0]
        # A row may lack last cells that are usually empty, and fill all that the header names.
        fewest = median_low(_filled(row) for row in self.head[start:] if len(row) == width)
        allowed = range(fewest, max([width, *map(_filled, self.head[:start])]) + 1)
        line = self._lines_above[start]
        for block, table in self._parse_ahead(self._blocks_below(line), width, columns):
            if table is not None:
                count = table.num_rows
                cells = {j: _whole(table[str(j)]) for j in columns}
                yield Batch(cells, np.arange(line + 1, line + 1 + count))
            else:
                lines = block.splitlines()
                count = len(lines)
                yield self._parse_ragged(lines, line + 1, allowed, columns, report)
            line += count

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Every row with its line, whatever its width."""
        first, lines = 1, list[bytes]()
        for block in self._text.blocks():
            lines += block.splitlines()
            # The last rows wait for the next block, in which a quoted cell may end.
            for index, cells in self._records(lines):
                if index + _LINES_IN_A_CELL > len(lines):
                    first, lines = first + index, lines[index:]
                    break
                yield first + index, cells
            else:
                first, lines = first + len(lines), []
        yield from ((first + index, cells) for index, cells in self._records(lines))

    def _blocks_below(self, lines: int) -> Iterator[bytes]:
        blocks = self._text.blocks()
        first = next(blocks)
        ends = [end.end() for end in islice(re.finditer(rb"\r\n?|\n", first), lines)]
        return chain([first[max(ends, default=0) :]], blocks)

    def _parse_ahead(
        self, blocks: Iterator[bytes], width: int, columns: Sequence[int]
    ) -> Iterator[tuple[bytes, pa.Table | None]]:
        """Other threads split the next blocks while the caller works on this one."""
        for block in islice(blocks, 1):  # from which the caller may learn the `types`
            yield block, self._parse_regular(block, width, columns)
        with ThreadPoolExecutor(_THREADS) as pool:
            jobs = ((b, pool.submit(self._parse_regular, b, width, columns)) for b in blocks)
            ahead = deque(islice(jobs, _THREADS))
            while ahead:
                block, job = ahead.popleft()
                table = job.result()
                ahead.extend(islice(jobs, 1))
                yield block, table

    def _parse_regular(self, block: bytes, width: int, columns: Sequence[int]) -> pa.Table | None:
        if self.separator == " ":
            return None
        types = {j: self.types.get(j, pa.string()) for j in columns}
        if self.types and (table := parse_plain(block, self.separator, width, types)):
            return table
        table = self._parse_as(self.types, block, width, columns) if self.types else None
        if table is None:
            table = self._parse_as({}, block, width, columns)
        # A stray quote swallows the lines after it, and a space before a quote disarms it.
        disarmed = f'{self.separator} "'.encode()
        if table and b'"' in block and (disarmed in block or len(table) != len(block.splitlines())):
            return None
        return table

    def _parse_as(
        self, types: dict[int, pa.DataType], block: bytes, width: int, columns: Sequence[int]
    ) -> pa.Table | None:
        names = [str(j) for j in range(width)]
        try:
            return pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types={str(j): types.get(j, pa.string()) for j in columns},
                    include_columns=[str(j) for j in columns],
                    include_missing_columns=True,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _parse_ragged(
        self,
        lines: list[bytes],
        first: int,
        allowed: range,
        columns: Sequence[int],
        report: FileReport,
    ) -> Batch:
        kept: dict[int, list[str | None]] = {j: [] for j in columns}
        numbers = []
        for index, cells in self._records(lines):
            if len(cells) >= allowed.start and _filled(cells) < allowed.stop:
                numbers.append(first + index)
                for j, column in kept.items():
                    column.append(cells[j] or None if j < len(cells) else None)
            elif any(cells):
                reason = f"too {'few' if len(cells) < allowed.start else 'many'} cells"
                report.skip(reason, [first + index], lines[index].decode())
        arrays = {j: pa.array(column, pa.string()) for j, column in kept.items()}
        return Batch(arrays, np.array(numbers, np.int64))

    def _records(self, lines: list[bytes]) -> Iterator[tuple[int, list[str]]]:
        """Each row with the index of its first line. A quoted cell may hold a few line breaks."""
        index = 0
        while index < len(lines):
            span = 1
            if lines[index].count(b'"') % 2:
                following = enumerate(lines[index + 1 : index + _LINES_IN_A_CELL], 2)
                span = next((n for n, line in following if line.count(b'"') % 2), 1)
                if not self._is_one_row(lines[index : index + span]):
                    span = 1
            yield index, self._split(b"\n".join(lines[index : index + span]).decode())
            index += span

    def _is_one_row(self, lines: list[bytes]) -> bool:
        """Whether the last line closes the first one's quote, and is no second stray quote."""
        after = lines[-1].decode().partition('"')[2]
        return after[:1] in ("", self.separator)

    def _split(self, line: str) -> list[str]:
        if self.separator == " ":
            line = line.strip().replace("\t", " ")
        if '"' not in line:
            cells = line.split(None if self.separator == " " else self.separator)
        else:
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        return [cell.strip() for cell in cells]


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _filled(cells: list[str]) -> int:
    """The row's length without the empty cells at its end."""
    length = len(cells)
    while length and not cells[length - 1]:
        length -= 1
    return length


def _separator(lines: list[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([ -~\t])\W*', lines[0], re.IGNORECASE)):
        return declared[1]
    lines = [_QUOTED.sub("q", line) for line in lines if line.strip() and line[0] != "#"]
    data = [line for line in lines if re.search(r"\d", line)][-50:] or lines
    if data and "," not in lines[0] and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in data):
        return ";"  # one column, with decimal commas
    # A comma may be a decimal mark and a space part of a date, so they come last.
    for separator in "\t;|, ":
        if 2 * sum(separator in line.strip(" ") for line in data) > len(data):
            return separator
    return ","
