"""Merging files, checking history, and the store."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from hedgetree import __version__, files
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, InMemory, run_here
from hedgetree.ingest import checks
from hedgetree.ingest.checks import validate
from hedgetree.ingest.history import Need
from hedgetree.ingest.inputs import has_files, strays
from hedgetree.market.calendar import Hours
from hedgetree.store import database, runs
from tasks.ingest import ingest
from tasks.project import STORE, Project
from tests.helpers import params_with, query

START = date(2024, 3, 1)


def series(values=None, unit="MW", days=40):
    hours = Hours(START - pd.Timedelta(days=days), START + pd.Timedelta(days=2))
    level = 100 + np.sin(np.arange(len(hours)))
    return pd.DataFrame(
        {
            "time": hours.utc,
            "value": level if values is None else values(level),
            "unit": unit,
            "file": "a.csv",
        }
    )


def check(frame, name="load", days=30):
    return validate({name: frame}, [Need(name, days)], START, params_with())


def test_a_series_is_checked_again_only_if_it_has_changed(monkeypatch):
    frames = {f"load/{n}": series(lambda level, n=n: level + n) for n in range(3)}
    given = [Need(name, 30) for name in frames], START, params_with()
    validate(frames, *given, executor=(kept := Executor(cache=InMemory())))
    frames["load/1"] = frames["load/1"].drop(index=500)
    _, fresh = validate(frames, *given)
    checked, apply = set(), checks._apply
    monkeypatch.setattr(checks, "_apply", lambda *given: checked.add(given[1]) or apply(*given))
    assert validate(frames, *given, executor=kept)[1] == fresh
    assert checked == {"load/1"}


@pytest.mark.parametrize("first_hour", [0, 1, 23])
def test_the_hours_before_a_series_begins_are_no_gap_to_fill(first_hour):
    frame = series()[first_hour:]
    need = Need("load", 30, earlier_days=3650)
    history, _ = validate({"load": frame}, [need], START, params_with())
    assert history.frames["load"]["time"].iloc[0] == frame["time"].iloc[0]


def test_many_series_are_checked_in_jobs_with_the_same_findings(monkeypatch):
    frames = {f"load/{n}": series(lambda level, n=n: level + n) for n in range(3)}
    frames["load/1"] = frames["load/1"].drop(index=500)
    given, jobs = (frames, [Need(name, 30) for name in frames], START, params_with()), []
    history, findings = validate(*given)
    monkeypatch.setattr("hedgetree.ingest.checks.SERIES_PER_JOB", 2)
    executor = Executor(lambda wave: jobs.extend(wave) or run_here(wave))
    in_jobs, found = validate(*given, executor=executor)
    assert len(jobs) == 2
    assert found == findings
    assert [f.series for f in found if f.result == "filled"] == ["load/1"]
    for name, frame in history.frames.items():
        pd.testing.assert_frame_equal(in_jobs.frames[name], frame)


def test_short_gaps_are_interpolated_and_reported_and_the_future_is_cut_off():
    frame = series()
    frame.loc[[499, 503], "value"] = [100, 108]
    history, findings = check(frame.drop([500, 501, 502]))
    assert history.series("load")[frame["time"][500:503]].tolist() == [102, 104, 106]
    assert history.end_day("load") == START
    (filled,) = (finding for finding in findings if finding.result == "filled")
    assert "2024-02-10 19:00 to 2024-02-10 21:00 UTC (a.csv)" in filled.detail


def changed(frame, rows, **values):
    frame.loc[rows, list(values)] = list(values.values())
    return frame


@pytest.mark.parametrize(
    ("frame", "name", "message"),
    [
        (
            series().drop(range(500, 504)),
            "load",
            r"load: .*complete hours.*2024-02-10 19:00 to 2024-02-10 22:00 UTC \(a.csv\)",
        ),
        (changed(series(), range(500, 530), value=7), "load", "no stuck values"),
        (changed(series(), [500], value=-1), "load", "plausible range"),
        (series(days=20), "load", "enough history"),
        (series()[:400], "load", "stale"),
        (pd.concat([series(), series()[500:501]]).sort_values("time"), "load", "unique times"),
        (series(lambda level: level / 20, "EUR/MWh"), "spot", "plausible unit"),
        (
            changed(
                series(lambda level: level * np.where(np.arange(len(level)) < 600, 1, 4)),
                range(600, 1008),
                file="b.csv",
            ),
            "load",
            r"one unit.*b.csv",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_anything_worse_stops_the_run(frame, name, message):
    with pytest.raises(HedgetreeError, match=message):
        check(frame, name)


def test_daily_series_may_skip_weekends_but_not_weeks():
    frame = series(unit="EUR/t", days=60)[1::24].reset_index(drop=True)
    assert len(check(frame[frame["time"].dt.day_of_week < 5], "co2", 50)[0].series("co2")) > 30
    with pytest.raises(HedgetreeError, match="no long pauses"):
        check(frame.drop(range(20, 40)), "co2", 50)


def write_prices(name, hours, price):
    path = Path("data/raw/spot_es", name)
    files.write_text(
        path, "time,EUR/MWh\n" + "".join(f"2024-01-01T{hour:02}:00Z,{price}\n" for hour in hours)
    )
    return path


def ingested():
    remark = ingest(Project.open(["consumer"]), "consumer")
    return query(Path(), "SELECT value FROM history ORDER BY time_utc")["value"].tolist(), remark


def test_the_store_follows_the_files(in_empty_folder):
    write_prices("old.csv", range(3), 10)
    newer = write_prices("new.csv", range(2, 4), 20)
    values, remark = ingested()
    assert values == [10, 10, 20, 20]
    assert "new.csv overrules old.csv in 1 values" in remark
    assert query(Path(), "SELECT sha256 FROM input_files WHERE file = 'new.csv'").iloc[
        0, 0
    ] == files.sha256(newer)

    before = STORE.read_bytes()
    assert ingested() == (values, remark)
    write_prices("bad.csv", range(2), "oops")
    write_prices("old.csv", range(3), 11)
    with pytest.raises(HedgetreeError, match=r"bad\.csv"):
        ingested()
    assert STORE.read_bytes() == before

    Path("data/raw/spot_es/bad.csv").unlink()
    newer.unlink()
    assert ingested()[0] == [11, 11, 11]


def test_synthetic_and_real_data_never_mix(in_empty_folder):
    assert "synthetic" in ingest(Project.open(["consumer"]), "consumer")
    write_prices("real.csv", range(2), 10)
    assert ingested()[0] == [10, 10]
    with pytest.raises(HedgetreeError, match="no files for spot, load, heat"):
        ingest(Project.open(["utility"]), "utility")


def test_history_from_the_store_has_the_bytes_of_history_from_files(in_empty_folder):
    versions = []
    for _ in range(2):
        ingest(Project.open(["utility"]), "utility")
        versions.append({p.name: files.sha256(p) for p in Path("data/work").rglob("*.parquet")})
    assert "futures.parquet" in versions[0]
    assert versions[0] == versions[1]


def test_misplaced_data_is_named_but_parameters_are_not(tmp_path):
    for name in ("spot/a.csv", "prices/a.csv", "load.csv", "params.yaml"):
        files.write_text(tmp_path / name, "x")
    assert strays(tmp_path) == ["load.csv", "prices"]


def test_a_linked_folder_counts_as_data(tmp_path):
    raw, elsewhere = tmp_path / "raw", tmp_path / "elsewhere"
    raw.mkdir()
    elsewhere.mkdir()
    (raw / "spot").symlink_to(elsewhere)
    (elsewhere / "README.md").touch()
    assert not has_files(raw)
    (elsewhere / "prices.csv").touch()
    assert has_files(raw)


def run_tables(run_id):
    finished = pd.Timestamp({"first": "2026-01-01", "second": "2026-01-02"}[run_id])
    run = pd.DataFrame(
        {
            "run_id": [run_id],
            "finished_utc": [finished],
            "data": ["real"],
            "hedgetree_version": __version__,
        }
    )
    return {
        "runs": run,
        "results": run[["run_id"]].assign(study="x", contract="'); DROP TABLE runs; --"),
    }


def test_a_store_held_open_by_another_program_loses_no_run(in_empty_folder, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_S", 0)
    runs.queue_run(STORE, "first", run_tables("first"))
    runs.store_waiting_runs(STORE)
    script = f"import duckdb; c = duckdb.connect({str(STORE)!r}); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as client:
        client.stdout.readline()
        write_prices("a.csv", range(2), 10)
        ingest(Project.open(["consumer"]), "consumer")
        runs.queue_run(STORE, "second", run_tables("second"))
        with pytest.raises(database.StoreBusyError):
            runs.store_waiting_runs(STORE)
        client.communicate(b"\n")
    runs.queue_run(STORE, "first", run_tables("first"))  # As after a crash just behind the commit.
    runs.store_waiting_runs(STORE)
    assert sorted(query(Path(), "FROM results")["run_id"]) == ["first", "second"]
    assert runs.load_run(STORE)["results"]["contract"].tolist() == ["'); DROP TABLE runs; --"]


def test_newer_formats_are_refused_untouched(in_empty_folder, monkeypatch):
    write_prices("a.csv", range(2), 10)
    ingested()
    with duckdb.connect(STORE) as store:
        store.execute("UPDATE schema_version SET version = 99")
    before = STORE.read_bytes()
    with pytest.raises(HedgetreeError, match="version 99"):
        ingested()
    assert STORE.read_bytes() == before

    with monkeypatch.context() as later:
        later.setattr(files, "FORMAT_VERSION", 99)
        files.write_json(Path("model.json"), {}, 99)
        files.write_parquet(Path("tree.parquet"), pd.DataFrame({"a": [1]}))
    for read, name in ((files.read_json, "model.json"), (files.read_parquet, "tree.parquet")):
        with pytest.raises(HedgetreeError, match="version 99"):
            read(Path(name))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")
def test_a_full_disk_damages_nothing(in_empty_folder):
    """A limit on the size of files makes writes fail just as a full disk does."""
    write_prices("a.csv", range(2), 10)
    ingested()
    work = {path: path.read_bytes() for path in Path("data").rglob("*.parquet")}
    write_prices("a.csv", range(24), 20)
    script = """
