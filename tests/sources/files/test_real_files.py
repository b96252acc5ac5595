"""Real exports, read with no flags wherever they say enough."""

import numpy as np
import pandas as pd
import pytest

from streamvol.errors import InputError
from streamvol.market.messages import Ticks
from streamvol.sources.files.convert.returns import read_returns
from streamvol.sources.files.options import ReadOptions
from tests.sources.files.helpers import as_json, closes_by_symbol, messages, reading, skipped

# Rows used, rows skipped, the first and last date or time, and the last price.
VENDORS = {
    "binance_futures_klines_header": (
        700, 0, "2024-02-01T00:00:00.001Z", "2024-02-01T11:39:59.999Z", 33.217),
    "binance_klines_noheader": (
        12, 0, "2020-02-01T00:00:00.001Z", "2020-02-01T00:11:59.999Z", 9381.89),
    "dukascopy_usa500_ticks": (
        700, 0, "2023-09-03T22:00:05.962Z", "2023-09-04T00:01:48.217Z", 4513.677),
    "fred_dcoilwtico": (681, 19, "1986-01-02", "1988-09-07", 14.29),
    "german_semicolon_dax": (700, 0, "2018-03-21", "2020-12-30", 13718.78),
    "histdata_eurusd_ticks": (
        700, 0, "2020-01-01T22:00:00.065Z", "2020-01-01T22:46:07.493Z", 1.12159),
    "investing_athens": (700, 0, "2022-11-04", "2025-08-29", 2021.69),
    "investing_sp500": (700, 0, "2019-08-14", "2022-05-23", 3973.75),
    "kraken_trades_noheader": (
        148, 0, "2023-01-01T00:03:56.000Z", "2023-01-01T23:19:47.000Z", 90.53),
    "metatrader4_eurusd_d1": (700, 0, "2005-08-10", "2008-04-17", 1.5892),
    "nasdaq_com_aapl": (700, 0, "2017-08-21", "2020-06-02", 323.34),
    "stooq_polish_wig20": (700, 0, "2000-01-03", "2002-10-16", 1110.68),
    "stooq_spx": (700, 0, "2000-01-03", "2002-10-16", 860.02),
    "yahoo_old_dax_nulls": (672, 28, "1987-12-30", "1990-09-04", 1605.680054),
    "yahoo_old_n225": (690, 10, "2015-05-11", "2018-02-27", 22389.859375),
    "yfinance_multiheader_gspc": (700, 0, "2010-01-04", "2012-10-10", 1432.56005859375),
}  # fmt: skip


@pytest.mark.parametrize("name", VENDORS)
def test_vendor_export(data, name):
    zone = "UTC-5" if name.startswith("histdata") else None
    files = reading(data / "vendor" / f"{name}.csv", timezone=zone)
    first, *_, last = as_json(files)
    report = files.reports[0]
    price = last.get("close") or last.get("price") or (last["bid"] + last["ask"]) / 2
    left_out = sum(tally.count for tally in report.skipped.values())
    when = [message.get("date") or message["ts"] for message in (first, last)]
    assert (report.rows, left_out, *when) == VENDORS[name][:4]
    assert price == pytest.approx(VENDORS[name][4], rel=1e-14)


def test_an_export_with_no_zone_names_the_flag(data):
    with pytest.raises(InputError, match=r"line 1 .* no zone.*--timezone"):
        reading(data / "vendor/histdata_eurusd_ticks.csv")


def test_two_vendors_agree_on_the_same_index(data):
    ours = messages(data / "vendor/investing_athens.csv", symbol="A")
    theirs = {m["date"]: m for m in messages(data / "daily/athens_general.csv", symbol="A")}
    assert ours == [theirs[message["date"]] for message in ours]


