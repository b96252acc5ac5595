"""The pooled model, its training, and means of models."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from streamvol import InputError, Monitor
from streamvol.engine.forecasting.pooled_training import examples, train_pooled
from streamvol.engine.history.builder import build_histories
from streamvol.engine.history.outliers import bound_outliers
from streamvol.market.settings import MarketSettings
from streamvol.models.pooled import network
from streamvol.models.pooled.inputs import pooled_inputs
from streamvol.models.pooled.weights import load_weights
from tests.engine.inputs import QUICK, closes, engine, garch_returns, of, ranged_closes, run, save
from tests.support import streamvol


@cache
def histories():
    days = [d for n in range(6) for d in ranged_closes(garch_returns(1100, seed=n), f"S{n}")]
    return build_histories(days, MarketSettings())


def test_the_shipped_weights_end_in_2017():
    assert load_weights().cutoff <= dt.date(2017, 12, 31)


@pytest.mark.parametrize("kind", ["closes", "realized", "realized in percent"])
def test_it_follows_a_known_variance_whatever_it_is_given(kind):
    random, true = np.random.default_rng(0), np.repeat([1e-4, 9e-4, 1e-4], 100)
    days = closes(np.sqrt(true) * random.normal(size=300))
    if kind != "closes":
        unit = 1e4 if "percent" in kind else 1
        realized = unit * np.append(1e-4, true) * random.chisquare(40, 301) / 40
        days = [replace(d, realized_variance=v) for d, v in zip(days, realized, strict=True)]
    forecasts = of("forecast", run(days, bank="POOLED", horizons="1-100"))
    for stretch, variance in ((slice(40, 80), 1e-4), (slice(140, 180), 9e-4)):
        assert 0.6 < np.mean([f.variance for f in forecasts[stretch]]) / variance < 1.6
    path = np.array([horizon.variance for horizon in forecasts[179].horizons])
    assert len(path) == 100
    assert np.abs(np.diff(np.log(path[2:]))).max() < 0.1
    assert path[-1] < path[4]  # it reverts


def test_var_over_ten_days_agrees_with_its_variance_path():
    days = closes(np.random.default_rng(1).normal(0, 0.01, 300))
    machine = engine(bank="POOLED")
    machine.process(days[:-1])
    longer = engine(bank="POOLED", risk_days=(10,), positions="long,short", levels=(0.95,))
    longer.restore(save(machine, {}))
    forecast = longer.process(days[-1:])[-1]
    spread = np.sqrt(10 * forecast.horizons[2].average_variance)
    both = [risk.var for risk in forecast.risk if risk.days == 10]
    assert np.mean(both) == pytest.approx(1.645 * spread, rel=0.15)


def test_a_sum_of_names_is_the_mean_of_its_models():
    traces = []
    bank = "har + pooled, GJR+GARCH, POOLED, HAR, GARCH, GJR"
    engine(traces.append, bank=bank, **QUICK).process(ranged_closes(garch_returns(101)))
    paths = {
        name: model.path(10, 0)
        for name, model in zip(traces[-1].names, traces[-1].screened.models, strict=True)
    }
    fitted = (paths["GARCH(1,1)"] + paths["GJR(1,1)"]) / 2
    np.testing.assert_allclose(paths["GARCH(1,1)+GJR(1,1)"], fitted)
    held = paths["HAR"].clip(paths["POOLED"] / 2, paths["POOLED"] * 2)
    np.testing.assert_allclose(paths["POOLED+HAR"], (paths["POOLED"] + held) / 2)


@pytest.mark.parametrize("name", ["HAR+HAR", "POOLED+ENSEMBLE", "POOLED+", "POOLED-t"])
def test_a_meaningless_name_is_refused(name):
    with pytest.raises(InputError, match="bank"):
        Monitor(bank=name)


def test_a_switch_gives_the_var_by_both_models():
    events = run(closes(garch_returns(260, seed=4)), **QUICK)
    forecasts = {forecast.as_of: forecast for forecast in of("forecast", events)}
    assert of("switch", events)
    for switch in of("switch", events):
        risk = forecasts[switch.as_of].daily_risk(0.99)
        assert switch.var_fraction_to == risk.var_fraction == pytest.approx(1 - np.exp(-risk.var))
        assert 0 < abs(switch.var_fraction_from / switch.var_fraction_to - 1) < 0.42
        assert (switch.level, switch.dm_p_value is not None) == (0.99, True)


def test_training_sees_each_day_as_the_engine_does_and_nothing_after_it():
    returns = garch_returns(200)
    returns[[60, 120, 121]] = -0.3, 0.4, -0.4
    moves = build_histories(ranged_closes(returns), MarketSettings())["X"].moves()
    inputs, _ = examples(moves, np.arange(20, 200))
    for row, end in enumerate(range(20, 200)):
        served = pooled_inputs(bound_outliers(moves[:, :end]), int(moves[0, end]))
        np.testing.assert_allclose(inputs[row], served, atol=1e-9, err_msg=str(end))


def test_the_gradients_equal_numerical_ones():
    random = np.random.default_rng(0)
    shapes = (3, 7), (7,), (3, 4), (4,), (4, 7)
    start = network.Network(*(0.3 * random.normal(size=shape) for shape in shapes))
    x, y = random.normal(size=(20, 3)), random.chisquare(2, (20, 7))

    def loss(n):
        logs = x @ n.linear + n.bias + np.tanh(x @ n.hidden + n.hidden_bias) @ n.output
        decay = sum((array**2).sum() for array in (n.linear, n.hidden, n.output)) / 2
        qlike = (logs + y / np.exp(logs)).mean(axis=0) @ network.STRETCH_WEIGHTS
        return qlike + network.WEIGHT_DECAY * decay

    for name, slope in network.gradients(start, x, y)._asdict().items():
        step = 1e-6 * random.normal(size=slope.shape)
        up, down = (start._replace(**{name: getattr(start, name) + s}) for s in (step, -step))
        assert (slope * step).sum() == pytest.approx((loss(up) - loss(down)) / 2, rel=1e-5)


def test_the_command_trains_weights_that_a_setting_loads(tmp_path):
    rows = [
        f"{symbol},{history.date(row)},{history.close(row)!r}\n"
        for symbol, history in histories().items()
        for row in range(len(history))
    ]
    (tmp_path / "prices.csv").write_text("symbol,date,close\n" + "".join(rows))
    path, until = tmp_path / "weights.json", dt.date(2014, 1, 31)
    done = streamvol(
        "train", tmp_path / "prices.csv", "--until", until, "--share", "S0=0", "--output", path
    )
    assert done.returncode == 0, done.stderr
    assert "5 series, up to 2014-01-31" in done.stderr
    # By the command again: it keeps BLAS to one thread, and more would round the sums otherwise.
    early = [row for row in rows if not row.startswith("S0") and row.split(",")[1] <= str(until)]
    (tmp_path / "early.csv").write_text("symbol,date,close\n" + "".join(early))
    streamvol("train", tmp_path / "early.csv", "--output", tmp_path / "early.json")
    assert (tmp_path / "early.json").read_bytes() == path.read_bytes()

    unseen = closes(garch_returns(60, seed=9))
    own, shipped = (run(unseen, pooled_weights=each)[-1].variance for each in (path, None))
    assert 0 < abs(np.log(own / shipped)) < 1


def test_too_little_data_and_a_wrong_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="at least 5,000 days"):
        train_pooled({"S0": histories()["S0"]})
    (tmp_path / "weights.json").write_text('{"inputs_version": 1}')
    with pytest.raises(InputError, match=r"weights\.json holds no usable weights"):
        Monitor(pooled_weights=tmp_path / "weights.json")
