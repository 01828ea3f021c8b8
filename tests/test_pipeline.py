"""The product as a user runs it: installed from a wheel, with Prefect, DVC and a browser."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

from hedgetree.params.load import merge, read_yaml
from tests import helpers
from tests.browser import browser_page
from tests.helpers import (
    ONE_WORKER,
    ROOT,
    SMALL,
    assert_same_results,
    latest_results,
    query,
    write_params,
)

pytestmark = pytest.mark.slow
A4_WITHIN_MARGINS_PX = (297 - 2 * 14) / 25.4 * 96
HOSTILE = "=1+1 </script><img src=x onerror=alert(1)> ../ü'; {x}"


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """Runs commands with the wheel's files ahead of the checkout's."""
    site, uv = tmp_path_factory.mktemp("site"), shutil.which("uv", path=Path(sys.executable).parent)
    if not uv:
        pytest.skip("uv is not installed")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", site],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    subprocess.run(
        [
            uv,
            "pip",
            "install",
            "-q",
            "--offline",
            "--no-deps",
            "--compile-bytecode",
            "--python",
            sys.executable,
            "--target",
            site,
            *site.glob("*.whl"),
        ],
        check=True,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(site))
        assert (
            str(site)
            in helpers.command(
                site.parent, "python", "-c", "import flows; print(flows.__file__)"
            ).stdout
        )
        yield helpers.command


@pytest.fixture(scope="module")
def project(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("work") / "Stadtwerke Süd"
    command(folder.parent, "hedgetree", "init", folder.name)
    params = merge(read_yaml(folder / "params.yaml"), SMALL | ONE_WORKER)
    params["utility"]["contracts"][HOSTILE] = params["utility"]["contracts"].pop("flexible")
    write_params(folder / "params.yaml", params)
    done = command(folder, "hedgetree", "run")
    command(folder, "git", "add", "--all")
    command(folder, "git", "commit", "--message", "First run")
    return folder, done


def test_the_run_fills_the_store_calmly(project):
    folder, done = project
    results = latest_results(folder)
    assert results.groupby("study").size().to_dict() == {"consumer": 2, "thermal": 4, "utility": 6}
    assert set(results["status"]) == {"optimal"}
    assert set(results["data"]) == {"synthetic"}
    assert results["indifference_eur_mwh"].notna().sum() == 6
    assert done.stdout.count("(synthetic data)") == 3
    assert done.stdout.rstrip().endswith("index.html")
    assert all(
        line.startswith(
            ("Planning", "utility", "consumer", "thermal", "  ", "The orders", "reports/")
        )
        for line in filter(None, done.stderr.splitlines())
    ), done.stderr
    co2 = query(folder, "FROM co2_sensitivity ORDER BY co2_rise")["expected_emitted_t"]
    assert co2.iloc[0] > co2.iloc[-1]
    for _, frontier in query(folder, "FROM frontier ORDER BY weight").groupby("study"):
        assert frontier["expected_cash_eur"].iloc[0] >= frontier["expected_cash_eur"].iloc[-1] - 1
        assert frontier["risk_eur"].iloc[0] >= frontier["risk_eur"].iloc[-1] - 1


def test_the_report_draws_every_chart_offline_and_keeps_names_as_text(project):
    report = project[0] / "reports/index.html"
    with browser_page(report.as_uri()) as (page, errors, foreign):
        page.goto(report.as_uri())
        assert page.locator(".sheet .picture rect").count() > 10
        page.click("nav >> text=Data checks")
        page.wait_for_selector("details[open]")
        page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")
        page.wait_for_function(
            "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace'))"
        )
        assert page.locator(".chart").count() >= 30
        assert HOSTILE in page.inner_text("main")
        assert page.locator("main img").count() == 0
        page.emulate_media(media="print")
        heights = page.eval_on_selector_all(".sheet", "all => all.map(own => own.offsetHeight)")
        assert 0 < max(heights) <= A4_WITHIN_MARGINS_PX
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 380, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= 380")
        assert (errors, foreign) == ([], [])


def test_report_rebuilds_a_stored_run_and_exports_text_as_text(project, command):
    folder, _ = project
    run_id = query(folder, "FROM runs")["run_id"][0]
    command(folder, "hedgetree", "report", run_id)
    rebuilt, original = (
        (folder / f"reports/{name}.html").read_text(encoding="utf-8") for name in (run_id, "index")
    )
    assert rebuilt.splitlines() == original.splitlines()
    sheet = openpyxl.load_workbook(folder / f"reports/{run_id}.xlsx")["results"]
    assert {cell.data_type for row in sheet for cell in row if cell.value == HOSTILE} == {"s"}


def test_dvc_and_the_flow_agree_and_reuse_each_others_work(project, command):
    folder, _ = project
    assert "up to date" in command(folder, "dvc", "status").stdout
    from_flow = latest_results(folder).query("study == 'utility'").reset_index(drop=True)
    again = command(folder, "hedgetree", "run", "utility")
    assert again.stderr.count("unchanged, reused") == 7
    shutil.rmtree(folder / "data/memo")
    command(folder, "dvc", "repro", "--force", "--downstream", "fit@utility")
    assert "up to date" in command(folder, "dvc", "status").stdout
    assert len(query(folder, "FROM runs")) == 3
    assert_same_results(latest_results(folder), from_flow)

    changes = ["-S", "utility.contracts.fixed.price_eur_mwh=50", "-S", "solver.workers=2"]
    experiment = command(folder, "dvc", "exp", "run", "-n", "cheap", *changes)
    ran = [
        line.split("'")[1]
        for line in experiment.stdout.splitlines()
        if line.startswith("Running stage")
    ]
    assert sorted(ran) == [
        "advise@utility",
        "analyse@utility",
        "needs@utility",
        "report",
        "solve@utility",
    ]
    assert "fixed, cvar" in experiment.stderr
    assert "none, cvar" not in experiment.stderr
    shown = json.loads(command(folder, "dvc", "exp", "show", "--json").stdout)
    before, after = (
        row["data"]["metrics"]["reports/metrics.json"]["data"]["utility"]
        for row in (shown[1], shown[1]["experiments"][0]["revs"][0])
    )
    assert after["fixed"]["cvar"] < before["fixed"]["cvar"] - 1e5
    assert after["none"] == before["none"]
