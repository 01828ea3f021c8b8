"""What a run keeps for the next, what it forgets, and that neither changes a figure."""

import json
import os
import subprocess
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.whole_run import seconds_with
from hedgetree.advice.planner import Planner
from hedgetree.lp import highs
from hedgetree.operate.dispatch import Dispatcher
from hedgetree.studies import fresh_paths, path_parts
from hedgetree.studies.jobs import Job, run_here
from hedgetree.studies.memo import Memo
from hedgetree.studies.on_paths import FRESH_STREAM, Trial
from hedgetree.studies.results import result_tables
from hedgetree.studies.solving import solve_all
from hedgetree.studies.utility import STUDY
from hedgetree.tree.indifference import indifference_price
from hedgetree.tree.session import Session
from hedgetree.tree.solvers.master import Master
from hedgetree.tree.solvers.repricing import program
from tasks import pruning, timing
from tests.helpers import TOWN_ASSETS, params_with, setup_of, utility_tree
from tests.test_hedging import CVAR, TOWN, world

NONE, OFFER = {"none": {"kind": "none"}}, {"kind": "fixed", "base_mw": 30, "price_eur_mwh": 90}
SHORT = {"start": "2027-01-26", "months": 1, "assets": TOWN_ASSETS} | CVAR


class Watching:
    """Runs jobs last first, as workers may."""

    def __init__(self):
        self.names = []

    def __call__(self, jobs):
        self.names += [job.name for job in jobs]
        return run_here(jobs[::-1])[::-1]


def test_a_new_price_solves_only_its_offer_and_gives_the_rows_of_a_fresh_run(
    tmp_path, rng, monkeypatch
):
    tree = utility_tree(rng, params_with({"utility": SHORT}).utility)

    def solved(price, run, memo):
        contracts = NONE | {"kept": OFFER, "new": OFFER | {"price_eur_mwh": price}}
        setup = setup_of("utility", tree, SHORT | {"contracts": contracts})
        solves = solve_all(setup, list(contracts), ["cvar"], run, memo)
        return result_tables(setup, solves, "")["results"].drop(columns="seconds")

    before, again = solved(80, run_here, Memo(tmp_path)), Watching()
    with monkeypatch.context() as patch:
        patch.setattr(Session, "_build", None)
        after = solved(70.37, again, Memo(tmp_path))
    assert again.names == ["utility: new"]
    pd.testing.assert_frame_equal(after, solved(70.37, Watching(), Memo()), check_exact=True)
    assert (after["objective_eur"] != before["objective_eur"]).tolist() == [False, False, True]


def test_an_offers_solver_is_prepared_while_not_signing_is_solved(tmp_path, rng, monkeypatch):
    contracts, waves, built = NONE | {"offer": OFFER}, [], []
    tree = utility_tree(rng, params_with({"utility": SHORT}).utility)
    setup, build = setup_of("utility", tree, SHORT | {"contracts": contracts}), Session._build
    expected = solve_all(setup, list(contracts), ["cvar"], run_here)

    def run(jobs):
        waves.append([job.name for job in jobs])
        return run_here(jobs)

    monkeypatch.setattr(Session, "_build", lambda own: built.append(waves[-1]) or build(own))
    solves = solve_all(setup, list(contracts), ["cvar"], run, Memo(tmp_path))
    assert built == [["utility: none", "utility: offer, preparing"]] * 2
    assert waves[-1] == ["utility: offer"]
    assert [own.figures for own in solves] == [own.figures for own in expected]


def test_a_new_volume_is_not_taken_for_a_new_price(tmp_path, rng):
    tree = utility_tree(rng, params_with({"utility": SHORT}).utility)

    def objective_eur(base_mw, memo):
        contracts = {"offer": OFFER | {"base_mw": base_mw}}
        setup = setup_of("utility", tree, SHORT | {"contracts": contracts})
        return setup.session("offer", memo).solve(setup.params.risk["cvar"]).score.objective_eur

    assert objective_eur(30, Memo(tmp_path)) != objective_eur(31, Memo(tmp_path))
    assert objective_eur(31, Memo(tmp_path)) == objective_eur(31, Memo())


