"""Vendors' conventions, on prices made here in each vendor's layout."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol.errors import InputError
from tests.sources.files.helpers import (
    as_json,
    closes_by_symbol,
    closes_of,
    daily_frame,
    messages,
    reading,
    said,
    saved,
    skipped,
    tick_frame,
    ticks_of,
    write,
)

DAILY, CHEAP = daily_frame(), daily_frame(level=30)
CLOSES, CHEAP_CLOSES = (f.set_index("date")["close"].to_dict() for f in (DAILY, CHEAP))
BAR = ["open", "high", "low", "close"]
TICKS = tick_frame()
QUOTES = TICKS[["timestamp", "symbol"]].assign(bid=TICKS["price"], ask=TICKS["price"].round() + 1)


def renamed(frame, names):
    return frame[["date", *BAR]].set_axis(names.split(","), axis=1)


@pytest.mark.parametrize(
    "names",
    [
        "Date,OPEN_PRC,HIGH_1,LOW_1,TRDPRC_1",
        "Date,Price Open,Price High,Price Low,Price Close",
        "Date,MID_OPEN,MID_HIGH,MID_LOW,MID_PRICE",
        "Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST",
        "date,OPENPRC,ASKHI,BIDLO,PRC",
        "DlyCalDt,DlyOpen,DlyHigh,DlyLow,DlyPrc",
        "datadate,prcod,prchd,prcld,prccd",
        "CH_TIMESTAMP,CH_OPENING_PRICE,CH_TRADE_HIGH_PRICE,CH_TRADE_LOW_PRICE,CH_CLOSING_PRICE",
    ],
)
def test_a_vendors_close_and_range_come_before_its_quote(tmp_path, names):
    frame = renamed(DAILY, names).assign(BID=DAILY["close"] - 3, ASK=DAILY["close"] + 1)
    files = reading(saved(tmp_path, frame.assign(VWAP=DAILY["open"])))
    assert as_json(files) == closes_of(DAILY)
    assert all(name in said(files) for name in ("'BID' and 'ASK'", "left out 'VWAP'"))


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("days", [3, 40])
def test_the_history_below_tables_of_summaries(tmp_path, padded, days):
    above = ["Acme | Price History", "ACM.N", "", "Price,Volume,%Volume"]
    above += [f'{n}.00 - {n + 2}.00,"1,000",4.0%' for n in range(980, 1030, 2)]
    above += ["", "ACM.N Statistics,Daily", "Price,,,Volume"]
    above += [f"{word},990.5,28-Dec-2023,Max,900,19-Oct-2023" for word in ("High", "Low") * 2]
    above += ["", "ACM.N History,Daily"]
    lines = [line + "," * (5 - line.count(",")) * padded for line in above]
    history = renamed(DAILY[:days], "Exchange Date,Open,High,Low,Close").assign(Net="-0.10")[::-1]
    text = "\n".join([*lines, history.to_csv(index=False, date_format="%d-%b-%Y")])
    files = reading(write(tmp_path, text))
    assert (as_json(files), said(files)) == (closes_of(DAILY[:days]), "")


@pytest.mark.parametrize(
    ("names", "factor"),
    [
        ("date,OPENPRC,ASKHI,BIDLO,PRC", "CFACPR"),
        ("DlyCalDt,DlyOpen,DlyHigh,DlyLow,DlyPrc", "DlyCumFacPr"),
    ],
)
def test_crsp_signs_and_split_factors(tmp_path, names, factor):
    factors = np.where(DAILY.index < 20, 2, 1)
    raw = DAILY.assign(**{name: DAILY[name] * factors for name in BAR})
    raw.loc[::2, "close"] *= -1
    frame = renamed(raw, names).assign(PERMNO=10001, TICKER="ACME", **{factor: factors})
    path = saved(tmp_path, frame, date_format="%Y%m%d")
    files = reading(path)
    found = as_json(files)
    assert [day.pop("traded_close") for day in found[:20]] == (2 * DAILY["close"][:20]).tolist()
    assert found == closes_of(DAILY, "ACME")
    assert "CRSP" in said(files)
    unadjusted = messages(path, columns=f"close={names.split(',')[-1]}")
    assert unadjusted[0]["close"] == 2 * DAILY["close"][0]


def test_crsp_days_without_a_trade_and_with_a_split(tmp_path):
    rows = "DlyCalDt,DlyClose,DlyPrc,DlyFacPrc\n2024-01-02,,80,1\n2024-01-03,41,41,2\n"
    found = [(m["close"], m.get("split")) for m in messages(write(tmp_path, rows))]
    assert found == [(80, None), (41, 2)]


def test_crsp_securities_follow_their_permno(tmp_path):
    parts = [
        DAILY.assign(PERMNO=1, TICKER=["OLD"] * 15 + [""] * 5 + ["NEW"] * 20),
        DAILY.assign(PERMNO=2, TICKER="BRK"),
        CHEAP.assign(PERMNO=3, TICKER="BRK"),
        CHEAP.assign(PERMNO=4, TICKER=""),
    ]
    found = closes_by_symbol(reading(saved(tmp_path, pd.concat(parts))))
    assert found == {"NEW": CLOSES, "BRK-2": CLOSES, "BRK-3": CHEAP_CLOSES, "4": CHEAP_CLOSES}


@pytest.mark.parametrize(("symbol", "series"), [("SYMBOL", " SERIES"), ("TckrSymb", "SctySrs")])
def test_a_bond_is_kept_apart_from_its_share(tmp_path, symbol, series):
    share = DAILY.assign(**{symbol: "ACME", series: [" EQ"] * 30 + [" BE"] * 10})
    both = pd.concat([share, CHEAP.assign(**{symbol: "ACME", series: " N3"})]).sort_values("date")
    files = reading(saved(tmp_path, both))
    assert closes_by_symbol(files) == {"ACME": CLOSES, "ACME-N3": CHEAP_CLOSES}
    assert "'ACME-N3'" in said(files)
    days = [
        saved(tmp_path, rows, f"{n}.csv") for n, (_, rows) in enumerate(both[:6].groupby("date"))
    ]
    assert set(closes_by_symbol(reading(*days))) == {"ACME", "ACME-N3"}


def test_two_series_of_a_share_on_one_day_are_kept_apart(tmp_path):
    both = pd.concat([DAILY.assign(series="EQ"), CHEAP.assign(series="BE")])
    assert closes_by_symbol(reading(saved(tmp_path, both))) == {"X": CLOSES, "X-BE": CHEAP_CLOSES}


def test_a_second_security_that_no_known_column_names_is_noted(tmp_path):
    both = pd.concat([DAILY.assign(board="main"), CHEAP[:3].assign(board="odd")]).assign(symbol="A")
    path = saved(tmp_path, both)
    assert "in 3 rows (lines 42, 43, 44), a second close" in said(reading(path))
    assert set(closes_by_symbol(reading(path, columns="series=board"))) == {"A-main", "A-odd"}


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("snapped_at,price,market_cap,total_volume", lambda day: f"{day} UTC"),
        ("timestamp,prices,market_caps,total_volumes", lambda day: day.value // 10**6),
    ],
)
def test_a_snapshot_at_midnight_closes_the_day_before(tmp_path, header, stamp):
    days = pd.date_range("2024-01-01", periods=30)
    times = [*days, days[-1] + pd.Timedelta(hours=9)]  # the last is the time of the download
    rows = [f"{stamp(time)},{100.5 + n},{9e9 + n},{n % 3}" for n, time in enumerate(times)]
    files = reading(write(tmp_path, "\n".join([header, *rows])))
    expected = {day: 100.5 + n for n, day in enumerate(pd.date_range("2023-12-31", periods=31))}
    assert closes_by_symbol(files) == {"X": expected}
    assert "day before" in said(files)


@pytest.mark.parametrize("names", ["High,Low,Open", "Open,Low,High", "Low,Open,High"])
def test_a_header_with_the_range_in_the_wrong_order(tmp_path, names):
    files = reading(saved(tmp_path, renamed(DAILY, f"Date,{names},Close")))
    assert as_json(files) == closes_of(DAILY)
    assert "the names do not fit the numbers" in said(files)


def test_rows_with_a_swapped_or_a_broken_range(tmp_path):
    frame = DAILY.copy()
    frame.loc[[3, 8], ["high", "low"]] = DAILY.loc[[3, 8], ["low", "high"]].to_numpy()
    frame.loc[10, ["high", "low"]] = 1, 2
    frame.loc[12, "close"] = 700  # below its own low, which is for the engine to report
    expected = closes_of(DAILY.assign(close=frame["close"]))
    del expected[10]["high"], expected[10]["low"]
    files = reading(saved(tmp_path, frame))
    assert as_json(files) == expected
    assert "(lines 5, 10), swapped" in said(files)
    assert "(line 12), left out a high below its low" in said(files)


@pytest.mark.parametrize("name", ["{side}{part}", "{part}_{side}", "{side}.{part[0]}"])
def test_bars_of_bids_and_asks(tmp_path, name):
    whole = DAILY.assign(**{part: (DAILY[part] * 100).round() for part in BAR})
    bids, asks = (
        {name.format(side=side, part=part): whole[part] + shift for part in BAR}
        for side, shift in (("Bid", -1), ("Ask", 1))
    )
    files = reading(saved(tmp_path, whole[["date"]].assign(**bids, **asks)))
    assert (as_json(files), said(files)) == (closes_of(whole), "")
    [first, *_] = messages(saved(tmp_path, whole[["date"]].assign(**bids)))
    assert (first["close"], first["high"]) == (whole["close"][0] - 1, whole["high"][0] - 1)

    minutes = pd.DataFrame({"time": pd.date_range("2024-01-02", periods=40, freq="min", tz="UTC")})
    files = reading(saved(tmp_path, minutes.assign(**bids, **asks)))
    assert [m["price"] for m in as_json(files)] == whole[["open", "close"]].stack().tolist()
    assert "left out the bars' high and low" in said(files)


def databento(actions, quoted=True):
    frame = TICKS.rename(columns={"timestamp": "ts_event"}).assign(rtype=1, side="B")
    frame = frame.assign(action=np.resize(list(actions), len(frame))) if actions else frame
    return frame.assign(bid_px_00=QUOTES["bid"], ask_px_00=QUOTES["ask"]) if quoted else frame


@pytest.mark.parametrize("actions", ["ACMT", "AC", ""])
def test_the_orders_of_a_book_are_no_trades(tmp_path, actions):
    frame = databento(actions).assign(price=TICKS["price"] - 50, bid_px_01=TICKS["price"] - 1)
    files = reading(saved(tmp_path, frame))
    assert as_json(files) == ticks_of(QUOTES)
    assert "left out 'price', 'bid_px_01'" in said(files)


def test_the_trades_among_orders(tmp_path):
    assert messages(saved(tmp_path, databento("T"))) == ticks_of(TICKS)
    assert messages(saved(tmp_path, TICKS.assign(action=["Buy", "Sell"] * 30))) == ticks_of(TICKS)
    files = reading(saved(tmp_path, databento("ATF", quoted=False)))
    assert as_json(files) == ticks_of(TICKS[1::3])
    assert list(skipped(files)) == ["an order and no trade"]


def test_prices_in_billionths(tmp_path):
    frame = databento("AC")
    for name in ("price", "bid_px_00", "ask_px_00"):
        frame[name] = (frame[name] * 1e9).round().astype("int64")
    frame.loc[0, "ask_px_00"] = 2**63 - 1
    assert messages(saved(tmp_path, frame)) == ticks_of(QUOTES[1:])


def test_snapshots_of_a_book_are_read_and_changes_to_one_are_refused(tmp_path):
    frame = QUOTES[["symbol", "timestamp"]].copy()
    for n in (1, 0, 2):
        frame[f"asks[{n}].price"], frame[f"asks[{n}].amount"] = QUOTES["ask"] + n, 1.5
        frame[f"bids[{n}].price"], frame[f"bids[{n}].amount"] = QUOTES["bid"] - n, 2.5
    assert messages(saved(tmp_path, frame)) == ticks_of(QUOTES)
    with pytest.raises(InputError, match="changes to an order book"):
        reading(saved(tmp_path, TICKS.assign(is_snapshot=False, side="ask")))


@pytest.mark.parametrize("negative", [7, 30])
def test_a_negative_adjusted_close_is_named_with_the_way_out(tmp_path, negative):
    frame = renamed(DAILY, "Date,Open,High,Low,Close")
    frame["Adj Close"] = frame["Close"].mask(frame.index < negative, -7.8e36)
    path = saved(tmp_path, frame)
    with pytest.raises(InputError, match=r"'Adj Close' is often negative.*--columns close=Close"):
        reading(path)
    assert messages(path, columns="close=Close") == closes_of(DAILY)


def test_a_chosen_price_is_chosen_for_every_symbol(tmp_path):
    frames = {"A": DAILY, "B": CHEAP}
    wide = pd.concat(
        {s: f.set_index("date").assign(adj_close=1.5) for s, f in frames.items()}, axis=1
    )
    files = reading(write(tmp_path, wide.to_csv()), columns="close=close")
    assert closes_by_symbol(files) == {"A": CLOSES, "B": CHEAP_CLOSES}


@pytest.mark.parametrize("shape", ["lists", "nested lists", "dates"])
def test_json_with_a_key_for_each_symbol(tmp_path, shape):
    rows = {s: closes_of(frame[["date", *BAR]]) for s, frame in (("A", DAILY), ("B", CHEAP))}
    lists = {s: [{"t": r["date"], "c": r["close"]} for r in own] for s, own in rows.items()}
    dated = {s: {r["t"]: {"close": r["c"]} for r in own} for s, own in lists.items()}
    document = {"lists": lists, "nested lists": {"bars": lists}, "dates": dated}[shape]
    found = closes_by_symbol(reading(write(tmp_path, json.dumps(document))))
    assert found == {"A": CLOSES, "B": CHEAP_CLOSES}


NAMES = ["Close", "Price", "Last", "Bid", "Ask", "NAV", "C", "V", "IBM", "gold", "VWAP", "PX_LAST"]


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.sampled_from([*NAMES, "Adj Close", "SPX Index", ""]), min_size=2, max_size=4))
def test_no_column_of_prices_is_left_out_in_silence(tmp_path_factory, names):
    columns = [(DAILY["close"] * 1.4**n).round(3) for n in range(len(names))]
    frame = pd.concat([DAILY["date"], *columns], axis=1)
    try:
        files = reading(saved(tmp_path_factory.getbasetemp(), frame, header=["Date", *names]))
    except InputError:
        return
    closes = {message.close for message in files}
    for number, (name, column) in enumerate(zip(names, columns, strict=True), 2):
        noted = repr(name) in said(files) or f"column {number}" in said(files)
        adjusted = "Adj Close" in names and name in (
            "Close",
            "Price",
            "Last",
            "NAV",
            "C",
            "PX_LAST",
        )
        assert column[0] in closes or noted or adjusted or {name} < {"Bid", "Ask"} <= set(names)
