"""The latest print of each exchange's closing auction, by its published timetable."""

import numpy as np
import pytest

from streamvol.market.times import MINUTE
from tests.market.support import at, run


@pytest.mark.parametrize(
    ("calendar", "zone", "last_trade", "auction"),
    [
        ("XSES", "Asia/Singapore", "16:59", "17:06:00"),
        ("XIST", "Europe/Istanbul", "17:59", "18:07:00"),
        ("XSAU", "Asia/Riyadh", "14:59", "15:10:30"),
        ("XBUD", "Europe/Budapest", "16:59", "17:05:30"),
        ("XNZE", "Pacific/Auckland", "16:44", "17:00:30"),
        ("XTAE", "Asia/Jerusalem", "17:13", "17:25:00"),
        ("XBOM", "Asia/Kolkata", "15:14", "15:35:00"),
        ("XLON", "Europe/London", "16:29", "16:46:30"),  # extended twice
    ],
)
def test_the_auctions_price_is_the_close(calendar, zone, last_trade, auction):
    ts = at(f"2026-08-04 {last_trade}", zone) - MINUTE * np.arange(120)[::-1]
    ts, price = np.r_[ts, at(f"2026-08-04 {auction}", zone)], np.r_[[100] * len(ts), 101]
    assert run(ts, price, calendar=calendar)[0][0].close == 101
