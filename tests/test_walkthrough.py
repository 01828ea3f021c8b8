"""The commands of docs/first-order.md, on synthetic files and at a small size."""

import re

import pandas as pd
import pytest

from hedgetree.ingest.sample import write_sample
from hedgetree.params.load import merge, read_yaml
from hedgetree.studies import load_study
from tests.helpers import ONE_WORKER, ROOT, command, params_with, write_params

pytestmark = pytest.mark.slow
SMALL = {
    "start": "2027-01-01",
    "as_of": "2026-10-13",
    "months": 1,
    "tree": {"paths": 100, "scenarios": 4},
    "evaluation": {"paths": 100, "training_paths": 100},
    "assets": {},
    "strategy": {"power": {"ratio": {1: 1}}},
    "contracts": {"dear": {"kind": "full_supply", "price_eur_mwh": 300}},
}


@pytest.mark.long
def test_a_new_user_gets_from_files_to_an_order_and_the_next_morning(tmp_path):
    page = (ROOT / "docs/first-order.md").read_text(encoding="utf-8")
    start, read, run, show, trade, again, in_may = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    folder = (
        tmp_path / command(tmp_path, "bash", "-ec", f"{start}\npwd").stdout.split("/")[-1].strip()
    )

    params = merge(read_yaml(folder / "params.yaml"), {"consumer": SMALL, **ONE_WORKER})
    write_params(folder / "params.yaml", params)
    own = params_with(params).consumer
    write_sample(folder / "data/raw", load_study("consumer", own).needs(own), own.planning_day)
    max((folder / "data/raw/load").iterdir()).rename(folder / "data/raw/load/meter.csv")
    assert command(folder, "bash", "-ec", read).stdout.startswith("time,value")

    assert "Sign no supply contract" in command(folder, "bash", "-ec", run).stdout
    assert "Jan-27 Base" in command(folder, "bash", "-ec", show).stdout
    before = pd.read_csv(folder / "reports/orders.csv").query("shape == 'base'")["mw"].item()
    command(folder, "bash", "-ec", trade)
    write_params(folder / "params.yaml", merge(params, {"consumer": {"as_of": "2026-10-14"}}))
    said = " ".join(command(folder, "bash", "-ec", again).stdout.split())
    assert "New deals: 2026-10-13 power Jan-27 Base" in said
    after = pd.read_csv(folder / "reports/orders.csv").query("shape == 'base'")["mw"].item()
    assert after == pytest.approx(before - 1, abs=0.2)

    may = merge(params, {"consumer": {"as_of": "2027-05-12", "months": 6}})
    write_params(folder / "params.yaml", may)
    own = params_with(may).of_study("consumer")
    write_sample(folder / "data/raw", load_study("consumer", own).needs(own), own.planning_day)
    assert "of it is realised" in " ".join(command(folder, "bash", "-ec", in_may).stdout.split())
    assert set(pd.read_csv(folder / "reports/orders.csv")["begin"]) == {"2027-06-01"}
    command(folder, "hedgetree", "report")
    assert "budget" in pd.ExcelFile(max((folder / "reports").glob("*.xlsx"))).sheet_names
