"""`streamvol forecast` and `streamvol.forecast`, against the events of `replay`."""

import csv
import io
import itertools
import json
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import streamvol
from streamvol import InputError
from streamvol.engine.forecasting.forecaster import Forecaster
from tests.report.prices import command, messages, prices

pytestmark = [
    pytest.mark.xdist_group("report"),
    pytest.mark.filterwarnings("error::UserWarning", "ignore:.*took each column"),
]

FRAMES = {"AAA": prices(270), "BBB": prices(60, seed=1)}
LONG = pd.concat(FRAMES, names=["symbol"]).reset_index()
FLAGS = ["--risk-days", "1,5", "--set", "positions=long,short", "--set", "risk_paths=1000"]
SETTINGS = {"risk_days": (1, 5), "positions": ("long", "short"), "risk_paths": 1000}
CLOSES = pd.DataFrame({"C": prices(30)["close"], "V": prices(30, seed=1)["close"]})


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    LONG.to_csv(path := tmp_path_factory.mktemp("forecast") / "prices.csv", index=False)
    return path


@pytest.fixture(scope="module")
def replayed(file):
    lines = command("replay", file, *FLAGS).stdout.splitlines()
    forecasts = [line for line in lines if json.loads(line)["type"] == "forecast"]
    return sorted(forecasts, key=lambda line: json.loads(line)["id"])


@pytest.fixture(scope="module")
def frame():
    return streamvol.forecast(LONG, **SETTINGS)


def test_json_is_replays_own_lines(file, replayed):
    assert command("forecast", file, *FLAGS, "--json", "--history").stdout.splitlines() == replayed
    latest = {json.loads(line)["symbol"]: line for line in replayed}
    assert command("forecast", file, *FLAGS, "--json").stdout.splitlines() == [*latest.values()]


def test_the_frame_has_replays_figures_to_the_last_digit(frame, replayed):
    assert set(frame["status"]) == {"warming_up", "ok"}
    for row, event in zip(frame.to_dict("records"), map(json.loads, replayed), strict=True):
        for name in ("symbol", "model", "mean", "variance", "volatility_annualized"):
            assert row[name] == event[name]
        assert [str(row[day].date()) for day in ("as_of", "target")] == [
            event["as_of"],
            event["target"],
        ]
        risk = {(r["days"], r["level"], r["position"]): r for r in event["risk"]}
        assert row["var"] == row["var_99"] == risk[1, 0.99, "long"]["var"]
        assert row["es_fraction_97.5_5d_short"] == risk[5, 0.975, "short"]["es_fraction"]
        assert row["average_variance_22d"] == event["horizons"][-1]["average_variance"]


def test_the_csv_is_the_frame(file, frame):
    text = command("forecast", file, *FLAGS, "--csv", "--history").stdout
    read = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    expected = frame.astype({"as_of": str, "target": str}).map(str)
    pd.testing.assert_frame_equal(read, expected, check_exact=True)


def test_the_table_gives_shares_of_value_and_a_line_for_each_risk_asked_for(file, frame):
    _, _, first, *others = command("forecast", file, *FLAGS).stdout.splitlines()
    last = frame[frame["symbol"] == "AAA"].iloc[-1]
    assert first.split() == [
        "AAA", str(last["target"].date()), last["model"], f"{last['volatility_annualized']:.1%}",
        "99%", f"{last['var_fraction']:.2%}", f"{last['es_fraction']:.2%}", "none",
    ]  # fmt: skip
    short = f"{last['var_fraction_99_5d_short']:.2%}"
    assert others[2].split()[:4] == ["99%", "5-day", "short", short]
    assert others[3].startswith("BBB")
    assert others[3].endswith("warming up")


def test_a_symbol_stays_text_in_the_table_and_in_a_spreadsheet(tmp_path):
    prices(30).to_csv(path := tmp_path / "x.csv")
    name = "=SUM(A1)[red]"
    assert command("forecast", path, "--symbol", name).stdout.splitlines()[2].startswith(name)
    row = command("forecast", path, "--symbol", name, "--csv").stdout.splitlines()[1]
    assert row.startswith(f"'{name},")


