"""Workbooks, and the ways in which Bloomberg's add-in lays securities out on a sheet."""

import csv
import datetime as dt
import io
import zipfile
from itertools import zip_longest

import openpyxl
import pandas as pd
import pytest
import xlwt

from streamvol.errors import InputError
from streamvol.sources.files.announcements import read_announcements
from streamvol.sources.files.formats import workbook
from streamvol.sources.files.options import ReadOptions
from tests.sources.files.helpers import (
    closes_by_symbol,
    closes_of,
    daily_frame,
    messages,
    reading,
    said,
    tick_frame,
    ticks_of,
    write,
)

DAILY = daily_frame()
CLOSES = DAILY.set_index("date")["close"]
IBM, SPX = "IBM US Equity", "SPX Index"
BOTH = {IBM: CLOSES.to_dict(), SPX: (CLOSES.drop(CLOSES.index[3:9]) * 4).to_dict()}


def xlsx(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(folder / "X.xlsx")
    return folder / "X.xlsx"


def xls(folder, Sheet1):
    book = xlwt.Workbook()
    sheet, dates = book.add_sheet("Sheet1"), xlwt.easyxf(num_format_str="DD/MM/YY")
    for i, row in enumerate(Sheet1):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[dates] * isinstance(cell, dt.date))
    book.save(folder / "X.xls")
    return folder / "X.xls"


def ods(folder, Sheet1):
    pd.DataFrame(beside(Sheet1)).to_excel(folder / "X.ods", engine="odf", header=False, index=False)
    return folder / "X.ods"


def text(folder, Sheet1):
    content, width = io.StringIO(), max(map(len, Sheet1))
    rows = ([f"{c:%m/%d/%Y}" if isinstance(c, dt.date) else c for c in row] for row in Sheet1)
    csv.writer(content).writerows(row + [""] * (width - len(row)) for row in rows)
    return write(folder, content.getvalue())


def rows_of(frame):
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def history(ticker):
    return [[date, close] for date, close in BOTH[ticker].items()]


def beside(*blocks):
    widths = [max(map(len, block)) for block in blocks]
    return [
        [cell for part, n in zip(parts, widths, strict=True) for cell in (part + [""] * n)[:n]]
        for parts in zip_longest(*blocks, fillvalue=[])
    ]


def titled(ticker):
    return [[ticker], ["Date", "PX_LAST"], *history(ticker)]


def described(ticker):
    about = [["Security", ticker], ["Start Date", CLOSES.index[0]], ["End Date", CLOSES.index[-1]]]
    return [*about, ["Period", "D"], ["Currency", "USD"], [], *titled(ticker)[1:]]


def at_the_left(ticker):
    return beside([[ticker]], history(ticker))


def builder(*fields):
    """Bloomberg's Spreadsheet Builder: one column of dates, and each ticker over its fields."""
    rows = [["Start Date", CLOSES.index[0]], ["End Date"], []]
    rows.append(["", *(t if n == 0 else "" for t in BOTH for n in range(len(fields)))])
    rows.append(["", *[{"PX_LAST": "Last Price", "PX_VOLUME": "Volume"}[f] for f in fields] * 2])
    rows.append(["Dates", *fields * 2])
    for date in CLOSES.index:
        cells = (
            BOTH[t].get(date, "#N/A N/A") if f == "PX_LAST" else 7 for t in BOTH for f in fields
        )
        rows.append([date, *cells])
    return rows


