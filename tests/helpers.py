"""Small trees, parameters and programs for the tests."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hedgetree.advice.operating import PathSet, operate_sets
from hedgetree.executor import HERE, Cache
from hedgetree.ingest.merging import merge as merge_files
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import Hours
from hedgetree.operate.settlement import Settler
from hedgetree.params.load import Layer, read_yaml, yaml_text
from hedgetree.params.settings import SeriesSettings
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.studies import load_study
from hedgetree.studies.params import resolve
from hedgetree.tree.tree import Tree

ROOT = Path(__file__).parent.parent
MEASURES = ["expectation", "cvar", "pooled_cvar", "mean_cash_cvar", "lowest_cash_cvar"]
# All three studies, small enough to run in seconds.
SMALL = {
    "utility": {
        "start": "2027-01-18",
        "months": 1,
        "tree": {"paths": 100, "scenarios": 6},
        "evaluation": {"paths": 100, "training_paths": 100},
        "risk": {"expectation": {"measure": "expectation"}, "cvar": {"measure": "cvar"}},
    },
    "consumer": {
        "tree": {"branches": 3, "scenarios": 12},
        "analyses": {"frontier_weights": [0, 0.8], "scenario_counts": [4, 8]},
    },
    "thermal": {
        "weeks": 8,
        "fit": {"history_days": 365},
        "evaluation": {"paths": 100, "training_paths": 100},
        "tree": {"paths": 300, "big_scenarios": 60, "scenarios": 12},
        "analyses": {
            "frontier_weights": [0, 0.9],
            "co2_rises": [0.5],
            "contract_sizes_mw": [50, 900],
        },
    },
}
# Starting a second one takes longer than these sizes do.
ONE_WORKER = {"solver": {"workers": 1}}


TOWN_ASSETS = {
    "turbine": {
        "kind": "chp",
        "corners_mw": [[12, 0], [60, 0], [48, 110], [12, 35]],
        "ramp_mw_h": 12,
        "power_cost_eur_mwh": 5,
        "heat_cost_eur_mwh": 1,
        "gas_per_power": 2,
        "gas_per_heat": 0.4,
    },
    "engine": {
        "kind": "chp",
        "corners_mw": [[6, 0], [15, 0], [15, 16], [6, 7]],
        "ramp_mw_h": 9,
        "power_cost_eur_mwh": 8,
        "heat_cost_eur_mwh": 0,
        "gas_per_power": 2.3,
        "bonus_eur_mwh": 20,
        "can_stop": True,
        "start_cost_eur": 250,
    },
    "boiler": {"kind": "boiler", "mw": 70, "cost_eur_mwh": 2, "gas_per_heat": 1.15},
    "pump": {"kind": "heat_pump", "mw": 15, "cop": 3, "cost_eur_mwh": 6},
    "tank": {"kind": "heat_store", "mwh": 400, "mw": 40, "loss_per_h": 0.002},
    "battery": {"kind": "battery", "mwh": 30, "mw": 15, "efficiency": 0.9, "cost_eur_mwh": 4},
    "park": {"kind": "wind", "annual_mwh": 60000, "price_eur_mwh": 10, "curtail": True},
}
FUEL_FUTURES = {
    "gas": {"fee_eur_mwh": 0.01, "initial_margin_eur_mwh": 4, "limit_mw": 250},
    "co2": {"fee_eur_t": 0.02, "initial_margin_eur_t": 6, "limit_t_h": 50},
}


def case_params(folder):
    """Those of a reference case. The older ones were solved with a bonus on all power, and with gas
    as it is burnt unless they say otherwise."""
    params = read_yaml(folder / "params.yaml")
    if folder.name.startswith(("path_", "utility_assets")):
        params["utility"]["gas"] = {"gross_per_net": 1} | params["utility"].get("gas", {})
        for asset in params["utility"].get("assets", {}).values():
            asset |= {"bonus_on": "all_power"} if asset["kind"] == "chp" else {}
    return params


def params_with(*changes):
    return resolve([Layer("test", change) for change in changes])


def setup_of(study, tree, changes, **solver):
    params = params_with({study: changes, "solver": solver})
    section = params.of_study(study)
    return load_study(study, section).setup(tree, section, params.solver)


def settler_of(params, paths):
    return Settler.learn(Portfolio.of(params), lambda: paths, Cache())


def scenarios_of(settler, paths, foresight="forecasts"):
    """By contract."""
    (operated,) = operate_sets(
        "test", [settler], {"all": PathSet([lambda: paths], foresight)}, HERE
    )
    return operated["all"][0].scenarios


def random_tree(rng, steps, branchings, draw, branching_steps=None):
    """`draw(steps, levels)` gives the values. Each branch has a level of its own."""
    parent, step, probability, level, front = [-1], [0], [1.0], [0.0], [0]
    splits = list(rng.choice(branching_steps or range(steps), branchings))
    for now in range(steps):
        children = 1 + np.bincount(
            rng.integers(len(front), size=splits.count(now)), minlength=len(front)
        )
        following = []
        for node, count in zip(front, children, strict=True):
            for share in rng.dirichlet(np.full(count, 3)):
                following.append(len(parent))
                parent.append(node)
                step.append(now + 1)
                probability.append(probability[node] * share)
                level.append(level[node] + (count > 1) * rng.normal())
        front = following
    step = np.array(step)
    return Tree(np.array(parent), step, np.array(probability), draw(step, np.array(level)))


def utility_tree(rng, params, branchings=4, branching_steps=None):
    def draw(step, level):
        values = {
            "spot_eur_mwh": 70
            + 25 * level
            + 40 * np.sin(step / 3.8)
            + rng.normal(0, 35, len(step)),
            "load_mw": 100 + 4 * level + rng.normal(0, 8, len(step)),
            "heat_mw": np.clip(80 + 30 * np.sin(step / 9) + rng.normal(0, 4, len(step)), 0, 125),
        }
        if params.assets is not None:
            values |= {
                "gas_eur_mwh": 25 * np.exp(0.3 * level + 0.1 * np.sin(7 * level)),
                "co2_eur_t": 70 * np.exp(0.2 * np.cos(5 * level)),
                "solar_index": np.maximum(3 * np.sin(step / 3.82), 0) * rng.random(len(step)),
                "wind_index": rng.gamma(2, 0.5, len(step)),
            }
        return {name: values[name] for name in params.uses}

    return random_tree(
        rng, len(Hours.of_months(params.start, params.months)), branchings, draw, branching_steps
    )


class Linear:
    """Just enough algebra to write a model down literally."""

    __array_ufunc__ = None

    def __init__(self, terms=None, constant=0.0):
        self.terms, self.constant = terms or {}, constant

    def __add__(self, other):
        other = other if isinstance(other, Linear) else Linear(constant=other)
        terms = dict(self.terms)
        for column, factor in other.terms.items():
            terms[column] = terms.get(column, 0) + factor
        return Linear(terms, self.constant + other.constant)

    def __mul__(self, factor):
        return Linear({c: f * factor for c, f in self.terms.items()}, self.constant * factor)

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


class Literal:
    """A program whose variables are known by a key: equal keys give the same variable."""

    def __init__(self):
        self.columns, self.bounds, self.integer, self.rows = {}, [], [], []

    def var(self, key, low=0.0, high=np.inf, integer=False):
        if key not in self.columns:
            self.columns[key] = len(self.columns)
            self.bounds.append((low, high))
            self.integer.append(integer)
        return Linear({self.columns[key]: 1.0})

    def within(self, low, expression, high=np.inf):
        self.rows.append((low, Linear() + expression, high))

    def size(self, key, expression):
        size = self.var(("size", key))
        self.within(0, size - expression)
        self.within(0, size + expression)
        return size

    def optimum(self, setting, cash, probability):
        """`cash` is a list of scenarios, each a list of its cash at the risk dates."""
        threshold, losses = self.var("threshold", -np.inf), []
        for index, (path, p) in enumerate(zip(cash, probability, strict=True)):
            outcomes = {
                "pooled_cvar": [([z], p / len(path)) for z in path],
                "mean_cash_cvar": [([sum(path) * (1 / len(path))], p)],
                "lowest_cash_cvar": [(path, p)],
            }.get(setting.measure, [([path[-1]], p)])
            for date, (values, mass) in enumerate(outcomes):
                losses.append(mass * (excess := self.var(("excess", index, date))))
                for value in values:
                    self.within(0, excess + value + threshold)
        expected = sum(p * path[-1] for path, p in zip(cash, probability, strict=True))
        objective = (
            setting.weight * (threshold + sum(losses) * (1 / setting.tail))
            - (1 - setting.weight) * expected
        )
        cost = np.zeros(len(self.columns))
        cost[list(objective.terms)] = list(objective.terms.values())
        entries = [
            (r, c, f) for r, (_, row, _) in enumerate(self.rows) for c, f in row.terms.items()
        ]
        rows, columns, factors = zip(*entries, strict=True)
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(len(self.rows), len(cost)))
        low, high = np.array(
            [(low - row.constant, high - row.constant) for low, row, high in self.rows]
        ).T
        found = milp(
            cost,
            constraints=LinearConstraint(matrix, low, high),
            bounds=Bounds(*np.array(self.bounds).T),
            integrality=self.integer,
            options={"mip_rel_gap": 1e-9},
        )
        assert found.success, found.message
        return found.fun + objective.constant


def write_params(path, content):
    path.write_text(yaml_text(content), encoding="utf-8")
    return path


def environment():
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def command(folder, *words, check=True):
    done = subprocess.run(
        list(map(str, words)),
        cwd=folder,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=500,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def start(folder, *words, **options):
    return subprocess.Popen(
        list(map(str, words)), cwd=folder, env=environment(), text=True, **options
    )


def query(folder, sql):
    import duckdb

    with duckdb.connect(folder / "data/hedgetree.duckdb", read_only=True) as store:
        return store.sql(sql).df()


def latest_results(folder):
    sql = "FROM results WHERE run_id = (SELECT arg_max(run_id, finished_utc) FROM runs)"
    return query(folder, sql).drop(columns=["run_id", "seconds"])


def assert_same_results(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.3)
    return found


def deal_list(folder, text, name="deals.csv"):
    """As a study gets it."""
    (folder / name).write_text(text)
    return merge_files("trades", {name: read_file(folder / name, "trades", SeriesSettings())}).frame
