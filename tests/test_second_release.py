"""The two promises to users of the second release, whose projects and programs keep working."""

import json

import pandas as pd
import pytest

from hedgetree.params.load import merge, read_yaml
from tests.helpers import command, query, write_params
from tests.test_release import OWN_STAGE, run_tables, unpacked

pytestmark = pytest.mark.slow
RELEASE = "ede2ccd"
FEW = {"evaluation": {"paths": 100, "training_paths": 100}}
A_MONTH = {"months": 1, "tree": {"paths": 100, "scenarios": 4}} | FEW
SHORT = {
    "utility": A_MONTH,
    "consumer": A_MONTH,
    "thermal": {"weeks": 5, "tree": {"paths": 200, "big_scenarios": 40, "scenarios": 8}} | FEW,
    "solver": {"workers": 1},
}
PROGRAM = """
import json, dataclasses
from hedgetree import api
small = {"start": "2027-02-01", "months": 1, "evaluation": {"paths": 100, "training_paths": 100}}
small |= {"as_of": "2027-01-26", "contracts": {"none": {"kind": "none"}}}
model = api.fit("utility", params={"utility": small | {"tree": {"paths": 50, "scenarios": 4}}})
advice = api.advise(model)
tables = advice.tables | api.read_run(".", api.list_runs()["run_id"][0])
print(json.dumps({
    "names": api.__all__ + [field.name for field in dataclasses.fields(advice)],
    "columns": {name: list(table) for name, table in tables.items()},
    "advice": [advice.contract, advice.risk, advice.meets_limits, len(api.build_tree(model))],
    "lots": int(advice.order_list["lots"].sum()),
}))
"""
PATHS = """
import json
from tasks.fit import load_fitted
from tasks.project import Project
project = Project.of_last_run()
study = project.studies[0]
fitted, params = load_fitted(project, study), project.params.of_study(study)
values = project.study(study).simulator(fitted, params)(3000).values
print(json.dumps({name: [rows.mean(), rows.std()] for name, rows in values.items()}))
"""


@pytest.fixture(
    scope="module",
    params=["utility", pytest.param("consumer thermal", marks=pytest.mark.long)],
)
def released(tmp_path_factory, request):
    work = tmp_path_factory.mktemp("release")
    code, folder = unpacked(RELEASE, work), work / "project"
    (code / "qdldl.py").touch()  # That release imports it, but uses it only on large trees.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(code))
        command(work, "hedgetree", "init", folder)
        assert "advise" not in (folder / "dvc.yaml").read_text()
        shorter = write_params(work / "demo.yaml", merge(read_yaml(code / "docs/demo.yaml"), SHORT))
        command(folder, "hedgetree", "run", *request.param.split(), "--params", shorter)
        given = json.loads(command(folder, "python", "-c", PROGRAM).stdout)
        given["paths"] = json.loads(command(folder, "python", "-c", PATHS).stdout)
    with (folder / "dvc.yaml").open("a") as stages:
        stages.write(OWN_STAGE)
    return folder, given


def test_a_program_gets_like_advice_and_tables(released):
    folder, old = released
    new = json.loads(command(folder, "python", "-c", PROGRAM).stdout)
    assert set(old["names"]) <= set(new["names"])
    assert (new["advice"][:3], new["lots"]) == (old["advice"][:3], pytest.approx(old["lots"], 0.3))
    for name, columns in old["columns"].items():
        assert new["columns"][name][: len(columns)] == columns


def test_its_stored_model_gives_like_paths(released):
    folder, old = released
    new = json.loads(command(folder, "python", "-c", PATHS).stdout)
    assert new == {name: pytest.approx(values, rel=0.03) for name, values in old["paths"].items()}


def test_its_project_opens_and_its_own_stages_fill_the_same_tables(released):
    folder, orders = released[0], (released[0] / "reports/orders.csv").read_text()
    (old_id,) = query(folder, "FROM runs")["run_id"]
    old = run_tables(folder, old_id)
    command(folder, "hedgetree", "report", old_id)
    assert (folder / f"reports/{old_id}.csv").read_text() == orders

    command(folder, "dvc", "repro", "--force")
    assert (folder / "ours.json").exists()
    (new_id,) = set(query(folder, "FROM runs")["run_id"]) - {old_id}
    still, new = run_tables(folder, old_id), run_tables(folder, new_id)
    for name, rows in old.items():
        pd.testing.assert_frame_equal(still[name], rows)
        assert set(rows.dropna(axis="columns", how="all")) <= set(new.get(name, rows))
    assert old.keys() - new.keys() <= {"task_times"}
    by_row = [t["results"].set_index(["study", "contract", "risk"]).index for t in (old, new)]
    assert set(by_row[0]) == set(by_row[1])
    command(folder, "dvc", "repro")
    assert "up to date" in command(folder, "dvc", "status").stdout
