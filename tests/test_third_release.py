"""The two promises to users of the third and fourth releases: what they have keeps working."""

import pickle

import pandas as pd
import pytest

from hedgetree.params.load import merge, read_yaml
from tests.helpers import command, query, write_params
from tests.test_release import run_tables, unpacked

pytestmark = pytest.mark.slow
RELEASE, FOURTH_RELEASE = "f4c987b", "13762a1"
FEW = {"months": 1, "evaluation": {"paths": 100, "training_paths": 100}, "tree": {"scenarios": 0}}
EXAMPLES = """
import pickle, sys
from hedgetree import api
studies = ("utility", "consumer", "thermal")
tables = {study: api.advise(api.fit(study, params=sys.argv[1])).tables for study in studies}
with open(sys.argv[2], "wb") as file:
    pickle.dump((api.__all__, tables), file)
"""
SAMPLE = """
from pathlib import Path
from hedgetree.ingest.sample import write_sample
from tasks.project import Project
project = Project.open(["utility"], overrides=Path("../town.yaml"))
params = project.params.of_study("utility")
write_sample(Path("data/raw"), project.study("utility").needs(params), params.planning_day)
"""
DEALS = """\
date,product,side,MW,price,counterparty
2026-09-01,Jan-27 Base,buy,10,91.5,North
2026-09-02,Q1-27 Peak,sell,2,120,South
"""


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    return unpacked(RELEASE, tmp_path_factory.mktemp("release"))


def test_the_three_examples_keep_their_tables(code, tmp_path):
    def recorded(name):
        command(tmp_path, "python", "-c", EXAMPLES, code / "docs/demo.yaml", name)
        return pickle.loads((tmp_path / name).read_bytes())

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(code))
        old_names, old = recorded("old")
    new_names, new = recorded("new")
    assert set(old_names) <= set(new_names)
    for study, tables in old.items():
        for name, rows in tables.items():
            assert list(new[study][name])[: rows.shape[1]] == list(rows), name
        was, now = (
            run[study]["out_of_sample"].query("rule == 'no_hedge'")["expected_cash_eur"].tolist()
            for run in (old, new)
        )
        # The price model and the defaults have changed since, so the figures are only alike.
        assert now == pytest.approx(was, rel=0.05), study


@pytest.mark.parametrize("release", [RELEASE, FOURTH_RELEASE])
def test_its_project_with_a_deal_list_opens_whole_and_goes_on(release, tmp_path):
    folder, code = tmp_path / "project", unpacked(release, tmp_path)
    town = merge(read_yaml(code / "docs/demo.yaml"), {"utility": FEW, "solver": {"workers": 1}})
    run = ("hedgetree", "run", "utility", "--params", write_params(tmp_path / "town.yaml", town))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(code))
        command(tmp_path, "hedgetree", "init", folder)
        command(folder, "python", "-c", SAMPLE)
        (folder / "data/raw/trades").mkdir(exist_ok=True)
        (folder / "data/raw/trades/deals.csv").write_text(DEALS)
        command(folder, *run)
    (old_id,) = query(folder, "FROM runs")["run_id"]
    old, orders = run_tables(folder, old_id), pd.read_csv(folder / "reports/orders.csv")
    command(folder, "hedgetree", "report", old_id)
    pd.testing.assert_frame_equal(
        pd.read_csv(folder / f"reports/{old_id}.csv")[list(orders)], orders
    )

    (folder / "data/raw/trades/deals.csv").write_text(DEALS.replace("91.5", "92.5"))
    command(folder, *run)
    (new_id,) = set(query(folder, "FROM runs")["run_id"]) - {old_id}
    still, new = run_tables(folder, old_id), run_tables(folder, new_id)
    for name, rows in old.items():
        pd.testing.assert_frame_equal(still[name][list(rows)], rows)
        assert set(rows) <= set(new[name])
    changes = new["deal_changes"][["change", "old", "new"]].to_numpy().tolist()
    assert changes == [["amended", "price 91.5", "price 92.5"]]
    explained = new["result_explained"].set_index("source")["eur"]
    assert explained["amendments"] == pytest.approx(-10 * 744)
