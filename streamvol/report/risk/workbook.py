"""Tidy tables as the sheets of an Excel workbook."""

import datetime as dt
import io
import math
from collections.abc import Mapping
from typing import Any

import xlsxwriter

from streamvol.errors import InputError
from streamvol.report.risk.tidy import Tidy

_SHARES = ("use", "level", "share")  # how the names of such columns end
_AS_THEY_ARE = ("quantity", "close", "days", "revision", "size", "weight")
_MOST_ROWS = 1_048_575
_WIDEST = 60  # characters


def workbook(tables: Mapping[str, Tidy]) -> bytes:
    """Text is written as text, so no name becomes a formula, a number, a date or a link."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        forms = {
            "header": {"bold": True, "bottom": 1, "bg_color": "#edf2fd"},
            "text": {"num_format": "@"},
            "date": {"num_format": "yyyy-mm-dd"},
            "share": {"num_format": "0.0%"},
            "money": {"num_format": "#,##0.00"},
            "plain": {},
        }
        styles = {name: book.add_format(form) for name, form in forms.items()}
        for name, table in tables.items():
            if len(table.rows) > _MOST_ROWS:
                raise InputError(f"the table {name} has more rows than a sheet holds: use --csv")
            _fill(book.add_worksheet(name), table, styles)
    return file.getvalue()


def _fill(sheet: Any, table: Tidy, styles: Mapping[str, Any]) -> None:
    for column, name in enumerate(table.columns):
        sheet.write_string(0, column, name, styles["header"])
        cells = [row.get(name) for row in table.rows]
        number = styles[_kind_of(name, sheet.name, cells)]
        width = len(name) + 3
        for row, cell in enumerate(cells, 1):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell, styles["text"])
            elif isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, dt.date):
                sheet.write_datetime(row, column, cell, styles["date"])
            elif cell is not None and math.isfinite(cell):
                sheet.write_number(row, column, cell, number)
            width = max(width, len(f"{cell:,.2f}" if isinstance(cell, float) else str(cell)) + 2)
        sheet.set_column(column, column, min(width, _WIDEST))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)


def _kind_of(column: str, sheet: str, cells: list[Any]) -> str:
    if column.endswith(_SHARES) or (sheet, column) == ("factors", "volatility"):
        return "share"
    largest = max((abs(cell) for cell in cells if isinstance(cell, float)), default=0)
    return "plain" if column.endswith(_AS_THEY_ARE) or largest < 10 else "money"
