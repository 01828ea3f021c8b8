"""Time every feature through the command line, the API and the served flows.

The inputs are synthetic. The large portfolio has ten times the small one's assets, customers'
series and deals. Both plan two months on 128 paths without a tree, so that the times show how
each feature grows with the portfolio. Each further kind is added in a what-if of its own.
"""

import argparse
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.common import metered
from hedgetree import api
from hedgetree.ingest.history import Need
from hedgetree.ingest.sample import write_sample
from hedgetree.params.load import Layer, merge, yaml_text
from hedgetree.studies import backtest, load_study
from hedgetree.studies.params import resolve

TODAY = date(2026, 12, 15)
SIZES = {"small": 1, "large": 10}
CUSTOMERS = 20
ASSETS = {
    "engine": {
        "kind": "chp",
        "corners_mw": [[6, 0], [15, 0], [15, 16], [6, 7]],
        "ramp_mw_h": 15,
        "power_cost_eur_mwh": 8,
        "heat_cost_eur_mwh": 0,
        "gas_per_power": 2.3,
    },
    "boiler": {"kind": "boiler", "mw": 250, "cost_eur_mwh": 2, "gas_per_heat": 1.1},
    "pump": {"kind": "heat_pump", "mw": 8, "cop": 3, "cost_eur_mwh": 6},
    "tank": {"kind": "heat_store", "mwh": 200, "mw": 20},
    "battery": {"kind": "battery", "mwh": 20, "mw": 10, "efficiency": 0.9, "cost_eur_mwh": 4},
}
FUTURES = {
    "limit_mw": 5000,
    "gas": {"fee_eur_mwh": 0.01, "initial_margin_eur_mwh": 5, "limit_mw": 5000},
    "co2": {"fee_eur_t": 0.01, "initial_margin_eur_t": 8, "limit_t_h": 1000},
}
OFFERS = {"none": {"kind": "none"}, "flat": {"kind": "fixed", "base_mw": 20, "price_eur_mwh": 85}}
RESERVE = {"products": ["fcr", "afrr_up", "afrr_down"], "most_mw": 10}
NEW_ASSETS = {
    "gas store": {"kind": "gas_store", "mwh": 9000, "in_mw": 60, "out_mw": 90, "initial_mwh": 6000},
    "reserve": ASSETS["battery"] | {"reserve": RESERVE},
}
NEW_OFFERS = {
    "option": {
        "kind": "option",
        "product": "Mar-27 Base",
        "right": "call",
        "mw": 20,
        "strike_eur_mwh": 90,
        "premium_eur_mwh": 5,
    },
    "long contract": OFFERS["flat"] | {"end": "2042-02-01"},
    "offered asset": ASSETS["battery"] | {"capex_eur": 6e6, "life_years": 15},
}
# By kind, its section and its parameters. Reserve needs more series, so it comes last.
NEW_KINDS = {
    **{kind: ("contracts", offer) for kind, offer in NEW_OFFERS.items()},
    **{kind: ("assets", asset) for kind, asset in NEW_ASSETS.items()},
}
NEW_PRICE = "utility.contracts.flat.price_eur_mwh: {}"


def portfolio(size: int) -> dict:
    assets = {
        f"{name} {number}": asset
        | {key: asset[key] + number / 10 for key in asset if "cost" in key}
        for number in range(size)
        for name, asset in ASSETS.items()
    }
    sales = {
        f"customer {number}": {"commodity": "power", "series": f"c{number}", "price_eur_mwh": 100}
        for number in range(CUSTOMERS * size)
    }
    utility = {
        "start": "2027-02-01",
        "as_of": str(TODAY),
        "tree": {"scenarios": 0},
        "evaluation": {"paths": 128, "training_paths": 128},
        "risk": {"cvar": {"measure": "cvar"}},
        "assets": assets,
        "sales": sales | {"heat": {"commodity": "heat", "price_eur_mwh": 70}},
        "futures": FUTURES,
        "contracts": OFFERS,
    }
    return {"utility": utility, "fetch": {"series": []}, "schedule": {"cron": "0 0 29 2 *"}}


