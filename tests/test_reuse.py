"""What a run keeps for the next, what it forgets, and that neither changes a figure."""

import os
import time
import weakref
from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.whole_run import seconds_with
from hedgetree.advice.advise import advise
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.executor import Executor, Job, run_here
from hedgetree.fingerprints import fingerprint
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.operator import Operator
from hedgetree.portfolio.sales import Demand, served_columns
from hedgetree.tree.results import result_tables
from hedgetree.tree.session import Session
from hedgetree.tree.solving import solve_all
from tasks import timing
from tasks.memo import Memo
from tests.helpers import TOWN_ASSETS, params_with, setup_of, utility_tree
from tests.test_hedging import CVAR, TOWN, case_of

NONE, OFFER = {"none": {"kind": "none"}}, {"kind": "fixed", "base_mw": 30, "price_eur_mwh": 90}
SHORT = {"start": "2027-01-26", "months": 1, "assets": TOWN_ASSETS} | CVAR
FEW = CVAR | {"evaluation": {"paths": 100, "training_paths": 100}}


def last_first(jobs):
    """As workers may."""
    return run_here(jobs[::-1])[::-1]


def count_calls(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or method(*given))
    return calls


@pytest.mark.parametrize("change", [{"price_eur_mwh": 70.37}, {"base_mw": 31}])
def test_a_changed_offer_alone_is_solved_again_and_gives_the_rows_of_a_fresh_run(
    tmp_path, rng, monkeypatch, change
):
    tree = utility_tree(rng, params_with({"utility": SHORT}).utility)

    def solved(offer, executor, **more):
        contracts = NONE | {"kept": OFFER, "new": offer}
        setup = setup_of("utility", tree, SHORT | {"contracts": contracts} | more)
        solves = solve_all(setup, list(contracts), ["cvar"], executor)
        return result_tables(setup, solves, "")["results"].drop(columns="seconds")

    kept = Executor(cache=Memo(tmp_path))
    before, fresh = solved(OFFER, kept), solved(OFFER | change, Executor(last_first))
    solves = count_calls(monkeypatch, Session, "solve")
    after = solved(OFFER | change, kept, limits={"liquidity_eur": 1e9})
    assert len(solves) == 1
    pd.testing.assert_frame_equal(after, fresh, check_exact=True)
    assert (after["objective_eur"] != before["objective_eur"]).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("changes", "operates"),
    [
        ({"contracts": NONE | {"offer": OFFER}}, False),
        ({"retail": {"heat_eur_mwh": 50}, "futures": {"fee_eur_mwh": 1}}, False),
        ({"seed": 2}, True),
        ({"assets": TOWN["assets"] | {"pump": TOWN_ASSETS["pump"] | {"cop": 2}}}, True),
    ],
)
@pytest.mark.slow
def test_the_assets_run_again_only_if_they_must_and_the_figures_are_those_of_a_fresh_run(
    tmp_path, monkeypatch, changes, operates
):
    kept = Executor(cache=Memo(tmp_path))
    advise(case_of(FEW), kept)
    fresh = advise(case_of(FEW, changes), Executor(last_first)).tables
    runs = count_calls(monkeypatch, Operator, "run")
    reused = advise(case_of(FEW, changes), kept).tables
    assert bool(runs) == operates
    for name, table in fresh.items():
        pd.testing.assert_frame_equal(reused[name], table, check_exact=True)
    advise(case_of(FEW, changes, {"tree": {"scenarios": 0}}), Executor(None, kept.cache))


def test_batches_together_reprice_the_curve_and_each_is_the_same_when_drawn_again():
    case = case_of()
    batches = case.batches(FRESH_STREAM, 600)
    spot = [batch().values["spot_eur_mwh"] for batch in batches]
    assert [len(paths) for paths in spot] == [64, 179, 179, 178]
    assert np.vstack(spot).mean(axis=0) == pytest.approx(case.fitted.curve.price_eur_mwh)
    assert np.array_equal(batches[1]().values["spot_eur_mwh"], spot[1])


