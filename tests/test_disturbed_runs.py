"""Files that change during a run, and what Windows does otherwise."""

import os
from pathlib import Path
from unittest.mock import Mock

import duckdb
import pandas as pd
import pytest

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Job
from hedgetree.ingest import folder
from hedgetree.ingest.sample import write_sample
from hedgetree.store import database
from tasks import cluster, report, running
from tasks.project import STORE, Project
from tests.helpers import SMALL, command, params_with, write_params
from tests.test_running import Future

DEAL = "2026-11-02,Jan-27 Base,buy,{},90,{}\n"
DEALS = Path("data/raw/trades/deals.csv")


def run():
    running.Run.begin(Project.open(["utility"])).execute()


def stored_deals():
    with database.reading(STORE) as store:
        query = "SELECT amount FROM deals JOIN runs USING (run_id) QUALIFY "
        query += "finished_utc = max(finished_utc) OVER () ORDER BY amount"
        return [amount for (amount,) in store.sql(query).fetchall()]


@pytest.fixture
def project(in_empty_folder):
    small = SMALL["utility"] | {"tree": {"scenarios": 0}, "contracts": {"none": {"kind": "none"}}}
    small |= {"start": "2027-01-26", "risk": {"cvar": {"measure": "cvar"}}}
    write_params(Path("params.yaml"), {"utility": small})
    opened = Project.open(["utility"])
    params = opened.params.utility
    write_sample(Path("data/raw"), opened.study("utility").needs(params), params.planning_day)
    header = "date,product,side,MW,price,status\n"
    files.write_text(DEALS, header + DEAL.format(1, "done") + DEAL.format(50, "cancelled"))


@pytest.mark.slow
@pytest.mark.long
def test_a_deal_appended_during_any_step_is_read_by_the_next_run(project, monkeypatch):
    steps = [(folder, "read_file"), (folder, "merge")]
    steps += [(running.PLAIN_STEPS, name) for name in ("needs", "validate", "fit", "tree")]
    steps += [(running.STEPS_WITH_JOBS, name) for name in ("advise", "solve", "analyse")]
    booked = [1]

    def book():
        booked.append(len(booked) + 1)
        with DEALS.open("a") as deals:
            deals.write(DEAL.format(booked[-1], "done"))

    command(Path(), "hedgetree", "init")
    for owner, name in [*steps, (report, "report")]:
        names, before = owner if isinstance(owner, dict) else vars(owner), list(booked)

        def disturbed(*given, work=names[name], before=before):
            if booked == before:
                book()
            return work(*given)

        with monkeypatch.context() as patch:
            patch.setitem(names, name, disturbed)
            run()
        assert stored_deals()[: len(before)] == before, name
        if stored_deals() == booked:  # So that the next run has work.
            book()
    run()
    assert stored_deals() == booked
    page = Path("reports/index.html").read_text("utf-8")
    assert "Your deals" in page
    assert "line 3 was left out" in page


@pytest.mark.slow
def test_orders_open_in_excel_never_lie_beside_a_newer_report(project, monkeypatch):
    run()
    before = {path: path.read_bytes() for path in Path("reports").glob("*.*")}
    DEALS.write_text(DEALS.read_text() + DEAL.format(20, "done"))
    replace = os.replace

    def refusing(old, new):
        if Path(new).name == "orders.csv":
            raise PermissionError(13, "Zugriff verweigert")
        replace(old, new)

    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(HedgetreeError, match=r"orders\.csv is open in another program"):
        run()
    assert {path: path.read_bytes() for path in before} == before
    assert len(list(Path("reports").glob("*-new.*"))) == 2


def test_a_busy_store_is_recognised_in_any_language(tmp_path, monkeypatch):
    with database.writing(path := tmp_path / "store.duckdb"):
        pass
    busy = duckdb.IOException(f'Cannot open file "{path}": Der Prozess kann nicht zugreifen.')
    monkeypatch.setattr(duckdb, "connect", Mock(side_effect=busy))
    monkeypatch.setattr(database, "LOCK_WAIT_S", 0.3)
    with pytest.raises(database.StoreBusyError), database.reading(path):
        pass


def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_written(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()], os.replace

    def held(old, new):
        if refusals:
            raise refusals.pop()
        replace(old, new)

    monkeypatch.setattr(os, "replace", held)
    files.write_tables(tmp_path / "step", {"a": pd.DataFrame({"x": [1]})})
    assert files.read_tables(tmp_path / "step")["a"]["x"].tolist() == [1]


def test_local_workers_may_take_minutes_to_start():
    def wait_for_workers(count, timeout):
        if timeout < 300:
            raise TimeoutError

    client, future = Mock(wait_for_workers=wait_for_workers), Future(3)
    jobs = [Job("job", lambda: 0)]
    assert cluster.run_on(client, lambda job: future, params_with().solver, jobs) == [future]
