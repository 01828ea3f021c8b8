"""The schedule, for real: server, deployment, rows and UI."""

import re
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import date

import httpx
import psutil
import pytest

from hedgetree.ingest.sample import write_sample
from hedgetree.params.load import merge
from hedgetree.studies import load_study
from tests.browser import browser_page
from tests.helpers import (
    ONE_WORKER,
    ROOT,
    SMALL,
    command,
    free_port,
    latest_results,
    params_with,
    query,
    start,
    wait_for,
    write_params,
)

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="sends signals")]


COLUMN_OF = {"advice": "figure", "comparison": "offer", "orders": "lots", "data-checks": "checks"}


def tables_of(page):
    cells = "t => [...t.rows].map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.eval_on_selector_all("table", f"all => all.map({cells})")


def tables_once_drawn(page, column):
    """The UI draws a page more than once, so the tables that are checked are those returned."""

    def drawn():
        tables = tables_of(page)
        return any(table and column in table[0] for table in tables) and tables

    return wait_for(drawn)


def assert_the_ui_shows_the_report(page, run_url, folder):
    page.goto((folder / "reports/index.html").as_uri())
    headline, reported, shown = page.inner_text(".sheet h1"), tables_of(page), {}
    for name, column in COLUMN_OF.items():
        page.goto(run_url)
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text(f"utility-{name}").click()
        page.wait_for_url("**/artifacts/**")
        shown[name] = tables_once_drawn(page, column)
        if name == "advice":
            page.get_by_role("heading", name=headline).wait_for()
    assert all(table in reported for name in list(shown)[1:] for table in shown[name])
    assert (len(shown["comparison"][0]), shown["orders"][0][0][0]) == (4, "commodity")


def start_a_what_if(page, deployment_url):
    page.goto(deployment_url)
    page.get_by_role("button", name="Run").first.click()
    page.get_by_text("Custom run").click()
    page.get_by_text("One change to a line").wait_for()
    fields = page.locator("form textarea")
    fields.nth(0).fill("dearer")
    fields.nth(1).fill("utility.contracts.fixed.price_eur_mwh: 112")
    page.get_by_role("button", name="Submit").click()


def automation_and_receiver(folder, url):
    """As the manual has them."""
    page = (ROOT / "docs/desk.md").read_text(encoding="utf-8").replace("8765", str(free_port()))
    automation, receiver = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    command(folder, "env", f"PREFECT_API_URL={url}/api", sys.executable, "-c", automation)
    with (folder / "told").open("w") as told:
        return start(folder, sys.executable, "-c", receiver, stdout=told)


