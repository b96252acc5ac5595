"""State as format 3 stored it opens in every later version. The file is never made again."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import pytest

from streamvol.market.messages import Announcement
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.message import DropPortfolio
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.state_folder import StateFolder
from tests.engine.inputs import closes, garch_returns, of
from tests.portfolio.books import alerts, book, parent

FORMAT_3 = Path(__file__).with_name("format3.log")
SETTINGS = PortfolioSettings(
    bank="GARCH(1,1),EWMA",  # so that it does not depend on the pooled model's weights
    window=100,
    rate=0.02,
    symbol_settings={"X": {"implied": "VIX"}, "YIELD": {"returns": "absolute"}},
)


def fixture_input():
    """The fixture holds the first two lists. Its last forecast lacks the implied symbol."""
    names = ("X", "VIX", "YIELD", "EURUSD")
    x, vix, rates, euro = (
        closes(garch_returns(130, seed), name) for seed, name in enumerate(names)
    )
    vix = [replace(day, close=day.close / 5) for day in vix]
    rates = [replace(day, close=day.close - 100) for day in rates]
    x[122] = replace(x[122], dividend=0.5)
    start, expiry = (x[120].date - dt.date(1970, 1, 1)).days, str(x[-1].date + dt.timedelta(40))
    put = {"type": "put", "quantity": 2, "strike": 100, "expiry": expiry, "volatility": 0.25}
    shares = {"quantity": 100, "currency": "EUR", "tags": {"strategy": "core"}}
    held = [("X", shares), ("X", put), ("YIELD", {"dv01": 8})]
    books = [
        book(held, start, currency="USD", limits={"var": 1}),
        parent(["desk"], start),
        book({"X": 1}, start, "old"),
    ]
    days = [day for together in zip(x, rates, euro, vix, strict=True) for day in together]
    stored = [*books, Announcement("X", x[-2].date, "after_close"), *days[:-13]]
    return stored, [DropPortfolio("old")], [*days[-13:], book({"X": 2}, start, "old")]


def test_state_of_format_3_opens_whole(tmp_path):
    (tmp_path / "state.log").write_bytes(FORMAT_3.read_bytes())
    with StateFolder(tmp_path) as folder:
        records = folder.load()
    earlier, drop, rest = fixture_input()
    resumed, unbroken = CombinedEngine(SETTINGS), CombinedEngine(SETTINGS)
    resumed.restore(records)
    for messages in (earlier, drop):
        unbroken.process(messages)
    got, expected = (
        each.process(rest) + each.process(each.finish()) for each in (resumed, unbroken)
    )
    assert [event.id for event in got] == [event.id for event in expected]
    for kind, figure in (
        ("forecast", "variance"),
        ("portfolio", "volatility"),
        ("portfolio", "pnl"),
    ):
        figures = [
            [getattr(e, figure) or 0 for e in of(kind, events)] for events in (got, expected)
        ]
        assert figures[0] == pytest.approx(figures[1], rel=1e-3)
    first = {event.portfolio: event for event in reversed(of("portfolio", got))}
    assert first["firm"].groups and first["desk"].greeks and first["old"].revision > 0
    assert not alerts(got, "limit")  # it had been passed before