GAP = [[""]]
LAYOUTS = {
    "side by side": beside(titled(IBM), GAP, titled(SPX)),
    "side by side with no gap": beside(titled(IBM), titled(SPX)),
    "ticker over the price": beside(*([["", t], *titled(t)[1:]] for t in BOTH)),
    "no row of fields": beside([[IBM], *history(IBM)], GAP, [[SPX], *history(SPX)]),
    "ticker as the field": beside(
        [["Date", IBM], *history(IBM)], GAP, [["Date", SPX], *history(SPX)]
    ),
    "another field": beside(*([[t], ["Date", "TOT_RETURN_INDEX"], *history(t)] for t in BOTH)),
    "described": beside(described(IBM), GAP, described(SPX)),
    "ticker in the header": beside(*(beside([[t]], titled(t)[1:]) for t in BOTH)),
    "ticker at the left": beside(at_the_left(IBM), at_the_left(SPX)),
    "builder": builder("PX_LAST"),
    "builder with more fields": builder("PX_VOLUME", "PX_LAST"),
    "stacked": [*titled(IBM), [], *titled(SPX)],
    "stacked and described": [*described(IBM), [], *described(SPX)],
    "stacked with no fields": [[IBM], *history(IBM), [SPX], *history(SPX)],
    "stacked at the left": [["", "Date", "PX_LAST"], *at_the_left(IBM), *at_the_left(SPX)],
    "long": [["ID", "DATE", "px_last()"], *([t, *row] for t in BOTH for row in history(t))],
    "across": list(map(list, zip(*beside(titled(IBM), GAP, titled(SPX)), strict=True))),
}


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_security_is_read_under_its_ticker(tmp_path, layout, save):
    files = reading(save(tmp_path, Sheet1=LAYOUTS[layout]))
    assert closes_by_symbol(files) == BOTH
    assert "left out" not in said(files)


def test_one_security_takes_its_ticker_unless_the_flag_names_it(tmp_path):
    path = xlsx(tmp_path, Sheet1=described(IBM))
    assert closes_by_symbol(reading(path)) == {IBM: BOTH[IBM]}
    assert list(closes_by_symbol(reading(path, symbol="IBM"))) == ["IBM"]


def test_the_ticker_of_an_index_above_its_members_is_only_a_title(tmp_path):
    wide = pd.DataFrame({"C": CLOSES, "KO": CLOSES / 3}).rename_axis(columns="ticker")
    for frame in (wide.reset_index(), wide.stack().rename("PX_LAST").reset_index()):
        path = text(tmp_path, [[SPX], *rows_of(frame)])
        assert list(closes_by_symbol(reading(path))) == ["C", "KO"]


def test_a_security_without_a_ticker_or_without_prices_is_noted(tmp_path):
    nameless = beside(titled(IBM)[1:], titled(SPX)[1:])
    assert "left out column 4 ('PX_LAST')" in said(reading(text(tmp_path, nameless)))
    failed = beside(titled(IBM), [[SPX], ["Date", "PX_LAST"], ["#N/A Invalid Security"]])
    assert f"has no prices for {SPX!r}" in said(reading(text(tmp_path, failed)))


def test_no_security_takes_the_dates_of_its_neighbour(tmp_path):
    shorter_first = beside(titled(SPX)[1:], titled(IBM)[1:])
    assert closes_by_symbol(reading(text(tmp_path, shorter_first))) == {"X": BOTH[SPX]}
    repeated = beside(titled(IBM), [*titled(SPX), history(SPX)[-1]])
    assert closes_by_symbol(reading(text(tmp_path, repeated))) == BOTH
    undated = [*titled(IBM)[:2], *(["", close] for _, close in history(IBM))]
    assert list(closes_by_symbol(reading(text(tmp_path, beside(undated, titled(SPX)))))) == [SPX]


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_every_kind_of_workbook(tmp_path, save):
    path = save(tmp_path, Sheet1=[["My prices"], [], *rows_of(DAILY), ["Total", 1, 1, 1, 1]])
    assert messages(path) == closes_of(DAILY)
    assert "no readable date or time (line 44: 'Total')" in said(reading(path))
    with pytest.raises(InputError, match="damaged or cut short"):
        reading(write(tmp_path, path.read_bytes()[:1500], "cut.xlsx"))


def test_times_and_numbers_keep_their_values(tmp_path):
    ticks = tick_frame()
    frame = ticks.assign(timestamp=ticks["timestamp"].dt.tz_localize(None))
    assert messages(xlsx(tmp_path, a=rows_of(frame)), timezone="UTC") == ticks_of(ticks)
    path = xlsx(
        tmp_path, a=[["date", "code", "close"], [20240102, 7203, 998], [20240102, 1, 1.002]]
    )
    assert [(m["symbol"], m["close"]) for m in messages(path)] == [("7203", 998), ("1", 1.002)]


