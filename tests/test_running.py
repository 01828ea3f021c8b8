"""The store's format, and what must end cleanly instead of hanging or crashing."""

import logging
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import distributed
import duckdb
import pandas as pd
import pytest

from flows.cli import main
from hedgetree import api, files
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Job
from hedgetree.lp import highs
from hedgetree.params.load import read_yaml
from hedgetree.store import database
from hedgetree.studies import memory
from tasks import cluster, needs
from tasks.project import Project
from tasks.upgrade import upgraded
from tests.helpers import command, params_with

# A DuckDB file has its storage version in the eight bytes after the checksum and the magic word.
VERSION_BYTES, STORAGE_OF_DUCKDB_1_0 = slice(12, 20), 64


def storage_version(path):
    return int.from_bytes(path.read_bytes()[VERSION_BYTES], "little")


def test_column_types_do_not_follow_the_first_rows(tmp_path):
    path = tmp_path / "store.duckdb"
    for row in ({"gap": 0, "message": None}, {"gap": 0.25, "message": "late"}):
        with database.writing(path) as store:
            database.insert(store, "results", pd.DataFrame([row]))
    with database.reading(path) as store:
        assert store.sql("FROM results").fetchall() == [(0, None), (0.25, "late")]
    assert storage_version(path) == STORAGE_OF_DUCKDB_1_0


def test_a_first_version_store_is_migrated_with_what_the_user_added(tmp_path):
    path = tmp_path / "store.duckdb"
    with duckdb.connect(path, config={"storage_compatibility_version": "latest"}) as store:
        store.execute("""CREATE TABLE schema_version AS SELECT 1 AS version;
            CREATE TABLE results AS SELECT 'a' AS run_id, 0 AS gap, NULL::INTEGER AS message;
            CREATE TABLE ours AS SELECT 7 AS gap;
            CREATE VIEW our_view AS SELECT run_id FROM results""")
    assert storage_version(path) > STORAGE_OF_DUCKDB_1_0
    with database.writing(path) as store:
        row = {"run_id": "b", "gap": 0.25, "message": "late"}
        database.insert(store, "results", pd.DataFrame([row]))
    assert storage_version(path) == STORAGE_OF_DUCKDB_1_0
    with database.reading(path) as store:
        assert store.sql("FROM results").fetchall() == [("a", 0, None), ("b", 0.25, "late")]
        assert store.sql("SELECT typeof(gap), gap FROM ours").fetchall() == [("INTEGER", 7)]
        assert store.sql("FROM our_view").fetchall() == [("a",), ("b",)]
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_a_cluster_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "WORKERS_TIMEOUT_S", 0.5)
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", scheduler_kwargs=options, silence_logs=logging.CRITICAL
        ) as empty,
        pytest.raises(HedgetreeError, match="no workers"),
    ):
        cluster.connect(empty.scheduler_address)


class Future:
    """It is done when it has been waited for so often."""

    def __init__(self, waits):
        self.waits, self.released = waits, False

    def exception(self, timeout):
        self.waits -= 1

    def done(self):
        return self.waits <= 0

    def result(self):
        assert not self.released
        return self

    def release(self):
        self.released = True


@pytest.mark.parametrize(
    ("gigabytes", "unreleased"), [(64, [0, 1, 2]), (6, [0, 0, 0]), (11, [0, 1, 1])]
)
def test_only_as_many_jobs_run_at_once_as_fit_and_each_is_let_go(
    monkeypatch, gigabytes, unreleased
):
    monkeypatch.setattr(memory, "total_bytes", lambda: gigabytes * 1e9)
    futures, seen = [], []

    def submit(job):
        seen.append(sum(not future.released for future in futures))
        futures.append(Future(job.call()))
        return futures[-1]

    jobs = [Job("job", lambda waits=waits: waits, memory_bytes=1e9) for waits in (3, 0, 1)]
    assert cluster.run_on(Mock(), submit, params_with().solver, jobs) == futures
    assert seen == unreleased


