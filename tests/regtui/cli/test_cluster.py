"""Against a real Dask scheduler and workers, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from operator import getitem

import pytest

from regfit.executors import ClusterError, open_executor
from regfit.executors import cluster as executors
from regtui.cli.main import main
from tests.helpers.batches import SLOW_MODEL, batch, make_files, started
from tests.helpers.terminal import REGTUI


class Cluster:
    """It runs in a folder that has none of the data."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
        nowhere = subprocess.DEVNULL
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stdout=nowhere, stderr=nowhere))
        return self.processes[-1]

    def add_worker(self):
        return self.start("worker", "--nthreads", "1", "--no-nanny")

    def tasks_done(self):
        return sum(self.client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    made = Cluster(tmp_path / "elsewhere")
    made.folder.mkdir()
    try:
        made.scheduler, made.worker = made.start("scheduler", "--port", "0"), made.add_worker()
        note, deadline = made.folder / "scheduler.json", time.monotonic() + 120
        while not (note.exists() and note.read_text().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        made.address = json.loads(note.read_text())["address"]
        with Client(made.address, set_as_default=False) as made.client:
            made.client.wait_for_workers(1, timeout=120)
            yield made
    finally:
        for process in made.processes:
            process.kill()
            process.wait()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE_SECONDS", 3)


def test_a_cluster_loses_no_fit_when_a_worker_is_killed(tmp_path, cluster):
    cluster.add_worker()
    cluster.client.wait_for_workers(2, timeout=120)
    names = make_files(tmp_path, 48, SLOW_MODEL)
    with started(tmp_path, *names, "--json", "--scheduler", cluster.address) as process:
        output = "".join(process.stdout.readline() for _ in range(3))
        assert process.poll() is None
        cluster.worker.kill()
        output += process.stdout.read()
    assert process.returncode == 0
    assert output == batch(tmp_path, *names, "--json").stdout
    assert len(cluster.client.nthreads()) == 1
    assert cluster.tasks_done() > 4


def test_bootstrap_and_restarts_run_on_the_cluster_with_the_same_results(tmp_path, cluster):
    make_files(tmp_path, 1)
    # The restarts of a plain formula are one stack, which is quicker done than sent.
    for model, setting in (("y = a*exp(-k*t)", "BOOTSTRAP=40"), ("dy/dt = -k*y; y(0) = a", "SEARCH=Y")):
        command = [*REGTUI, "fit", "run0.csv", model, "k=1", setting, "--json"]
        before = cluster.tasks_done()
        there = subprocess.check_output([*command, "--scheduler", cluster.address], cwd=tmp_path)
        assert there == subprocess.check_output(command, cwd=tmp_path)
        assert cluster.tasks_done() > before


@pytest.mark.parametrize(
    ("victim", "number", "cause"),
    [
        ("worker", signal.SIGKILL, "has had no worker for 3 seconds"),
        ("scheduler", signal.SIGKILL, "has stopped"),
        ("scheduler", signal.SIGSTOP, "has been silent for 3 seconds"),
    ],
)
def test_a_batch_that_loses_its_cluster_says_so_and_can_be_resumed(tmp_path, cluster, victim, number, cause):
    names = make_files(tmp_path, 40, SLOW_MODEL)
    cluster.client.close()
    script = f"import {executors.__name__} as c, {main.__module__} as m; c.PATIENCE_SECONDS = 3; exit(m.main())"
    command = [sys.executable, "-c", script, "batch", "model.par", *names, "--csv", "--scheduler", cluster.address]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert all(process.stdout.readline() for _ in range(2))
            getattr(cluster, victim).send_signal(number)
            said = process.communicate(timeout=60)[1].splitlines()
        finally:
            process.kill()
    assert (process.returncode, len(said)) == (2, 3), said
    assert cause in said[0]
    done = said[2].removeprefix("The batch stopped after ").removesuffix(" of 40. Add --resume to go on.")
    assert f"40 of 40 fits converged; {done} came" in batch(tmp_path, *names, "--csv", "--resume").stderr


def test_a_session_outlives_its_workers_and_uses_new_ones(cluster, new_driver, impatient):
    driver = new_driver().open("decay")
    with open_executor(None, cluster.address) as driver.session.executor:
        cluster.worker.kill()
        assert "has had no worker" in driver.refusal("BOOTSTRAP=30")
        cluster.add_worker()
        assert len(driver.type("BOOTSTRAP=40").session.analysis.resampling.estimates) == 40


def test_another_version_is_refused_wherever_it_is(cluster):
    def pretend(version):
        import regfit.version

        regfit.version.VERSION = version

    cluster.client.run(pretend, "0.0.1")
    with pytest.raises(ClusterError, match=r"a worker at .* runs regtui 0\.0\.1"):
        open_executor(None, cluster.address)
    cluster.client.run_on_scheduler(pretend, "0.0.2")
    with pytest.raises(ClusterError, match=r"the scheduler at .* runs regtui 0\.0\.2"):
        open_executor(None, cluster.address)


def test_what_tasks_share_is_sent_once_and_outlives_its_worker(cluster, monkeypatch):
    from distributed import Client
    from distributed.protocol.pickle import dumps

    data, sizes, submit = os.urandom(1 << 20), [], Client.submit

    def measured(client, call, *arguments, **options):
        sizes.append(len(dumps((call, arguments))))
        return submit(client, call, *arguments, **options)

    monkeypatch.setattr(Client, "submit", measured)
    with open_executor(None, cluster.address) as executor:
        outcomes = executor.map(partial(getitem, data), range(40), 40)
        first = next(outcomes)
        cluster.worker.kill()
        cluster.add_worker()
        assert bytes([first, *outcomes]) == data[:40]
    assert len(sizes) > 5
    assert len(data) < sum(sizes) < 1.1 * len(data)


@pytest.mark.parametrize("scheme", ["tls", "nonsense"])
def test_an_address_that_cannot_be_used_is_an_error(tmp_path, cluster, scheme):
    done = batch(tmp_path, *make_files(tmp_path, 1), "--scheduler", cluster.address.replace("tcp", scheme))
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert ("certificate" in done.stderr) == (scheme == "tls")
