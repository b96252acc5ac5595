"""The first run after installing: a second process compiles the largest kernels, half the work.

numba compiles on one thread, so only another process can use another core. It hands its result
over through the disk cache. If it fails, they are compiled on first use, as always.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from streamvol.models.equations.records import POINT, PROBLEM, SAMPLE, WORK
from streamvol.models.estimation.refit import update_all
from streamvol.models.moves import ROWS
from streamvol.models.pooled.inputs import pooled_inputs
from streamvol.models.sample import Window, new_sample

_PATIENCE = 300  # seconds


def helper_would_pay() -> bool:
    """Whether the optimiser is still to be compiled, and another process can do it meanwhile."""
    optimiser: Any = update_all
    folder = optimiser.stats.cache_path  # None if no folder is writable
    if optimiser.signatures or folder is None:
        return False
    if any(Path(folder).glob(f"*{optimiser.py_func.__qualname__}*.nbi")):
        return False
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Where Python is embedded, the executable is the host program.
    return (cores or 1) > 1 and Path(sys.executable or "").name.lower().startswith("python")


@contextmanager
def compiling_largest() -> Iterator[None]:
    """A helper process compiles during the block, and is waited for at its end."""
    try:
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield
        return
    try:
        yield
        with suppress(subprocess.TimeoutExpired):
            helper.wait(_PATIENCE)
    finally:
        helper.kill()
        helper.wait()


def _compile_largest() -> None:
    """In the order in which they are wanted. The optimiser is called with no models."""
    gc.disable()
    pooled_inputs(np.ones((ROWS, 2)), 2)
    new_sample(Window(*np.ones((3, 2))), with_measure=True)
    problems, samples, matrix = np.zeros(0, PROBLEM), np.zeros(1, SAMPLE), np.zeros((2, 2))
    scratch = np.zeros(3, POINT), np.zeros(1, WORK)
    update_all(problems, samples, matrix, *scratch, matrix, matrix, True, 0)


if __name__ == "__main__":
    _compile_largest()
    os._exit(0)  # the caller is waiting, and Python's own clean-up is slow after a compilation
