"""The pooled model's inputs about the date, against the standard library's calendar."""

import datetime as dt
import math

import numpy as np
import pytest

from streamvol.market.times import to_date, to_day
from streamvol.models.pooled.date_inputs import DATE_INPUTS, fill_date_inputs


def inputs_for(days, target, jumps=(), surprises=()):
    numbers = np.array([to_day(day) for day in days], float)
    flags = [np.array([day in chosen for day in days], float) for chosen in (surprises, jumps)]
    row = np.empty(DATE_INPUTS)
    fill_date_inputs(numbers, *flags, to_day(target), row)
    return row


def test_the_calendar_is_right_in_any_century():
    for day in np.random.default_rng(0).integers(-40_000, 60_000, 1500).tolist():
        target = to_date(day)
        row = inputs_for([to_date(day - 1)], target)
        assert row[0] == (target.month == 12 and target.day >= 22)
        first_friday = target.weekday() == 4 and target.day <= 7
        assert list(row[3:6]) == [first_friday, target.day <= 3, target.day >= 28]
        assert list(row[6:10]) == [target.weekday() == weekday for weekday in (0, 2, 3, 4)]


def test_holidays_are_the_weekdays_without_trading():
    thursday, monday, tuesday = (dt.date(2024, *day) for day in ((3, 28), (4, 1), (4, 2)))
    assert list(inputs_for([thursday], monday)[10:12]) == [1, 0]  # Good Friday
    assert list(inputs_for([thursday, monday], tuesday)[10:12]) == [0, 1]
    assert list(inputs_for([monday], dt.date(2024, 6, 3))[10:12]) == [2, 0]


def test_a_jump_is_recalled_whole_quarters_later():
    target = dt.date(2024, 4, 25)
    days = [target - dt.timedelta(ago) for ago in range(800, 0, -1)]
    jumps = [target - dt.timedelta(ago) for ago in (364, 728, 90, 189, 30)]
    row = inputs_for(days, target, jumps, surprises=jumps[:2])
    assert np.expm1(row[12:18]) == pytest.approx([1.6, 0, 0, 0, 1, 1])
    assert math.isclose(row[18], (2 - 8 * 2 / 800) / (8 + 10))
