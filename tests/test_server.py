"""Who may talk to the Prefect server, and what becomes of killed runs."""

import base64
import sqlite3
import subprocess
import threading
from contextlib import closing

import httpx
import pytest

from flows.server import PASSWORD_VARIABLE
from tests.helpers import command, free_port, start

pytestmark = pytest.mark.slow
HOLD = """
import os, sys
from pathlib import Path
from flows.server import prefect_api
with prefect_api(Path("home"), {port}) as wait:
    print(wait(), os.environ.get("PREFECT_API_AUTH_STRING", "-"), flush=True)
    sys.stdin.read()
"""
RUN = """
import os, sys
from pathlib import Path
from flows.server import prefect_api
with prefect_api(Path("home")) as wait:
    from prefect import flow, get_client
    from flows.session import claim_project, forget_runs, reporting_to
    from datetime import UTC, datetime

    @flow
    def plan():
        claim_project()
        if sys.argv[1] == "die":
            os._exit(9)

    with reporting_to(wait()):
        plan()
        if sys.argv[1] == "forget":
            (tag,) = get_client(sync_client=True).read_flow_runs()[0].tags
            forget_runs(tag, datetime.now(UTC))
        print(*sorted(run.state_name for run in get_client(sync_client=True).read_flow_runs()))
"""


@pytest.fixture
def server(tmp_path):
    running = []

    def started(port):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        running.append(start(tmp_path, "python", "-c", HOLD.format(port=port), **pipes))
        return running[-1].stdout.readline().split()

    yield started
    for process in running:
        process.communicate(timeout=60)


def status(url, secret=None, **headers):
    if secret:
        headers["Authorization"] = f"Basic {base64.b64encode(secret.encode()).decode()}"
    return httpx.post(f"{url}/flows/filter", json={}, headers=headers, trust_env=False).status_code


def test_a_runs_server_has_a_secret_and_answers_no_other_page(server):
    url, secret = server(None)
    assert (status(url), status(url, "guess"), status(url, secret)) == (401, 401, 200)
    assert status(url, secret, Origin=url.removesuffix("/api")) == 200
    assert status(url, secret, Origin="http://page.example") == 403
    assert status(url, secret, Host="page.example") == 403


def test_a_served_project_takes_the_password_and_marks_killed_runs(server, tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "analyst:open-sesame")
    url, secret = server(free_port())
    assert (secret, status(url), status(url, secret)) == ("analyst:open-sesame", 401, 200)
    monkeypatch.delenv(PASSWORD_VARIABLE)
    assert command(tmp_path, "python", "-c", RUN, "die", check=False).returncode == 9
    assert command(tmp_path, "python", "-c", RUN, "look").stdout.split() == ["Completed", "Crashed"]
    assert not command(tmp_path, "python", "-c", RUN, "forget").stdout.split()


def test_a_run_can_be_started_while_another_connection_writes(server, tmp_path):
    url, _ = server(free_port())
    api = httpx.Client(base_url=url, trust_env=False, timeout=60)
    flow = api.post("/flows/", json={"name": "daily"}).json()
    deployment = api.post("/deployments/", json={"name": "town", "flow_id": flow["id"]}).json()
    with closing(sqlite3.connect(tmp_path / "home/prefect.db", 60, check_same_thread=False)) as db:
        db.execute("BEGIN IMMEDIATE")
        (writer := threading.Timer(1, db.rollback)).start()
        reply = api.post(f"/deployments/{deployment['id']}/create_flow_run", json={"name": "mine"})
        writer.join()
    assert reply.status_code == 201
    assert [run["name"] for run in api.post("/flow_runs/filter", json={}).json()] == ["mine"]