def test_each_sheet_of_prices_is_read_and_the_others_are_named(tmp_path):
    plain = titled(SPX)[1:]
    path = xlsx(
        tmp_path, Notes=[["made", "by"], ["me", 1]], a=described(IBM), KO=plain, hidden=plain
    )
    files = reading(path)
    assert closes_by_symbol(files) == {IBM: BOTH[IBM], "KO": BOTH[SPX]}
    assert all(part in said(files) for part in ("[Notes]: left out", "hidden sheet 'hidden'"))
    assert list(closes_by_symbol(reading(xlsx(tmp_path, Notes=[["a"]], Sheet2=plain)))) == ["X"]
    with pytest.raises(InputError, match=r"no table of prices can be used: \[a\]"):
        reading(xlsx(tmp_path, a=[["a"]], b=[["b"]]))


def test_the_flag_joins_sheets_that_continue_one_series(tmp_path):
    path = xlsx(tmp_path, first=rows_of(DAILY[:20]), second=rows_of(DAILY[20:]))
    assert messages(path, symbol="X") == closes_of(DAILY)


def test_a_sheet_for_each_field_gives_the_closes(tmp_path):
    wide = pd.DataFrame({"A": CLOSES, "B": CLOSES * 2})
    path = xlsx(tmp_path, Close=rows_of(wide.reset_index()), High=rows_of((wide + 1).reset_index()))
    files = reading(path)
    assert closes_by_symbol(files) == wide.to_dict()
    assert "left out 'High'" in said(files)


@pytest.mark.parametrize("tickers", [("C", "V"), ("AAPL", "MSFT")])
def test_two_levels_of_columns_with_merged_cells(tmp_path, tickers):
    frame = pd.concat(dict.fromkeys(tickers, DAILY.set_index("date")), axis=1).swaplevel(axis=1)
    frame.sort_index(axis=1).rename_axis(columns=["Price", "Ticker"]).to_excel(tmp_path / "X.xlsx")
    found = messages(tmp_path / "X.xlsx")
    assert [found[::2], found[1::2]] == [closes_of(DAILY, ticker) for ticker in tickers]


def test_announcements_in_a_workbook(tmp_path):
    path = xlsx(tmp_path, a=[["Symbol", "Date", "When"], ["IBM", dt.date(2024, 1, 24), "AMC"]])
    [found] = read_announcements(path, ReadOptions())
    assert (found.symbol, found.date, found.when) == ("IBM", dt.date(2024, 1, 24), "after_close")


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    path = xlsx(tmp_path, a=rows_of(DAILY))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/padding", bytes(1 << 20))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1 << 20)
    assert path.stat().st_size < 20_000
    with pytest.raises(InputError, match="over 1 MB unpacked"):
        reading(path)


def test_a_stray_cell_far_from_the_table_is_refused(tmp_path):
    book = openpyxl.load_workbook(path := xlsx(tmp_path, a=rows_of(DAILY)))
    book["a"]["ALL21000"] = "x"
    book.save(path)
    with pytest.raises(InputError, match="21,000 rows and 1,000 columns"):
        reading(path)


def test_merged_cells_of_an_ods_file(tmp_path):
    frame = pd.concat({"AAA": CLOSES, "BBB": CLOSES * 2}, axis=1)
    frame = pd.concat({"Close": frame, "Open": frame + 1}, axis=1, names=["Price", "Ticker"])
    frame.rename_axis("Date").to_excel(tmp_path / "X.ods", engine="odf")
    expected = {"AAA": CLOSES.to_dict(), "BBB": (CLOSES * 2).to_dict()}
    assert closes_by_symbol(reading(tmp_path / "X.ods")) == expected


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_day_numbers_count_from_the_workbooks_own_day(tmp_path, ending, from_1904):
    start = pd.Timestamp("1904-01-01" if from_1904 else "1899-12-30")
    prices = (CLOSES * 40).round()  # which look like day numbers too
    rows = [["Close", "Date"], *([close, (day - start).days] for day, close in prices.items())]
    if ending == "xlsx":
        book = openpyxl.Workbook()
        book.epoch = start.to_pydatetime()
        for row in rows:
            book.active.append(row)
    else:
        book = xlwt.Workbook()
        book.dates_1904, sheet = from_1904, book.add_sheet("Sheet1")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    book.save(path := tmp_path / f"X.{ending}")
    assert closes_by_symbol(reading(path)) == {"X": prices.to_dict()}
