"""The kinds of row in a table of positions: totals, sections, lots, footers and the positions."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection, shown
from streamvol.portfolio.positions.validator import parse_holding
from streamvol.sources.files.books.entries import BookKey, Effect, Entries, Entry
from streamvol.sources.files.books.instruments import Instruments, option_in
from streamvol.sources.files.books.layout import vocabulary
from streamvol.sources.files.books.layout.cells import Cells, Row
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.books.layout.outline import flattened
from streamvol.sources.files.books.layout.sections import Section
from streamvol.sources.files.books.repeats import Repeats
from streamvol.sources.files.books.totals import Totals, about
from streamvol.sources.files.books.trades import read_action
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.matching import SymbolMap
from streamvol.sources.files.options import BookOptions, ReadOptions
from streamvol.sources.files.parse.timestamps import spells_date
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.symbols import tidy_symbol
from streamvol.sources.files.tables import Heading

_TICKER = re.compile(
    r"[a-z]{1,4}|[A-Z]{1,5}|[\^/$.]?[A-Z0-9]+([-./=:_^][A-Za-z0-9]+)+|[A-Z]*\d[A-Z0-9]*"
)
_NO_VALUE = re.compile(r"(?i)gain|cost|rows|\bcount|positions|holdings|page")
_SIZES = ("quantity", "value", "weight", "dv01")
_MUST_READ = ("quantity", "long", "short", "multiplier", "strike", "dv01", "convexity")
_LIMITS = {"limit": "var", "es_limit": "es", "gross_limit": "gross", "stress_limit": "stress"}
_SUMMARIES = ("total", "subtotal", "summary")  # in a further column, beside rows of lots
_LEVELS = {name: level for level, name in enumerate(vocabulary.DETAIL_LEVELS)}


@dataclass
class Collected:
    """What the rows of a file's tables add up to."""

    entries: Entries = field(default_factory=Entries)
    totals: Totals = field(default_factory=Totals)
    limits: defaultdict[BookKey, dict[str, float]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    currencies: set[str | None] = field(default_factory=set)
    base_currencies: dict[str, str] = field(default_factory=dict)  # by portfolio


@dataclass(frozen=True)
class Context:
    """What the readers of all tables share."""

    held: BookOptions
    options: ReadOptions
    mapping: SymbolMap
    priced: Collection[str]
    report: FileReport


class RowReader:
    """Reads one table. A bad row is an error, since the rest of a book would have another risk."""

    def __init__(self, columns: BookColumns, number: int, context: Context, out: Collected) -> None:
        self._columns, self._number, self._out, self._report = columns, number, out, context.report
        self._cells = Cells(columns, context.options, context.report)
        self._instruments = Instruments(columns, self._cells, context.mapping, context.priced)
        self._date_role = next(
            (r for r in ("date", "trade_date", "statement_date") if columns.has(r)), ""
        )
        stated = {
            cell for j in columns.roles.get("statement_date", ()) for cell in columns.sample[j]
        }
        self._is_of_one_day = len(stated) == 1 and not columns.has("action")
        self._repeats = Repeats(columns)
        self._section = Section()
        self._last: tuple[BookKey, Entry] | None = None
        self._lots: list[Row] = []  # with no symbol, below the last position
        self._footer: list[tuple[Row, str]] = []  # unreadable, and an error if a position follows

    def read(self, section: Section) -> Section:
        """Gives the section in which the table ends."""
        table, self._section = self._columns.table, section
        table.refuse_overlong()
        self._out.totals.mark()
        for title in table.titles:
            self._stated_total(title)
        for row in flattened(self._columns, self._cells):
            try:
                if isinstance(row, Heading):
                    self._heading(row)
                elif not self._lots and (held := self._repeats.find(row)):
                    self._add(row, Entry(row.line, held, self._number))
                else:
                    self._row(row)
            except InputError as error:
                text = error.detail if isinstance(error, Rejection) else str(error)
                raise InputError(
                    text if text[:5] == "line " else f"line {row.line}: {text}"
                ) from None
        self._close_lots()
        for row, _ in self._footer:
            self._skip("text that is no position", row)
        return self._section

    def _heading(self, heading: Heading) -> None:
        symbols = self._columns.roles.get("symbol", ())
        if heading.column in symbols and self._is_ticker(heading.text):
            raise InputError(f"{heading.text!r}: give either `quantity` or `value`")
        sizes = [j for role in _SIZES for j in self._columns.roles.get(role, ())]
        amount = self._cells.number(heading.text) if heading.column in sizes else None
        if amount and not self._out.totals.is_sum(amount):
            raise InputError("has a size and no symbol")
        reason = "a total" if amount else "text that is no position"
        self._report.skip(reason, [heading.line], heading.text)
        self._stated_total(heading)
        self._section = self._section.below(heading.text)
        self._repeats.clear()
        self._out.totals.mark()

    def _stated_total(self, heading: Heading) -> None:
        label, _, last = heading.text.rpartition(" ")
        of_value = vocabulary.TOTAL.fullmatch(label) and not _NO_VALUE.search(label)
        if of_value and self._columns.has("value") and (amount := self._cells.number(last)):
            self._out.totals.total(heading.line, amount)

    def _is_ticker(self, name: str) -> bool:
        if self._instruments.known(name) or option_in(name):
            return True
        worded = vocabulary.ASSET_SECTION.fullmatch(name) or vocabulary.TOTAL.fullmatch(name)
        return bool(_TICKER.fullmatch(name)) and not worded and not spells_date(name)

    def _row(self, row: Row) -> None:
        symbol = row.text("symbol") or row.text("option") or row.text("id")
        name = tidy_symbol(symbol or row.text("underlying") or row.text("name"))
        numbers = row.numbers
        if self._is_total(row, name, bool(symbol)):
            self._close_lots()
            self._skip("a total", row)
            if (value := numbers.get("base_value", numbers.get("value"))) is not None:
                self._out.totals.total(row.line, value, len(self._out.currencies) > 1)
        elif not symbol and (child := row.text("book")):
            self._child(row, child)
        elif self._is_lot(row, name):
            self._lots.append(row)
        elif (
            (status := row.text("status"))
            and vocabulary.NOT_FILLED.match(status)
            and self._columns.has("action")
        ):
            self._skip("an order that was not filled", row)
        else:
            self._close_lots()
            self._position(row, name)

    def _is_total(self, row: Row, name: str, has_symbol: bool) -> bool:
        if row.cells[0] == "Total" and not self._instruments.known("Total"):
            return 0 not in self._columns.roles.get("name", ()) or not has_symbol
        if self._instruments.known(name) or row.numbers.keys() >= {"price", "quantity"}:
            return False
        if any(map(vocabulary.TOTAL.fullmatch, [name] if has_symbol else row.cells)):
            return True
        unnamed = (self._columns.has_symbols and not has_symbol) or name == self._section.name
        unnamed = unnamed and (not name or "quantity" not in row.numbers)
        value = row.numbers.get("base_value", row.numbers.get("value", 0))
        return unnamed and not vocabulary.CASH.fullmatch(name) and self._out.totals.is_sum(value)

    def _is_lot(self, row: Row, name: str) -> bool:
        below = self._last is not None and "quantity" in row.numbers
        if not below or self._columns.has("action") or row.text("type").lower() == "cash":
            return False
        return not name or (name[0].isdigit() and spells_date(name))

    def _close_lots(self) -> None:
        if not self._lots:
            return
        assert self._last is not None
        if not about(
            abs(sum(row.numbers["quantity"] for row in self._lots)), abs(self._last[1].size)
        ):
            raise InputError(
                f"line {self._lots[0].line}: has no symbol, and is not a lot of the position above "
                "it, since their quantities do not add up"
            )
        for row in self._lots:
            self._skip("a lot of a position that is counted whole", row)
        self._lots = []

    def _child(self, row: Row, child: str) -> None:
        sizes = {role: row.numbers[role] for role in _SIZES if role in row.numbers}
        tags = {tag: row.cells[j] for j, tag in self._columns.tags.items()}
        self._add(row, Entry(row.line, parse_holding({"book": child, "tags": tags} | sizes)))

    def _position(self, row: Row, name: str) -> None:
        numbers = row.numbers
        role = next((role for role in _SIZES[:3] if role in numbers), "")
        if numbers.get("quantity") == 0 and numbers.get("value") and not numbers.get("price"):
            role = "value"
        effect: Effect = ""
        sign = 1
        if self._columns.has("action"):
            action = read_action(
                row, name, bool(numbers.get(role) or numbers.get("dv01")), self._columns
            )
            if action is None:
                return self._skip("no trade of a security", row)
            sign, effect = action
        needed = _MUST_READ if role == "quantity" else (*_MUST_READ, "value", "weight")
        if fault := row.unreadable(*needed, *_LIMITS):
            if self._is_ticker(name) or role:
                raise InputError(fault)
            return self._footer.append((row, fault))
        if not (role or "dv01" in numbers or self._is_ticker(name)):
            return self._skip("text that is no position", row)
        if "\ufffd" in name:
            raise InputError(f"the symbol {shown(name)} is not UTF-8 (see --encoding)")
        size = {"quantity" if role == "quantity" else "value": numbers[role]} if role else {}
        if sign < 0:
            size = {field: -abs(amount) for field, amount in size.items()}
            numbers |= {"dv01": -abs(numbers["dv01"])} if "dv01" in numbers else {}
        held = self._instruments.holding(row, name, size, self._section)
        if held.type == "cash" and self._columns.has("action") and self._date_role:
            return self._skip("no trade of a security", row)
        if held.type == "cash" and name and not row.text("type").lower() == name.lower() == "cash":
            self._report.doubt("read the position as cash", [row.line], name)
        entry = Entry(row.line, held, self._number, effect=effect, is_weight=role == "weight")
        if role == "quantity" and held.quantity:
            entry.price, entry.rate = numbers.get("price"), numbers.get("rate")
            if self._date_role == "trade_date" or self._columns.has("action"):
                entry.price = numbers.get("trade_price", entry.price)
            entry.value = numbers.get("value")
            entry.value_currency = self._instruments.value_currency
        if any(tag.lower() in _SUMMARIES for tag in held.tags.values()):
            entry.level = -1
        else:
            self._repeats.add(row, held)
        return self._add(row, entry)

    def _add(self, row: Row, entry: Entry) -> None:
        if self._footer:
            raise InputError(f"line {self._footer[0][0].line}: {self._footer[0][1]}")
        out, numbers = self._out, row.numbers
        name = row.text("portfolio") or row.text("account") or self._section.account
        if not name and self._last and self._columns.has("account"):  # written once, or merged
            name = self._last[0][0]
        if not name and self._columns.has("portfolio"):
            raise InputError(
                f"names no portfolio in the column {self._columns.name('portfolio')!r}"
            )
        key = name, self._date(row)
        if detail := row.text("detail"):
            entry.level = _LEVELS.get(plain(detail), 0)
        if acquired := row.text("lot_date"):
            entry.acquired = self._cells.date_if_plain(acquired)
        last, currency = self._last, entry.held.currency
        if last and (key != last[0] or currency != last[1].held.currency):
            out.totals.mark()
        if (value := numbers.get("base_value", numbers.get("value"))) is not None:
            value = -abs(value) if entry.size < 0 else value
            out.totals.add(
                value, entry.held.type == "cash", entry.level > 0 or bool(entry.acquired)
            )
        for role in _LIMITS.keys() & numbers.keys():
            if out.limits[key].setdefault(_LIMITS[role], numbers[role]) != numbers[role]:
                raise InputError(f"portfolio {name!r}: its rows of one date give different limits")
        if currency:
            out.currencies.add(currency)
            base = row.text("base_currency") or (currency if numbers.get("rate") == 1 else "")
            if base := base or vocabulary.currency_in(self._columns.name("base_value")) or "":
                out.base_currencies.setdefault(name, base)
        out.entries.add(key, entry)
        self._report.rows += 1
        self._last = key, entry

    def _date(self, row: Row) -> dt.date | None:
        text = row.text(self._date_role)
        if not text:
            return None
        if self._is_of_one_day:
            return self._cells.date_if_plain(text)
        if (date := self._cells.date(text)) is None and self._date_role != "statement_date":
            raise InputError(f"cannot read the date {shown(text)}")
        return date

    def _skip(self, reason: str, row: Row) -> None:
        self._report.skip(
            reason, [row.line], " ".join(filter(None, row.cells[:4])).replace(" --", "")
        )
