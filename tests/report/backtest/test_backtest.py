"""The back-test's numbers, against the events of a Monitor and against separate runs."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import streamvol
from streamvol import Forecast, InputError, Monitor, Switch
from streamvol.stats.specification import ar_order
from tests.report.prices import messages, prices, strict

pytestmark = [
    pytest.mark.xdist_group("report"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

FRAME = prices(620)
SETTINGS = {"horizons": (1, 10), "risk_days": (1, 5), "positions": ("long", "short")}
SMALL = {"bank": "GARCH(1,1),GJR(1,1)", "window": 100, "horizons": 1}


def only(result):
    (report,) = strict(result.to_json())["symbols"].values()
    return report


def published(frame, **settings):
    monitor = Monitor(**settings)
    events = [event for message in messages(frame) for event in monitor.update(message)]
    forecasts = [e for e in events if isinstance(e, Forecast) and e.status != "warming_up"]
    return forecasts, [event for event in events if isinstance(event, Switch)]


@pytest.fixture(scope="module")
def result():
    return streamvol.backtest(messages(FRAME), break_date="2016-09-01", **SETTINGS)


@pytest.fixture(scope="module")
def report(result):
    return only(result)


@pytest.fixture(scope="module")
def events():
    return published(FRAME, **SETTINGS)


def test_each_day_is_judged_by_what_the_service_published_the_day_before(report, events):
    (*made, _), switches = events
    daily = report["daily"]
    assert daily["date"] == [str(day.date()) for day in FRAME.index[251:]]
    assert daily["return"] == pytest.approx(np.diff(np.log(FRAME["close"]))[250:])
    assert daily["variance"] == [forecast.variance for forecast in made]
    assert daily["model"] == [forecast.model for forecast in made]
    assert daily["var"] == [forecast.daily_risk(0.99).var for forecast in made]
    assert switches
    assert [s["id"] for s in report["switches"]] == [
        s.id for s in switches if s.as_of <= made[-1].as_of
    ]


def test_the_scores_are_those_of_the_published_events(report, events):
    (*made, _), returns = events[0], np.array(report["daily"]["return"])
    errors = returns - [forecast.mean for forecast in made]
    variance = np.array([forecast.variance for forecast in made])
    (score,) = (row for row in report["models"] if row["model"] == "selected")
    assert score["qlike"] == pytest.approx(np.mean(np.log(variance) + errors**2 / variance))
    assert score["interval_coverage"] == np.mean(errors**2 <= 1.959964**2 * variance)

    actual = pd.Series(returns**2).rolling(10).mean().dropna().to_numpy()
    ten_days = np.array([forecast.horizons[1].average_variance for forecast in made[:-9]])
    tables = {(t["proxy"], t["horizon"], t["scale"]): t["models"] for t in report["losses"]}
    assert tables["squared_return", 10, "variance"]["selected"]["mse"] == pytest.approx(
        np.mean((actual - ten_days) ** 2), abs=0, rel=1e-9
    )
    assert tables["realized_variance", 1, "standard_deviation"]["selected"]["mae"] == pytest.approx(
        np.mean(np.abs(np.sqrt(FRAME["realized_variance"].iloc[251:]) - np.sqrt(variance)))
    )
    assert {proxy for proxy, _, _ in tables} == {
        "squared_return", "absolute_return", "sample_variance", "range", "realized_variance",
    }  # fmt: skip


def test_breaches_are_counted_for_every_level_period_and_position(report, events):
    made, returns = events[0], np.array(report["daily"]["return"])
    assert len(report["risk"]) == 12
    for check in report["risk"]:
        days, sign = check["days"], -1 if check["position"] == "long" else 1
        breached = [
            sign * returns[day : day + days].sum() > risk.var
            for day in range(0, len(returns) - days + 1, days)
            for risk in made[day].risk
            if (risk.days, risk.level, risk.position) == (days, check["level"], check["position"])
        ]
        assert (check["periods"], check["breaches"]) == (len(breached), sum(breached))


def test_later_prices_change_nothing_earlier(result):
    crashed = FRAME.iloc[:400].copy()
    crashed.iloc[-1, :3] *= 0.8
    early = streamvol.backtest(messages(crashed), **SETTINGS).forecasts()
    expected = result.forecasts().iloc[: len(early)]
    outcomes = ["return", "doubted"]  # of the day itself, not forecasts for it
    pd.testing.assert_frame_equal(
        early.drop(columns=outcomes), expected.drop(columns=outcomes), check_exact=True
    )
    assert early["doubted"].tolist() == [False] * (len(early) - 1) + [True]
    assert early["return"].iloc[-1] < -early["var"].iloc[-1]


def test_the_sweep_equals_running_the_engine_with_that_window(report):
    rows = {row["spec_window"]: row for row in report["sweep"]}
    assert list(rows) == list(range(5, 85, 5))
    for days, run in [
        (60, report),
        (15, only(streamvol.backtest(FRAME, spec_window=15, horizons=1))),
    ]:
        (score,) = (row for row in run["models"] if row["model"] == "selected")
        assert rows[days]["qlike_vs_garch"] == pytest.approx(score["qlike_vs_garch"], abs=1e-12)
        assert rows[days]["switches_per_year"] == pytest.approx(run["switches_per_year"])
    assert rows[15]["qlike_vs_garch"] != rows[60]["qlike_vs_garch"]


def test_the_yardsticks_are_plain_models_on_raw_returns_whatever_the_bank():
    frame, settings = FRAME[:170].copy(), {"window": 100, "horizons": 1}
    frame.iloc[140:, :3] *= 0.7
    plain, _ = published(frame, bank="GARCH(1,1)", bound_outliers=False, **settings)
    dates = pd.DataFrame({"symbol": "series", "date": frame.index[20::30], "when": "during"})
    for choice in (
        {"bank": "default"},
        {"bank": "GARCH(1,1)", "bound_outliers": False},
        {"bank": "GARCH(1,1)", "bound_outliers": False, "announcements": dates},
        {"bank": "GARCH(1,1)"},
    ):
        daily = streamvol.backtest(frame, **choice, **settings).forecasts()
        assert daily["GARCH(1,1)"].tolist() == [forecast.variance for forecast in plain[:-1]]
    assert daily["GARCH(1,1) in bank"].tolist() == daily["selected"].tolist()
    assert daily["selected"].max() < daily["GARCH(1,1)"].max() / 2


def test_the_ewma_yardstick_is_riskmetrics(result):
    returns = np.diff(np.log(FRAME["close"]))
    ewma = pd.Series(returns**2).ewm(alpha=0.06, adjust=False).mean()[249:-1]
    assert result.forecasts()["EWMA"].tolist() == pytest.approx(ewma.tolist(), rel=1e-4)


def test_information_criteria_choose_as_arch_does_at_richardson_smiths_order():
    shocks = np.diff(np.log(prices(360, seed=1)["close"]))
    returns = np.convolve(shocks, 0.35 ** np.arange(9))[: len(shocks)]
    orders = {f"{ar}GARCH({p},1)": (bool(ar), p) for ar in ("", "AR(1)-") for p in (0, 1)}
    daily = streamvol.backtest(
        np.exp(np.r_[0, returns.cumsum()]), bank=list(orders), horizons=1, bound_outliers=False
    )
    daily, checked = daily.forecasts(), 0
    for row in range(0, len(daily), 20):
        window = returns[: 250 + row]
        fits = {
            name: arch_model(100 * window, mean="AR", lags=int(ar), p=1, q=p).fit(disp="off")
            for name, (ar, p) in orders.items()
            if ar == (ar_order(window) > 0)
        }
        for fit in fits.values():  # arch has no HQ
            fit.hq = 2 * fit.num_params * np.log(np.log(fit.nobs)) - 2 * fit.loglikelihood
        for criterion, field in (("AIC", "aic"), ("SBC", "bic"), ("HQ", "hq")):
            values = {name: getattr(fit, field) for name, fit in fits.items()}
            if np.ptp(list(values.values())) > 2:  # the two start their recursions differently
                assert daily[criterion].iloc[row] == daily[min(values, key=values.get)].iloc[row]
                checked += 1
    assert checked >= 9


def test_sub_periods_hold_the_spec_sums_and_tests_that_the_engine_used(report, events):
    periods = report["sub_periods"]
    assert [period["first"] for period in periods] == report["daily"]["date"][:360:60]
    _, switches = published(FRAME.iloc[:450], rule="periodic", eligibility=False)
    by_end = {period["last"]: period for period in periods}
    assert switches
    for switch in switches:
        period = by_end[str(switch.as_of)]
        test = period["models"][switch.from_model]
        assert period["lowest"] == switch.to_model
        assert list(test.values()) == pytest.approx(
            [switch.spec_from, switch.ratio, switch.rho, switch.p_value, switch.dm_p_value]
        )


def test_before_and_after_part_the_sample_at_the_break(result, report):
    daily, comparison = result.forecasts(), report["before_after"]
    for side, days in (("before", daily[:"2016-08-31"]), ("after", daily["2016-09-01":])):
        assert comparison[side]["days"] == len(days)
        assert comparison[side]["breach_rate"] == np.mean(days["return"] < -days["var"])
        assert comparison[side]["volatility_annualized"] == pytest.approx(
            days["return"].std(ddof=0) * 252**0.5
        )


def test_start_narrows_the_score_and_a_break_outside_it_is_noted():
    whole = streamvol.backtest(FRAME[:200], **SMALL).forecasts()
    part = streamvol.backtest(FRAME[:200], start="2015-08-03", break_date="2001-01-01", **SMALL)
    pd.testing.assert_frame_equal(part.forecasts(), whole["2015-08-03":])
    assert only(part)["before_after"] is None
    assert "No comparison at 2001-01-01" in only(part)["notes"][-1]


def test_with_closes_alone_the_models_that_need_more_are_named():
    report = only(streamvol.backtest(FRAME["close"][:300], horizons=1))
    assert "POOLED+HAR" in report["notes"][1]
    assert "POOLED+HAR" not in [row["model"] for row in report["models"]]
    assert {table["proxy"] for table in report["losses"]} == {"squared_return", "absolute_return"}
    assert report["verdict"]["rating"] == "inconclusive"


def test_a_model_that_joins_late_is_compared_on_the_same_days():
    frame = FRAME.copy()
    frame.loc[: frame.index[270], ["high", "low", "realized_variance"]] = np.nan
    result = streamvol.backtest(frame, bank="GARCH(1,1),HAR", horizons=1)
    (absent,) = (row["days_stood_in"] for row in only(result)["models"] if row["model"] == "HAR")
    daily = result.forecasts()
    assert 20 < absent < len(daily)
    assert (daily["HAR"] == daily["GARCH(1,1)"]).tolist() == [i < absent for i in range(len(daily))]
    assert "HAR*" in str(result)


def test_the_day_that_ends_a_halt_counts_against_the_var():
    close = FRAME["close"][:220].copy()
    close.iloc[150:170] = close.iloc[149]
    close.iloc[170:] *= 0.8
    result = streamvol.backtest(close, **SMALL)
    day = result.forecasts().loc[close.index[170]]
    assert only(result)["days"] == 119
    assert day["active"] == "EWMA"
    assert day["return"] < -day["var"]


@pytest.mark.parametrize("make", [pd.Series, np.array, list, lambda close: close.to_frame()])
def test_every_form_of_input_gives_the_same_forecasts(make):
    frame = FRAME[["close"]][:140]
    expected = streamvol.backtest(messages(frame), **SMALL).forecasts()["selected"].tolist()
    assert (
        streamvol.backtest(make(frame["close"]), **SMALL).forecasts()["selected"].tolist()
        == expected
    )


def test_a_wide_frame_has_a_symbol_in_each_column():
    close = FRAME["close"][:140]
    wide = streamvol.backtest(pd.DataFrame({"gold": close, "oil": close[10:]}), **SMALL)
    assert [len(wide.forecasts(symbol)) for symbol in wide.ratings] == [39, 29]
    with pytest.raises(InputError, match="'gold', 'oil'"):
        wide.forecasts()


def test_a_revision_counts_once_and_a_drop_starts_afresh():
    closes = messages(FRAME[:140])
    wrong = {**closes[120], "close": closes[120]["close"] * 1.01}
    past = [*messages(prices(130, seed=5)), {"symbol": "X", "drop": True}]
    expected = streamvol.backtest(closes, **SMALL).forecasts()
    found = streamvol.backtest([*past, *closes[:120], wrong, *closes[120:]], **SMALL).forecasts()
    pd.testing.assert_frame_equal(found, expected)


def test_worker_processes_change_nothing_and_a_short_symbol_stops_no_other():
    frames = {"A": prices(760, seed=1), "B": prices(760, seed=2), "NEW": prices(40)}
    table = pd.concat(frames, names=["symbol"]).reset_index()
    shared = streamvol.backtest(table, threads=2, refit_every=20, **SMALL).to_dict()
    alone = streamvol.backtest(frames["B"], symbol="B", threads=1, refit_every=20, **SMALL)
    assert list(shared["symbols"]) == ["A", "B"]
    assert shared["symbols"]["B"] == alone.to_dict()["symbols"]["B"]
    assert "40 days of prices and needs 121" in shared["skipped"]["NEW"]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (FRAME[:100], {}, "100 days of prices and needs 271"),
        (FRAME[:1], {}, "1 days of prices"),
        (np.full(400, 7.0), {}, "moves on too few days"),
        (FRAME[:200], {"start": "2030-01-01", **SMALL}, "0 days to score from 2030-01-01"),
        (np.log(FRAME["close"]).diff(), {}, "look like returns"),
        (np.ones((300, 2)), {}, "one dimension"),
        ([], {}, "empty"),
        (None, {}, "give files"),
        (pd.DataFrame({"open": [1.0, 2.0], "close": [1.0, 2.0]}), {}, "dates"),
        (FRAME, {"break_date": "yesterday"}, "break_date"),
        (FRAME, {"windw": 300}, "did you mean window"),
        (FRAME, {"threads": 0}, "threads"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, cause):
    with pytest.raises(InputError, match=cause):
        streamvol.backtest(data, **options)


def test_without_the_stats_extra_only_the_confidence_set_is_missing(monkeypatch):
    monkeypatch.setattr("streamvol.report.extra.find_spec", lambda name: None)
    report = only(streamvol.backtest(FRAME[:140], **SMALL))
    assert {row["confidence_set_p"] for row in report["models"]} == {None}
    assert "pip install 'streamvol[stats]'" in report["notes"][-1]


def test_on_the_real_index_the_forecast_beats_garch_and_realized_variance_is_easier_to_explain(
    data,
):
    frame = pd.read_csv(data / "realized/oxfordman_spx.csv.gz").query("'2006' < date < '2011'")
    report = only(streamvol.backtest(frame[["date", "close_price", "rv5"]], horizons=1))
    assert "the forecast beat GARCH(1,1)" in str(report["verdict"]["points"])
    r_squared = {
        table["proxy"]: table["models"]["GARCH(1,1)"]["mz_r_squared"]
        for table in report["losses"]
        if table["scale"] == "variance"
    }
    assert r_squared["realized_variance"] > 1.5 * r_squared["squared_return"]


def test_no_breach_at_all_gives_finite_tests_and_says_the_var_is_too_large():
    fading = 0.02 * np.exp(-((np.arange(500) / 200) ** 2)) * np.tile([1, -1, -1, 1], 125)
    result = streamvol.backtest(100 * np.exp(fading.cumsum()), bank="EWMA", window=100)
    report = only(result)
    check = report["risk"][-1]
    assert (check["breaches"], check["basel_zone"]) == (0, "green")
    for test in ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "shortfall"):
        assert None not in check[test].values()
    assert "larger than it needed to be" in str(report["verdict"])
    assert {"independence", "shortfall"} <= set(check["not_tested"])
    assert "not tested" in str(result) and "1.000" not in str(result)


def test_the_end_gives_the_report_of_a_file_that_stops_there():
    frame, cheap = prices(300), {"bank": "EWMA", "window": 100}
    ended = streamvol.backtest(frame, end=frame.index[259], **cheap)
    assert ended.to_json() == streamvol.backtest(frame[:260], **cheap).to_json()
    report = only(ended)
    days = zip(*(report["daily"][name] for name in ("date", "return", "var")), strict=True)
    breached = [date for date, gain, var in days if -gain > var]
    assert [day["date"] for day in report["breaches"]] == breached != []
    assert all(f"\n{date} " in str(ended) for date in breached)
    # Basel's zones are defined for 250 days.
    assert "basel_zone" in report["risk"][-1]["not_tested"]
    assert "Basel" not in str(report["verdict"])
    with pytest.raises(InputError, match="is before the start"):
        streamvol.backtest(frame, start="2016-01-04", end="2015-12-01")
