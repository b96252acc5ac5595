"""The kernel cache, and the parts of numba that `jit` uses without their being public."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from streamvol import jit
from streamvol.jit import linking, subroutine
from streamvol.jit.pipeline import LeanCompiler


def run(code, folder=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_second_process_compiles_nothing():
    code = (
        "from streamvol.models.bank import Bank;"
        "Bank(['GARCH', 'EGARCH', 'TGARCH', 'HEAVY-t', 'HAR', 'SV']).compile()"
    )
    run(code)
    log = run(code, NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log and "saved" not in log


@pytest.fixture
def package(tmp_path):
    """A streamvol with a constant in one file, which its package passes on."""
    folder = tmp_path / "streamvol"
    (folder / "inner").mkdir(parents=True)
    shutil.copytree(Path(jit.__file__).parent, folder / "jit")
    (folder / "__init__.py").touch()
    (folder / "inner/__init__.py").write_text("from .constant import VALUE")
    (folder / "inner/constant.py").write_text("VALUE = 1")
    (folder / "inner/use.py").write_text(
        "from . import constant\nfrom streamvol.jit import kernel\n"
        "@kernel\ndef value():\n    return constant.VALUE\n"
    )
    return folder


USE = "from streamvol.inner.use import value; print(value())"


def test_an_edit_to_an_inlined_file_reaches_the_kernel(package):
    assert run(USE, package.parent) == "1\n"
    (package / "inner/constant.py").write_text("VALUE = 22")
    assert run(USE, package.parent) == "22\n"


def digest(package, module):
    """The fingerprint as a new process would find it."""
    spec = importlib.util.spec_from_file_location("fresh", package / "jit/fingerprint.py")
    fresh = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(fresh)
    return fresh.fingerprint(module)


@pytest.mark.parametrize(
    "statement",
    [
        "from streamvol.inner.constant import VALUE",
        "from streamvol.inner.constant import *",
        "from streamvol.inner import constant",
        "from streamvol.inner import (\n    VALUE as renamed,\n)",
        "from streamvol import inner",
        "import streamvol.inner.constant",
        "import os, streamvol.inner.constant as renamed",
        "from .constant import VALUE",
        "from . import constant",
        "from ..inner.constant import VALUE",
        "try:\n    import absent\nexcept ImportError:\n    from . import constant",
        "def late():\n    from . import constant",
        "import importlib; constant = importlib.import_module('streamvol.inner.constant')",
    ],
)
def test_the_fingerprint_follows_every_form_of_import_and_nothing_else(package, statement):
    (package / "inner/use.py").write_text(statement)
    before = digest(package, "streamvol.inner.use")
    (package / "inner/unrelated.py").write_text("VALUE = 22")
    assert digest(package, "streamvol.inner.use") == before
    (package / "inner/constant.py").write_text("VALUE = 22")
    assert digest(package, "streamvol.inner.use") != before


def test_kernels_run_where_no_cache_can_be_written(package):
    blocked = package / "inner/__pycache__"
    blocked.touch()  # a file where each folder should be, which stops even root
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert run(USE, package.parent, **places) == "1\n"


@subroutine
def share(values, place):
    return values[place] / values[0]


def test_a_subroutine_is_compiled_once_and_optimised_only_in_its_caller(monkeypatch):
    results, compile_one = [], linking._compile

    def record(*arguments):
        results.append(compile_one(*arguments))
        return results[-1]

    @numba.njit
    def shares(records, values):
        return share(records[0].short, 1), share(records[0].long, 2), share(values, len(values) - 1)

    monkeypatch.setattr(linking, "_compile", record)
    records = np.array([([2, 1], [4, 0, 1])], [("short", "f8", 2), ("long", "f8", 3)])
    assert shares(records, np.array([0.0, 1.0])) == (0.5, 0.25, np.inf)
    (result,) = results
    assert "alloca" in result.library.get_llvm_str()  # any optimisation would have removed these


def extremes(first, second, third):
    return min(first, second), max(first, second, third), max(0, first), int(third)


@pytest.mark.parametrize(
    "numbers", [(1.5, np.nan, 2.5), (np.nan, 1.0, -2.7), (3, -4, 7), (2, 2.5, True), (0.0, -0.0, 0)]
)
def test_the_lean_compilers_builtins_give_what_pythons_do(numbers):
    compiled = numba.njit(pipeline_class=LeanCompiler, _nrt=False)(extremes)
    np.testing.assert_equal(
        np.array(compiled(*numbers), float), np.array(extremes(*numbers), float)
    )
