"""Which column is which, and what is said when the file does not tell."""

import gzip

import numpy as np
import pandas as pd
import pytest

from streamvol.errors import InputError
from streamvol.sources.files.convert.returns import read_returns
from streamvol.sources.files.options import ReadOptions
from tests.sources.files.helpers import (
    as_json,
    closes_of,
    daily_frame,
    messages,
    reading,
    saved,
    tick_frame,
    ticks_of,
    write,
)

DAILY, TICKS = daily_frame(), tick_frame()
MILLISECONDS = TICKS["timestamp"].dt.as_unit("ms").astype("int64")


def test_the_symbol_is_the_column_else_the_flag_else_the_name(tmp_path):
    bare = saved(tmp_path, DAILY, "BRK.B.CSV")
    assert messages(bare)[0]["symbol"] == "BRK.B"
    assert messages(bare, symbol="flag")[0]["symbol"] == "flag"
    assert messages(saved(tmp_path, DAILY.assign(Ticker="NA")), symbol="flag")[0]["symbol"] == "NA"
    assert messages(saved(tmp_path, DAILY.assign(code="0050")))[0]["symbol"] == "0050"
    assert messages(saved(tmp_path, DAILY.assign(name=2781)))[0]["symbol"] == "X"


@pytest.mark.parametrize("slip", ["abc", "ABC.", " ABC\0", "\uff21\uff22\uff23"])
def test_a_slip_in_a_symbol_starts_no_second_history(tmp_path, slip):
    frame = DAILY.assign(symbol="ABC")
    frame.loc[3, "symbol"] = slip
    assert messages(saved(tmp_path, frame)) == closes_of(DAILY, "ABC")


def test_shares_that_differ_by_letter_case_stay_apart(tmp_path):
    frame = pd.concat([DAILY.assign(symbol="BCPC"), daily_frame(5, 25).assign(symbol="BCpC")])
    assert {m["symbol"] for m in messages(saved(tmp_path, frame))} == {"BCPC", "BCpC"}


def test_the_adjusted_close_takes_the_range_with_it(tmp_path):
    path = write(
        tmp_path, "Date,Open,High,Low,Close,Adj Close,split\n2024-01-02,96,104,92,100,25,4\n"
    )
    day = {"symbol": "X", "date": "2024-01-02"}
    assert messages(path) == [
        day | {"open": 24, "high": 26, "low": 23, "close": 25, "traded_close": 100}
    ]
    raw = day | {"open": 96, "high": 104, "low": 92, "close": 100, "split": 4}
    assert messages(path, columns="close=Close") == messages(path, columns="adj_close=") == [raw]


def test_only_a_symbol_with_no_adjusted_close_at_all_takes_its_close(tmp_path):
    rows = ["date,symbol,close,adj_close", "2024-01-02,A,8,", "2024-01-02,B,8,4", "2024-01-03,B,9,"]
    files = reading(write(tmp_path, "\n".join(rows)))
    assert [(m["symbol"], m["close"]) for m in as_json(files)] == [("A", 8), ("B", 4)]
    assert files.reports[0].skipped["no readable price"].lines == [4]


def test_columns_that_only_look_useful_are_passed_over(tmp_path):
    extras = {
        "Adj Close": np.nan,
        "Stock Splits": 4,
        "Prev Close": 1,
        "Last": 2,
        "timestamp": 1.7e9,
    }
    assert messages(saved(tmp_path, DAILY.assign(**extras))) == closes_of(DAILY)
    assert messages(saved(tmp_path, TICKS.assign(id=7, close=990))) == ticks_of(TICKS)


@pytest.mark.parametrize(("scale", "kept"), [(1, True), (1e4, False)])
def test_realized_variance_in_percent_is_left_out(tmp_path, scale, kept):
    files = reading(saved(tmp_path, DAILY.assign(RV=1.6e-5 * scale)))
    assert ("realized_variance" in as_json(files)[0]) == kept
    assert bool(files.reports[0].notes) != kept


