"""Kills, interrupts, two runs at once, and a worker that dies."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from hedgetree.params.load import merge, read_yaml
from tests.helpers import (
    ONE_WORKER,
    SMALL,
    assert_same_results,
    command,
    free_port,
    latest_results,
    query,
    start,
    wait_for,
    write_params,
)

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="sends signals")]
RUN = ("hedgetree", "run", "utility")


def new_project(folder, **changes):
    write_params(folder / "params.yaml", merge(SMALL, changes))
    return folder


@pytest.fixture(scope="module")
def clean_results(tmp_path_factory):
    """Two runs start at once: one waits for the other, and both give the same results."""
    folder = new_project(tmp_path_factory.mktemp("clean"))
    runs = [
        start(folder, *RUN, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) for _ in range(2)
    ]
    messages = "".join(run.communicate()[1] for run in runs)
    assert [run.returncode for run in runs] == [0, 0], messages
    assert messages.count("Waiting for it to finish") == 1
    assert query(folder, "SELECT DISTINCT contract, risk, objective_eur FROM results").shape[0] == 6
    return latest_results(folder)


def run_until(folder, text):
    """The run, once it has printed `text`, and all its processes."""
    run = start(
        folder, *RUN, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True
    )
    assert any(text in line for line in run.stderr), f"the run ended before {text}"
    return run, psutil.Process(run.pid).children(recursive=True)


def assert_all_end(processes):
    def running(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    wait_for(lambda: not any(map(running, processes)), 40)


@pytest.mark.long
def test_after_kills_all_along_a_rerun_gives_the_clean_results(clean_results, tmp_path):
    command(tmp_path, "hedgetree", "init")
    write_params(
        tmp_path / "params.yaml", merge(read_yaml(tmp_path / "params.yaml"), SMALL | ONE_WORKER)
    )
    for finished in ("ingest:", "advise:", "none, cvar"):
        run, family = run_until(tmp_path, finished)
        run.kill()
        run.communicate()
        assert_all_end(family)
    command(tmp_path, *RUN)
    assert_same_results(latest_results(tmp_path), clean_results)
    assert set(query(tmp_path, "SELECT count(*) AS n FROM results GROUP BY run_id")["n"]) == {6}
    assert "up to date" in command(tmp_path, "dvc", "status").stdout


@pytest.mark.long
def test_ctrl_c_ends_everything_calmly_and_stores_no_run(tmp_path):
    run, family = run_until(new_project(tmp_path), "none, expectation")
    os.killpg(run.pid, signal.SIGINT)
    messages = run.communicate(timeout=90)[1]
    assert (run.returncode, "Traceback" in messages) == (130, False), messages
    assert_all_end(family)
    assert "results" not in set(query(tmp_path, "SHOW TABLES")["name"])


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_same_table(
    clean_results, tmp_path, tmp_path_factory
):
    address, elsewhere = f"tcp://127.0.0.1:{free_port()}", tmp_path_factory.mktemp("no shared disk")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = start(
        elsewhere, "dask", "scheduler", *on_loopback, "--port", address.split(":")[-1], **quiet
    )
    workers = [
        start(
            elsewhere,
            "dask",
            "worker",
            address,
            *on_loopback,
            "--nthreads",
            1,
            "--no-nanny",
            **quiet,
        )
        for _ in range(2)
    ]
    try:
        run, _ = run_until(
            new_project(tmp_path, solver={"dask_address": address}), "fixed, expectation"
        )
        workers[0].kill()  # Both are in the middle of a contract.
        messages = run.communicate(timeout=200)[1]
        assert run.returncode == 0, messages
        assert_same_results(latest_results(tmp_path), clean_results)
    finally:
        for process in (*workers, scheduler):
            process.kill()
            process.wait()
