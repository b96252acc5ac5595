import math

import numpy as np
import pytest
from scipy import signal, stats

from streamvol.engine.forecasting.selection import NO_MODEL, Selector
from streamvol.engine.settings import EngineSettings
from tests.engine.inputs import QUICK, closes, engine

BANK = ("EGARCH(1,1)", "GARCH(1,1)", "GJR(1,1)")  # in the selector's order; GARCH starts


def selector_of(**settings):
    return Selector(EngineSettings(bank=BANK, **settings))


def steps(returns, variances, plausible=None, **settings):
    """The selection after each day, given each day's forecasts for the next."""
    selector = selector_of(**settings)
    selection = selector.start()
    for day, (move, variance) in enumerate(zip(returns, variances, strict=True)):
        usable = ~np.isnan(variance) if plausible is None else plausible[day]
        selection = selector.step(selection, move, 0 * variance, variance, usable)
        yield selection


def noisy(days, levels, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=days), levels * np.exp(random.normal(0, 0.2, (days, 3)))


def test_incremental_sums_equal_recomputed_ones_after_100000_updates_with_outliers():
    returns, variances = noisy(100_001, np.ones(3))
    returns[::997] *= 1e7
    variances[500::1013, 0] = np.nan
    squares = np.nan_to_num((returns[1:, None] / np.sqrt(variances[:-1])) ** 2)
    selector = Selector(EngineSettings(bank=BANK))
    selection, checked = selector.start(), 0
    barred = np.ones(3, bool)
    for day, (move, variance) in enumerate(zip(returns, variances, strict=True)):
        selection = selector.step(
            selection, move, 0 * variance, variance, ~np.isnan(variance), barred
        )
        if day >= 60 and day % 50 == 0:
            exact = [math.fsum(column) for column in squares[day - 60 : day].T]
            np.testing.assert_allclose(selection.spec.value, exact, rtol=1e-15)
            checked += 1
    assert checked == 1999


def test_a_switch_comes_exactly_when_the_textbook_test_rejects():
    returns, variances = noisy(600, np.array([1.0, 0.9, 1.0]))
    errors = returns[1:, None] / np.sqrt(variances[:-1])
    active, switches = 1, 0
    for day, selection in enumerate(steps(returns, variances, eligibility=False)):
        if day >= 60:
            z = errors[day - 60 : day]
            spec = (z**2).sum(axis=0)
            best = spec.argmin()
            if best != active:
                ratio, rho = spec[active] / spec[best], np.corrcoef(z[:, active], z[:, best])[0, 1]
                t = math.sqrt(60) * (ratio - 1) / (2 * math.sqrt(ratio * (1 - rho**2)))
                contest = selector_of(eligibility=False).contest(selection)
                assert contest.p_value == pytest.approx(stats.t.sf(t, 60))
                if t > stats.t.ppf(0.95, 60):
                    assert contest.ratio > contest.critical_value
                    active, switches = best, switches + 1
        assert selection.active == active
    assert switches >= 3


def test_a_model_that_over_forecasts_wins_on_spec_but_is_not_eligible():
    returns, variances = noisy(400, np.array([3.0, 1.0, 1.0]))
    assert list(steps(returns, variances, eligibility=False))[-1].active == 0
    assert all(selection.active != 0 for selection in steps(returns, variances))


def test_eligibility_follows_its_definition():
    returns, variances = noisy(500, np.array([1.1, 1.0, 0.95]), seed=3)
    losses = np.log(variances[:-1]) + returns[1:, None] ** 2 / variances[:-1]
    history, barred_by_the_active = list(steps(returns, variances)), 0
    for day in range(60, 500):
        recent = losses[max(0, day - 250) : day]
        mean = recent.mean(axis=0)
        excess = recent - recent[:, [mean.argmin()]]
        near_the_best = excess.mean(axis=0) <= stats.sem(excess)
        no_worse = mean <= mean[history[day - 1].active]
        assert history[day].eligible.tolist() == (near_the_best & no_worse).tolist()
        barred_by_the_active += (near_the_best & ~no_worse).any()
    assert barred_by_the_active


