"""A table's cells as numbers. A row that cannot be used is left out and reported."""

import re
import shlex
import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamvol.arrays import Floats, Ints, Mask
from streamvol.errors import InputError
from streamvol.market.messages import NO_ID
from streamvol.market.times import DAY, LATEST, to_day
from streamvol.market.wire.columns import tick_id
from streamvol.market.wire.decode import FIRST_DATE
from streamvol.sources.files.convert.closes import OPTIONAL
from streamvol.sources.files.detect.behaviour import looks_like_returns
from streamvol.sources.files.detect.header import NoPrices
from streamvol.sources.files.detect.layout import ColumnRoles
from streamvol.sources.files.detect.vocabulary import (
    NOT_PRICE_ROLES,
    PRICE_ROLES,
    TEXT_ROLES,
    Roles,
)
from streamvol.sources.files.formats.table import Batch, FileTable
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.parse.dates import THREE_NUMBERS, Order, find_order
from streamvol.sources.files.parse.numbers import Numbers
from streamvol.sources.files.parse.prices import (
    NOT_POSITIVE,
    fall_back_on_quotes,
    take_price,
    useful_roles,
)
from streamvol.sources.files.parse.securities import SymbolColumn
from streamvol.sources.files.parse.timestamps import (
    MISSING,
    Stamps,
    iso_type,
    join_stamps,
    parse_stamps,
)
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.sort.external_sort import Columns, joined, take
from streamvol.sources.files.symbols import NO_SYMBOL, Codes, Symbols

_YEAR = 366 * DAY


def date_order(
    table: FileTable, start: int, column: int, dayfirst: bool | None, report: FileReport
) -> Order | None:
    """The order of day and month in a column. Finding it may take a pass of its own."""
    head = (row[column] for row in table.head[start:] if len(row) > column)
    ends = [date.end() for date in map(THREE_NUMBERS.match, head) if date]
    batches = table.batches(start, [column], FileReport("")) if ends else ()
    cells = (pc.ascii_trim_whitespace(batch.columns[column].drop_null()) for batch in batches)
    dates = (pc.utf8_slice_codeunits(text, 0, max(ends) + 2).unique().to_pylist() for text in cells)
    return find_order(dates, dayfirst, report)


def stamps_of(batch: Batch, columns: tuple[int, ...], order: Order | None) -> Stamps:
    cells = [batch.columns[j] for j in columns]
    return parse_stamps(cells[0] if len(cells) == 1 else join_stamps(*cells), order)


