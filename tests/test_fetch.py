"""The download clients, against a local server that answers as the services are documented to."""

import json
import logging
import threading
import time
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest
import time_machine

from flows.cli import main
from hedgetree.ingest.download import services, web
from hedgetree.ingest.folder import read_folder
from hedgetree.ingest.history import Need
from hedgetree.market.calendar import ZONE, Hours, midnight_utc
from tests.helpers import params_with, write_params

NOW = pd.Timestamp("2026-11-11 14:30", tz=ZONE)
TODAY = NOW.date()
TOKEN = "secret-token-1234"


def quarter_hours(first, end):
    return pd.date_range(first, end, freq="15min", inclusive="left")


def answer(path, query, level):
    """Prices are `level` EUR/MWh and the load is `level` MW."""
    if "index_" in path:
        monday = TODAY - timedelta(days=TODAY.weekday())
        return json.dumps(
            {
                "timestamps": [
                    int(midnight_utc(monday - timedelta(weeks=w)).timestamp()) * 1000
                    for w in range(30)
                ]
            }
        )
    if "quarterhour_" in path:
        monday = pd.Timestamp(
            int(path.split("_")[-1].removesuffix(".json")), unit="ms", tz=ZONE
        ).date()
        times = quarter_hours(midnight_utc(monday), midnight_utc(monday + timedelta(days=7)))
        value = level and level / (1 if "/4169/" in path else 4)
        return json.dumps(
            {
                "series": [
                    [int(t.timestamp()) * 1000, value if t.date() <= TODAY else None] for t in times
                ]
            }
        )
    if "start" in query:
        times = quarter_hours(
            midnight_utc(date.fromisoformat(query["start"])),
            midnight_utc(date.fromisoformat(query["end"]) + timedelta(days=1)),
        )
        values = [level] * len(times)
        seconds = {"unix_seconds": [int(t.timestamp()) for t in times]}
        if path.endswith("price"):
            return json.dumps(seconds | {"price": values, "unit": "EUR / MWh"})
        return json.dumps(
            seconds
            | {
                "production_types": [
                    {"name": "Residual load", "data": [1] * len(times)},
                    *({"name": name, "data": values} for name in ("Load", "Solar", "Wind onshore")),
                ]
            }
        )
    return entsoe_answer(query, level)