def test_twins_and_a_single_day_of_scores_give_no_switch():
    returns, variances = noisy(200, np.ones(3))
    twins = variances[:, :1] * np.array([1.0, 1.0, 1 + 1e-6])
    for selection in steps(returns, twins):
        assert (selection.active, selection.reason) == (1, None)
    assert selector_of().contest(list(steps(returns[:2], variances[:2]))[-1]) is None


def test_days_of_zero_errors_give_no_test():
    assert selector_of().contest(list(steps(np.zeros(100), np.ones((100, 3))))[-1]) is None


@pytest.mark.parametrize(("forecast", "reason"), [(np.nan, "failed"), (50.0, "implausible")])
def test_an_active_model_that_breaks_is_replaced_at_once(forecast, reason):
    returns, variances = noisy(10, np.ones(3))
    variances[5, 1] = forecast
    history = list(steps(returns, variances, variances < 10))
    assert [selection.reason for selection in history] == [None] * 5 + [reason] + [None] * 4
    assert history[4].active == 1 != history[5].active


def test_with_no_plausible_model_none_is_active_until_one_recovers():
    returns, variances = noisy(6, np.ones(3))
    variances[3] = np.nan
    history = list(steps(returns, variances))
    assert [(s.active, s.reason) for s in history[3:5]] == [(NO_MODEL, "failed"), (1, "recovered")]


def test_a_model_gains_nothing_from_the_days_on_which_it_blew_up():
    returns, variances = noisy(100, np.ones(3))
    variances[:, 0] = variances[:, 2] = variances[:, 1]
    variances[50:95, 0] = 1e6
    last = list(steps(returns, variances, variances < 10, eligibility=False))[-1]
    assert last.active == 1
    assert last.spec.value[0] == pytest.approx(last.spec.value[1])


def test_the_2001_rule_takes_the_lowest_spec_every_day():
    returns, variances = noisy(300, np.ones(3))
    history = list(steps(returns, variances, rule="lowest", eligibility=False))[60:]
    assert [s.active for s in history] == [s.spec.value.argmin() for s in history]
    assert len({s.active for s in history}) > 1


def test_the_2005_rule_reselects_every_60_days():
    returns, variances = noisy(600, np.ones(3))
    history = list(steps(returns, variances, rule="periodic", eligibility=False))
    assert {day % 60 for day, selection in enumerate(history) if selection.reason} == {0}
    assert all(s.active == s.spec.value.argmin() for s in history[60::60])


def test_sv_may_challenge_only_while_the_scheduled_rule_prefers_it(monkeypatch):
    random = np.random.default_rng(0)
    log_variance = signal.lfilter([1], [1, -0.9], 0.6 * random.normal(size=300))
    returns = 0.01 * np.exp(log_variance / 2) * random.normal(size=300)
    windows = []

    def rule(window):
        windows.append(window)
        return len(windows) % 2 == 0

    def challengers(**settings):
        """Whether SV was eligible, on each day of the bank."""
        options = {"bank": "GARCH(1,1),SV", "eligibility": False, **QUICK, **settings}
        options["bound_outliers"] = False  # so that the rule is seen to get the very window
        stored, found = {}, []
        for close in closes(returns):
            machine = engine(**options)
            machine.restore(stored)  # the answer outlives a restart
            machine.process([close])
            changes = machine.take_changes()
            stored |= changes.records
            found += [
                r.eligible for r in changes.statuses["X"].standing().ranking if r.model == "SV"
            ]
        return found[100:]

    monkeypatch.setattr("streamvol.engine.forecasting.forecaster.prefers_sv", rule)
    always = challengers()
    assert (windows, any(always[:50]), any(always[50:100])) == ([], True, True)
    scheduled = challengers(sv_test_every=50)
    assert scheduled == [ok and day // 50 % 2 == 1 for day, ok in enumerate(always)]
    np.testing.assert_allclose(windows, [returns[day : day + 100] for day in range(0, 201, 50)])