def stacked(frame):
    return frame.reset_index().melt("date", var_name="ticker", value_name="close")


@pytest.mark.parametrize(
    "shape",
    [
        lambda wide: wide,
        lambda wide: wide[::-1],
        lambda wide: wide.tz_localize("Asia/Tokyo"),
        stacked,
        lambda wide: pd.concat({"Close": wide, "Volume": wide * 0 + 1e6}, axis=1),
        lambda wide: pd.concat({"Close": wide}, axis=1).swaplevel(axis=1),
        lambda wide: pl.from_pandas(wide.reset_index()),
        lambda wide: pl.from_pandas(stacked(wide)).lazy(),
    ],
    ids=["wide", "newest first", "zoned", "long", "yfinance", "by ticker", "polars", "lazy"],
)
def test_every_shape_of_frame_gives_the_forecasts_of_its_series(shape):
    expected = pd.concat([streamvol.forecast(CLOSES[name]) for name in CLOSES], ignore_index=True)
    assert expected["symbol"].tolist() == ["C"] * 10 + ["V"] * 10
    pd.testing.assert_frame_equal(streamvol.forecast(shape(CLOSES)), expected, check_exact=True)


def test_a_revised_day_has_one_row_with_its_last_figures():
    closes = messages(prices(30))
    wrong = {**closes[-1], "close": closes[-1]["close"] * 1.02}
    with pytest.warns(UserWarning, match="outside the day's range"):
        revised = streamvol.forecast([*closes[:-1], wrong, closes[-1]])
    pd.testing.assert_frame_equal(revised, streamvol.forecast(closes))


def test_worker_processes_change_nothing(monkeypatch):
    monkeypatch.setattr("streamvol.report.daily.run._DAYS_WORTH_A_PROCESS", 1)
    monkeypatch.setattr("streamvol.spill.MEMORY_BYTES", 0)
    shared, alone = (streamvol.forecast(CLOSES, bank="EWMA", threads=n) for n in (2, 1))
    pd.testing.assert_frame_equal(shared, alone, check_exact=True)


def test_a_short_symbol_is_named_and_stops_no_other():
    with pytest.warns(UserWarning, match="'V' has 5 of the 21 days") as caught:
        frame = streamvol.forecast(CLOSES.assign(V=CLOSES["V"][-5:]), history=False)
    assert frame["symbol"].tolist() == ["C"]
    assert {warning.filename for warning in caught} == {__file__}
    with pytest.raises(InputError, match="nothing to forecast: 'C' has 9 of the 21 days"):
        streamvol.forecast(CLOSES[:9])


def test_a_price_that_never_moves_has_a_row_with_no_estimates():
    last = streamvol.forecast(np.full(30, 7.0)).iloc[-1]
    assert last["status"] == "halted"
    assert np.isnan(last[["variance", "var_fraction"]].astype(float)).all()


def test_a_quarantined_symbol_has_no_forecast_for_tomorrow_and_fails_the_command(file, monkeypatch):
    step = Forecaster.step
    monkeypatch.setattr(Forecaster, "step", lambda *a: step(*a) if next(calls) < 30 else 1 / 0)
    calls = itertools.count()
    done = command("forecast", file, "--json")
    assert (done.exit_code, done.stdout) == (1, "")
    assert "'AAA' is quarantined: ZeroDivisionError" in done.stderr


BOOK = pd.DataFrame({"portfolio": "=desk", "symbol": ["AAA", "BBB"], "value": [1e6, -4e5]})


