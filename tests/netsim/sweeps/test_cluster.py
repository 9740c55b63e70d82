"""The real command, with a real scheduler and two workers on the loopback interface."""

import json
import logging
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import dask
import distributed
import pytest

import netsim
from netsim.plugins import load_plugin
from netsim.sweeps.execution import execute

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SCENARIO = """
extends = "port-abstract"
duration_s = 1
beams = { policy = "gated", options = { gate = 'GATE', model = "model.txt" } }
[[ue]]
mobility = { model = "trace", file = "track.csv" }
"""
PLUGIN = """
import os, pathlib, time
import netsim
from netsim.policies.located import Location

@netsim.register("beam-policy", "gated")
class Gated(Location):
    def __init__(self, knowledge):
        super().__init__(knowledge)
        gate = pathlib.Path(knowledge.beams.options["gate"]).with_name("gate")
        ticket = gate.with_name(f"{os.getpid()}.passed")
        if gate.exists() and not ticket.exists():  # each worker's first run gets through, whichever it is
            ticket.touch()
            return
        while gate.exists():
            gate.with_name(f"{os.getpid()}.waiting").touch()
            time.sleep(0.05)

    def own_results(self):
        return {"model": float(pathlib.Path(self.knowledge.beams.options["model"]).read_text())}
"""


@contextmanager
def started(folder, *arguments):
    with (folder / "log.txt").open("a") as log:
        process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and a function that brings the workers up to two and returns them."""
    folder = tmp_path_factory.mktemp("cluster")
    note, workers = folder / "scheduler.json", []
    with ExitStack() as stack:
        options = ["--port", "0", "--scheduler-file", note.name, *LOOPBACK]
        stack.enter_context(started(folder, "-m", "dask", "scheduler", *options))
        wait_for(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]

        def two_workers():
            workers[:] = [worker for worker in workers if worker.poll() is None]
            options = [address, "--nthreads", "1", "--no-nanny", *LOOPBACK]
            for _ in range(2 - len(workers)):
                workers.append(stack.enter_context(started(folder, "-m", "dask", "worker", *options)))
            return workers

        yield address, two_workers


@pytest.fixture
def undisturbed(tmp_path, monkeypatch):
    """Write the user's files and close the gate. Returns results.csv as this process alone makes it."""
    # An option that named the gate itself would make it part of each run's identity.
    (tmp_path / "yard.toml").write_text(SCENARIO.replace("GATE", str(tmp_path / "beside-the-gate")))
    (tmp_path / "gated.py").write_text(PLUGIN)
    (tmp_path / "track.csv").write_text("time_s,x_m,y_m\n0,10,10\n1,12,11\n")
    (tmp_path / "model.txt").write_text("7")
    monkeypatch.chdir(tmp_path)
    load_plugin(tmp_path / "gated.py")
    result = netsim.sweep(tmp_path / "yard.toml", {"beams.options.step": [1, 2, 3]}, runs=3)
    assert result.results["position_rmse_m"].nunique() == 3
    assert set(result.results["model"]) == {7}
    (tmp_path / "gate").touch()
    return (result.save(tmp_path / "alone", report=False) / "results.csv").read_bytes()


def sweeping(folder, *where):
    line = "sweep yard.toml --plugin gated.py --vary beams.options.step=1,2,3 --runs 3 --no-report --out out"
    return started(folder, "-c", "from netsim.cli.main import main; main()", *line.split(), *where)


def held_at_gate(folder, sweep):
    """Wait until two workers are each in the middle of a run."""
    wait_for(lambda: sweep.poll() is not None or len(list(folder.glob("*.waiting"))) == 2)
    assert sweep.poll() is None, (folder / "log.txt").read_text()


def test_a_killed_sweep_resumes_and_ends_the_same(cluster, undisturbed, tmp_path):
    address, two_workers = cluster
    two_workers()
    with sweeping(tmp_path, "--scheduler", address) as sweep:
        held_at_gate(tmp_path, sweep)
        wait_for(lambda: list(tmp_path.glob("out/runs/*.json")))
        sweep.kill()
    stored = len(list(tmp_path.glob("out/runs/*.json")))
    assert not (tmp_path / "out/results.csv").exists()
    (tmp_path / "gate").unlink()
    with sweeping(tmp_path, "--scheduler", address) as sweep:
        assert sweep.wait(300) == 0, (tmp_path / "log.txt").read_text()
    assert f"{9 - stored} new, {stored} already stored" in (tmp_path / "log.txt").read_text(errors="replace")
    assert (tmp_path / "out/results.csv").read_bytes() == undisturbed


def test_a_killed_worker_changes_nothing_and_workers_need_no_files(cluster, undisturbed, tmp_path):
    address, two_workers = cluster
    workers = two_workers()
    with sweeping(tmp_path, "--scheduler", address) as sweep:
        held_at_gate(tmp_path, sweep)
        workers[0].kill()
        workers[0].wait()
        for name in ("yard.toml", "gated.py", "track.csv", "model.txt", "gate"):
            (tmp_path / name).unlink()
        assert sweep.wait(300) == 0, (tmp_path / "log.txt").read_text()
    assert (tmp_path / "out/results.csv").read_bytes() == undisturbed


def test_local_cores_give_the_same(undisturbed, tmp_path):
    (tmp_path / "gate").unlink()
    result = netsim.sweep(tmp_path / "yard.toml", {"beams.options.step": [1, 2, 3]}, runs=3, jobs=2)
    assert (result.save(tmp_path / "out", report=False) / "results.csv").read_bytes() == undisturbed


def test_only_the_run_that_crashes_its_worker_is_reported():
    def work(item):
        time.sleep(0.2)  # until the worker has been given the next one too
        return os._exit(1) if item == "crash" else item

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as one_worker,
    ):
        outcomes = dict(execute(work, ["a", "crash", "b", "c"], scheduler=one_worker.scheduler_address))
    assert [outcomes[index].value for index in range(4)] == ["a", None, "b", "c"]
    assert "died" in outcomes[1].error
