"""A table of positions to the messages that the positions topic carries."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection, shown
from streamvol.portfolio.positions.message import Positions, parse_holding, parse_positions
from streamvol.portfolio.settings import MAX_POSITIONS
from streamvol.sources.files.formats.opening import stem
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.tables import NamedRows, read_named_rows

_NUMBER_COLUMNS = {
    "quantity": ("quantity", "qty", "shares", "units", "contracts"),
    "value": ("value", "market_value", "notional"),
    "multiplier": ("multiplier", "contract_size", "point_value"),
    "limit": ("limit", "var_limit"),
}
_SIDES = {"long": 1, "buy": 1, "l": 1, "b": 1, "short": -1, "sell": -1, "s": -1}


class _Row(NamedTuple):
    portfolio: str
    date: dt.date | None
    holding: dict[str, Any]
    limit: float | None
    currency: str


def read_positions(
    source: Any, options: ReadOptions, max_positions: int = MAX_POSITIONS
) -> list[Positions]:
    """The books in a path or a frame, in the order of their dates.

    The rows of one portfolio and date are one whole book. A bad row is an error and is never
    skipped, since the rest of a book would have another risk.
    """
    table = read_named_rows(source, options)
    unnamed = stem(Path(source)) if isinstance(source, str | Path) else "portfolio"
    books: defaultdict[tuple[str, dt.date | None], list[_Row]] = defaultdict(list)
    for row in _rows(table, unnamed):
        books[row.portfolio, row.date].append(row)
    try:
        if not books:
            raise InputError("holds no positions")
        for name, date in books:
            if date and (name, None) in books:
                raise InputError(f"portfolio {name!r}: give a date on all of its rows, or on none")
        messages = [_book(rows, max_positions) for rows in books.values()]
    except InputError as error:
        raise InputError(f"{table.report.name}: {error}") from None
    return sorted(messages, key=lambda message: message.date or dt.date.min)


def _rows(table: NamedRows, unnamed: str) -> Iterator[_Row]:
    found = {field: table.find(*names) for field, names in _NUMBER_COLUMNS.items()}
    if not (found["quantity"] or found["value"]):
        table.require("quantity or value")
    parsed: dict[str, list[Any]] = {name: table.numbers(column) for name, column in found.items()}
    found["date"] = table.find("date", "as_of", role="date")
    parsed["date"] = table.dates(found["date"])
    found["side"] = table.find("side", "direction", "long_short")
    parsed["side"] = [_SIDES.get(text.lower()) for text in table.texts(found["side"])]
    texts = {name: table.texts(column) for name, column in found.items()}
    named = table.find("portfolio", "book", "account", "fund")
    names = table.texts(named) if named else [unnamed] * len(table.lines)
    symbols = table.symbols(table.require("symbol", role="symbol"))
    rates, currencies = table.symbols(table.find("fx")), table.texts(table.find("currency", "ccy"))

    for row, line in enumerate(table.lines):
        place = f"{table.report.name}: line {line}"
        cells = {name: column[row] for name, column in parsed.items()}
        for name, cell in cells.items():
            if cell is None and texts[name][row]:
                raise InputError(f"{place}: cannot read the {name} {shown(texts[name][row])}")
        date, limit, side = cells.pop("date"), cells.pop("limit"), cells.pop("side")
        for size in ("quantity", "value"):
            if side == -1 and cells[size]:
                cells[size] = -abs(cells[size])
        holding = cells | {"symbol": symbols[row], "fx": rates[row] or None}
        try:
            parse_holding(holding)
        except Rejection as why:
            raise InputError(f"{place}: {why.detail}") from None
        yield _Row(names[row], date, holding, limit, currencies[row].upper())


def _book(rows: list[_Row], max_positions: int) -> Positions:
    name, date = rows[0].portfolio, rows[0].date
    limits = {row.limit for row in rows} - {None}
    if len(limits) > 1:
        raise InputError(f"portfolio {name!r}: its rows of one date give different limits")
    counted = (row for row in rows if row.holding["quantity"] and not row.holding["fx"])
    if len(currencies := sorted({row.currency for row in counted} - {""})) > 1:
        raise InputError(
            f"portfolio {name!r} mixes {' and '.join(currencies)}: add a column `fx` with the "
            "symbol whose price converts each foreign position"
        )
    holdings, limit = [row.holding for row in rows], next(iter(limits), None)
    fields = {"portfolio": name, "date": date, "positions": holdings, "limit": limit}
    book = parse_positions(fields, max_positions)
    assert isinstance(book, Positions)
    return book
