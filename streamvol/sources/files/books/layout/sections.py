"""Which of a file's tables hold its positions, and what its titles and other tables add."""

import datetime as dt
import re
from dataclasses import dataclass, replace

from streamvol.errors import InputError
from streamvol.sources.files.books.layout import vocabulary
from streamvol.sources.files.books.layout.columns import BookColumns, Given
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.options import ReadOptions, RowKind
from streamvol.sources.files.parse.cells import Amounts, parse_dates
from streamvol.sources.files.parse.dates import DATE
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.tables import Table

_DATE = re.compile(rf"(?<![\w.])(?:{DATE})(?!\d)")
# The likeliest first. A download may be days after the close that it shows.
_DATED_TITLES = (r"(?i).*\b(as (of|at)|per|period|stand)\b", r"(?i)(?!.*inception).*")
_BASE_CURRENCY = re.compile(r"(?i)(?:base|account|reporting) currency\W+([a-z]{3})$")
_BALANCES = ("currenttotal", "total", "marketvalue", "value", "balance", "amount")
_SMALL_TABLE = 50  # rows


def choose_tables(
    tables: list[BookColumns], given: Given, kind: RowKind | None, report: FileReport
) -> list[BookColumns]:
    """Holdings come before trades, which a statement lists only for its own period."""
    if wanted := [name.casefold() for role, name in given.pairs if role == "table"]:
        named = [each for each in tables if {*_handles(each.table)} & {*wanted}]
        if not named:
            places = "; ".join(each.table.place() for each in tables[:20])
            raise InputError(f"has no table {wanted[0]!r}: give a sheet or a line. It has {places}")
        tables = named
    usable = [each for each in tables if not each.fault()]
    if not usable:
        raise InputError(max(tables, key=lambda each: len(each.roles)).fault())
    chosen = usable
    for preferred in (
        lambda each: each.table.length,
        lambda each: not _titled(each.table, vocabulary.NOT_HELD),
        lambda each: _lists_trades(each) == (kind == "trades"),
    ):
        chosen = list(filter(preferred, chosen)) or chosen
    if any(each.has("quantity", "value") and each.has_symbols for each in chosen):
        chosen = [
            e for e in chosen if e.has("quantity") or (e.has_symbols and e.has("value", "dv01"))
        ]
    for each in tables:
        if each not in chosen and each.table.length:
            trades = each in usable and _lists_trades(each) and kind != "trades"
            why = "lists trades beside the holdings" if trades else "holds no open positions"
            report.note(f"left out {each.table.place()}, which {why}")
    return sorted(chosen, key=lambda each: not each.has("quantity"))


def _handles(table: Table) -> list[str]:
    return [str(table.line), table.sheet.casefold(), *(t.text.casefold() for t in table.titles)]


def _titled(table: Table, pattern: re.Pattern[str]) -> bool:
    """By the last title alone, and a short one: a fund's own name may hold any word."""
    titles = [table.sheet, *(title.text for title in table.titles[-1:])]
    return any(
        pattern.match(text) and not vocabulary.ACCOUNT_SECTION.match(text) for text in titles
    )


def _lists_trades(columns: BookColumns) -> bool:
    dated = columns.has("date", "statement_date", "trade_date")
    return dated and (columns.has("action", "trade_date") or columns.has_trade_columns)


@dataclass(frozen=True)
class Section:
    """What the titles above a row say about it."""

    account: str = ""
    name: str = ""  # of a group of rows, such as Equities or Short positions

    def below(self, title: str) -> "Section":
        text = re.sub(r"(?i)\W*\b(as of|as at|on \d).*", "", _DATE.sub("", title)).strip(" ,:")
        if not re.search(r"[^\W\d]", text):
            return self
        if vocabulary.ASSET_SECTION.fullmatch(text) or vocabulary.SHORT_SECTION.fullmatch(text):
            return replace(self, name=text)
        if text.count(" ") > 8 or text.startswith("# ") or vocabulary.TOTAL.fullmatch(text):
            return self
        if vocabulary.ACCOUNT_SECTION.match(text):
            name = re.sub(r"(?i)^(positions for )?(account( n\w+)?|depot|konto)\b\W*", "", text)
            return Section(name[:100] or text)
        return self if re.match(r"(?i)page \d", text) else replace(self, name=text[:100])

    @property
    def is_short(self) -> bool:
        return bool(vocabulary.SHORT_SECTION.fullmatch(self.name))


def section_of(table: Table, above: Section, chosen: list[BookColumns]) -> Section:
    """Sheets of one layout are an account each, unless they are named for kinds of position."""
    section = Section(above.account)
    if table.sheet and not any(
        e.table.sheet == table.sheet and e.table.line < table.line for e in chosen
    ):
        twin = any(e.table.names == table.names and e.table.sheet != table.sheet for e in chosen)
        section = Section().below(table.sheet)
        if twin and not (vocabulary.ASSET_SECTION.fullmatch(table.sheet) or section.is_short):
            return Section(table.sheet)
    for title in table.titles:
        section = section.below(title.text)
    if len(chosen) == 1 and not section.is_short:  # the file's own title names no group
        return Section(section.account)
    return section


@dataclass(frozen=True)
class Statement:
    """What a file says outside its positions."""

    date: dt.date | None = None
    currency: str | None = None
    cash: tuple[int, float] | None = None  # its line, and the amount


def read_statement(tables: list[Table], chosen: list[Table], options: ReadOptions) -> Statement:
    texts = [each.text for table in tables for each in (*table.titles, *table.headings[-10:])]
    cash = None
    for table in (t for t in tables if t not in chosen and t.length <= _SMALL_TABLE):
        block, names = next(table.blocks()), [plain(name) for name in table.names]
        balance = next((names.index(name) for name in _BALANCES if name in names), None)
        for line, *row in zip(block.lines, *block.columns, strict=True):
            texts += [" ".join(row).strip()] * (sum(map(bool, row)) == 2)
            if balance and cash is None and vocabulary.CASH.fullmatch(row[0]):
                amounts = Amounts(block.columns, options.decimal, table.separator, FileReport(""))
                amount = amounts.parse([row[balance]])[0]
                cash = (line, amount) if amount else None
    currency = next((found[1].upper() for found in map(_BASE_CURRENCY.match, texts) if found), None)
    dated = (text for form in _DATED_TITLES for text in texts if re.match(form, text))
    dates = filter(None, (_last_date(text, options.dayfirst) for text in dated))
    return Statement(next(dates, None), currency, cash)


def _last_date(text: str, dayfirst: bool | None) -> dt.date | None:
    """None if the order of day and month is open: the date only serves to check prices."""
    spelled = [date for date in _DATE.findall(text) if not date.isdecimal()][-1:]
    if not spelled:
        return None
    dmy, mdy = parse_dates(spelled, "dmy")[0], parse_dates(spelled, "mdy")[0]
    if dmy and mdy and dmy != mdy:
        return dmy if dayfirst or "." in spelled[0] else mdy if dayfirst is False else None
    return dmy or mdy
