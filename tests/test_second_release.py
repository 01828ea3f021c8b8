"""The two promises to users of the second release, whose three examples give the same results."""

import json

import pandas as pd
import pytest

from tests.helpers import command, query
from tests.test_release import OWN_STAGE, run_tables, unpacked

pytestmark = pytest.mark.slow
RELEASE = "ede2ccd"
PROGRAM = """
import json, dataclasses
from hedgetree import api
small = {"start": "2027-02-01", "months": 1, "evaluation": {"paths": 100, "training_paths": 100}}
model = api.fit("utility", params={"utility": small | {"tree": {"paths": 50, "scenarios": 4}}})
advice = api.advise(model)
tables = advice.tables | api.read_run(".", api.list_runs()["run_id"][0])
print(json.dumps({
    "names": api.__all__ + [field.name for field in dataclasses.fields(advice)],
    "columns": {name: list(table) for name, table in tables.items()},
    "advice": [advice.contract, advice.risk, advice.meets_limits, len(api.build_tree(model))],
    "figures": [advice.expected_eur, advice.bad_case_eur, *advice.order_list["lots"].tolist()],
}))
"""
# Times and proofs differ from run to run. Where two stages of a hedge coincide, only the sum of
# their weights is determined.
UNDETERMINED = {"results": ["seconds", "gap"], "hedge_weights": ["weight"]}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    work = tmp_path_factory.mktemp("release")
    code, folder = unpacked(RELEASE, work), work / "project"
    (code / "qdldl.py").touch()  # That release imports it, but uses it only on large trees.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(code))
        command(work, "hedgetree", "init", folder)
        assert "advise" not in (folder / "dvc.yaml").read_text()
        command(folder, "hedgetree", "run", "--params", code / "docs/demo.yaml")
        given = json.loads(command(folder, "python", "-c", PROGRAM).stdout)
    with (folder / "dvc.yaml").open("a") as stages:
        stages.write(OWN_STAGE)
    return folder, given


def test_a_program_gets_the_same_advice_and_tables(released):
    folder, old = released
    new = json.loads(command(folder, "python", "-c", PROGRAM).stdout)
    assert set(old["names"]) <= set(new["names"])
    assert (new["advice"], new["figures"]) == (old["advice"], pytest.approx(old["figures"]))
    for name, columns in old["columns"].items():
        assert new["columns"][name][: len(columns)] == columns


def comparable(name, rows):
    keys = [key for key in ("study", "basis", "contract", "risk", "rule") if key in rows]
    rows = rows.drop(columns=["run_id", *UNDETERMINED.get(name, [])])
    # That release paid contracts and forwards as they delivered, which misstated the liquidity.
    # The producer's hedge with a contract follows its limit on that.
    rows = rows.drop(
        columns=[c for c in rows if c.startswith(("liquidity", "lowest_cash", "behind"))]
    )
    if "contract" in rows and name != "results":
        rows = rows[(rows["study"] != "thermal") | (rows["contract"] == "none")]
    return rows.sort_values(keys, kind="stable", ignore_index=True)


def test_its_project_opens_and_its_own_stages_give_the_same_results(released):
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
        if name not in ("runs", "task_times"):
            pd.testing.assert_frame_equal(
                comparable(name, new[name]), comparable(name, rows), rtol=1e-4, atol=1, obj=name
            )
    command(folder, "dvc", "repro")
    assert "up to date" in command(folder, "dvc", "status").stdout
