"""The traced functions and the assembly that they become."""

import math
import platform
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from streamvol import jit
from streamvol.models.codegen import functions, program
from streamvol.models.equations import likelihood
from streamvol.models.equations.records import POINT, PROBLEM, SAMPLE
from streamvol.models.estimation.refit import SCALE, THETA, filter_one
from streamvol.models.model import load_model
from streamvol.models.names import FAMILIES, FamilyEntry
from tests.models import test_contract


@pytest.fixture
def uncached(monkeypatch):
    """Programs compiled during the test, by name."""
    monkeypatch.setattr(jit, "_cached", lambda compiler, f: compiler(error_model="numpy")(f))
    monkeypatch.setattr(program, "_COMPILED", {})
    return program._COMPILED


@pytest.mark.parametrize(
    ("function", "value", "slope", "grid"),
    [
        (functions.exp, math.exp, math.exp, np.linspace(-300, 300, 999)),
        (functions.log, math.log, np.reciprocal, np.geomspace(1e-290, 1e300, 999)),
        (functions.log_gamma, math.lgamma, special.digamma, np.geomspace(0.02, 300, 999)),
    ],
)
def test_elementary_functions(uncached, function, value, slope, grid):
    def write(code, _, point):
        result = function(code.parameter(point["theta"][0], 0))
        point["loglik"][0] = result
        point["gradient"].store_derivatives(0, result, 1)

    problems, points, row = np.zeros(1, PROBLEM), np.zeros(1, POINT), np.ones(THETA + 1)
    problems["size"] = row[SCALE] = 1
    problems["likelihood"] = program.compile_program("trial", write, (SAMPLE, POINT))
    for row[THETA] in grid:
        filter_one(problems, np.zeros(1, SAMPLE), np.zeros((7, 1)), points, row)
        x, floor = row[THETA], 1e-13 * (function is functions.log_gamma)
        assert points["loglik"][0] == pytest.approx(value(x), rel=1e-13, abs=floor)
        assert points["gradient"][0, 0] == pytest.approx(slope(x), rel=1e-13, abs=floor)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize("name", ["GJR(1,1)-t", "AR(4)-EGARCH(1,2)"])
def test_the_likelihood_is_vector_code_that_calls_nothing(uncached, name):
    likelihood.compile_likelihood(load_model(name).equations)
    (compiled,) = uncached.values()
    body = compiled._library.get_asm_str().split(".Lfunc_end0")[0]
    assert len(re.findall(r"\bv?(mul|add|fn?m(add|sub)\d+)pd\b", body)) > 50
    assert not re.search(r"\bcall", body)


def test_the_family_in_the_docs_works_as_printed(uncached, monkeypatch, tmp_path):
    page = (Path(__file__).parents[3] / "CONTRIBUTING.md").read_text(encoding="utf-8")
    source = re.search(r"## Adding a model.*?```python\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "nagarch.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(FAMILIES, "NAGARCH", FamilyEntry("nagarch:Nagarch", "orders"))
    test_contract.test_scores_equal_numerical_derivatives("AR(1)-NAGARCH(1,2)-t")
    test_contract.test_forecasts_agree_with_simulation("NAGARCH(1,1)")