def with_new(params: dict, kind: str) -> dict:
    key, new = NEW_KINDS[kind]
    return merge(params, {"utility": {key: params["utility"][key] | {"new": new}}})


def deal_list(count: int) -> str:
    sides, months = ["buy", "buy", "sell"], ["Feb", "Mar"]
    lines = [f"D{n},2026-12-10,{months[n % 2]}-27 Base,{sides[n % 3]},1,82" for n in range(count)]
    return "\n".join(["id,date,product,side,MW,price", *lines])


def start_project(folder: Path, size: int, months: int) -> dict:
    hedgetree(folder.parent, "init", folder)
    inputs, study = folder / "data/raw", load_study("utility")
    section = resolve([Layer("benchmark", with_new(portfolio(1), "reserve"))]).utility
    needs = [*study.needs(section), *backtest.needs(study, section, 1)]
    write_sample(inputs, [need for need in needs if "/" not in need.series], TODAY)
    write_sample(folder / "sample", [Need("load", 500)], TODAY)
    load = pd.concat(map(pd.read_csv, sorted(folder.glob("sample/load/*.csv"))))
    rng, days = np.random.default_rng(1), np.arange(len(load)) // 24
    for number in range(CUSTOMERS * size):
        own_mw = load.iloc[:, 1] / CUSTOMERS * rng.lognormal(0, 0.1, days.max() + 1)[days]
        (meter := inputs / f"load/c{number}").mkdir(parents=True)
        table = pa.table({load.columns[0]: load.iloc[:, 0], load.columns[1]: own_mw.round(4)})
        csv.write_csv(table, meter / "synthetic.csv")
    (inputs / "trades/deals.csv").write_text(deal_list(50 * size))
    shutil.copy(inputs / "load/c0/synthetic.csv", folder / "customer.csv")
    return merge(portfolio(size), {"utility": {"months": months}})


def hedgetree(folder: Path, *words: object) -> None:
    command = [sys.executable, "-m", "flows.cli", *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"hedgetree {words[0]} failed:\n{done.stderr}")


def on_the_command_line(folder: Path, params: dict, size: int) -> Iterator[tuple[str, Callable]]:
    def with_params(content: dict, *words: object) -> Callable:
        (folder / "case.yaml").write_text(yaml_text(content))
        return partial(hedgetree, folder, *words, "--params", "case.yaml")

    yield "run", with_params(params, "run", "utility")
    (folder / "data/raw/trades/deals.csv").write_text(deal_list(50 * size + 1))
    yield "a new deal", with_params(params, "run", "utility")
    yield "position", with_params(params, "position", "utility")
    yield "quote", partial(hedgetree, folder, "quote", "customer.csv")
    yield "report", partial(hedgetree, folder, "report")
    yield "pack", partial(hedgetree, folder, "report", "--pack", f"{TODAY:%Y-%m}")
    dearer = {"utility": {"contracts": OFFERS | {"flat": OFFERS["flat"] | {"price_eur_mwh": 86}}}}
    yield "what-if", with_params(merge(params, dearer), "run", "utility", "--what-if", "dearer")
    yield "backtest", with_params(params, "backtest", "utility", "--from", "2026-10", "--months", 1)
    for kind in NEW_KINDS:
        yield kind, with_params(with_new(params, kind), "run", "utility", "--what-if", "kind")