import resource, sys
from tasks.guard import guarded
from tasks.ingest import ingest, Project
resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))
sys.exit(guarded(lambda: ingest(Project.open(["consumer"]), "consumer")))
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "disk space" in done.stderr
    assert query(Path(), "FROM history")["value"].tolist() == [10, 10]
    assert {path: path.read_bytes() for path in Path("data").rglob("*.parquet")} == work
    assert ingested()[0] == [20] * 24


def checked_with(*expectations):
    params = params_with({"checks": {"expectations": {"load": list(expectations)}}})
    return validate({"load": series()}, [Need("load", 30)], START, params)[1]


def test_the_users_expectations_join_the_suite_and_their_results_are_kept():
    mean = {"type": "expect_column_mean_to_be_between", "min_value": 50, "max_value": 150}
    low = {"type": "expect_column_values_to_be_between", "max_value": 100.9}
    *_, kept, twice, noted = (
        f for f in checked_with(mean, mean, low | {"severity": "warning"}) if "expect_" in f.check
    )
    assert (kept.result, twice.result, noted.result) == ("passed", "passed", "note")
    assert float(kept.outcome.as_row()["observed"]) == pytest.approx(100, abs=0.01)
    assert noted.outcome.as_row()["unexpected_count"] == (series()["value"][240:960] > 100.9).sum()
    with pytest.raises(HedgetreeError, match=r"load: .*\(a.csv\).*checks.expectations.load.1"):
        checked_with(mean, low)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"type": "expect_column_mean_between"}, "expect_column_mean_to_be_between"),
        ({"max_value": 3}, "has no type"),
        ({"type": "expect_column_max_to_be_between", "maximum": 3}, "maximum"),
        (
            {"type": "expect_column_max_to_be_between", "column": "mw", "max_value": 3},
            "time, value",
        ),
    ],
)
def test_an_expectation_that_cannot_run_names_its_key(given, message):
    with pytest.raises(HedgetreeError, match=rf"checks.expectations.load.0: .*{message}"):
        checked_with(given)
