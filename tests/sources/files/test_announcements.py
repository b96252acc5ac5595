"""Calendars of earnings, as vendors write them."""

import datetime as dt
import json

import pandas as pd
import pytest

from streamvol.errors import InputError
from streamvol.market.messages import Announcement
from streamvol.sources.files.announcements import read_announcements
from streamvol.sources.files.options import ReadOptions
from tests.sources.files.helpers import closes_of, daily_frame, messages, saved, write

DAY = dt.date(2024, 1, 24)
EXPECTED = [Announcement("IBM", DAY, "after_close"), Announcement("T", DAY)]
TABLE = "symbol,date,when\nIBM,2024-01-24,after_close\nT,2024-01-24\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-16"),
        "Earnings;;\n\nTicker;Report Date;Hour\n IBM ;24.01.2024;AMC\nT;24.01.2024;--\n;;\n",
        '{"symbol": "IBM", "announcement": "2024-01-24", "when": "after_close"}\n'
        '{"symbol": "T", "announcement": "2024-01-24"}\n',
    ],
)
def test_announcements_in_any_spelling(tmp_path, content):
    assert read_announcements(write(tmp_path, content), ReadOptions()) == EXPECTED


def test_announcements_from_a_frame():
    frame = pd.DataFrame({"date": pd.Timestamp(DAY), "when": ["after_close", None]}, ["IBM", "T"])
    assert read_announcements(frame.rename_axis("ticker"), ReadOptions()) == EXPECTED


def test_a_bad_announcement_costs_only_itself(tmp_path):
    path = write(tmp_path, TABLE + "KO,soon,\n,2024-01-24,\nGE,2024-01-24,lunch\n")
    with pytest.warns(UserWarning) as caught:
        assert read_announcements(path, ReadOptions()) == [*EXPECTED, Announcement("GE", DAY)]
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("line 4: 'soon'", "symbol (line 5", "line 6: 'lunch'"))


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("date\n2024-01-24\n", "no column 'symbol'"),
        ("symbol,when\nIBM,amc\n", "no column 'date'"),
        ("IBM,2024-01-24\n", "no header"),
        ("symbol,date\nIBM,01/02/2024\n", "--dayfirst"),
        ("symbol,date\nIBM,soon\n", "no row can be used"),
        ("symbol,date\nIBM,Jan 24, 2024\n", "line 2 has more cells"),
    ],
)
def test_a_table_that_cannot_be_used_is_named(tmp_path, content, says):
    with pytest.raises(InputError, match=f"X.csv: .*{says}"):
        read_announcements(write(tmp_path, content), ReadOptions())


def test_announcements_come_before_all_prices_and_survive_a_recording(tmp_path):
    daily = daily_frame()
    found = messages(saved(tmp_path, daily), announcements=write(tmp_path, TABLE, "a.csv"))
    assert [message["announcement"] for message in found[:2]] == ["2024-01-24"] * 2
    assert found[2:] == closes_of(daily)
    assert messages(write(tmp_path, "\n".join(map(json.dumps, found)), "all.jsonl")) == found