def far_future(clock: Ints) -> Mask:
    """The few stamps that lie both in the future and over a year beyond the others."""
    now = time.time_ns()
    if not len(clock) or clock.max() <= now:
        return np.zeros(len(clock), bool)
    later = np.sort(clock)[(len(clock) - 1) // 2 :]
    leaps = np.flatnonzero((later[1:] - _YEAR > later[:-1]) & (later[1:] > now))
    strays: Mask = clock > later[leaps[0] if len(leaps) else -1]
    return strays


class Rows:
    """Parses a `FileTable` by its `ColumnRoles`, for the converters to closes and to ticks.

    Each batch has a line, code, clock, offset and price, and any other roles that the table has.
    """

    def __init__(
        self,
        table: FileTable,
        layout: ColumnRoles,
        options: ReadOptions,
        symbols: Symbols,
        name: str,
        report: FileReport,
    ) -> None:
        self._table = table
        self._layout = layout
        self._options = options
        self._symbols = symbols
        self._name = name
        self._report = report
        self._numbers = Numbers(options.decimal, table.separator)
        self._recent = np.empty(0, np.int64)
        self._adjusted: set[str | None] = set()
        self._unadjusted: set[str | None] = set()
        named = {"symbol", "series"} & layout.series.get(None, {}).keys()
        self._symbol_column = SymbolColumn(table, layout, name, report) if named else None
        self.series: dict[str | None, Roles] = {}  # the layout's, less the columns of no use
        self.priced: set[str | None] = set()  # the series that have given a row

    def __iter__(self) -> Iterator[Columns]:
        layout, start = self._layout, self._layout.header.start
        dayfirst = self._options.dayfirst
        order = date_order(self._table, start, layout.stamp[0], dayfirst, self._report)
        prices = [
            j
            for r in layout.series.values()
            for role, j in r.items()
            if role not in NOT_PRICE_ROLES
        ]
        for batch in self._table.batches(start, layout.columns, self._report):
            if not len(batch.lines):
                continue
            self.series = self.series or {
                s: self._useful(r, batch) for s, r in layout.series.items()
            }
            self._numbers.learn([batch.columns[j] for j in prices])
            rows = joined(list(self._read_all(batch, order)))
            if len(rows["line"]):
                yield rows

    def plain_types(self) -> dict[int, pa.DataType]:
        """The columns whose first cells Arrow could have converted, with the same result."""
        sample, stamp = self._layout.header.sample, self._layout.stamp
        numbers = (
            j for r in self.series.values() for role, j in r.items() if role not in TEXT_ROLES
        )
        types = dict.fromkeys(numbers if self._numbers.mark == "." else (), pa.float64())
        if len(stamp) == 1 and (kind := iso_type(pa.array(sample[stamp[0]]))):
            types[stamp[0]] = kind
        plain = re.compile(r"(-?\d+(\.\d+)?)?")
        return {
            j: t for j, t in types.items() if j in stamp or all(map(plain.fullmatch, sample[j]))
        }

    def _useful(self, roles: Roles, batch: Batch) -> Roles:
        name = self._layout.header.names[roles["price"]] if "price" in roles else ""
        return useful_roles(roles, batch, mid_price="mid" in name.lower() and "close" not in roles)

    def _read_all(self, batch: Batch, order: Order | None) -> Iterator[Columns]:
        layout, last = self._layout, None
        for symbol, roles in self.series.items():
            columns = (layout.dates[symbol],) if layout.dates else layout.stamp
            if columns != last:
                stamps, last = stamps_of(batch, columns, order), columns
                own = {j: batch.columns[j] for j in (*columns, *roles.values())}
                cells = Batch(own, batch.lines) if layout.dates else batch
                dated = self._dated(cells, stamps.clock, columns[0])
            shared: Columns = {"line": batch.lines, "clock": stamps.clock, "offset": stamps.offset}
            yield self._read(batch, shared, dated.copy(), symbol, roles)

    def _dated(self, batch: Batch, clock: Ints, column: int) -> Mask:
        good = (clock >= to_day(FIRST_DATE) * DAY) & (clock < LATEST)
        if not good.all():
            unread = clock == MISSING
            self._skip(batch, unread & written(batch), column, "no readable date or time")
            self._skip(batch, ~good & ~unread, column, f"a date outside {FIRST_DATE.year} to 2149")
        if clock.max() <= time.time_ns():
            self._recent = clock[-10:][good[-10:]]
            return good
        strays = np.zeros(len(good), bool)
        # The batch before vouches for the present, should this one be only a row or two.
        strays[good] = far_future(np.r_[self._recent, clock[good]])[len(self._recent) :]
        self._recent = clock[good & ~strays][-10:]
        self._skip(batch, strays, column, "stamped far in the future")
        return good & ~strays

    def _read(
        self, batch: Batch, shared: Columns, good: Mask, symbol: str | None, roles: Roles
    ) -> Columns:
        cells = {role: batch.columns[j] for role, j in roles.items()}
        rows: Columns = {r: self._numbers.parse(c) for r, c in cells.items() if r not in TEXT_ROLES}
        unread = {r: np.isnan(rows[r]) for r in OPTIONAL if r in rows}
        rows = {role: self._converted(values, roles[role]) for role, values in rows.items()}
        symbols = self._symbol_column and self._symbol_column.read(batch, shared["clock"])
        if "action" in roles:
            trades = pc.equal(cells["action"], "T").fill_null(False).to_numpy(zero_copy_only=False)
            self._skip(batch, good & ~trades, roles["action"], "an order and no trade")
            good &= trades
        if "adj_close" in rows and "close" in rows:
            owners = pa.repeat(symbol or "", len(good)) if symbols is None else symbols
            never = self._never_adjusted(owners, rows["close"], rows["adj_close"])
            rows["adj_close"] = np.where(never, rows["close"], rows["adj_close"])
            if "split" in rows:  # any other split is in the adjusted close already
                rows["split"] = np.where(never, rows["split"], np.nan)
        if "price_divisor" in rows:
            divided = rows["price_divisor"] > 0
            self._skip(batch, good & ~divided, roles["price_divisor"], "no factor to adjust by")
            good &= divided
        price = take_price(rows, len(good))
        rows["price"], priced = fall_back_on_quotes(rows, price)
        if symbols is not None:
            prices = np.where(good, rows["price"], np.nan)
            rows["code"] = self._symbols.read(symbols, prices, self._name, self._report)
        else:
            alone = len(self.series) == 1 and self._options.symbol
            code = self._symbols.code(self._name if alone or symbol is None else symbol)
            rows["code"] = np.full(len(good), code, np.int32)
        if not priced.all():
            self._refuse_negatives(batch, roles, price, rows["code"])
            if "bid" not in rows:
                priced |= self._counts_anyway(rows["code"], price)
            self._report_unpriced(batch, roles, price, good & ~priced)
            good &= priced
        if symbols is not None:
            column = roles.get("symbol", roles.get("series", 0))
            good &= self._named(batch, good & (rows["code"] == NO_SYMBOL), column)
        if good.any():
            self.priced.add(symbol)
        for role, bad in unread.items():
            bad &= good & cells[role].is_valid().to_numpy(zero_copy_only=False)
            if bad.any():
                example = batch.cell(roles[role], int(bad.argmax()))
                self._report.lack(role, batch.lines[bad], example)
        if "id" in roles:
            rows["id"] = _ids(cells["id"])
        rows |= shared
        return rows if good.all() else take(rows, good)

    def _converted(self, values: Floats, column: int) -> Floats:
        if not (conversion := self._layout.conversions.get(column)):
            return values
        converted = conversion.apply(values)
        if conversion.note and not np.array_equal(converted, values, equal_nan=True):
            self._report.note(conversion.note.format(self._layout.header.names[column]))
        return converted

    def is_absolute(self, codes: Codes) -> Mask:
        absolute = [*map(self._options.absolute, self._symbols.names()), False]  # and NO_SYMBOL
        return np.array(absolute)[codes]

    def _counts_anyway(self, codes: Codes, price: Floats) -> Mask:
        """A zero is mostly a vendor's gap. A negative goes on, for the engine to warn of."""
        counts: Mask = (price < 0) | ((price == 0) & self.is_absolute(codes))
        return counts

    def _refuse_negatives(self, batch: Batch, roles: Roles, price: Floats, codes: Codes) -> None:
        role, names = next(role for role in PRICE_ROLES if role in roles), self._layout.header.names
        name = names[roles[role]]
        name = f"the column {name!r}" if name else f"column {roles[role] + 1}"
        price = np.where(self.is_absolute(codes), np.nan, price)
        if role == "adj_close" and "close" in roles:
            closes = self._numbers.parse(batch.columns[roles["close"]])
            if ((price < 0) & (closes > 0)).sum() > 5:
                raise InputError(
                    f"{name} is often negative, so its adjustment is faulty: take the unadjusted "
                    f"prices with --columns {shlex.quote('close=' + names[roles['close']])}"
                )
        if looks_like_returns(price[np.argsort(codes, kind="stable")]):
            raise NoPrices(
                f"{name} is often negative, so it is no price: name that with --columns "
                'close=NAME, or set returns = "absolute" for a spread. `fit` and `diagnose` take '
                "returns with --returns NAME"
            )

    def _report_unpriced(self, batch: Batch, roles: Roles, price: Floats, bad: Mask) -> None:
        column = next(roles[role] for role in PRICE_ROLES if role in roles)
        if len(self.series) > 1:  # one symbol's empty cell is no fault of the row
            bad &= batch.columns[column].is_valid().to_numpy(zero_copy_only=False)
        self._skip(batch, bad & np.isnan(price), column, "no readable price")
        self._skip(batch, bad & (price <= 0), column, NOT_POSITIVE)

    def _never_adjusted(self, symbols: pa.Array, closes: Floats, adjusted: Floats) -> Mask:
        """The rows of symbols that leave the adjusted close empty.

        A mix of the two would be a false return, so a symbol's first batch of prices decides.
        """
        symbols = symbols.cast(pa.string())
        self._adjusted |= set(symbols.filter(adjusted > 0).unique().to_pylist()) - self._unadjusted
        new = set(symbols.filter(closes > 0).unique().to_pylist()) - self._adjusted
        if new - self._unadjusted:
            self._report.note("took the close of each symbol that has no adjusted close")
            self._unadjusted |= new
        known = pc.is_in(symbols, pa.array(self._adjusted, pa.string()))
        never: Mask = ~known.to_numpy(zero_copy_only=False)
        return never

    def _named(self, batch: Batch, bad: Mask, column: int) -> Mask:
        garbled = bad.any() and "\ufffd" in batch.cell(column, int(bad.argmax()))
        reason = "a symbol that is not UTF-8 (see --encoding)" if garbled else "no usable symbol"
        self._skip(batch, bad, column, reason)
        return ~bad

    def _skip(self, batch: Batch, bad: Mask, column: int, reason: str) -> None:
        if bad.any():
            self._report.skip(reason, batch.lines[bad], batch.cell(column, int(bad.argmax())))


def written(batch: Batch) -> Mask:
    """The rows that are not blank."""
    filled = np.zeros(len(batch.lines), bool)
    for column in batch.columns.values():
        text = pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
        filled |= pc.binary_length(text).to_numpy() > 0
    return filled


def _ids(column: pa.Array) -> Ints:
    try:
        ids: Ints = column.cast(pa.int64()).fill_null(NO_ID).to_numpy()
    except pa.ArrowInvalid:
        texts = column.cast(pa.string()).fill_null("").to_pylist()
        return np.array([_id(text.strip()) for text in texts], np.int64)
    return np.where(ids < 0, NO_ID, ids)


def _id(text: str) -> int:
    whole, _, fraction = text.replace(",", ".").partition(".")
    if whole.isdecimal() and fraction.lower().partition("e")[1]:
        return NO_ID  # a spreadsheet has rounded it to 1.35E+07, like its neighbours
    if text.lower() in ("nan", "null", "none", "n/a", "na", "-"):
        return NO_ID
    return tick_id(whole if whole.isdecimal() and fraction == "0" else text)
