"""Release 1, taken from the repository's history, as a peer to measure against."""

import compileall
import gc
import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

import streamvol
from benchmarks.common import CACHE, GC_THRESHOLD, ROOT

COMMIT = "de2e541"
PYTHON = [sys.executable, "-P"]  # -P keeps the current folder, and so today's code, off the path


def release_1():
    """A folder that holds release 1's package. It is kept, so its kernels are compiled once."""
    folder, unpacked = CACHE / f"release-{COMMIT}", CACHE / "release-part"
    CACHE.mkdir(exist_ok=True)
    with FileLock(CACHE / "release.lock"):
        if not folder.is_dir():
            packed = subprocess.check_output(["git", "archive", COMMIT, "streamvol"], cwd=ROOT)
            unpacked.mkdir(exist_ok=True)
            subprocess.run(["tar", "-x", "-C", unpacked], input=packed, check=True)
            compileall.compile_dir(unpacked.rename(folder), quiet=1)
    return folder


@contextmanager
def process_of(folder):
    """Yields `call(function, *arguments)`, for a fresh process with that folder's streamvol.

    The function's module must import only what that release has.
    """
    command = [*PYTHON, "-m", "benchmarks.release1", folder]
    environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def call(function, *arguments):
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield call


def serve(folder):
    assert Path(streamvol.__file__).parents[1] == folder, streamvol.__file__
    gc.set_threshold(*GC_THRESHOLD)
    while sys.stdin.buffer.peek():
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
