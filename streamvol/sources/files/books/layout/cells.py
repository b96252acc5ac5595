"""The rows of a table of positions, with their cells by role and their numbers parsed."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from streamvol.errors import InputError
from streamvol.market.wire.rejections import shown
from streamvol.sources.files.books.layout.columns import DATE_ROLES, BookColumns
from streamvol.sources.files.books.layout.vocabulary import NUMBER_ROLES, SPELLED_TRADE, scale_in
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.parse.cells import Amounts, is_amount, is_blank, parse_dates
from streamvol.sources.files.parse.dates import Order, find_order
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.tables import Block

_SCALED = {"quantity", "long", "short", "value", "base_value", "dv01", "limit"}


class Row:
    """A role that the table lacks, or whose cell is blank, has no text and no number."""

    __slots__ = ("_roles", "cells", "line", "numbers")

    def __init__(
        self,
        line: int,
        cells: tuple[str, ...],
        numbers: dict[str, float],
        roles: dict[str, list[int]],
    ) -> None:
        self.line, self.cells, self.numbers, self._roles = line, cells, numbers, roles

    def texts(self, role: str) -> list[str]:
        if role not in self._roles:
            return []
        return [self.cells[j] for j in self._roles[role] if not is_blank(self.cells[j])]

    def text(self, role: str) -> str:
        for j in self._roles.get(role, ()):
            if not is_blank(self.cells[j]):
                return self.cells[j]
        return ""

    def unreadable(self, *roles: str) -> str:
        """What to say of the first of these cells that is filled and is no number."""
        for role in roles:
            text = self.text(role) if role in self._roles and role not in self.numbers else ""
            if text and text.lower() != "nan":
                return f"cannot read the {role.replace('_', ' ')} {shown(text)}"
        return ""


class Cells:
    """Iterates over a table's `Row`s, and reads its dates."""

    def __init__(self, columns: BookColumns, options: ReadOptions, report: FileReport) -> None:
        self._columns, self._options, self._report = columns, options, report
        self._numbered = {r: js[0] for r, js in columns.roles.items() if r in NUMBER_ROLES}
        # Columns that are not used show the decimal mark as well as any.
        shown = [c for c in columns.sample if c and is_amount(c[0]) and is_amount(c[-1])]
        shown += (columns.sample[j] for j in self._numbered.values())
        self.amounts = Amounts(shown, options.decimal, columns.table.separator, report)
        self._dates: dict[str, dt.date | None] = {}

    def __iter__(self) -> Iterator[Row]:
        roles = self._columns.roles
        for block in self._columns.table.blocks():
            parsed = {r: self.amounts.parse(block.columns[j]) for r, j in self._numbered.items()}
            for role in _SCALED & parsed.keys():
                if (scale := scale_in(self._columns.name(role))) != 1:
                    self._report.note(f"read {self._columns.name(role)!r} in units of {scale:,.0f}")
                    parsed[role] = [number and number * scale for number in parsed[role]]
            if self._columns.spells_trades:
                parsed["quantity"] = self._spelled_quantities(block)
            rows = zip(block.lines, zip(*block.columns, strict=True), strict=True)
            for i, (line, cells) in enumerate(rows):
                numbers = {r: n for r, column in parsed.items() if (n := column[i]) is not None}
                if "long" in numbers or "short" in numbers:
                    net = numbers.get("long", 0) - abs(numbers.get("short", 0))
                    numbers.setdefault("quantity", net)
                yield Row(line, cells, numbers, roles)

    def _spelled_quantities(self, block: Block) -> list[float | None]:
        rows = zip(*(block.columns[j] for j in self._columns.roles["action"]), strict=True)
        found = (next(filter(None, map(SPELLED_TRADE.match, row)), None) for row in rows)
        return self.amounts.parse([match[1] if match else "" for match in found])

    def number(self, text: str) -> float | None:
        return self.amounts.parse_one(text)

    def date(self, text: str) -> dt.date | None:
        if text not in self._dates:
            order = self._order if re.match(r"\D*\d\d?[-/.] ?\d\d?[-/.]", text) else None
            self._dates[text] = parse_dates([text], order)[0]
        return self._dates[text]

    def date_if_plain(self, text: str) -> dt.date | None:
        """For a date that is not worth a question about the order of day and month."""
        try:
            return self.date(text)
        except InputError:
            return self._dates.setdefault(text, None)

    @cached_property
    def _order(self) -> Order | None:
        """One date that shows the order, in any column or title, settles it for the table."""
        table, roles = self._columns.table, self._columns.roles
        dated = [roles[role][0] for role in (*DATE_ROLES, "expiry") if role in roles]
        own = (list(dict.fromkeys(cells)) for j in dated for cells in table.column(j))
        titles = " ".join(title.text for title in table.titles)
        others = chain.from_iterable(cells[:200] for cells in self._columns.sample)
        spelled = re.findall(r"\b\d\d?[/.]\d\d?[/.]\d{4}\b", " ".join((titles, *others)))
        return find_order(chain(own, [spelled]), self._options.dayfirst, self._report)
