"""The cells of a table of positions or announcements, as amounts and dates."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence

import pyarrow as pa

from streamvol.errors import InputError
from streamvol.market.times import DAY, LATEST, to_date
from streamvol.sources.files.parse.dates import Order
from streamvol.sources.files.parse.numbers import Numbers, parse_number
from streamvol.sources.files.parse.timestamps import MISSING, parse_stamps
from streamvol.sources.files.read_report import FileReport

_BLANKS = {"", "-", "--", "---", "\u2013", "\u2014", "n/a", "#n/a", "n.a.", "null"}
# (500), $(500), 500- and 500 S are all -500.
_NEGATIVE = re.compile(
    r"(?i)([^\d(]{0,4})\(([^()]*\d[^()]*)\)\D{0,4}|(.*\d) ?(?:[-\u2212]|s|short)|[\u2013\u2014](.*)"
)
_CELLS_JUDGED = 2000


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or holds what exports write for nothing."""
    return len(cell) < 5 and (cell.lower() in _BLANKS or cell == "None")  # NONE may be a ticker


def _signed(cell: str) -> str:
    """The number with a leading minus and no unit.

    >>> [_signed(cell) for cell in ("$(1,200.50)", "200.00-", "3 Short", "3 L", "4.5%")]
    ['-$1,200.50', '-200.00', '-3', '3', '4.5']
    """
    if cell.isdecimal():
        return cell
    if negative := _NEGATIVE.fullmatch(cell):
        cell = "-" + "".join(filter(None, negative.groups())).strip().removeprefix("-")
    return re.sub(r"(?i)(?<=\d) ?(%|l|long|stk\.?|stück|st\.|shares|shs)$", "", cell)


def is_amount(cell: str) -> bool:
    return any(not math.isnan(parse_number(_signed(cell), mark)) for mark in ".,")


class Amounts:
    """Reads one table's amounts, with the decimal mark that all its columns show."""

    def __init__(
        self, columns: Iterable[Sequence[str]], mark: str | None, separator: str, report: FileReport
    ) -> None:
        cells = {_signed(cell) for column in columns for cell in column[:_CELLS_JUDGED]}
        self._numbers = Numbers(mark or _decimal_mark(cells, separator, report), separator)

    def parse_one(self, cell: str) -> float | None:
        number = parse_number(_signed(cell), self._numbers.mark or ".")
        return None if math.isnan(number) else number

    def parse(self, cells: Sequence[str]) -> list[float | None]:
        """None where a cell is empty or no number."""
        texts = pa.array([_signed(cell) if cell else None for cell in cells], pa.string())
        return [
            None if math.isnan(value) else value for value in self._numbers.parse(texts).tolist()
        ]


def _decimal_mark(cells: set[str], separator: str, report: FileReport) -> str:
    """Unlike prices, amounts differ widely in size, so their neighbours settle nothing."""
    marks = {c: "".join(m for m in ".," if not math.isnan(parse_number(c, m))) for c in cells}
    point, comma = (sum(found == mark for found in marks.values()) for mark in ".,")
    both = sorted(cell for cell, found in marks.items() if found == ".,")
    doubtful = [cell for cell in both if re.search(r"\d[.,]\d", cell)]
    if point != comma or not doubtful:
        return "," if comma > point else "."
    seen, other = ",." if "," in doubtful[0] else ".,"
    # Who writes 100 with no decimals would not write 1.5 as 1.500.
    if len(both) > len(doubtful) and any(cell.endswith("0") for cell in doubtful):
        mark = "." if seen == "." and separator in (",", "") else other
    elif separator != ";":
        mark = "."
    else:
        raise InputError(
            f"{doubtful[0]!r} may have decimals or thousands: say which is the decimal mark, "
            "with --decimal , or --decimal ."
        )
    if mark != seen or (doubtful[0].endswith("000") and separator and len(both) > len(doubtful)):
        number = parse_number(doubtful[0], mark)
        report.note(f"read {doubtful[0]} as {number:g} (see --decimal)")
    return mark


def parse_dates(cells: Sequence[str], order: Order | None) -> list[dt.date | None]:
    """None where a cell is empty or no date. A time of day is passed over."""
    distinct = list(set(cells))
    texts = [re.sub(r"(?i);.*| as of .*", "", cell) for cell in distinct]
    clock = parse_stamps(pa.array(texts, pa.string()), order).clock.tolist()
    dates = (to_date(time // DAY) if MISSING < time < LATEST else None for time in clock)
    found = dict(zip(distinct, dates, strict=True))
    return [found[cell] for cell in cells]