def test_it_solves_after_a_notebook_used_highs_with_more_threads(tmp_path):
    program = f"""
import highspy
from {highs.__name__} import new_solver, run_to_optimum
first = highspy.Highs()
first.silent()
first.setOptionValue("threads", 3)
first.minimize(first.addVariable(1))
second = new_solver()
second.addVariable(2, obj=1)
run_to_optimum(second)
print(second.getObjectiveValue())
"""
    assert float(command(tmp_path, sys.executable, "-c", program).stdout) == 2


@pytest.mark.parametrize(
    ("params", "words", "key"),
    [
        ("{}", "simulate utility --paths 100000000 --out paths.parquet", "--paths"),
        ("utility: {tree: {paths: 100000000}}", "run utility", "utility.tree.paths"),
    ],
)
def test_a_size_beyond_the_memory_is_refused_at_once(in_empty_folder, capsys, params, words, key):
    Path("params.yaml").write_text(params)
    assert main(words.split()) == 1
    assert f"{key}: this size needs at least" in capsys.readouterr().err
    assert not Path("data/hedgetree.duckdb").exists()


def test_windows_1252_and_a_bare_date_are_read_and_saved_as_dvc_needs_them(in_empty_folder):
    text = "# Süd\nutility:\n  start: 2027-01-01  # Neujahr\n  contracts: {Müller: {kind: none}}\n"
    Path("params.yaml").write_bytes(text.encode("cp1252"))
    Path("dvc.yaml").write_text("stages: {}")
    before = Project.open(["utility"])
    assert list(before.params.utility.contracts) == ["Müller"]
    assert upgraded(before).params == before.params
    assert Path("params.yaml").read_text("utf-8") == text.replace("2027-01-01", '"2027-01-01"')
    assert read_yaml(Path("params.yaml"))["utility"]["start"] == "2027-01-01"


@pytest.mark.filterwarnings("ignore:.*Further columns")
def test_one_windows_1252_byte_garbles_nothing_else_and_another_encoding_can_be_set(
    in_empty_folder,
):
    Path("params.yaml").write_bytes(
        b"# S\xfcd\n" + "utility: {contracts: {Müller: {kind: none}}}".encode()
    )
    assert list(Project.open([]).params.utility.contracts) == ["Müller"]
    text, path = (
        "Zeit;Kälte [MW];Wärme [MW]\n15.01.2026 00:00;1;2\n15.01.2026 01:00;1;3\n",
        Path("a.csv"),
    )
    path.write_bytes(b"Werk S\xfcd\n" + text.encode())
    assert api.read_series(path, "heat", column="Wärme")["value"].tolist() == [2, 3]
    path.write_bytes(text.encode("cp850"))
    assert api.read_series(path, "heat", column="Wärme", encoding="cp850")["value"].tolist() == [
        2,
        3,
    ]
    for encoding, message in {"utf-8": "a.csv: not utf-8 .*heat.encoding", "x": "such as"}.items():
        with pytest.raises(HedgetreeError, match=message):
            api.read_series(path, "heat", encoding=encoding)


def test_a_change_behind_a_linked_folder_outdates_the_run(in_empty_folder):
    files.write_text(Path("elsewhere/prices.csv"), "old")
    Path("data/raw").mkdir(parents=True)
    Path("data/raw/spot").symlink_to(Path("elsewhere").resolve())
    project = Project.open(["utility"])
    needs.needs(project, "utility")
    assert needs.is_current(project, "utility")
    files.write_text(Path("elsewhere/prices.csv"), "new")
    assert not needs.is_current(project, "utility")


def test_workers_are_prepared_also_where_the_temporary_folder_has_a_long_path(tmp_path):
    (folder := tmp_path / ("long" * 30)).mkdir()
    script = (
        "import dask; from tasks import cluster; from tasks.project import Project;"
        "cluster.prepare_workers(Project.open([]).params.solver, 'tasks.preload');"
        "print(dask.config.get('distributed.worker.multiprocessing-method'))"
    )
    environment = os.environ | {"TMPDIR": str(folder)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == "spawn"


@pytest.mark.slow
def test_warnings_are_still_shown_after_a_fit(tmp_path):
    program = "import warnings; from hedgetree import api; api.fit('utility'); warnings.warn('see')"
    assert "UserWarning: see" in command(tmp_path, sys.executable, "-c", program).stderr