def test_the_daily_deployment_plans_and_fails_visibly_on_stale_data(tmp_path):
    never_today = f"5 4 1 {(date.today().month + 5) % 12 + 1} *"
    settings = merge(SMALL, {"fetch": {"series": []}, "schedule": {"cron": never_today}})
    offers = params_with().utility.model_dump()["contracts"]
    offers["a|b *c* <img src=x>"] = offers.pop("flexible")
    settings = merge(
        settings, {"utility": {"start": "2027-02-01", "as_of": "2026-12-15", "contracts": offers}}
    )
    own = params_with(settings).utility
    write_params(tmp_path / "params.yaml", settings | ONE_WORKER)
    write_sample(tmp_path / "data/raw", load_study("utility").needs(own), own.planning_day)
    url = f"http://127.0.0.1:{free_port()}"
    with (tmp_path / "serve.log").open("w") as log:
        server = start(
            tmp_path, "hedgetree", "serve", "--port", url.split(":")[-1], stdout=log, stderr=log
        )
    api = httpx.Client(base_url=f"{url}/api", trust_env=False, timeout=30)

    def listed(kind):
        with suppress(httpx.TransportError):
            reply = api.post(f"/{kind}/filter", json={})
            return reply.json() if reply.is_success else []
        return []

    def outcome(run_id):
        return wait_for(
            lambda: (
                (state := api.get(f"/flow_runs/{run_id}").json()["state"])["type"]
                in ("COMPLETED", "FAILED", "CRASHED")
                and state
            )
        )

    receiver = None
    try:
        (daily,) = wait_for(
            lambda: [deployment for deployment in listed("deployments") if deployment["schedules"]]
        )
        wait_for(
            lambda: [deployment["status"] for deployment in listed("deployments")] == ["READY"] * 4
        )
        receiver = automation_and_receiver(tmp_path, url)
        assert daily["schedules"][0]["schedule"]["timezone"] == "Europe/Berlin"
        with browser_page((url, tmp_path.as_uri())) as (page, _, foreign):
            page.goto(f"{url}/v2/deployments/deployment/{daily['id']}")
            page.get_by_role("button", name="Run").first.click()
            page.get_by_text("Quick run").click()
            (run,) = wait_for(
                lambda: (
                    page.wait_for_timeout(100)
                    or [r for r in listed("flow_runs") if not r["auto_scheduled"]]
                )
            )
            assert outcome(run["id"])["type"] == "COMPLETED", (tmp_path / "serve.log").read_text()
            assert_the_ui_shows_the_report(page, f"{url}/v2/runs/flow-run/{run['id']}", tmp_path)
            assert not foreign
        assert set(latest_results(tmp_path)["status"]) == {"optimal"}
        assert "hedgetree.orders.new: Power: " in wait_for((tmp_path / "told").read_text, 60)
        lines = [log["message"] for log in listed("logs") if log["task_run_id"]]
        assert all(line.startswith(("fetch: ", "utility: ", "report: ")) for line in lines), lines
        assert any(line.startswith("utility: fixed, cvar: optimal") for line in lines)
        assert {
            run["name"] for run in listed("flow_runs") if run["state_type"] == "COMPLETED"
        } == set(query(tmp_path, "FROM runs")["run_id"])
        assert len({deployment["name"] for deployment in listed("deployments")}) == 4
        orders = (tmp_path / "reports/orders.csv").read_bytes()
        (trial,) = (own for own in listed("deployments") if own["name"].endswith("what-if"))
        with browser_page(url) as (page, _, _):
            start_a_what_if(page, f"{url}/v2/deployments/deployment/{trial['id']}")
            (tried,) = wait_for(
                lambda: (
                    page.wait_for_timeout(100)
                    or [r for r in listed("flow_runs") if r["deployment_id"] == trial["id"]]
                )
            )
        assert outcome(tried["id"])["type"] == "COMPLETED", (tmp_path / "serve.log").read_text()
        assert "went from" in (tmp_path / "reports/what-if-dearer.html").read_text("utf-8")
        assert (tmp_path / "reports/orders.csv").read_bytes() == orders

        retry = {"state": {"type": "SCHEDULED", "name": "AwaitingRetry"}, "force": True}
        api.post(f"/flow_runs/{run['id']}/set_state", json=retry)
        assert outcome(run["id"])["type"] == "COMPLETED"
        states = api.get("/flow_run_states/", params={"flow_run_id": run["id"]}).json()
        assert "CRASHED" not in {state["type"] for state in states}
        assert [artifact["key"] for artifact in listed("artifacts")].count("utility-orders") == 1
        family = psutil.Process(server.pid).children(recursive=True)
        listening = [
            c for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN
        ]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}

        write_params(
            tmp_path / "params.yaml",
            merge(settings, {"utility": {"start": "2029-01-01", "as_of": None}}),
        )
        state = outcome(
            api.post(f"/deployments/{daily['id']}/create_flow_run", json={}).json()["id"]
        )
        assert (state["type"], "stale" in state["message"]) == ("FAILED", True)
        assert len(query(tmp_path, "FROM runs")) == 3
    finally:
        if receiver:
            receiver.kill()
        family = psutil.Process(server.pid).children(recursive=True)
        server.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            server.wait(60)
        server.kill()
    assert not psutil.wait_procs(family, 30)[1]
    assert "Traceback" not in (tmp_path / "serve.log").read_text()


@pytest.mark.long
def test_the_backtest_replays_a_year(tmp_path):
    tiny = {
        "utility": {
            "tree": {"paths": 20, "scenarios": 1},
            "evaluation": {"training_paths": 100, "paths": 100},
        }
    }
    write_params(tmp_path / "params.yaml", tiny | ONE_WORKER)
    done = command(tmp_path, "hedgetree", "backtest", "utility", "--year", 2025)
    assert "synthetic data" in done.stdout
    rows = query(tmp_path, "FROM backtests").set_index("rule")
    assert list(rows.index) == ["plan", "no_hedge", "volume_hedge", "rolling_hedge", "best_share"]
    assert rows["cost_eur"].between(5e7, 2e8).all()
    assert rows["cost_eur"].nunique() >= 4


@pytest.mark.long
def test_the_backtest_gives_the_record_of_many_periods(tmp_path):
    few = {"assets": {}, "evaluation": {"training_paths": 100, "paths": 100}}
    write_params(tmp_path / "params.yaml", {"utility": few} | ONE_WORKER)
    periods = "--from", "2025-01", "--to", "2025-07", "--every", 2, "--months", 1
    done = command(tmp_path, "hedgetree", "backtest", "utility", *periods)
    assert "p of the binomial test" in done.stdout
    assert "Ranks, and the 90 % band" in (tmp_path / "reports/backtest.html").read_text("utf-8")
    sql = """SELECT month(start) AS month, final_cash_eur - planned_eur AS miss, sum(eur) AS parts
        FROM backtests JOIN result_explained USING (backtest_id)
        WHERE rule = 'plan' GROUP BY ALL ORDER BY 1"""
    rows = query(tmp_path, sql)
    assert rows["month"].tolist() == [1, 3, 5, 7]
    assert rows["parts"].tolist() == pytest.approx(rows["miss"].tolist())