def entsoe_answer(query, level):
    """Prices come as a series a day, a hundred to a page. Anything else is limited to a month."""
    assert query["securityToken"] == TOKEN
    first, end = (pd.Timestamp(query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
    tag, facts, edges = "quantity", "", [first, end]
    if query["documentType"] == "A44":
        kind = query.get("contract_MarketAgreement.type", "A07")
        tag, offset = "price.amount", int(query.get("offset", 0))
        facts = (
            f"<contract_MarketAgreement.type>{kind}</contract_MarketAgreement.type>"
            "<currency_Unit.name>EUR</currency_Unit.name>"
        )
        edges = pd.date_range(first.tz_convert(ZONE), end.tz_convert(ZONE))[offset : offset + 101]
    elif end - first > pd.Timedelta(days=31):
        return ACKNOWLEDGEMENT.format("The period exceeds the allowed limit.")
    series = "".join(
        f"<TimeSeries>{facts}<curveType>A03</curveType><Period><timeInterval>"
        f"<start>{a.isoformat()}</start><end>{b.isoformat()}</end></timeInterval>"
        f"<resolution>PT15M</resolution><Point><position>1</position><{tag}>{level}</{tag}></Point>"
        "</Period></TimeSeries>"
        for a, b in pairwise(edges)
    )
    return (
        f"<Document>{series}</Document>" if series else ACKNOWLEDGEMENT.format("No matching data")
    )


@pytest.fixture
def service(in_empty_folder, monkeypatch):
    state = SimpleNamespace(level=80, requests=[], faults=[], pauses=[])
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            state.requests.append((url.path, query := dict(parse_qsl(url.query))))
            status, headers, body = (
                state.faults.pop(0)
                if state.faults
                else (200, {}, answer(url.path, query, state.level))
            )
            if status == "hang":
                return over.wait()
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    def fetch(name, **changes):
        settings = {
            "service": name,
            "url": f"http://127.0.0.1:{server.server_port}",
            "history_days": 110,
            "refresh_days": 3,
            "retries": 3,
            "fallback": False,
        }
        write_params(Path("params.yaml"), {"fetch": settings | changes})
        state.requests.clear()
        return main(["fetch"])

    monkeypatch.setenv(services.TOKEN_VARIABLE, TOKEN)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(
        web, "time", SimpleNamespace(sleep=state.pauses.append, monotonic=time.monotonic)
    )
    with (
        time_machine.travel(NOW.timestamp()),
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        state.fetch = fetch
        yield state
        over.set()
        server.shutdown()


def stored(series):
    return read_folder(Path("data/raw"), [Need(series, 0)], params_with(), {})[1][
        series
    ].frame.set_index("time")["value"]


@pytest.mark.parametrize("name", ["smard", "energy_charts", "entsoe"])
def test_it_fetches_what_is_missing_and_refreshes_the_recent_days(service, name):
    hours = Hours(TODAY - timedelta(days=110), TODAY).utc
    assert service.fetch(name) == 0
    assert set(stored("spot")[hours]) == set(stored("load")[hours]) == {80}
    service.level = 90
    assert service.fetch(name) == 0
    assert len(service.requests) <= (8 if name == "smard" else 2)
    for series in ("spot", "load"):
        assert stored(series)[hours[[0, -40 * 24, -1]]].tolist() == [80, 80, 90]


def test_an_outage_of_nulls_erases_nothing(service):
    service.fetch("smard", series=["spot"])
    before = stored("spot")
    service.level = None
    assert service.fetch("smard", series=["spot"]) == 0
    assert stored("spot").equals(before)


@pytest.mark.parametrize("fallback", [False, True])
@pytest.mark.parametrize("outage", ["nulls", "old weeks"])
def test_missing_days_are_a_failure_and_are_asked_of_the_next_service(
    service, capsys, outage, fallback
):
    weeks = json.loads(answer("index_", {}, 0))["timestamps"]
    nulls = [(200, {}, answer(f"quarterhour_{week}.json", {}, None)) for week in weeks[1::-1]]
    service.faults = {
        "nulls": [(200, {}, json.dumps({"timestamps": weeks})), *nulls],
        "old weeks": [(200, {}, json.dumps({"timestamps": weeks[1:]}))],
    }[outage]
    status = service.fetch("smard", series=["spot"], history_days=8, fallback=fallback)
    assert status == (0 if fallback else 1)
    if fallback:
        assert Hours(TODAY - timedelta(days=8), TODAY).utc.isin(stored("spot").index).all()
    else:
        assert "no values for" in capsys.readouterr().err


def test_it_waits_as_told_and_tries_again(service):
    service.faults = [(429, {"Retry-After": "31"}, ""), (503, {}, ""), ("hang", {}, "")]
    assert service.fetch("energy_charts", series=["spot"], timeout_s=3) == 0
    assert service.pauses == [31, 2, 4]


ACKNOWLEDGEMENT = (
    "<Acknowledgement_MarketDocument><Reason><text>{}</text></Reason>"
    "</Acknowledgement_MarketDocument>"
)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(500, {}, "")] * 4, "failed 4 times"),
        ([(401, {}, "")], "ENTSOE_API_TOKEN"),
        ([(200, {}, ACKNOWLEDGEMENT.format(f"Bad request with {TOKEN}"))], "Bad request with"),
        ([(200, {}, "<html>Maintenance</html>")], "Maintenance"),
    ],
)
def test_a_failure_saves_nothing_and_shows_no_token(service, capsys, caplog, faults, message):
    caplog.set_level(logging.DEBUG)
    service.faults = list(faults)
    assert service.fetch("entsoe", series=["spot"]) == 1
    output = capsys.readouterr()
    assert message in output.err
    assert TOKEN not in output.out + output.err + caplog.text
    assert not list(Path().glob("data/raw/spot/*"))


def test_entsoe_is_asked_for_a_year_at_most_and_for_the_zone_of_the_time(monkeypatch):
    monkeypatch.setenv(services.TOKEN_VARIABLE, TOKEN)
    days = Hours(date(2018, 9, 1), date(2020, 1, 1)).days
    queries = [
        request.query
        for request in services.SERVICES["entsoe"]("spot", "DE-LU", days, params_with().fetch)
    ]
    assert [(q["in_Domain"][-3:], q["periodStart"], q["periodEnd"]) for q in queries] == [
        ("63L", "201808312200", "201809302200"),
        ("82H", "201809302200", "201909292200"),
        ("82H", "201909292200", "201912312300"),
    ]


@pytest.mark.parametrize("name", ["smard", "energy_charts", "entsoe"])
def test_solar_and_wind_are_fetched(service, name):
    assert service.fetch(name, series=["solar", "wind"], history_days=5) == 0
    assert set(stored("solar")) == set(stored("wind")) == {80}


def test_a_download_never_mixes_with_the_users_meter(service, capsys):
    assert service.fetch("smard", history_days=5) == 0
    Path("data/raw/load/meter.csv").write_text(
        "time,MW\n2026-11-10T10:00Z,3\n2026-11-10T11:00Z,2\n"
    )
    assert service.fetch("smard", history_days=5) == 0
    assert not any("/410/" in path for path, _ in service.requests)
    assert "your own files" in "".join(capsys.readouterr())
    assert stored("load").tolist() == [3, 2]


@pytest.mark.parametrize("fallback", [False, True])
def test_a_failing_week_blocks_no_other_and_is_asked_of_the_next_service(service, fallback):
    index = (200, {}, answer("index_", {}, 0))
    service.faults = [index, (500, {}, "")]
    status = service.fetch("smard", series=["spot"], history_days=20, retries=0, fallback=fallback)
    have = Hours(TODAY - timedelta(days=20), TODAY).utc.isin(stored("spot").index)
    assert (status, have[0], have[7 * 24 :].all()) == (0 if fallback else 1, fallback, True)
