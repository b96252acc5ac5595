"""Dividends, rolls, the traded close, and series that reach zero or go below it."""

import numpy as np
import pandas as pd
import pytest

from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.market.settings import MarketSettings
from streamvol.sources.files import reader
from streamvol.sources.files.frames import read_frame
from streamvol.sources.files.options import ReadOptions
from tests.sources.files.helpers import (
    as_json,
    daily_frame,
    messages,
    reading,
    said,
    saved,
    skipped,
    tick_frame,
)

DAILY = daily_frame()[["date", "close"]]
ONCE = np.where(DAILY.index == 20, 2.5, 0)
SPREAD = DAILY.assign(close=np.round(np.linspace(1, -0.95, 40), 2))


def absolute(symbol):
    return True


def given(found, field):
    return {row: day[field] for row, day in enumerate(found) if field in day}


@pytest.mark.parametrize(
    ("name", "field", "sign"), [("divCash", "dividend", 1), ("roll", "roll", -1)]
)
def test_a_dividend_or_a_roll_reaches_its_day(tmp_path, name, field, sign):
    assert given(messages(saved(tmp_path, DAILY.assign(**{name: sign * ONCE}))), field) == {
        20: sign * 2.5
    }


@pytest.mark.parametrize(
    ("frame", "note"),
    [
        (DAILY.assign(Dividends=ONCE, **{"Stock Splits": 0}), "yfinance"),
        (DAILY.assign(dividend=ONCE).rename(columns={"close": "adj_close"}), ""),
        (DAILY.assign(dividend=31.5), "filled on most days"),
        (DAILY.assign(roll=(DAILY.index % 20 == 5) * 1), "marks days"),
    ],
)
def test_what_is_in_the_close_already_or_is_no_payment_is_left_out(tmp_path, frame, note):
    files = reading(saved(tmp_path, frame))
    assert {field for day in as_json(files) for field in day} == {"symbol", "date", "close"}
    assert note in said(files)


def test_the_traded_close_stands_beside_an_adjusted_one(tmp_path):
    adjusted = DAILY["close"].where(DAILY.index >= 20, DAILY["close"] - 2.5).round(2)
    found = messages(saved(tmp_path, DAILY.assign(adj_close=adjusted)))
    assert [day["close"] for day in found] == adjusted.tolist()
    assert given(found, "traded_close") == DAILY["close"][:20].to_dict()


def test_a_lone_split_of_one_is_kept(tmp_path):
    lone = DAILY.assign(split=np.where(ONCE, 1, np.nan))
    assert given(messages(saved(tmp_path, lone)), "split") == {20: 1}
    assert given(messages(saved(tmp_path, DAILY.assign(split=1 + ONCE))), "split") == {20: 3.5}


def test_with_absolute_changes_every_row_counts(tmp_path):
    frame = SPREAD.assign(high=SPREAD["close"] + 0.25, low=SPREAD["close"] - 0.25).round(2)
    found = pd.DataFrame(messages(saved(tmp_path, frame), absolute=absolute))
    assert found[["close", "high", "low"]].equals(frame[["close", "high", "low"]])
    wide = SPREAD.rename(columns={"close": "de2y"}).assign(de5y=SPREAD["close"] + 0.4)
    assert len(messages(saved(tmp_path, wide), absolute=absolute)) == 80
    series = SPREAD.set_index("date")["close"]
    from_python = read_frame(series, ReadOptions(absolute=absolute), Calendars(MarketSettings()))
    assert [close.close for close in from_python] == series.tolist()


def test_without_them_a_negative_close_goes_on_to_be_warned_of(tmp_path):
    files = reading(saved(tmp_path, SPREAD))
    assert [day["close"] for day in as_json(files)] == [x for x in SPREAD["close"] if x]
    assert skipped(files) == {"a price of zero or less": [22]}


def test_a_tick_is_never_negative(tmp_path):
    ticks = tick_frame()
    ticks.loc[3, "price"] = -1
    assert skipped(reading(saved(tmp_path, ticks), absolute=absolute)) == {
        "a price of zero or less": [5]
    }


def test_running_out_of_memory_names_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "open_tables", lambda *_: np.empty(1 << 60, np.uint8))
    with pytest.raises(InputError, match=r"X\.csv: there is not enough memory"):
        reading(saved(tmp_path, DAILY))
