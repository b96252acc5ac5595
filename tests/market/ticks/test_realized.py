import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol.market.ranges import garman_klass, parkinson
from streamvol.market.times import HOUR, SECOND
from tests.market.support import one_day, pandas_returns, run, session, stamps, walk

TS = session("2024-06-03", 6)
VARIANCE, JUMP = 1e-4, -0.01


def averages(noise=0.0, jump=0.0, ts=TS, days=400):
    """Each measure over simulated days of known variance: its mean and its standard deviation."""
    rng, found = np.random.default_rng(1), []
    for seed in range(days):
        price = walk(len(ts), seed + 100) * np.exp(rng.normal(0, noise, len(ts)))
        price[rng.integers(len(ts) // 10, len(ts) * 9 // 10) :] *= np.exp(jump)
        found.append(one_day(ts, price, nowcast_seconds=0).measures)
    return [{name: f([day[name] for day in found]) for name in found[0]} for f in (np.mean, np.std)]


def near(value, rel=0.04):
    return pytest.approx(value, rel=rel)


def test_with_neither_noise_nor_jump_each_measure_finds_its_target():
    mean, spread = averages()
    for name in "realized_variance", "subsampled_variance", "bipower_variation", "realized_kernel":
        assert mean[name] == near(VARIANCE), name
    assert mean["downside_semivariance"] == near(VARIANCE / 2)
    assert mean["upside_semivariance"] == near(VARIANCE / 2)
    assert mean["quarticity"] == near(VARIANCE**2, 0.08)
    assert mean["jump_variation"] < 0.06 * VARIANCE
    # Barndorff-Nielsen and Shephard's variance; subsampling takes off about a third of it.
    assert spread["realized_variance"] == near(VARIANCE * np.sqrt(2 / 78), 0.1)
    assert (spread["subsampled_variance"] / spread["realized_variance"]) ** 2 == near(0.68, 0.15)


def test_a_jump_shows_in_its_own_semivariance_and_hardly_in_bipower():
    mean, _ = averages(jump=JUMP)
    assert mean["realized_variance"] == near(VARIANCE + JUMP**2)
    assert mean["realized_kernel"] == near(VARIANCE + JUMP**2)
    assert mean["downside_semivariance"] == near(VARIANCE / 2 + JUMP**2)
    assert mean["upside_semivariance"] == near(VARIANCE / 2)
    # The jump's return takes the place of an ordinary one in two of the 77 products.
    ordinary = np.sqrt(VARIANCE / 78 * 2 / np.pi)
    bipower = np.pi / 2 * (75 * ordinary**2 + 2 * ordinary * abs(JUMP))
    assert mean["bipower_variation"] == near(bipower)
    assert mean["jump_variation"] == near(VARIANCE + JUMP**2 - bipower, 0.06)


def test_noise_inflates_realized_variance_by_its_theory_and_the_kernel_far_less():
    noise = 6e-4
    mean, _ = averages(noise=noise, jump=JUMP)
    bias = 2 * 78 * noise**2
    assert mean["realized_variance"] == near(VARIANCE + JUMP**2 + bias)
    assert mean["subsampled_variance"] == near(VARIANCE + JUMP**2 + bias)
    assert abs(mean["realized_kernel"] - VARIANCE - JUMP**2) < bias / 3


@pytest.mark.parametrize("minutes", [15, 30])
def test_bars_coarser_than_the_grid_still_give_sound_measures(minutes):
    ts = session("2024-06-03", 60 * minutes)
    mean, _ = averages(ts=ts, days=1000)
    assert mean["realized_variance"] == near(VARIANCE)
    assert mean["subsampled_variance"] == near(VARIANCE)
    assert mean["bipower_variation"] == near(VARIANCE * (1 - minutes / 390), 0.06)


@settings(max_examples=40)
@given(st.integers(0, 1000), st.integers(2, 3000), st.sampled_from([1, 10, 60, 300, 900]))
def test_the_sums_equal_their_definitions_on_uneven_ticks(seed, n, grid):
    ts = np.sort(np.random.default_rng(seed).integers(TS[0], TS[-1], n))
    price = walk(n, seed)
    found = one_day(ts, price, grid_seconds=grid, bad_print_factor=0).measures
    r = pandas_returns(ts, price, f"{grid}s")
    points = TS[0] + np.arange(0, TS[-1] - TS[0] + 2 * grid * SECOND, grid * SECOND // 5)
    path = np.log(price)[np.maximum(ts.searchsorted(points, side="right") - 1, 0)]
    offsets = [np.diff(np.r_[path[0], path[k::5]]) for k in range(5)]
    expected = {
        "realized_variance": r @ r,
        "subsampled_variance": np.mean([x @ x for x in offsets]),
        "bipower_variation": np.pi / 2 * np.abs(r[1:] * r[:-1]).sum(),
        "downside_semivariance": (r[r < 0] ** 2).sum(),
        "upside_semivariance": (r[r > 0] ** 2).sum(),
        "quarticity": len(r) / 3 * (r**4).sum(),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-8, abs=0)


@given(st.lists(st.sampled_from([99.99, 100.01]), min_size=2, max_size=40), st.integers(1, 600))
def test_a_few_bars_of_bid_ask_bounce_give_no_negative_measure(price, seconds):
    day = one_day(TS[0] + np.arange(len(price)) * seconds * SECOND, price)
    assert all(0 <= value < 1e-5 for value in day.measures.values())


def test_the_ranges_find_the_variance_of_a_brownian_day():
    paths = np.array([walk(5000, seed) for seed in range(2000)])
    high, low = paths.max(axis=1), paths.min(axis=1)
    by_range = parkinson(np.log(high / low))
    by_all = garman_klass(np.log(high / low), np.log(paths[:, -1] / paths[:, 0]))
    assert [by_range.mean(), by_all.mean()] == near([VARIANCE] * 2, 0.06)
    assert by_all.std() < by_range.std()


@pytest.mark.parametrize("calendar", ["XNYS", None])
@pytest.mark.parametrize(
    ("ts", "flags"),
    [
        (session("2024-06-03", 1), ()),
        (session("2024-06-03", 900), ()),
        (session("2024-06-03", 1800)[:-1], ()),
        (session("2024-06-03", 1800)[1:], ()),
        (stamps("2024-06-03 09:30", "2024-06-03 15:58", 60), ()),
        (stamps("2024-11-29 09:30", "2024-11-29 13:00", 1800), ()),
        (stamps("2024-06-03 09:30", "2024-06-03 10:15", 1), ("thin",)),
        (session("2024-06-03", 7800), ("thin",)),
        (np.r_[TS[:200], TS[-200:]], ("thin",)),
    ],
)
def test_thin_days(calendar, ts, flags):
    assert one_day(ts, walk(len(ts)), calendar=calendar).flags == flags


def test_hourly_ticks_are_thin_only_until_they_are_the_symbols_habit():
    dates = np.busday_offset("2024-07-08", np.arange(15))
    ts = np.concatenate([session(date, 60 if date == dates[0] else 3600) for date in dates])
    flags = [day.flags for day in run(ts, walk(len(ts)))[0]]
    assert (flags[:2], flags[5:]) == ([(), ("thin",)], [()] * 10)


def test_with_no_calendar_a_day_is_thin_beside_the_symbols_usual_day():
    ts = stamps("2024-06-03 00:00", "2024-06-05 06:00", 60, "UTC")
    days, _ = run(ts, walk(len(ts)), calendar=None)
    assert [day.flags for day in days] == [(), (), ("thin",)]


@pytest.mark.parametrize("calendar", ["XNYS", None])
@pytest.mark.parametrize(("hours", "flags"), [(0.9, ()), (1.1, ("frozen",)), (9, ("frozen",))])
def test_a_price_that_stands_still_for_an_hour_is_frozen(calendar, hours, flags):
    price = walk(len(TS))
    price[(TS[600] < TS) & (TS[600] + hours * HOUR > TS)] = price[600]
    assert one_day(TS, price, calendar=calendar).flags == flags
