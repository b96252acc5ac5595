import numpy as np
import pytest

from streamvol.risk.measures import measure
from streamvol.risk.outcomes import RECENT_DATES, Outcomes


def pair(correlation, count):
    """Two series with just this correlation and a mean square of 1, on any stretch of dates."""
    common, own = np.tile([1.0, 1, -1, -1], count // 4), np.tile([1.0, -1, 1, -1], count // 4)
    return np.array([common, correlation * common + (1 - correlation**2) ** 0.5 * own])


def with_tail(series, deviations):
    """Enlarge some dates, so that the 99% VaR of the difference is so many deviations."""
    difference = series[0] - series[1]
    large = deviations * difference.std() / difference.max()
    return series * np.where(np.arange(500) < 24, large, ((500 - 24 * large**2) / 476) ** 0.5)


def outcomes(sizes, lately=0.9, recent_scale=1.0, legs=(0, 1), tail=2.5):
    sizes, legs = np.array(sizes, float)[:, None], np.array(legs)
    return Outcomes(
        profits=sizes * with_tail(pair(0.9, 500), tail)[legs],
        recent=sizes * recent_scale * pair(lately, RECENT_DATES)[legs],
        symbols=legs,
        largest_losses=np.full(len(legs), np.inf),
        gaps=np.zeros(len(legs), np.int64),
        known={0: np.ones(500, bool)},
    )


def adjustment(*arguments, **keywords):
    return measure(outcomes(*arguments, **keywords)).distribution.adjustment


@pytest.mark.parametrize("lately", [0.5, 0.9, 0.99])
def test_a_hedge_follows_its_recent_correlation(lately):
    expected = (1 + 0.75 * 0.9 * ((1 - lately) / (1 - 0.9) - 1)) ** 0.5
    assert adjustment([1, -1], lately=lately) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("sizes", "legs"), [([1, 2], (0, 1)), ([-1], (0,)), ([3, -2], (1, 1))])
def test_a_book_whose_symbols_do_not_offset_each_other_is_left_alone(sizes, legs):
    assert adjustment(sizes, lately=0.2, recent_scale=3, legs=legs) == 1


def test_splitting_a_position_or_adding_two_that_cancel_changes_nothing():
    whole = adjustment([1, -1], lately=0.5)
    split = adjustment([0.25, -1, 0.75, 7, -7], lately=0.5, legs=(0, 1, 0, 1, 1))
    assert split == pytest.approx(whole, rel=1e-12)


def test_a_small_hedge_changes_little():
    assert adjustment([1, -1e-6], lately=0.2, recent_scale=3) == pytest.approx(1, abs=1e-5)


def test_half_of_a_rise_in_the_forecasts_is_kept():
    """They are four times the recent volatility, which alone would leave a sixteenth."""
    expected = (1 + 0.75 * 0.9 * (1 / 4 - 1)) ** 0.5
    assert adjustment([1, -1], recent_scale=0.25) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("tail", "bounded"), [(2.3, 2.3), (2.8, 2.8), (4.0, 2.5 * 1.15)])
def test_a_hedges_tail_is_drawn_towards_the_usual_one_within_bounds(tail, bounded):
    expected = (1 + 0.75 * 0.9 * ((2.5 / bounded) ** 2 - 1)) ** 0.5
    assert adjustment([1, -1], tail=tail) == pytest.approx(expected, rel=0.01)


def test_dates_before_a_symbols_history_do_not_count_as_unhedged():
    book, known = outcomes([1, -1]), np.arange(500) >= 480
    book.recent[1, :-20] = 0
    young = book._replace(gaps=np.array([0, 1]), known={**book.known, 1: known})
    assert measure(young).distribution.adjustment == pytest.approx(1, abs=0.1)


def test_the_contributions_add_up_to_the_adjusted_es():
    measured = measure(outcomes([1, -1], lately=0.5))
    assert measured.distribution.adjustment > 1.5
    assert measured.contributions(0.99).sum() == pytest.approx(measured.tail(0.99).es)
