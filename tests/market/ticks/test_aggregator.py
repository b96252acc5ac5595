"""When days end, what is reported on the way, and that none of it depends on batches or clocks."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol.market.messages import NO_ID
from streamvol.market.ticks.aggregator import TickAggregator
from streamvol.market.ticks.reports import Crossing, DayProgress, PastTicks, TickDay
from streamvol.market.times import DAY, HOUR, MINUTE, SECOND
from tests.market.support import (
    at,
    feed,
    market,
    new_aggregator,
    one_day,
    only,
    run,
    session,
    stamps,
    variance,
    walk,
)

MONDAY, TUESDAY = dt.date(2024, 6, 3), dt.date(2024, 6, 4)
TS = session(MONDAY)
PRICE = walk(len(TS))
DEADLINE = at("2024-06-03 16:02")  # New York's closing auction may take two minutes
YEAR_2099 = at("2099-06-03 12:00")


def test_a_day_ends_with_the_first_tick_at_its_deadline_or_of_the_next_morning():
    for ts in DEADLINE, at("2024-06-04 09:30"):
        aggregator = new_aggregator()
        assert (
            only(TickDay, feed(aggregator, np.r_[TS, DEADLINE - 1], np.r_[PRICE, PRICE[-1]])) == []
        )
        assert feed(aggregator, [ts], PRICE[-1]) == [one_day(TS, PRICE)]


def test_when_ticks_stop_at_1558_the_clock_ends_the_day_once():
    aggregator = new_aggregator()
    feed(aggregator, TS[:-12], PRICE[:-12])
    assert (aggregator.due(DEADLINE - 1), aggregator.expire(DEADLINE - 1)) == (False, [])
    assert (aggregator.due(DEADLINE), aggregator.expire(DEADLINE)) == (
        True,
        [one_day(TS[:-12], PRICE[:-12])],
    )
    assert (aggregator.due(DEADLINE + 9 * DAY), aggregator.expire(None)) == (False, [])


def test_a_day_that_the_clock_has_ended_takes_more_ticks():
    aggregator = new_aggregator()
    feed(aggregator, TS[:900], PRICE[:900])
    assert aggregator.expire(DEADLINE + DAY)[0].ticks == 900
    feed(aggregator, TS[900:], PRICE[900:])
    assert (aggregator.expire(DEADLINE + DAY), aggregator.dropped) == ([one_day(TS, PRICE)], {})


@pytest.mark.parametrize(
    ("calendar", "boundary"),
    [("24/7", "2024-06-03 20:00"), (None, "2024-06-03 20:00"), ("FX", "2024-06-03 17:00")],
)
def test_a_tick_where_two_days_meet_is_in_the_later_one_alone(calendar, boundary):
    ts = at(boundary) + np.array([-2, -1, 0, 1])
    days, dropped = run(ts, [100.01, 100.02, 100.03, 100.04], calendar=calendar)
    found = [(day.date, day.ticks, day.open) for day in days]
    assert (found, dropped) == ([(MONDAY, 2, 100.01), (TUESDAY, 2, 100.03)], {})


@pytest.mark.parametrize(("friday", "monday"), [("03-08", "03-11"), ("11-01", "11-04")])
def test_the_sessions_around_a_clock_change_are_whole(friday, monday):
    ts = stamps(f"2024-{friday} 00:00", f"2024-{monday} 17:00", 60)[:-1]
    stocks, _ = run(ts, walk(len(ts)))
    assert [(day.ticks, day.flags) for day in stocks] == [(391, ())] * 2
    currencies, _ = run(ts, walk(len(ts)), calendar="FX")
    assert [day.ticks for day in currencies] == [17 * 60 + 1, 24 * 60]


@pytest.mark.parametrize("calendar", ["XNYS", None])
@pytest.mark.parametrize("row", [0, 1, 900, len(TS) - 50])
@pytest.mark.parametrize("ahead", [5 * MINUTE, DAY, 30 * DAY, YEAR_2099 - TS[0], 200 * 365 * DAY])
def test_a_stamp_that_leaps_ahead_ends_no_day_and_makes_no_tick_late(calendar, row, ahead):
    aggregator = new_aggregator(calendar)
    ts, price = np.insert(TS, row, TS[row] + ahead), np.insert(PRICE, row, PRICE[row])
    assert only(TickDay, feed(aggregator, ts, price)) == []
    assert aggregator.expire(None) == [one_day(TS, PRICE, calendar=calendar)]
    assert (aggregator.dropped, aggregator.last_ts) == ({"future": 1}, TS[-1])


@pytest.mark.parametrize("strays", [[TS[0] + 9 * DAY] * 2, YEAR_2099 + np.arange(5)])
def test_a_few_stray_stamps_do_not_confirm_each_other(strays):
    found = run(np.insert(TS, 900, strays), np.insert(PRICE, 900, [100] * len(strays)))
    assert found == ([one_day(TS, PRICE)], {"future": len(strays)})


@pytest.mark.parametrize("now", [DEADLINE, None])
def test_a_2099_tick_that_nothing_follows_is_in_no_day(now):
    aggregator = new_aggregator()
    feed(aggregator, [YEAR_2099], 100)
    assert (aggregator.due(now), aggregator.expire(now), aggregator.last_ts) == (False, [], None)
    feed(aggregator, np.r_[TS, YEAR_2099], np.r_[PRICE, 100])
    assert aggregator.expire(now) == [one_day(TS, PRICE)]


def test_a_feed_may_resume_after_years():
    days, dropped = run(np.r_[TS, session("2029-06-04")], np.r_[PRICE, PRICE])
    assert ([day.ticks for day in days], dropped) == ([len(TS)] * 2, {})


@pytest.mark.parametrize("calendar", ["XNYS", None])
def test_one_tick_a_day_is_enough(calendar):
    ts = at("2024-06-03 12:00") + DAY * np.array([0, 1, 2, 7, 8])
    price = [100, 101, 80, 100, 103]
    days, dropped = run(ts, price, calendar=calendar)
    assert ([(day.close, day.flags) for day in days], dropped) == (
        [(p, ("thin",)) for p in price],
        {},
    )


def test_a_stale_tick_does_not_cost_the_held_one():
    tuesday = session(TUESDAY)[300:]
    ts = np.r_[TS, tuesday[0], TS[0], tuesday[1:]]
    days, dropped = run(ts, 100.0)
    assert (days[1].ticks, dropped) == (len(tuesday), {"late": 1})


@pytest.mark.parametrize("seconds", [60, 300, 1000])
def test_each_nowcast_is_the_day_as_it_stood(seconds):
    nowcasts = only(DayProgress, feed(new_aggregator(nowcast_seconds=seconds), TS, PRICE))
    assert [n.ts for n in nowcasts] == list(range(TS[0], TS[-1], seconds * SECOND))[1:]
    for nowcast in nowcasts[::7]:
        so_far = one_day(TS[nowcast.ts >= TS], PRICE[nowcast.ts >= TS])
        assert (nowcast.date, nowcast.price) == (MONDAY, so_far.close)
        assert nowcast.realized_variance == pytest.approx(variance(so_far), rel=1e-12, abs=0)


def test_nowcasts_can_be_turned_off():
    assert feed(new_aggregator(nowcast_seconds=0), TS, PRICE) == []


def test_each_side_is_crossed_once_at_the_first_clean_price_of_the_watched_day():
    price = np.full(len(TS), 100.0)
    price[200], price[400:500], price[700:800], price[900:950] = 90, 97, 96, 103
    aggregator = new_aggregator()
    aggregator.watch(dt.date(2024, 5, 30), 98, 102)  # Friday had no ticks
    found = feed(aggregator, TS[:600], price[:600])
    aggregator.watch(dt.date(2024, 5, 30), 98.5, 102)  # a revised forecast
    found += feed(aggregator, np.r_[TS[600:], session(TUESDAY)], np.r_[price[600:], price])
    assert only(Crossing, found) == [
        Crossing(MONDAY, TS[400], 97, "long"),
        Crossing(MONDAY, TS[900], 103, "short"),
    ]


def test_a_watch_set_when_a_day_ends_sees_the_next_days_first_tick():
    aggregator, ts = new_aggregator(nowcast_seconds=0), np.r_[TS, session(TUESDAY)]
    events = aggregator.feed(ts, np.r_[PRICE, PRICE * 0.9], np.full(len(ts), NO_ID))
    aggregator.watch(next(events).date, 95, np.inf)
    assert list(events) == [Crossing(TUESDAY, at("2024-06-04 09:30"), 90, "long")]


def test_columns_may_be_views_or_read_only_but_not_uneven():
    doubled = np.repeat(TS, 2)
    doubled.flags.writeable = False
    assert one_day(doubled[::2], PRICE) == one_day(TS, PRICE)
    with pytest.raises(ValueError, match="differ in length"):
        list(new_aggregator().feed(TS, PRICE[:5], TS))


def past_stamps(events):
    return [ts for past in only(PastTicks, events) for ts in past.ts.tolist()]


def dirty_ticks(seed, n=400):
    """Some days of ticks with every fault that the aggregator knows."""
    rng = np.random.default_rng(seed)
    steps = rng.choice(
        [0, SECOND, 40 * SECOND, 20 * MINUTE, 7 * HOUR], n, p=[0.1, 0.3, 0.3, 0.27, 0.03]
    )
    strays = rng.choice(
        [0, -30 * SECOND, -HOUR, DAY, 900 * DAY], n, p=[0.85, 0.09, 0.02, 0.02, 0.02]
    )
    price = walk(n, seed, 0.02) * np.cumprod(rng.choice([1, 0.9, 1.1], n, p=[0.98, 0.01, 0.01]))
    price *= rng.choice([1, 1.5, np.nan], n, p=[0.93, 0.05, 0.02])
    return TS[0] + steps.cumsum() + strays, price, np.arange(n) - rng.integers(0, 12, n) // 11


@given(
    st.integers(0, 10**6),
    st.sampled_from(["XNYS", "24/7", "XHKG", None]),
    st.sampled_from([0, 60, 3600]),
    st.lists(st.integers(0, 400), max_size=30),
)
def test_batches_restarts_and_clocks_change_no_event(seed, calendar, grace, cuts):
    ticks, settings = dirty_ticks(seed), market(calendar, grace_seconds=grace)
    whole, aggregator = TickAggregator(*settings), TickAggregator(*settings)
    for each in whole, aggregator:
        each.watch(dt.date(2024, 6, 2), 99.8, 100.2)
    expected, found, published = feed(whole, *ticks), [], {}
    for part in zip(*(np.split(column, sorted(cuts)) for column in ticks), strict=True):
        events = feed(aggregator, *part)
        found += events
        by_clock = aggregator.expire(
            TS[0] + 100 * DAY if len(part[0]) % 2 else aggregator.last_ts or 0
        )
        published |= {day.date: day for day in only(TickDay, events) + by_clock}
        aggregator = TickAggregator.load(*settings, aggregator.dump())
    assert past_stamps(found) == past_stamps(expected)
    found, expected = ([e for e in es if not isinstance(e, PastTicks)] for es in (found, expected))
    assert (found, aggregator.dropped) == (expected, whole.dropped)

    published |= {day.date: day for day in aggregator.expire(None)}
    final = only(TickDay, expected) + whole.expire(None)
    assert [published[day.date] for day in final] == final
    dates = [event.date for event in only(TickDay | DayProgress | Crossing, expected)]
    assert dates == sorted(dates)


@given(st.integers(0, 10**6), st.sampled_from(["XNYS", "24/7"]))
def test_every_tick_is_in_a_day_or_counted_or_given_back(seed, calendar):
    ts, price, ids = dirty_ticks(seed)
    calm = ts.max() + np.arange(1, 11) * SECOND  # these settle whatever is still in doubt
    aggregator = new_aggregator(calendar)
    events = feed(aggregator, np.r_[ts, calm], np.r_[price, [100] * 10], np.r_[ids, [NO_ID] * 10])
    used = sum(day.ticks for day in only(TickDay, events) + aggregator.expire(None))
    assert used + sum(aggregator.dropped.values()) + len(past_stamps(events)) == len(ts) + 10
