"""The two promises: a project and programs made with the first release work with today's code."""

import compileall
import json
import shutil
import subprocess

import pandas as pd
import pytest

from hedgetree.params.load import merge, read_yaml, yaml_text
from tests.helpers import ROOT, SMALL, TOWN_ASSETS, command, latest_results, query, write_params

pytestmark = pytest.mark.slow
RELEASE = "0828349"
OWN_STAGE = """\
  # Ours
  copy:
    cmd: cp reports/metrics.json ours.json
    deps: [reports/metrics.json]
    outs: [ours.json]
"""
PROGRAM = """
import json, pandas as pd
from hedgetree import api
optima = {}
for study in ("utility", "consumer", "thermal"):
    tables = api.solve(study, pd.read_parquet(f"../trees/{study}.parquet"), "../params.yaml")
    columns = {name: list(table) for name, table in tables.items()}
    optima[study] = tables["results"]["objective_eur"].tolist(), columns
print(json.dumps([optima, api.__all__]))
"""


def unpacked(release, work):
    (code := work / "code").mkdir()
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "x", "-C", code], input=archive.stdout, check=True)
    for package in ("hedgetree", "tasks", "flows"):
        compileall.compile_dir(code / package, quiet=1)
    return code


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A project that the release has run, and what its API gave."""
    work = tmp_path_factory.mktemp("release")
    code, folder = unpacked(RELEASE, work), work / "project"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(code))
        assert command(work, "hedgetree", "--version").stdout.split() == ["hedgetree", "0.1.0"]
        command(work, "hedgetree", "init", folder)
        params = merge(
            read_yaml(folder / "params.yaml"), SMALL | {"solver": {"gap": 1e-7, "workers": 1}}
        )
        del params["thermal"]["evaluation"]
        write_params(folder / "params.yaml", params)
        command(folder, "hedgetree", "run")
        shutil.copytree(folder / "data/trees", work / "trees")
        shutil.copy(folder / "params.yaml", work)
        given = json.loads(command(folder, "python", "-c", PROGRAM).stdout)
    with (folder / "dvc.yaml").open("a") as stages:
        stages.write(OWN_STAGE)
    return folder, given


@pytest.fixture
def project(released):
    copy = released[0].with_name("copy")
    shutil.rmtree(copy, ignore_errors=True)
    return shutil.copytree(released[0], copy)


def run_tables(folder, run_id):
    names = query(folder, "SELECT table_name FROM duckdb_columns() WHERE column_name = 'run_id'")
    tables = {n: query(folder, f"FROM {n} WHERE run_id = '{run_id}'") for n in names["table_name"]}
    return {
        name: rows.dropna(axis="columns", how="all") for name, rows in tables.items() if len(rows)
    }


def test_the_api_gives_the_same_optima_and_tables(released, project):
    old, old_names = released[1]
    new, names = json.loads(command(project, "python", "-c", PROGRAM).stdout)
    assert set(old_names) <= set(names)
    for study, (optima, tables) in old.items():
        assert new[study][0] == pytest.approx(optima, rel=1e-6, abs=1)
        assert all(
            new[study][1][name][: len(columns)] == columns for name, columns in tables.items()
        )


def test_an_old_project_opens_reports_and_reruns(project):
    (old_id,) = query(project, "FROM runs")["run_id"]
    old = run_tables(project, old_id)
    command(project, "hedgetree", "report", old_id)
    assert "Municipal utility" in (project / f"reports/{old_id}.html").read_text(encoding="utf-8")
    script = (
        "from tasks import fit, project, tree\n"
        "for study in (own := project.Project.of_last_run()).studies: tree.tree(own, study)"
    )
    command(project, "python", "-c", script)

    done = command(project, "hedgetree", "run")
    assert "reused" not in done.stderr
    (new_id,) = set(query(project, "FROM runs")["run_id"]) - {old_id}
    still, new = run_tables(project, old_id), run_tables(project, new_id)
    for name, rows in old.items():
        pd.testing.assert_frame_equal(still[name], rows)
        assert set(rows) <= set(new[name]), name
    assert set(old["out_of_sample"]["rule"]) <= set(new["out_of_sample"]["rule"])
    assert OWN_STAGE in (project / "dvc.yaml").read_text()
    command(project, "dvc", "repro")
    assert (project / "ours.json").exists()
    assert "up to date" in command(project, "dvc", "status").stdout


@pytest.mark.long
def test_dvc_reuses_nothing_stale_when_an_old_project_gets_assets(project):
    def plant(assets):
        params = read_yaml(project / "params.yaml")
        params["utility"] = {
            k: v for k, v in params["utility"].items() if k not in ("chp", "boiler")
        }
        params["utility"]["assets"] = assets
        write_params(project / "params.yaml", params)
        command(project, "dvc", "repro")
        assert set(latest_results(project)["status"]) == {"optimal"}
        return set(pd.read_parquet(project / "data/trees/utility.parquet"))

    run = read_yaml(project / "data/run.yaml") | {"studies": ["utility"]}
    (project / "data/run.yaml").write_text(yaml_text(run))
    first = plant({name: TOWN_ASSETS[name] for name in ("turbine", "boiler")})
    assert plant(TOWN_ASSETS) - first == {"wind_index"}
    assert "gas_eur_mwh" in first
    assert "up to date" in command(project, "dvc", "status").stdout
