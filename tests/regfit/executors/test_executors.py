import os
import signal
import subprocess
import sys
import time

import pytest

from regfit.executors import LocalExecutor, available_cores

needs_two_cores = pytest.mark.skipif(available_cores() < 2, reason="processes are started only where there are cores")


def slow_square(number):
    time.sleep(0.03)
    return number * number, os.getpid()


def fatal_in_a_worker(task):
    number, parent = task
    if number == 40 and os.getpid() != parent:
        os.kill(os.getpid(), signal.SIGKILL)
    return slow_square(number)[0]


def test_quick_work_starts_no_process():
    with LocalExecutor() as executor:
        assert set(executor.map(lambda _: os.getpid(), range(5), 5)) == {os.getpid()}


@needs_two_cores
def test_long_work_is_shared_and_comes_back_in_order():
    with LocalExecutor(2) as executor:
        squares, processes = zip(*executor.map(slow_square, range(60), 60), strict=True)
    assert squares == tuple(number * number for number in range(60))
    assert 1 <= len(set(processes) - {os.getpid()}) <= 2


@needs_two_cores
def test_a_killed_worker_loses_no_task():
    with LocalExecutor(2) as executor:
        squares = list(executor.map(fatal_in_a_worker, [(number, os.getpid()) for number in range(60)], 60))
    assert squares == [number * number for number in range(60)]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no CPU affinity")
def test_affinity_bounds_the_jobs():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert LocalExecutor(64).jobs == LocalExecutor().jobs == 1
    finally:
        os.sched_setaffinity(0, allowed)


@needs_two_cores
def test_what_cannot_be_pickled_runs_here_quietly(capfd):
    with LocalExecutor(2) as executor:
        assert set(executor.map(lambda number: slow_square(number)[1], range(45), 45)) == {os.getpid()}
    assert capfd.readouterr() == ("", "")


UNGUARDED = """
import functools, multiprocessing, operator, os, threading
import numpy as np
import regfit
from regfit.executors import LocalExecutor, local, serial

with open("runs", "a") as runs:
    runs.write("ran ")
multiprocessing.set_start_method({method!r})
if {threaded}:
    threading.Thread(target=threading.Event().wait, daemon=True).start()
local._WORTH_SPAWNING = local._WORTH_FORKING = local._WORTH_SENDING = serial._CHUNK_SECONDS = 0

def own(number):
    return -number

with LocalExecutor(2) as executor:
    assert list(executor.map(own, range(9), 9)) == [-number for number in range(9)]
    assert set(executor.map(operator.call, [os.getpid] * 9, 9)) > {{os.getpid()}}
t = np.linspace(0, 4, 12)
data = {{"t": t, "y": 5 * np.exp(-t) + 0.01 * np.sin(9 * t)}}
alone, shared = (regfit.fit("y = a*exp(-k*t)", data, bootstrap=40, jobs=jobs) for jobs in (1, 2))
assert str(alone) == str(shared)
"""


@needs_two_cores
@pytest.mark.parametrize(
    ("method", "threaded", "arguments"),
    [
        ("fork", False, ["script.py"]),
        ("spawn", True, ["script.py"]),
        ("forkserver", True, ["-m", "script"]),
        ("spawn", True, ["-c", "import script"]),
    ],
)
def test_a_script_with_no_guard_runs_once(tmp_path, method, threaded, arguments):
    (tmp_path / "script.py").write_text(UNGUARDED.format(method=method, threaded=threaded))
    done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stderr, (tmp_path / "runs").read_text()) == (0, "", "ran ")
