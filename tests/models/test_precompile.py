"""The helper process that compiles the largest kernels."""

import subprocess
import sys

import numpy as np
import pytest

from streamvol.models import bank, precompile
from streamvol.models.bank import Bank
from streamvol.models.estimation.refit import update_all
from tests.models.series import forecast, market
from tests.test_jit import run

NAMES = ["GARCH", "EGARCH", "HAR"]


def test_the_helper_compiles_the_very_kernel_that_a_bank_calls(monkeypatch):
    forecast(NAMES, market())
    signatures = list(update_all.signatures)
    monkeypatch.setattr(precompile.gc, "disable", lambda: None)
    precompile._compile_largest()
    assert update_all.signatures == signatures


def test_it_is_started_only_while_the_cache_lacks_the_optimiser(tmp_path):
    forecast(NAMES, market())
    code = (
        "import os; os.sched_getaffinity = lambda _: {0, 1};"
        "from streamvol.models.precompile import helper_would_pay; print(helper_would_pay())"
    )
    assert run(code) == "False\n"
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == "True\n"


def test_it_runs_to_its_end_and_never_outlives_the_block(monkeypatch):
    forecast(NAMES, market())
    helpers, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: helpers.append(start(*a, **k)) or helpers[-1]
    )
    with precompile.compiling_largest():
        pass
    with pytest.raises(KeyboardInterrupt), precompile.compiling_largest():
        raise KeyboardInterrupt
    assert helpers[0].returncode == 0 and helpers[1].returncode not in (0, None)


def test_a_bank_does_without_a_helper_that_cannot_start(monkeypatch, tmp_path):
    monkeypatch.setattr(bank, "helper_would_pay", lambda: True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    models, calls = Bank(NAMES), []
    for _ in range(2):
        models.precompile(lambda: calls.append(1))
    variances = models.update(models.new_state(), market(), refit=True).variance
    assert calls == [1] and np.array_equal(variances, forecast(NAMES, market()).variance)
