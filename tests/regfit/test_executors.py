import os
import signal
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
