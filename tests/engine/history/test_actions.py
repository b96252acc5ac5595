"""Dividends, rolls, splits and adjusted closes, in the forecasts and in a risk factor's rows."""

import csv
import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from streamvol.engine.history.builder import build_histories
from streamvol.engine.settings import EngineSettings
from streamvol.market.messages import Close
from streamvol.portfolio.factors.rows import returns_of, rows_of
from tests.engine.inputs import closes, engine, garch_returns, of, ranged_closes, run

RETURNS, AT = garch_returns(60), 50
ADJUSTED = closes(RETURNS)


def traded(split=1.0, paid=0.0):
    """Prices that fall on one day by a split, and by this share of what is left."""
    fall = split * (1 + paid)
    return [replace(d, close=d.close * fall) if t < AT else d for t, d in enumerate(ADJUSTED)]


def marked(days, **fields):
    return [*days[:AT], replace(days[AT], **fields), *days[AT + 1 :]]


def beside_adjusted(days):
    return [
        replace(d, close=a.close, traded_close=d.close) for d, a in zip(days, ADJUSTED, strict=True)
    ]


PAID = 0.1 * ADJUSTED[AT].close
STORIES = {
    "dividend": (marked(traded(paid=0.1), dividend=PAID), 1, PAID),
    "roll": (marked(traded(paid=0.1), roll=-PAID), 1, PAID),
    "split and dividend": (marked(traded(4, 0.1), split=4, dividend=PAID), 4, 4 * PAID),
    "adjusted": (beside_adjusted(traded(paid=0.1)), 1, PAID),
    "adjusted, and told": (
        beside_adjusted(marked(traded(4, 0.1), split=4, dividend=PAID)),
        4,
        4 * PAID,
    ),
    "a split in the traded close alone": (beside_adjusted(traded(4)), 4, 0),
    "one after which the closes agree": ([*beside_adjusted(traded(4))[:AT], *ADJUSTED[AT:]], 4, 0),
    "a reverse split there": (beside_adjusted(traded(1 / 35)), 1 / 35, 0),
    "adjusted anew each day": (
        [replace(d, traded_close=d.close) for d in marked(traded(paid=0.1), dividend=PAID)],
        1,
        PAID,
    ),
}


@pytest.mark.parametrize("story", STORIES)
def test_what_a_holder_keeps_is_no_return_and_counts_once(story):
    days, split, payout = STORIES[story]
    machine, expected = engine(), run(ADJUSTED)
    events = machine.process(days)
    assert [event.id for event in events] == [event.id for event in expected]  # so no breach
    assert [f.variance for f in of("forecast", events)] == pytest.approx(
        [f.variance for f in of("forecast", expected)]
    )
    rows = rows_of(machine.history("X"))
    assert rows["closes"].tolist() == [day.traded_close or day.close for day in days]
    assert (rows["splits"][AT], rows["payouts"][AT]) == pytest.approx((split, payout))
    assert set(np.delete(rows["splits"], AT)) == {1} and not np.delete(rows["payouts"], AT).any()
    assert returns_of(rows) == pytest.approx(RETURNS)


def test_a_roll_is_no_absolute_change_whether_or_not_the_series_is_back_adjusted():
    dates, changes = [day.date for day in ADJUSTED], np.append(0, RETURNS)
    adjusted = changes.cumsum()
    raw = adjusted + 3 * (np.arange(len(dates)) < AT)
    plain = [Close("X", date, price) for date, price in zip(dates, raw.tolist(), strict=True)]
    both = [replace(d, close=a, traded_close=d.close) for d, a in zip(plain, adjusted, strict=True)]
    for days in marked(plain, roll=-3.0), both, marked(both, roll=-3.0):
        history = build_histories(days, EngineSettings(returns="absolute"))["X"]
        assert history.returns() == pytest.approx(RETURNS)
        assert rows_of(history)["payouts"][AT] == pytest.approx(3)


def test_a_dividend_outlasts_the_vendors_row_and_a_zero_takes_it_back():
    days, machine = marked(traded(paid=0.1), dividend=PAID)[: AT + 1], engine()
    machine.process(days)
    assert machine.process([replace(days[AT], dividend=None)]) == []
    assert of("breach", machine.process([replace(days[AT], dividend=0.0)]))


def test_microsofts_split_and_special_dividend_are_told_apart(data):
    with (data / "daily" / "msft_unadjusted.csv").open() as file:
        days = [
            Close(
                "X",
                dt.date.fromisoformat(r["date"]),
                float(r["adj_close"]),
                traded_close=float(r["close"]),
            )
            for r in csv.DictReader(file)
        ]
    rows = rows_of(build_histories(days, EngineSettings())["X"])
    dates = rows["days"].astype("datetime64[D]").astype(str)
    assert dict(
        zip(dates[rows["splits"] != 1], rows["splits"][rows["splits"] != 1], strict=True)
    ) == {"2003-02-18": 2}
    assert rows["payouts"][dates == "2004-11-15"] == pytest.approx([3.08], abs=0.1)


def test_a_real_jump_that_looks_like_a_split_gets_both_remedies():
    returns = np.append(garch_returns(260), [np.log(1.245), *garch_returns(6, seed=1)])
    days, machine = ranged_closes(returns), engine()
    jump = days[261] = replace(days[261], high=days[261].close * 1.01, low=days[261].close / 1.01)
    events = machine.process(days)
    (alert,), (warning,) = of("data", events), events[-1].warnings
    assert alert.kind == warning.kind == "split"
    assert '"split": 0.8' in alert.detail and '"split": 1,' in alert.detail
    assert "ratio" in warning.detail and '"split": 1,' in warning.detail
    machine.process([replace(jump, split=1.0)])
    confirmed = machine.process(machine.finish())[-1]
    assert not confirmed.warnings and confirmed.variance > 1.1 * events[-1].variance
