import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import streamvol
from streamvol import Forecast, InputError, Monitor
from streamvol.market.settings import MarketSettings
from streamvol.market.wire.decode import parse_message
from streamvol.report.series import only_series
from streamvol.stats.garch_or_sv import prefers_sv
from tests.report.prices import messages, prices, strict
from tests.stats.processes import garch, sv
from tests.support import NO_WARNINGS

pytestmark = [pytest.mark.xdist_group("report"), NO_WARNINGS]

FRAME = prices(600)


def diagnose(*args, **options):
    return strict(streamvol.diagnose(*args, **options).to_json())


def rejected(tests):
    return {name for name, test in tests.items() if test["p_value"] < 0.01}


def test_white_noise_shows_nothing_but_stationarity():
    noise = np.random.default_rng(0).standard_normal(2000)
    found, described = diagnose(noise), stats.describe(noise)
    assert rejected(found["tests"]) == {"adf", "phillips_perron"}
    assert rejected(found["model"]["tests"]) == set()
    assert (found["ar_order"], found["garch_or_sv"]["choice"]) == (0, "GARCH")
    assert [found["summary"][key] for key in ("mean", "skewness", "kurtosis")] == pytest.approx(
        [described.mean, described.skewness, described.kurtosis + 3]
    )


def test_what_the_wrong_model_leaves_the_right_one_removes():
    shocks = garch(np.random.default_rng(1), 1, 6000, alpha=0.01, beta=0.8, gamma=0.28)[0]
    returns = lfilter([1], [1, -0.2], shocks)
    wrong, right = diagnose(returns, "GARCH(0,1)"), diagnose(returns, "ar(1)-gjr(1,1)")
    assert {"jarque_bera", "richardson_smith", "arch_lm_5", "sign_bias"} < rejected(wrong["tests"])
    assert wrong["ar_order"] == 1
    assert wrong["tests"]["sign_bias"]["reading"].startswith("Falls matter more")
    assert {"ljung_box", "box_pierce_squares", "joint_bias"} < rejected(wrong["model"]["tests"])
    assert rejected(right["model"]["tests"]) == set()


def test_pearson_tells_the_distributions_apart():
    returns = np.random.default_rng(2).standard_t(4, 4000)
    assert "pearson_adjusted" in rejected(diagnose(returns)["model"]["tests"])
    assert "pearson_adjusted" not in rejected(diagnose(returns, "GARCH(1,1)-t")["model"]["tests"])


def test_chow_looks_at_the_date_given():
    dates = pd.bdate_range("2020-01-01", periods=1000)
    returns = pd.Series(np.random.default_rng(3).standard_normal(1000), dates)
    returns.iloc[900:] += 0.6
    at_break = diagnose(returns[::-1], break_date=dates[900])["tests"]["chow"]
    assert at_break["reading"] == f"The mean changes at {dates[900].date()}"
    assert at_break["statistic"] > 3 * diagnose(returns)["tests"]["chow"]["statistic"]


def test_it_calls_a_series_sv_when_the_services_rule_does():
    returns = next(filter(prefers_sv, sv(np.random.default_rng(4), 40, 5000)))
    rule = diagnose(returns)["garch_or_sv"]
    assert (rule["choice"], rule["reading"][:17]) == ("SV", "Choose stochastic")
    assert rule["criterion"] == pytest.approx(rule["gain"] - rule["penalty"])


def test_prices_returns_and_percentages_give_the_same_tests():
    returns = np.log(FRAME["close"]).diff()
    expected = diagnose(FRAME)
    for data in (messages(FRAME), returns, 100 * returns.to_numpy(), returns.tolist()):
        found = diagnose(data)
        for ours, theirs in ((found, expected), (found["model"], expected["model"])):
            for name, test in theirs["tests"].items():
                assert ours["tests"][name]["p_value"] == pytest.approx(test["p_value"], abs=1e-4)


@pytest.mark.parametrize("model", ["HAR", "HEAVY-t", "SV", "EWMA", "ARMA(9,9)-APARCH(2,2)-skewt"])
def test_every_kind_of_model_can_be_tested(model):
    tests = diagnose(FRAME, model)["model"]["tests"]
    assert all(0 <= test["p_value"] <= 1 for test in tests.values())


@pytest.mark.parametrize(
    "returns",
    [
        np.tile([0.01, -0.01], 100),
        np.where(np.arange(400) % 10, 0, np.random.default_rng(5).standard_normal(400)),
        np.r_[np.random.default_rng(6).normal(0, 1e-4, 300), -0.9],
        np.r_[np.zeros(200), np.random.default_rng(7).standard_normal(30)],
    ],
    ids=["bounce", "mostly zeros", "a crash", "a late start"],
)
def test_odd_series_still_get_a_report(returns):
    result = streamvol.diagnose(returns)
    assert strict(result.to_json())["summary"]["returns"] == len(returns)
    assert "Preminger-Hafner" in str(result)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (FRAME[:50], {}, "need 100 returns, and there are 49"),
        (np.zeros(300), {}, "hardly moves"),
        (FRAME["close"], {}, "look like prices"),
        (np.r_[np.arange(-99, 99), np.inf], {}, "finite"),
        (FRAME, {"break_date": "1999-01-01"}, "must lie between 2015-02-17 and"),
        (np.arange(-99, 99), {"break_date": "1999-01-01"}, "needs a series with dates"),
        (FRAME, {"model": "GRACH"}, "unknown model"),
        (messages(FRAME, "A") + messages(FRAME, "B"), {}, "'A', 'B': choose one"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, cause):
    with pytest.raises(InputError, match=cause):
        streamvol.diagnose(data, **options)


def test_without_the_stats_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr("streamvol.report.extra.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'streamvol\[stats\]'"):
        streamvol.diagnose(FRAME)


def test_ticks_closes_and_splits_make_the_same_days_as_in_the_engine():
    rng, stream, price = np.random.default_rng(8), [], 100.0
    for number, day in enumerate(pd.bdate_range("2024-02-01", periods=30, tz="UTC")):
        stamps = pd.date_range(day + pd.Timedelta("15h"), periods=70, freq="5min")
        walk = price / (2 if number == 25 else 1) * np.exp(rng.normal(0, 0.001, 70).cumsum())
        ticks = zip(stamps, walk, strict=True)
        stream.append([{"symbol": "X", "ts": ts.isoformat(), "price": p} for ts, p in ticks])
        price = walk[-1]
        if number % 5 == 0:
            split = {"split": 2} if number == 25 else {}
            stream.append({"symbol": "X", "date": day.date(), "close": price * 1.001, **split})
    monitor = Monitor(bank="EWMA")
    events = [event for message in stream for event in monitor.update(message)] + monitor.flush()
    seen = {event.as_of: event.observed for event in events if isinstance(event, Forecast)}

    _, series = only_series(map(parse_message, stream), MarketSettings())
    assert series.dates[19:] == list(seen)
    assert np.transpose(series.window)[19:].tolist() == [
        [day.log_return, day.realized_variance, day.parkinson_variance] for day in seen.values()
    ]