def test_a_fingerprint_tells_all_that_could_change_a_result():
    different = [
        {"a": 1, "b": 2},
        {"b": 2, "a": 1},
        [[1], 2],
        [[1, 2]],
        ["ab", ""],
        ["a", "b"],
        ["a', 'b"],
        ("a", "b"),
        *([one] for one in (1, 1.0, True, "1", np.float32(1), 1 + 1e-15)),
        np.zeros((2, 3)),
        np.zeros((3, 2)),
        np.zeros((3, 2), int),
        np.r_[np.zeros(5000), 1, np.zeros(5000)],
        np.zeros(10001),
        partial(last_first, 1),
        partial(count_calls, 1),
    ]
    assert len(set(map(fingerprint, different))) == len(different)
    with pytest.raises(TypeError, match="no fingerprint"):
        fingerprint([lambda: 1])


@pytest.mark.parametrize("place", [0, 0.3, 0.99])
def test_a_damaged_entry_is_made_again(tmp_path, rng, place, capfd):
    memo, numbers = Memo(tmp_path), rng.random(100_000)
    assert memo.get("key") is None
    memo.put("key", numbers)
    assert np.array_equal(memo.get("key"), numbers)
    entry = max((p for p in tmp_path.rglob("*") if p.is_file()), key=lambda p: p.stat().st_size)
    with entry.open("r+b") as stream:
        stream.seek(int(place * entry.stat().st_size))
        stream.write(bytes(4096))
    assert memo.get("key") is None
    memo.put("key", numbers)
    assert np.array_equal(memo.get("key"), numbers)
    assert not capfd.readouterr().err


def test_a_memo_forgets_what_was_used_longest_ago(tmp_path):
    memo = Memo(tmp_path)
    for key in "abc":
        assert memo.get(key) is None
        memo.put(key, os.urandom(10_000))
        for path in tmp_path.rglob("*"):
            os.utime(path, (path.stat().st_atime - 100, path.stat().st_mtime - 100))
    memo.prune(25_000)
    assert [bool(memo.get(key)) for key in "abc"] == [False, True, True]
    assert Memo(tmp_path, "other code").get("b") is None


def test_task_times_give_the_time_with_more_workers():
    times = timing.Times()
    with times.phase("utility", "solve", run_here) as run:
        first, failed, *_ = run([Job(str(n), lambda n=n: 1 / n) for n in (1, 0, 2, 4)])
    assert (first, type(failed)) == (1, ZeroDivisionError)
    table = times.table().assign(seconds=[4.0, 3.0, 2.0, 10.0])
    assert [seconds_with(table, workers) for workers in (1, 2, 9)] == [19, 15, 14]


def test_a_job_in_this_process_counts_only_once_in_the_task_times(monkeypatch):
    clock_s = [0.0]
    for name in ("process_time", "thread_time"):
        monkeypatch.setattr(time, name, lambda: clock_s[0])

    def work(seconds):
        clock_s[0] += seconds

    times = timing.Times()
    with times.phase("utility", "advise", run_here) as run:
        work(2)
        run([Job("a job", partial(work, 5))])
    assert times.table()["seconds"].tolist() == [5, 2]


@pytest.mark.parametrize(("share", "jobs"), [(0.125, 0), (0.25, 2), (1, 7)])
def test_short_calls_are_grouped_into_jobs_and_keep_their_order(share, jobs):
    sent = []
    executor = Executor(lambda wave: sent.extend(wave) or last_first(wave))
    calls = [partial(abs, -number) for number in range(7)]
    assert executor.map_in_groups("short", calls, [share] * 7) == list(range(7))
    assert len(sent) == jobs


def test_only_the_sum_of_the_customers_forecasts_is_kept():
    shape, made = (2, 24), []

    def forecast(name):
        made.append(weakref.ref(column := np.full(shape, float(name.partition("/")[2] or 0))))
        return column

    names = ["spot_eur_mwh", "load_mw/1", "load_mw/2"]
    market = OnDemand(names, forecast, keeps_meters=False)
    demands = [Demand("power", f"load/{number}", 1, None, None) for number in (1, 2)]
    columns = served_columns(demands, market)
    assert not made
    assert np.array_equal(columns["load_mw"](), np.full(shape, 3))
    assert [column() is not None for column in made] == [True, False, False]
