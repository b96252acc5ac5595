"""Calendars of earnings, as vendors write them."""

import datetime as dt
import json

import pandas as pd
import pytest

from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Announcement
from streamvol.market.settings import MarketSettings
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


def timed(tmp_path, content, calendar="XNYS", priced=(), name="X.csv", **options):
    reports, calendars = [], Calendars(MarketSettings(calendar=calendar))
    path = write(tmp_path, content, name)
    found = read_announcements(path, ReadOptions(**options), reports, calendars, priced)
    return found, " ".join(reports[0].sentences())


@pytest.mark.parametrize("calendar", ["XNYS", None])
@pytest.mark.parametrize(
    ("names", "cells", "when"),
    [
        (
            "reportDate\tfiscalDateEnding\ttimeOfTheDay",
            "2024-01-24\t2023-12-31\tpost-market",
            "after_close",
        ),
        ("Earnings Date\tEPS", "Jan 24, 2024, 4 PMEST\t1.2", "after_close"),
        ("Earnings Date\tEPS", "January 24, 2024 at 7 AM EST\t1.2", "before_open"),
        ("Earnings Date\tEPS", "Jan 24, 2024, 12 AMEST\t1.2", None),
        ("Earnings Date", "2024-01-24 16:00:00-05:00", "after_close"),
        ("Earnings Date", "2024-01-24 15:59:00-05:00", "during"),
        ("Earnings Date", "1/24/2024 After Market Close", "after_close"),
        ("date\twhen", "2024-01-25T01:00:00Z\tamc", "after_close"),
        ("date", "2024-01-24T12:00:00Z", "before_open"),
        ("date", "2024-01-24T00:00:00Z", None),
        ("date", "1706130300", "after_close"),
        ("date\ttime", "2024-01-24\t4:05 p.m. ET", "after_close"),
        ("date\ttime", "2024-01-24\t8am", "before_open"),
        ("date\tTime (UTC)", "2024-01-24\t14:00", "before_open"),
        ("date\ttime", "2024-01-24\ttime-after-hours", "after_close"),
        ("date\ttime", "2024-01-24\ttime-not-supplied", None),
        ("ANNDATS\tANNTIMS", "24JAN2024\t16:08:00", "after_close"),
        ("date\tCall", "2024-01-24\tBefore the bell", "before_open"),
    ],
)
def test_the_time_of_day_in_any_form(tmp_path, calendar, names, cells, when):
    found, said = timed(tmp_path, f"Symbol\t{names}\nIBM\t{cells}\n", calendar)
    assert found == [Announcement("IBM", DAY, when)]
    assert not said or (not calendar and "09:30 to 16:00" in said)


def test_a_time_is_placed_by_the_symbols_own_session(tmp_path):
    content = "symbol,date\nA,2024-01-24T06:30:00Z\nA,2024-01-24T23:30:00Z\n"
    found, _ = timed(tmp_path, content, "XTKS")
    assert [(each.date.day, each.when) for each in found] == [
        (24, "after_close"),
        (25, "before_open"),
    ]
    [half_day], _ = timed(tmp_path, "symbol,date\nA,2023-11-24 13:30\n")
    assert half_day.when == "after_close"


def test_a_calendar_of_one_symbol_is_given_its_name(tmp_path):
    content, expected = "Earnings Date,EPS Estimate\n2024-01-24 16:00:00-05:00,\n", EXPECTED[:1]
    assert timed(tmp_path, content, symbol="IBM")[0] == expected
    assert timed(tmp_path, content, priced={"IBM", "T"}, name="IBM_earnings.csv")[0] == expected
    assert read_announcements(f"IBM={tmp_path / 'X.csv'}", ReadOptions(), []) == expected


def test_symbols_that_match_no_prices_are_named_or_mapped(tmp_path):
    content, priced = "symbol,date\nibm,2024-01-24\nBRK.B,2024-01-24\n", {"IBM", "BRK-B"}
    assert (
        "'ibm' (perhaps 'IBM'), 'BRK.B' (perhaps 'BRK-B')"
        in timed(tmp_path, content, priced=priced)[1]
    )
    found, said = timed(tmp_path, content, priced=priced, mapping={"ibm": "IBM", "BRK.B": "BRK-B"})
    assert ({each.symbol for each in found}, said) == (priced, "")
