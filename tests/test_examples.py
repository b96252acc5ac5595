"""The scripts in examples/, on the first year of the demo's prices. The consumer's test is with
those of the service, whose broker it needs."""

import json
import re
import runpy
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import streamvol
from tests.report.prices import prices, strict

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    for name in ("AAPL.csv", "IBM.csv", "MSFT.csv"):
        lines = (files("streamvol.cli.demo_data") / name).read_text().splitlines()
        (tmp_path / name).write_text("\n".join(lines[:276]))
    monkeypatch.chdir(tmp_path)

    def output(script, argument):
        monkeypatch.setattr(sys, "argv", [script, argument])
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        return capsys.readouterr().out

    return output


def test_the_analysis_prints_a_forecast_a_fit_and_a_verdict(run):
    printed = run("analysis.py", "IBM.csv")
    (var,) = streamvol.forecast("IBM.csv", history=False)["var_fraction"]
    assert f"99% VaR {var:.2%}" in printed.splitlines()[0]
    assert "GJR(1,1)-t on 274 returns" in printed
    assert "24 days scored" in printed
    assert "Plotly.newPlot" in Path("backtest.html").read_text(encoding="utf-8")


def test_the_hedged_book_has_far_less_risk_than_the_sum_of_its_positions(run):
    printed = run("portfolio.py", ".").replace(",", "")
    var, after = map(int, re.findall(r"VaR (?:would be )?(\d+)", printed))
    assert "Value 200000 gross 1800000" in printed
    assert 0 < after < var


def test_the_own_model_passes_its_checks_and_forecasts(run):
    passed, alone, among_others = run("own_model.py", "IBM.csv").splitlines()
    assert passed.startswith("Passed: ")
    assert re.search(r"__main__:Decay gives 1\d\.\d%", alone)
    assert re.search(r"gives 1\d\.\d%", among_others)


def test_fit_and_diagnose_take_the_own_model_too(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    returns = np.log(prices(300)["close"]).diff().dropna()
    fit = streamvol.fit(returns, "own_model:Decay")
    assert 0.8 < fit.params["decay"] < 1
    assert strict(json.dumps(fit.to_dict()))["persistence"] is None
    assert streamvol.diagnose(returns, "own_model:Decay").to_dict()["model"]["params"] == fit.params
