"""Whether rows of several dates are a history of whole books, or trades that add up."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import pairwise

from streamvol.errors import InputError
from streamvol.sources.files.books.entries import Entries
from streamvol.sources.files.books.layout.columns import BookColumns
from streamvol.sources.files.options import RowKind
from streamvol.sources.files.read_report import FileReport

_EITHER = "its rows may be a whole book for each date, or trades that add up"
_DATES_JUDGED = 50


def are_trades(
    tables: list[BookColumns], entries: Entries, said: RowKind | None, report: FileReport
) -> bool:
    def has(role: str) -> bool:
        return any(columns.has(role) for columns in tables)

    if said or all(len(dates) == 1 for dates in entries.dates().values()):
        return said == "trades" if said else has("action")
    like_books = not has("action") and _carried_over(entries) >= 0.85
    costs = any(columns.has_trade_columns for columns in tables)
    if not like_books and (has("action") or costs or (has("trade_date") and has("trade_price"))):
        report.note("added its rows up as trades (--positions-are holdings if they are not)")
        return True
    if has("trade_date") and (costs or not like_books):
        raise InputError(f"{_EITHER}: say which, with --positions-are holdings or trades")
    if has("trade_date") or (has("date") and (costs or not like_books)):
        report.note(f"{_EITHER}. Took them as books: say --positions-are holdings or trades")
    return False


def is_history(
    tables: list[BookColumns], entries: Entries, name: str, dates: list[dt.date]
) -> bool:
    """A statement may date each row's price, and then lists no position on two dates."""
    if not any(columns.has("statement_date") for columns in tables):
        return True
    return any(one & following for one, following in pairwise(_labels(entries, name, dates)))


def _labels(entries: Entries, name: str, dates: Sequence[dt.date | None]) -> Iterator[set[str]]:
    return ({entry.held.label for entry in entries.get((name, date))} for date in dates)


def _carried_over(entries: Entries) -> float:
    """The share of positions that are listed again on the next date, as a book's mostly are."""
    kept = listed = pairs = 0
    for name, dates in entries.dates().items():
        for one, following in pairwise(_labels(entries, name, dates[:_DATES_JUDGED])):
            kept, listed, pairs = kept + len(one & following), listed + len(one), pairs + 1
    return kept / listed if listed > pairs else 0.0  # one row a date shows nothing