@pytest.mark.parametrize("shape", ["fields first", "symbols first", "joined names", "long"])
def test_many_symbols_side_by_side(tmp_path, shape):
    frames = {"AAPL": DAILY, "C": daily_frame(level=50)}
    wide = pd.concat({s: f.set_index("date") for s, f in frames.items()}, axis=1)
    if shape == "fields first":
        wide = wide.swaplevel(axis=1).sort_index(axis=1).rename_axis(columns=["Price", "Ticker"])
    elif shape == "joined names":
        wide.columns = [f"{field}_{symbol}" for symbol, field in wide.columns]
    elif shape == "long":
        wide = pd.concat(frames, names=["ticker"])
    found = messages(write(tmp_path, wide.to_csv()))
    assert found[::2] == closes_of(DAILY, "AAPL")
    assert found[1::2] == closes_of(frames["C"], "C")


def test_a_column_of_closes_for_each_symbol(tmp_path):
    path = write(tmp_path, "Date,MSFT,C,^GSPC\n2024-01-02,1,2,\n2024-01-03,4,5,6\n")
    found = [(m["symbol"], m["close"]) for m in messages(path)]
    assert found == [("MSFT", 1), ("C", 2), ("MSFT", 4), ("C", 5), ("^GSPC", 6)]


def test_weekly_rows_are_pointed_out(tmp_path):
    [note] = reading(saved(tmp_path, DAILY[::5])).reports[0].notes
    assert "7 days apart" in note
    assert reading(saved(tmp_path, DAILY.sample(frac=1, random_state=0))).reports[0].notes == []


def test_no_header(tmp_path):
    assert messages(saved(tmp_path, DAILY, header=False)) == closes_of(DAILY)

    ids = 3_100_000_000 + TICKS.index  # these look like Unix times too
    trades = [ids, TICKS["price"], TICKS["size"], TICKS["price"] * TICKS["size"], MILLISECONDS]
    frame = pd.DataFrame(dict(enumerate(trades))).assign(maker=True)
    assert messages(saved(tmp_path, frame, header=False)) == ticks_of(TICKS.assign(id=ids))

    quotes = TICKS[["symbol", "timestamp"]].assign(symbol="EUR/USD", bid=TICKS["price"])
    quotes["ask"] = quotes["bid"] + 1
    assert messages(saved(tmp_path, quotes, header=False)) == ticks_of(quotes)


@pytest.mark.parametrize(
    "columns",
    ["date,close,open,high,low", "date=1,close=B,open=3,high=d,low=e", "Day,Last,O,H,L,-"],
)
def test_columns_named_by_the_user(tmp_path, columns):
    frame = DAILY[["date", "close", "open", "high", "low", "volume"]]
    path = saved(tmp_path, frame, header=list("abcdef"))
    assert messages(path, columns=columns) == closes_of(DAILY)


