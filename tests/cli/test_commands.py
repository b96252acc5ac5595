"""replay, demo and the Python interface, as a user runs them."""

import datetime as dt
import json
import subprocess
import sys
from importlib import resources

import pandas as pd
import pytest
from typer.testing import CliRunner

import streamvol as library
from streamvol.cli.app import build
from streamvol.engine.forecasting.forecaster import Forecaster
from tests.support import COMMAND, need, streamvol

LINES = resources.files("streamvol.cli.demo_data").joinpath("IBM.csv").read_text().splitlines()


def ibm(folder, start=0, stop=400):
    path = folder / "IBM.csv"
    path.write_text("\n".join([LINES[0], *LINES[1:][start:stop]]))
    return path


def test_nightly_replays_with_state_equal_one_replay_and_the_monitor(tmp_path):
    whole = streamvol("replay", ibm(tmp_path), "--calendar", "XNYS").stdout
    rows = pd.read_csv(ibm(tmp_path), parse_dates=["date"]).assign(symbol="IBM").to_dict("records")
    nights = [
        streamvol("replay", ibm(tmp_path, *span), "--calendar", "XNYS", "--state", tmp_path / "s")
        for span in ((0, 300), (290, 400))
    ]
    assert "".join(night.stdout for night in nights) == whole

    first = library.Monitor(calendar="XNYS")
    events = [event for row in rows[:300] for event in first.update(row)]
    second = library.Monitor(calendar="XNYS", snapshot=first.snapshot())
    events += second.update(rows[300:])
    assert events == [library.parse_event(line) for line in whole.splitlines()]

    last = json.loads(whole.splitlines()[-1])
    assert (last["type"], last["schema"], last["id"]) == (
        "forecast",
        1,
        "IBM/2005-08-03/forecast/0",
    )
    assert [horizon["days"] for horizon in last["horizons"]] == [1, 5, 10, 22]
    assert [risk["level"] for risk in last["risk"]] == [0.95, 0.975, 0.99]
    assert "return" in last["observed"]


def test_a_short_history_says_why_nothing_came(tmp_path):
    result = streamvol("replay", ibm(tmp_path, stop=10))
    assert (result.returncode, result.stdout) == (0, "")
    assert "10 of the 21 days" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--window", "3"], "window"),
        (["--calendar", "XNYZ"], "XNYS"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_usage_exits_2_with_no_traceback(tmp_path, arguments, cause):
    result = streamvol("replay", ibm(tmp_path), *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


def test_a_full_disk_and_a_narrow_locale_give_no_traceback(tmp_path):
    need(sys.platform == "linux", "only Linux has /dev/full")
    with open("/dev/full", "w") as full:
        command = [*COMMAND, "replay", ibm(tmp_path)]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode != 0
    assert "No space left" in result.stderr
    assert "Traceback" not in result.stderr
    result = streamvol("fit", ibm(tmp_path), "--symbol", "日経", env={"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0, result.stderr


def test_fit_refuses_prices_and_returns_that_run_backwards(tmp_path):
    prices = pd.read_csv(ibm(tmp_path), parse_dates=["date"], index_col="date")["close"]
    with pytest.raises(library.InputError, match="look like prices"):
        library.fit(prices)
    with pytest.raises(library.InputError, match="oldest first"):
        library.fit(prices.pct_change().dropna()[::-1])


def test_the_demo_prints_switches_and_forecasts_and_exits():
    result = streamvol("demo", "--exit", "--port", 0, "--refit-every", 5)
    assert result.returncode == 0, result.stderr
    assert "CGR p = " in result.stdout
    table = result.stdout.partition("Latest forecasts")[2]
    assert all(symbol in table for symbol in ("AAPL", "IBM", "MSFT", "SIMULATED"))
    assert "One-day 99% VaR" in table.partition("Portfolio hedged")[2]


def test_help_loads_nothing_heavy():
    code = "import sys, streamvol.cli.app as app; app.build(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "pandas", "scipy", "kafka"} & set(loaded.stdout.split())


def test_the_monitor_refuses_bad_input_by_name():
    with pytest.raises(library.InputError, match="did you mean window"):
        library.Monitor(windows=300)
    for fault in ({"close": -1}, {"close": 1e-300}, {"split": 1e308}, {"drop": True}):
        with pytest.raises(library.InputError, match=next(iter(fault))):
            library.Monitor().update({"symbol": "X", "date": "2024-01-02", "close": 1} | fault)
    with pytest.raises(library.StateError, match="corrupt"):
        library.Monitor(snapshot=b"junk")


def test_the_monitor_ends_a_day_once_the_clock_has_passed_its_close():
    monitor = library.Monitor(calendar="XNYS")
    for day in range(1, 22):
        monitor.update({"symbol": "X", "date": dt.date(2024, 1, day), "close": 100 + day % 3})
    stamps = ("2024-01-22T15:00:00Z", "2024-01-22T15:10:00Z", "2024-01-22T20:58:00Z")
    monitor.update([{"symbol": "X", "ts": ts, "price": 100.5} for ts in stamps])
    assert monitor.flush(dt.datetime(2024, 1, 22, 21, 0, tzinfo=dt.UTC)) == []
    forecast = monitor.flush(dt.datetime(2024, 1, 22, 21, 5, tzinfo=dt.UTC))[-1]
    assert (forecast.as_of, forecast.observed.close) == (dt.date(2024, 1, 22), 100.5)


def test_replay_fails_when_a_symbol_is_quarantined(tmp_path, monkeypatch):
    monkeypatch.setattr(Forecaster, "step", lambda *_: 1 / 0)
    result = CliRunner().invoke(build(), ["replay", str(ibm(tmp_path, stop=5))])
    assert (result.exit_code, "ZeroDivisionError" in result.stdout) == (1, True)
