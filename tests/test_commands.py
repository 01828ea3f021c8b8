"""Parameters, and the commands that need no server."""

import json
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import time_machine

from flows.cli import main
from hedgetree.errors import HedgetreeError
from hedgetree.params.base import next_auctioned_day
from hedgetree.params.load import Layer
from hedgetree.studies.params import resolve
from tasks.project import Project
from tasks.versioning import Versioning
from tests.helpers import SMALL, params_with, utility_tree, write_params


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "utility: {chp: {ramp_mw: 5}}",
            r"my.yaml: utility.chp.ramp_mw: unknown key here. Did you mean `ramp_mw_h`",
        ),
        (
            "utility: {boiler: {mw: -1}}",
            r"utility.boiler.mw: it should be greater than or equal to 0 \(found -1\)",
        ),
        ("utility: {boiler: {mw: true}}", "give a number"),
        ("utility: {boiler: {mw: .nan}}", "finite"),
        ("utility: {start: 20240101}", "YYYY-MM-DD"),
        ("utility: {start: 2024-02-30}", "utility.start: write the date"),
        (
            "utility: {contracts: {a: {kind: fixed, base_mw: 1}}}",
            "utility.contracts.a.price_eur_mwh: this key is missing",
        ),
        ("utility: {risk: {a: {measure: expectation, weight: 0.5}}}", "takes no weight"),
        ("consumer: {start: 2024-12-03}", "must be a Monday"),
        ("consumer: {weeks: 2}", "monthly_1 delivers after week 2"),
        ("thermal: {fuels: {}}", "burns gas"),
        ("series: {sopt: {}}", "series.sopt"),
        ("schedule: {studies: [solver]}", "no such study"),
        ("solver: {gap: 1}\nsolver: {gap: 2}", "line 2"),
        ("- a", "top level"),
    ],
)
def test_a_bad_parameter_names_its_place(tmp_path, text, message):
    (tmp_path / "my.yaml").write_text(text)
    with pytest.raises(HedgetreeError, match=message):
        resolve([Layer.of_file(tmp_path / "my.yaml")])


def test_sections_merge_and_named_collections_are_replaced():
    params = params_with(
        {"utility": {"boiler": {"mw": 5}, "contracts": {2027: {"kind": "none"}}}}
    ).utility
    assert (params.boiler.mw, params.boiler.cost_eur_mwh) == (
        5,
        params_with().utility.boiler.cost_eur_mwh,
    )
    assert list(params.contracts) == ["2027"]


def test_next_is_the_first_day_whose_auction_is_still_ahead(in_empty_folder):
    assert next_auctioned_day(datetime(2026, 7, 1, 9, 59, tzinfo=UTC)) == date(2026, 7, 2)
    assert next_auctioned_day(datetime(2026, 7, 1, 10, 0, tzinfo=UTC)) == date(2026, 7, 3)
    write_params(Path("params.yaml"), {"consumer": {"start": "next"}})
    with time_machine.travel(datetime(2026, 7, 1, 10, 0, tzinfo=UTC)):
        project = Project.open(["consumer"])
    assert project.dated_overrides == {"consumer": {"start": date(2026, 7, 6)}}
    assert project.params.consumer.start == date(2026, 7, 6)


def test_an_experiment_on_an_overridden_key_is_refused_rather_than_ignored(in_empty_folder):
    write_params(Path("params.yaml"), {"utility": {"seed": 1, "months": 2}})
    Project.open(
        ["utility"], None, write_params(Path("over.yaml"), {"utility": {"seed": 5}})
    ).record()
    write_params(Path("params.yaml"), {"utility": {"seed": 1, "months": 3}})
    assert Project.of_last_run().params.utility.seed == 5
    write_params(Path("params.yaml"), {"utility": {"seed": 2, "months": 3}})
    with pytest.raises(HedgetreeError, match="would have no effect"):
        Project.of_last_run()


def test_dvc_records_nothing_once_the_parameters_were_edited_during_a_run(in_empty_folder, capsys):
    Path(".dvc").mkdir()
    Path("dvc.yaml").touch()
    versioning = Versioning(Project.open(["utility"]))
    write_params(Path("params.yaml"), {"utility": {"seed": 2}})
    versioning.note("tree@utility")
    versioning.commit()
    assert "changed during this run" in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    script = (
        "import sys, flows.cli; flows.cli.build_parser(); "
        "print(sorted({'numpy', 'pydantic', 'prefect'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.fixture
def own_tree(in_empty_folder):
    changes = {"utility": {"start": "2024-03-29", "months": 1}, "solver": {"workers": 1}}
    utility_tree(np.random.default_rng(0), params_with(changes).utility).to_frame().to_csv(
        "tree.csv", index=False
    )
    write_params(Path("params.yaml"), changes)
    return ["solve", "utility", "--tree", "tree.csv", "--json"]


def test_solve_prints_only_json_and_leaves_no_files(own_tree, capsys):
    assert main([*own_tree, "--contract", "fixed", "--risk", "cvar"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["study"], row["contract"], row["status"], row["scenarios"]) == (
        "utility",
        "fixed",
        "optimal",
        5,
    )
    assert row["objective_eur"] == pytest.approx(
        0.9 * row["risk_eur"] - 0.1 * row["expected_cash_eur"]
    )
    assert row["indifference_eur_mwh"] > 0
    assert sorted(path.name for path in Path().iterdir()) == ["params.yaml", "tree.csv"]


def test_an_infeasible_solve_gives_rows_and_a_failing_exit(own_tree, capsys):
    small = write_params(
        Path("small.yaml"), {"utility": {"boiler": {"mw": 0}, "chp": {"corners_mw": [[10, 20]]}}}
    )
    assert main([*own_tree, "--params", str(small)]) == 1
    output = capsys.readouterr()
    assert {row["status"] for row in json.loads(output.out)} == {"infeasible"}
    assert "Heat demand" in output.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "utility", "--tree", "missing.csv"], "missing.csv: no such file"),
        (["solve", "utility", "--tree", "tree.csv", "--risk", "x"], "Choose from expectation"),
        (["run", "--inputs", "nowhere"], "--inputs nowhere"),
        (["run", "--params", "nowhere.yaml"], "nowhere.yaml does not exist"),
        (["report"], "does not exist yet"),
        (["read", "tree.csv", "--series", "spot"], "no table with a column of dates"),
    ],
)
def test_bad_input_fails_with_a_message(own_tree, capsys, words, message):
    assert main(words) == 1
    assert message in capsys.readouterr().err


def test_read_follows_the_projects_settings_unless_a_flag_overrides_them(in_empty_folder, capsys):
    Path("meter.csv").write_text("time,value\n2024-01-01T00:00Z,5\n")
    write_params(Path("params.yaml"), {"series": {"load": {"unit": "kW"}}})
    for flags, value in (([], "0.005"), (["--unit", "MW"], "5")):
        assert main(["read", "meter.csv", "--series", "load", *flags]) == 0
        assert capsys.readouterr().out == f"time,value\n2024-01-01T00:00Z,{value}\n"


@pytest.mark.slow
def test_simulate_writes_paths_and_says_that_they_are_synthetic(in_empty_folder, capsys):
    write_params(Path("params.yaml"), SMALL)
    assert main(["simulate", "utility", "--paths", "3", "--out", "paths.parquet"]) == 0
    paths = pd.read_parquet("paths.parquet")
    assert list(paths) == ["path", "time", "spot_eur_mwh", "load_mw", "heat_mw"]
    assert len(paths) == 3 * 14 * 24
    assert "synthetic" in capsys.readouterr().err