def test_a_trade_price_comes_before_the_quote(tmp_path):
    rows = ["time,bid,ask,last", "1700000000,9,11,10.5", "1700000001,9,11,", "1700000002,12,11,0"]
    [ticks] = reading(write(tmp_path, "\n".join(rows)))
    np.testing.assert_array_equal(ticks.price, [10.5, 10, np.nan])


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("date,close\n01/02/2024,5\n01/03/2024,6\n", "--dayfirst or --monthfirst"),
        ("date,close\n13/02/2024,5\n02/14/2024,6\n", "day first in 13/02/2024 and the month first"),
        ("time,price\n2024-01-02 09:30:01,5\n2024-01-02 09:30:07,6\n", "line 2 .*--timezone"),
        ("time,price\n2024-01-02 09:30:01 IST,5\n2024-01-02 09:30:07 IST,6\n", "--timezone"),
        ("date\tclose\n2024-01-02\t1,234\n2024-01-03\t1,235\n", "--decimal"),
        ("date,foo,bar\n2024-01-02,5,600\n2024-01-03,5,900\n", "'foo', 'bar'.*--columns"),
        ("date,open,high\n2024-01-02,5,6\n", "which column holds the price"),
        ("2024-01-02,5,5.1,5.2\n2024-01-03,5,5.1,5.2\n", "no header.*--columns"),
        ("time,price\n09:30:01,5\n", "cannot read '09:30:01' in the column 'time'.*--columns"),
        ("a,price\n1,5\n", "no column holds dates.*--columns"),
        ("time,price\n1.70675E+12,5\n1.70676E+12,6\n", "cannot read '1.70675E"),
        (
            "date,firm,close\n" + "".join(f"2024-01-02,F{i},{i + 1}\n" for i in range(12)),
            "symbol=NAME",
        ),
        ("date,r\n" + "".join(f"2024-01-{i},{(-1) ** i}\n" for i in range(10, 30)), "--returns"),
        ("date,close\n2024-01-02,null\n", "no row can be used: skipped 1 row, no readable price"),
        ("date,symbol,close\n2024-01-02,Nestlé,5\n".encode("cp1252"), "--encoding"),
        ("date,close\n", "no rows of data"),
        ("", "no rows of data"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "is no workbook, or is damaged"),
        (gzip.compress(b"date,close\n" + b"2024-01-02,5\n" * 99)[:-9], "damaged or cut short"),
        (b"PAR1 and no more", "damaged or cut short"),
    ],
)
def test_doubt_stops_with_the_cure(tmp_path, content, says):
    with pytest.raises(InputError, match=says) as caught:
        reading(write(tmp_path, content))
    assert "X.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"columns": "close=Nope"}, "no column 'Nope'.*'date', 'open'"),
        ({"columns": "cost=2"}, "ROLE is one of"),
        ({"columns": "a,b,c,d,e,f,g"}, "names 7 columns"),
        ({"timezone": "Mars/Olympus"}, "--timezone takes"),
        ({"encoding": "klingon"}, "--encoding klingon"),
        ({"encoding": "hex"}, "--encoding hex"),
        ({"decimal": ";"}, "--decimal takes"),
        ({"symbol": "a\nb"}, "printable"),
        ({"dayfirst": False}, "does not fit --monthfirst"),
    ],
)
def test_a_wrong_flag_is_named(tmp_path, options, says):
    with pytest.raises(InputError, match=says):
        reading(saved(tmp_path, DAILY, date_format="%d/%m/%Y"), **options)


def test_flags_settle_what_the_file_leaves_open(tmp_path):
    path = write(tmp_path, "date\tsymbol\tclose\n01/02/2024\tNestlé\t1,234\n".encode("cp1252"))
    found = messages(path, dayfirst=True, decimal=",", encoding="cp1252")
    assert found == [{"symbol": "Nestlé", "date": "2024-02-01", "close": 1.234}]
    found = messages(path, dayfirst=False, decimal=".", encoding="cp1252")
    assert found == [{"symbol": "Nestlé", "date": "2024-01-02", "close": 1234}]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["998", "1.002"], [998, 1002]),
        (["1", "1.002"], [1, 1.002]),
        (["102,345", "102,346"], [102.345, 102.346]),
        (["182,95", "184,195", "184.5"], [182.95, 184.195, 184.5]),
        (["1,23,456.5", "1,23,457"], [123456.5, 123457]),
    ],
)
def test_the_decimal_mark_comes_from_all_the_prices(tmp_path, cells, values):
    rows = "".join(f"2024-01-0{day};{cell}\n" for day, cell in enumerate(cells, 1))
    assert [m["close"] for m in messages(write(tmp_path, "date;close\n" + rows))] == values


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: No such file"):
        reading(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="Is a directory"):
        reading(tmp_path)


def test_an_empty_file_among_others_is_only_noted(tmp_path):
    files = reading(write(tmp_path, "date,close\n", "holiday.csv"), saved(tmp_path, DAILY))
    assert as_json(files) == closes_of(DAILY)
    assert files.reports[0].notes == ["has no rows of data"]


@pytest.mark.parametrize(
    ("content", "left_out"),
    [
        ("r\n0.5\n-1.25\n0\n", 0),
        ("r\n0,5\n-1,25\n0\n", 0),
        (
            "Date,Close,R\n2024-01-04,9,0%\n2024-01-03,9,-1.25%\n2024-01-02,9,+0.5%\n2024-01-01,9,\n",
            1,
        ),
    ],
)
def test_returns_come_oldest_first(tmp_path, content, left_out):
    values, _, report = read_returns(write(tmp_path, content), "r", ReadOptions())
    assert values.tolist() == [0.5, -1.25, 0]
    assert sum(tally.count for tally in report.skipped.values()) == left_out
