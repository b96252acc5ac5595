"""State as format 2 stored it opens in every later version. The file is never made again."""

from dataclasses import replace
from pathlib import Path

import pytest

from streamvol.market.messages import Announcement, Drop
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.message import Holding, Positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.service.kafka.commit.restore import POSITION, Bookmark
from streamvol.service.settings import ServiceSettings
from streamvol.state_folder import StateFolder
from tests.engine.inputs import QUICK, both, closes, garch_returns, of, tick_day

FORMAT_2 = Path(__file__).with_name("format2.log")
ITS_WEIGHTS = Path(__file__).with_name("format2_weights.json")  # of the pooled model, at that time


def fixture_input():
    """The fixture holds the first list. It ends in mid-day, with a past day's ticks coming in."""
    *x, ticks, close = both(garch_returns(140, seed=8))
    y = closes(garch_returns(140, seed=9), "Y")
    y[60] = replace(y[60], close=y[60].close * 100)
    book = Positions("book", y[130].date, (Holding("X", quantity=100), Holding("Y", value=-5000.0)))
    dates = [Announcement("X", day.date, "after_close") for day in (y[70], y[-1])]
    dropped = [*closes(garch_returns(22), "Z"), Drop("Z")]
    late = tick_day(y[5].date, y[4].close, y[5].close, symbol="Y")
    live = tick_day(y[-1].date, y[-2].close, y[-1].close, symbol="Y")
    stored = [book, *dates, *dropped, *x, *y[:-1], ticks[:40], live[:40], late[:40]]
    return stored, [ticks[40:], close, late[40:], live[40:], y[-1], *closes(garch_returns(20), "Z")]


def stored_records(folder):
    (folder / "state.log").write_bytes(FORMAT_2.read_bytes())
    with StateFolder(folder) as state:
        return state.load()


def resumed_and_unbroken(records, **settings):
    """The events of the rest of the input: after the stored state, and after its own input."""
    earlier, rest = fixture_input()
    resumed, unbroken = (CombinedEngine(PortfolioSettings(**QUICK, **settings)) for _ in range(2))
    resumed.restore(records)
    unbroken.process(earlier)
    both = [each.process(rest) + each.process(each.finish()) for each in (resumed, unbroken)]
    # Y's rebuild makes the book compute its old days again, and those of format 2 gain new fields.
    return [
        [e for e in events if e.type != "portfolio" or e.as_of >= rest[1].date] for events in both
    ]


def test_state_of_format_2_opens_whole(tmp_path):
    records = stored_records(tmp_path)
    bookmark = Bookmark.load(ServiceSettings().kafka, 6, 4, records[POSITION])
    assert (bookmark.read, bookmark.taken) == ({("market.ticks", 9): 7}, {("market.ticks", 9): 5})
    assert bookmark.ahead == {"X": bookmark.read}

    got, expected = resumed_and_unbroken(records, pooled_weights=ITS_WEIGHTS)
    assert [event.id for event in got] == [event.id for event in expected]
    x, y, z = ([f for f in of("forecast", got) if f.symbol == name][-1] for name in "XYZ")
    assert (x.announcement, y.as_of, z.revision) == (True, x.as_of, 1)
    for kind, figure in (
        ("forecast", lambda event: event.variance),
        ("nowcast", lambda event: event.remaining_variance),
        ("portfolio", lambda event: event.risk[-1].var),
    ):
        assert of(kind, got)
        figures = [[figure(event) for event in of(kind, events)] for events in (got, expected)]
        assert figures[0] == pytest.approx(figures[1], rel=1e-3)


def test_other_weights_rebuild_the_models_of_format_2_from_its_histories(tmp_path):
    got, expected = resumed_and_unbroken(stored_records(tmp_path))
    assert [event.id for event in got] == [event.id for event in expected]
    for ours, unbroken in zip(of("forecast", got), of("forecast", expected), strict=True):
        assert (ours.model, ours.variance) == (unbroken.model, pytest.approx(unbroken.variance))
        assert ours.risk[-1].var == pytest.approx(unbroken.risk[-1].var)