def test_the_shared_dispatch_saves_most_of_a_contracts_steps(rng, monkeypatch):
    changes = SHORT | {"contracts": {"offer": OFFER}, "risk": {"e": {"measure": "expectation"}}}
    tree = utility_tree(rng, params_with({"utility": changes}).utility)
    setup, steps = setup_of("utility", tree, changes, indifference_prices=False), []
    optimise = program.optimise
    monkeypatch.setattr(program, "optimise", lambda *own: steps.append(optimise(*own)) or steps[-1])
    cold = setup.session("offer").solve(setup.params.risk["e"]).score.objective_eur
    cold_steps = sum(steps)
    (warm,) = solve_all(setup, ["offer"], ["e"], lambda jobs: steps.clear() or run_here(jobs))
    assert warm.figures["objective_eur"] == pytest.approx(cold, rel=1e-5)
    assert sum(steps) < cold_steps / 3


def test_the_break_even_price_starts_from_the_offers_optimum(rng, monkeypatch):
    changes = SHORT | {"contracts": {"offer": OFFER}}
    setup = setup_of(
        "utility", utility_tree(rng, params_with({"utility": changes}).utility), changes
    )
    setting, pivots, run = setup.params.risk["cvar"], [], highs.run

    def price_and_pivots():
        session = setup.session("offer")
        unsigned_eur = session.solve(setting).score.objective_eur + 10_000
        pivots.clear()
        return indifference_price(session, setting, unsigned_eur), pivots[0]

    monkeypatch.setattr(
        highs, "run", lambda own: run(own) or pivots.append(own.getInfo().simplex_iteration_count)
    )
    warm, warm_pivots = price_and_pivots()
    monkeypatch.setattr(Master, "start_from", lambda *_: None)
    cold, cold_pivots = price_and_pivots()
    assert warm == pytest.approx(cold, abs=0.005) and warm > OFFER["price_eur_mwh"]
    assert warm_pivots < cold_pivots


def trial(changes, run=run_here, memo=None):
    counts = {"evaluation": {"paths": 300, "training_paths": 100}}
    params = params_with(*({"utility": own} for own in (TOWN, CVAR, counts, changes))).utility
    return Trial.of(STUDY, params, world()[1], world()[0], run, memo or Memo())


def test_a_new_offer_reuses_the_operation_and_gives_the_figures_of_a_fresh_run(
    tmp_path, monkeypatch
):
    changes, again = {"contracts": NONE | {"offer": OFFER}}, Watching()
    trial({}, memo=Memo(tmp_path)).planners_and_tables()
    fresh = trial(changes).planners_and_tables()[1]
    with monkeypatch.context() as patch:
        patch.setattr(Dispatcher, "run", None)
        patch.setattr(Dispatcher, "for_assets", None)
        reused = trial(changes, again, Memo(tmp_path)).planners_and_tables()[1]
    assert not [name for name in again.names if "none" in name]
    assert again.names[0].startswith("utility: paths, training 1 to ")
    for name, table in fresh.items():
        pd.testing.assert_frame_equal(reused[name], table, check_exact=True)


def test_fresh_paths_give_the_same_figures_in_parts_and_no_job_gets_them_all(monkeypatch, tmp_path):
    whole, sizes, play = trial({}, memo=Memo(tmp_path)), [], fresh_paths.play
    expected = whole.planners_and_tables()[1]
    monkeypatch.setattr(path_parts, "PATHS_PER_JOB", 200)
    monkeypatch.setattr(
        fresh_paths, "play", lambda *own, **more: sizes.append(len(own[2])) or play(*own, **more)
    )
    for name, table in whole.planners_and_tables("another tree")[1].items():
        pd.testing.assert_frame_equal(table, expected[name], rtol=1e-7, atol=1e-3)
    assert set(sizes) == {150}


def test_training_paths_give_the_same_hedge_in_parts_and_no_job_gets_them_all(
    monkeypatch, tmp_path
):
    changes = {"evaluation": {"training_paths": 301}, "limits": {"liquidity_eur": 3e6}}
    changes["futures"] = {
        "held": [{"month": "2027-02", "product": "base", "mw": 60, "price_eur_mwh": 90}]
    }
    whole, sizes, on = trial(changes, memo=Memo(tmp_path)), [], Planner.on
    expected = whole.planners_and_tables()[1]
    monkeypatch.setattr(path_parts, "PATHS_PER_JOB", 200)
    monkeypatch.setattr(Planner, "on", lambda own, part: sizes.append(len(part)) or on(own, part))
    found = whole.planners_and_tables("another tree")[1]
    # On so short a horizon two stages coincide, and only the sum of their weights is determined.
    del found["hedge_weights"]
    for name, table in found.items():
        pd.testing.assert_frame_equal(table, expected[name], rtol=1e-5, atol=1e-3)
    assert max(sizes) == 151


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 2},
        {"retail": {"heat_eur_mwh": 50}},
        {"evaluation": {"paths": 301}},
        {"assets": TOWN["assets"] | {"pump": TOWN_ASSETS["pump"] | {"cop": 2}}},
    ],
)
def test_whatever_changes_the_operation_changes_its_key(changes):
    assert trial(changes)._operation_key != trial({})._operation_key