@pytest.mark.parametrize(
    "name",
    ["aapl", "btcusd", "gold_futures", "msft_unadjusted", "sp500", "wti_futures", "wti_spot"],
)
def test_daily_file_equals_pandas(data, name):
    path = data / "daily" / f"{name}.csv"
    frame = pd.read_csv(path)
    adjusted = frame.get("adj_close", frame["close"])
    expected = frame[["open", "high", "low", "close"]].mul(adjusted / frame["close"], axis=0)
    expected = expected.where(expected > 0).assign(close=adjusted)
    ends = expected[["high", "low"]]  # gold has a day on which the two are swapped
    expected["high"], expected["low"] = (
        ends.max(axis=1, skipna=False),
        ends.min(axis=1, skipna=False),
    )
    ours = pd.DataFrame(messages(path)).reindex(columns=["date", *expected.columns])
    assert ours["date"].tolist() == frame["date"].tolist()
    np.testing.assert_allclose(ours[expected.columns], expected, rtol=1e-14)


def test_every_treasury_yield_counts_with_absolute_changes(data):
    path = data / "rates/us_treasury_yields.csv"
    frame = pd.read_csv(path, index_col=0, parse_dates=True, date_format="%m/%d/%y")
    assert (frame == 0).any().any()
    files = reading(path, absolute=lambda symbol: True)
    assert closes_by_symbol(files) == {name: frame[name].dropna().to_dict() for name in frame}
    assert set(skipped(files)) == {"no readable price"}  # its cells that say NaN


@pytest.mark.parametrize(
    ("name", "close"), [("oxfordman_spx.csv.gz", "close_price"), ("spy_rm.csv", "close")]
)
def test_realized_variance_is_the_five_minute_one(data, name, close):
    frame = pd.read_csv(data / "realized" / name)
    ours = pd.DataFrame(messages(data / "realized" / name))
    assert ours["close"].tolist() == frame[close].tolist()
    assert ours["realized_variance"].tolist() == frame["rv5"].tolist()


@pytest.mark.parametrize(
    "name",
    [
        "eurusd_quotes_201405.csv.gz",
        "ibm_trades_201310.csv.gz",
        "multi_etf_aaa_bbb_trades.csv.gz",
        "taq_xxx_trades_raw.csv.gz",
        "xrpeth_trades.csv",
    ],
)
def test_tick_file_equals_pandas(data, name):
    frame = pd.read_csv(data / "ticks" / name)
    parts = list(reading(data / "ticks" / name, symbol="S"))
    ts, price, codes = (
        np.concatenate([getattr(p, c) for p in parts]) for c in ("ts", "price", "codes")
    )
    expected = frame["price"] if "price" in frame else (frame["bid"] + frame["ask"]) / 2
    if "bid" in frame:
        expected[frame["bid"] > frame["ask"]] = np.nan
    stamps = pd.to_datetime(frame["timestamp"], format="ISO8601").dt.as_unit("ns")
    np.testing.assert_array_equal(ts, stamps.astype("int64"))
    np.testing.assert_array_equal(price, expected)
    assert (np.array(parts[0].symbols)[codes] == frame.get("symbol", "S")).all()


@pytest.mark.parametrize(
    ("name", "calendar", "first_tick"),
    [
        ("nifty50_1min", None, "2012-11-01T03:45:00.001"),
        ("nifty50_1min", "XBOM", "2012-11-01T03:45:00.001"),
        ("aapl_15min", None, "2017-02-01T14:30:00.001"),
        ("aapl_15min", "XNYS", "2017-02-01T14:30:00.001"),
        ("btcusd_30min", None, "2017-05-23T00:00:00.001"),
        ("spy_1min_frozen", None, "2019-01-02T14:30:59.999"),
    ],
)
def test_the_stamped_end_of_real_bars_is_found(data, name, calendar, first_tick):
    ticks = next(iter(reading(data / "intraday" / f"{name}.csv.gz", calendar=calendar)))
    assert isinstance(ticks, Ticks)
    assert ticks.ts[0] == pd.Timestamp(first_tick).value


@pytest.mark.parametrize("name", ["dem2gbp", "nikkei_laurent"])
def test_returns_are_taken_as_they_are(data, name):
    path = data / "benchmarks" / f"{name}.csv"
    values, _, _ = read_returns(path, "return_pct", ReadOptions())
    assert values.tolist() == pd.read_csv(path)["return_pct"].tolist()