def in_python(folder: Path, params: dict, size: int) -> Iterator[tuple[str, Callable]]:
    inputs, kept = folder / "data/raw", []
    yield "run", lambda: kept.append(api.negotiate(api.fit("utility", inputs, params)))
    yield "position", partial(api.position, "utility", inputs, params, folder)
    yield "quote", partial(api.quote, kept[0].advice, folder / "customer.csv")
    yield "report", partial(api.read_run, folder)
    yield "what-if", partial(kept[0].with_offers, {"flat": OFFERS["flat"] | {"price_eur_mwh": 86}})
    for kind, offer in NEW_OFFERS.items():
        yield kind, partial(kept[0].with_offers, {"new": offer})
    kept.clear()
    for kind in NEW_ASSETS:
        yield kind, partial(fit_and_advise, inputs, with_new(params, kind))


def fit_and_advise(inputs: Path, params: dict) -> None:
    """In Python, a new asset needs a new model."""
    api.advise(api.fit("utility", inputs, params))


def when_served(folder: Path, params: dict, size: int) -> Iterator[tuple[str, Callable]]:
    """From the request to the run's last state, with the wait for Prefect's runner to see it."""
    next_morning = merge(params, {"utility": {"as_of": "2026-12-16"}})
    (folder / "case.yaml").write_text(yaml_text(next_morning))
    with serving(folder) as run:
        yield "run", partial(run, "daily")
        (folder / "data/raw/trades/deals.csv").write_text(deal_list(50 * size + 2))
        yield "a new deal", partial(run, "daily")
        yield "what-if", partial(run, "what-if", name="dearer", changes=NEW_PRICE.format(87))
        yield "backtest", partial(run, "replay", first_month="2026-10", months=1)
        for kind, (key, new) in NEW_KINDS.items():
            changes = f"utility.{key}.new: {json.dumps(new)}"
            yield kind, partial(run, "what-if", name="kind", changes=changes)


@contextmanager
def serving(folder: Path) -> Iterator[Callable]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    words = [sys.executable, "-m", "flows.cli", "serve", "--port", str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = subprocess.Popen([*words, "--params", "case.yaml"], cwd=folder, **quiet)
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=60)

    def deployment(flow: str) -> str | None:
        with suppress(httpx.TransportError):
            found = client.get(f"/deployments/name/{flow}/{folder.name}-{flow}").json()
            return found["id"] if found.get("status") == "READY" else None
        return None

    def run(flow: str, **parameters: object) -> None:
        path = f"/deployments/{deployment(flow)}/create_flow_run"
        run_id = client.post(path, json={"parameters": parameters}).json()["id"]
        while (state := client.get(f"/flow_runs/{run_id}").json()["state"])["type"] != "COMPLETED":
            if state["type"] in ("FAILED", "CRASHED"):
                raise SystemExit(f"{flow} failed: {state['message']}")
            time.sleep(0.5)

    try:
        while not deployment("fetch") and server.poll() is None:
            time.sleep(0.5)
        yield run
    finally:
        server.send_signal(signal.SIGINT)
        server.wait()


INTERFACES = {"command": on_the_command_line, "api": in_python, "served": when_served}


def main() -> None:
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    command.add_argument("--interfaces", nargs="+", choices=INTERFACES, default=list(INTERFACES))
    command.add_argument("--features", nargs="+", help="default: all. The run always comes first.")
    command.add_argument("--months", type=int, default=2, help="of delivery (default: 2)")
    arguments, seconds = command.parse_args(), {}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # The server must inherit it.
    warnings.simplefilter("ignore")
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with TemporaryDirectory() as scratch:
        for size in arguments.sizes:
            params = start_project(folder := Path(scratch, size), SIZES[size], arguments.months)
            for interface in arguments.interfaces:
                for feature, work in INTERFACES[interface](folder, params, SIZES[size]):
                    if arguments.features and feature not in ("run", *arguments.features):
                        continue
                    with metered() as usage:
                        work()
                    seconds.setdefault((interface, size), {})[feature] = usage.seconds
                    figures = f"{usage.seconds:.1f} s, {usage.peak_gb:.1f} GB"
                    print(f"{size}, {interface}, {feature}: {figures}", flush=True)
    print(pd.DataFrame(seconds).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main()