def test_a_portfolios_figures_are_replays_in_every_form(file):
    BOOK.to_csv(path := file.with_name("book.csv"), index=False)
    flags = [file, "--positions", path, "--bank", "EWMA"]
    lines = command("replay", *flags).stdout.splitlines()
    line = [line for line in lines if json.loads(line)["type"] == "portfolio"][-1]
    book = streamvol.parse_event(line)
    risk = book.daily_risk(0.99)
    assert command("forecast", *flags, "--json").stdout.splitlines()[-1] == line

    with pytest.warns(UserWarning, match="Not in the risk, 29% of the book: BBB"):
        row = streamvol.forecast(LONG, positions=BOOK, bank="EWMA").iloc[-1]
    assert row[["portfolio", "value", "var", "es_99"]].tolist() == ["=desk", 6e5, risk.var, risk.es]
    assert row["warnings"].startswith("missing BBB")
    *_, last = csv.DictReader(command("forecast", *flags, "--csv").stdout.splitlines())
    assert (last["portfolio"], last["symbol"], float(last["var"])) == ("'=desk", "", risk.var)
    (shown,) = (x for x in command("forecast", *flags).stdout.splitlines() if x.startswith("=desk"))
    assert shown.split()[2:6] == ["600,000", "1,400,000", "99%", f"{risk.var:,.0f}"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"date": "2030-01-02"}, "positions of 2030-01-02 are not used"),
        ({"symbol": ["C", "TYPO"]}, "Not in the risk, 29% of the book: TYPO"),
        ({"symbol": ["NONE", "TYPO"]}, "'=desk'.* no (figures|forecast)"),
    ],
)
def test_positions_that_give_no_figure_are_named(change, words):
    book = BOOK.assign(**{"symbol": ["C", "V"]} | change)
    with warnings.catch_warnings(record=True, action="always") as caught:
        streamvol.forecast(CLOSES, positions=book)
    assert [each for each in caught if re.search(words, str(each.message))]


def test_an_absolute_symbol_is_shown_in_its_own_units_by_every_command(tmp_path):
    yields = np.log(prices(260)["close"] / 100) * 3
    assert yields.min() < 0 < yields.max()
    yields.to_csv(path := tmp_path / "YIELD.csv")
    flags = [path, "--set", "returns=absolute", "--bank", "EWMA", "--window", 100]
    event = json.loads(command("forecast", *flags, "--json").stdout)
    row = command("forecast", *flags).stdout.splitlines()[2].split()
    figures = event["volatility_annualized"], event["risk"][-1]["var"], event["risk"][-1]["es"]
    assert [row[3], row[5], row[6]] == [f"{each:.4g}" for each in figures]

    report = json.loads(command("backtest", *flags, "--json").stdout)["symbols"]["YIELD"]
    daily = report["daily"]
    assert daily["return"] == pytest.approx(yields.diff()[-len(daily["date"]) :].tolist())
    assert set(daily["var_fraction"]) == {None}
    text = " ".join(command("backtest", *flags).stdout.split())
    assert f"averaged {np.mean(daily['var']):.4g} in the series' own units" in text
    assert "nan" not in text and "position's value" not in text

    fitted = json.loads(command("fit", *flags[:3], "--json").stdout)
    assert fitted["params"] == pytest.approx(streamvol.fit(yields.diff().dropna()).params)
    summary = json.loads(command("diagnose", *flags[:3], "--json").stdout)["summary"]
    assert summary["standard_deviation"] == pytest.approx(yields.diff().std())


def test_a_symbol_run_alone_still_has_its_leader(tmp_path):
    frames = {"AAA": prices(300), "ZZZ": prices(300, seed=1)}
    pd.concat(frames, names=["symbol"]).to_csv(path := tmp_path / "prices.csv")
    flags = [path, "--bank", "EWMA", "--set", 'symbol_settings={"AAA": {"leader": "ZZZ"}}']
    events = map(json.loads, command("replay", *flags).stdout.splitlines())
    final = {e["as_of"]: e for e in events if (e["type"], e["symbol"]) == ("forecast", "AAA")}
    last = json.loads(command("forecast", *flags, "--json").stdout.splitlines()[0])
    assert last["adjustments"] == final[last["as_of"]]["adjustments"]
    assert last["adjustments"][0]["multiplier"] != 1
    assert "AAA: its leader ZZZ of" in command("forecast", *flags).stdout
    daily = json.loads(command("backtest", *flags, "--json").stdout)["symbols"]["AAA"]["daily"]
    assert daily["variance"][1:] == [final[date]["variance"] for date in daily["date"][:-1]]
