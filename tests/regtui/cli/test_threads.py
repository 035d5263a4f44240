"""The number of threads that numpy's OpenBLAS really takes in a process of the command line."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from regfit.executors import available_cores

OPENBLAS = next(Path(np.__file__).parents[1].glob("numpy.libs/libscipy_openblas64_*"), None)
PROBE = """
import ctypes, sys
from regtui.cli.main import main
main(["demo", "decay"])
print(ctypes.CDLL(sys.argv[1]).scipy_openblas_get_num_threads64_())
"""


@pytest.mark.skipif(not OPENBLAS or available_cores() < 2, reason="it needs two cores, and numpy's own OpenBLAS")
@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({}, 1),
        ({"OMP_NUM_THREADS": ""}, 1),
        ({"OMP_NUM_THREADS": "2"}, 2),
        ({"OPENBLAS_NUM_THREADS": "2"}, 2),
        ({"GOTO_NUM_THREADS": "2"}, 2),
        ({"MKL_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}, 1),
    ],
    ids=str,
)
def test_there_is_one_thread_unless_the_user_gives_a_number(variables, threads):
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    output = subprocess.check_output(
        [sys.executable, "-c", PROBE, OPENBLAS], env=inherited | variables, stdin=subprocess.DEVNULL, timeout=60
    )
    assert int(output.split()[-1]) == threads