def test_batches_together_reprice_the_curve_and_each_is_the_same_when_drawn_again():
    own = trial({})
    batches = own.batches(FRESH_STREAM, 600)
    spot = [batch().values["spot_eur_mwh"] for batch in batches]
    assert len(spot) == 3
    assert np.vstack(spot).mean(axis=0) == pytest.approx(own.fitted.curve.price_eur_mwh)
    assert np.array_equal(batches[1]().values["spot_eur_mwh"], spot[1])


def test_a_memo_survives_damage_and_forgets_what_was_used_longest_ago(tmp_path):
    memo = Memo(tmp_path)
    for key in "abc":
        memo.put(key, os.urandom(1000))
    for path in tmp_path.iterdir():
        os.utime(path, (0, 0))
    assert memo.get("b")
    memo.prune(1500)
    assert [bool(memo.get(key)) for key in "abc"] == [False, True, False]
    assert Memo(tmp_path, "other code").get("b") is None
    next(tmp_path.iterdir()).write_bytes(b"torn")
    assert memo.recall("b", lambda: "anew") == "anew"


def test_dvcs_cache_loses_only_our_old_outputs_that_nothing_names(in_empty_folder):
    def git(*words):
        subprocess.run(["git", "-c", "user.name=a", "-c", "user.email=a@b", *words], check=True)

    def stored(letter, content="x"):
        name = letter[0] * 32 + letter[1:]
        (pruning.CACHE / name[:2]).mkdir(parents=True, exist_ok=True)
        (pruning.CACHE / name[:2] / name[2:]).write_text(content)
        return name

    def run(day, tree, result, own):
        outs = [{"path": "data/trees/u", "md5": tree}, {"path": "data/results/u", "md5": result}]
        stages = {"tree@u": {"outs": outs}, "users": {"outs": [{"path": "own", "md5": own}]}}
        Path("dvc.lock").write_text(json.dumps({"stages": stages}))
        pruning.prune_cache(["tree@u"], date(2027, 1, day))

    git("init", "-q")
    run(1, stored("a"), stored("1"), stored("2"))
    git("add", "dvc.lock")
    git("commit", "-qm", "kept")
    folder = stored("b.dir", json.dumps([{"md5": stored("c")}, {"md5": stored("d")}]))
    run(2, folder, stored("3"), stored("4"))
    run(9, stored("e"), stored("5"), stored("6"))
    run(12, stored("f.dir", json.dumps([{"md5": "d" * 32}])), stored("7"), stored("8"))
    assert {path.name[0] for path in pruning.CACHE.glob("*/*")} == set("adef12345678")


def test_a_long_wave_tells_the_time_left(capsys):
    times = iter([100, 105, 120, 122])
    countdown = timing.Countdown(
        [f"utility: paths, fresh {n}" for n in range(10)], lambda: next(times)
    )
    for done in (1, 2, 3, 4):
        countdown.update(done)
    assert capsys.readouterr().err == "  utility: paths: 3 of 10 jobs done, about 70 s left\n"


def test_task_times_give_the_time_with_more_workers():
    times = timing.Times()
    with times.phase("utility", "solve", run_here) as run:
        jobs = [Job(str(n), lambda watch, n=n: 1 / n) for n in (1, 0, 2, 4)]
        first, failed, *_ = run(jobs)
    assert (first, type(failed)) == (1, ZeroDivisionError)
    table = times.table().assign(seconds=[4.0, 3.0, 2.0, 10.0])
    assert [seconds_with(table, workers) for workers in (1, 2, 9)] == [19, 15, 14]
    beside = table.assign(phase="paths", wave=table["wave"] + 1, seconds=[6.0, 5.0, 1.0, 1.0])
    last = beside.head(1).assign(wave=3, seconds=2.0)
    both = pd.concat([table, beside, last])
    assert [seconds_with(both, workers) for workers in (1, 2, 9)] == [34, 18, 16]
