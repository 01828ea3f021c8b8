"""The sentences of the decision, from runs of the real steps on small inputs."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.errors import HedgetreeError
from hedgetree.hedge.policy import Policy
from hedgetree.ingest.sample import write_sample
from hedgetree.params.load import merge
from hedgetree.report import first_page, orders
from hedgetree.report.utility import REPORT
from hedgetree.studies import load_study
from hedgetree.tree.session import Session
from tasks import STEPS, report
from tasks.dvc_stage import run_stage
from tasks.project import Project
from tasks.running import Run
from tasks.versioning import Versioning
from tests.helpers import FUEL_FUTURES, ONE_WORKER, SMALL, command, params_with, write_params
from tests.literal_path import random_portfolio

pytestmark = pytest.mark.slow
START = {"start": "2027-02-01", "as_of": "2026-12-15"}
CVAR = {"cvar": {"measure": "cvar"}}
NONE = {"none": {"kind": "none"}}


def advice(study, changes, edit=lambda folder: None, fails=False):
    settings = merge(SMALL, {study: changes})
    if "risk" in changes:
        settings[study]["risk"] = changes["risk"]
    write_params(Path("params.yaml"), settings)
    own = params_with(settings).of_study(study)
    write_sample(Path("data/raw"), load_study(study).needs(own), own.planning_day)
    edit(Path("data/raw"))
    project = Project.open([study])
    project.record()
    run = Run(project, Versioning(project))
    problems = run.steps(study, STEPS)
    assert bool(problems) == fails, problems
    (stored := report.StoredRun(project)).add({study: STEPS}, problems)
    (chapter,) = stored.chapters
    sentences = [sentence for own in chapter.decision.lists.values() for sentence in own.sentences]
    return chapter.decision.headline, "\n".join(sentences), chapter.view


def fixed_at(price):
    return {
        "dear": params_with().utility.contracts["fixed"].model_dump() | {"price_eur_mwh": price}
    }


def test_a_lone_dear_offer_is_not_signed_and_the_book_counts(in_empty_folder):
    def add_deal(folder):
        (folder / "trades").mkdir()
        deal = "date,product,side,MW,price\n2026-06-01,Feb-27 Base,buy,10,50\n"
        (folder / "trades/deals.csv").write_text(deal)

    changes = START | {"risk": CVAR, "contracts": fixed_at(200)}
    headline, points, view = advice("utility", changes, add_deal)
    assert headline == "Sign no supply contract."
    break_even = view.tables["break_even"]["break_even_eur_mwh"].max()
    ranking = first_page.decision(REPORT, view).ranking.frame
    assert ranking.iloc[1][["offer", "price", "break-even"]].tolist() == [
        "dear",
        200,
        round(break_even, 2),
    ]
    assert ranking["score against the first"].tolist()[1] < 0
    assert "fuel risk is left out" in points
    assert "no quote" not in points
    (power,) = view.rows("open_positions").itertuples()
    price = view.rows("order_list").set_index("product")["price_eur"]["Feb-27 Base"]
    assert power.held == 10 * 28 * 24
    assert power.mark_to_market_eur == pytest.approx(power.held * (price - 50), rel=0.01)

    listed = pd.read_csv("reports/orders.csv")
    assert listed["lots"].tolist() == view.rows("order_list")["lots"].tolist()
    found = api.advise(api.fit("utility", "data/raw", "params.yaml"))
    assert (found.contract, found.order_list["lots"].tolist()) == (
        view.best_contract,
        listed["lots"].tolist(),
    )
    stored = api.read_run(".", api.list_runs()["run_id"].item())["out_of_sample"]
    assert found.bad_case_eur == -stored.query("rule == 'plan'")["cvar_eur"].min()


@pytest.mark.parametrize("study", ["utility", "thermal"])
def test_the_advice_is_the_same_with_a_failed_tree_and_without_one(
    in_empty_folder, monkeypatch, study
):
    def outcome(changes, fails=False):
        headline, points, view = advice(study, START | changes, fails=fails)
        assert headline in Path("reports/index.html").read_text(encoding="utf-8")
        return (headline, Path("reports/orders.csv").read_text()), points, view

    whole, _, view = outcome({})
    assert len(whole[1].splitlines()) > 1
    assert ("tree_hedge" in set(view.tables["out_of_sample"]["rule"])) == (study == "utility")

    monkeypatch.setattr(Session, "solve", lambda *_: 1 / 0)
    found, points, view = outcome({"tree": {"scenarios": 5}}, fails=True)
    failed = whole[0], whole[1].replace(",ok,", ",run failed,")
    assert (found, set(view.tables["results"]["status"])) == (failed, {"error"})
    assert "The tree has no plan" in points
    assert "tree_hedge" not in set(view.tables["out_of_sample"]["rule"])

    Path("reports/orders.csv").unlink()
    with pytest.raises(HedgetreeError, match="division by zero"):
        run_stage(Project.of_last_run(), "solve", [study])
    assert Path("reports/orders.csv").read_text() == failed[1]

    found, points, view = outcome({"tree": {"scenarios": 0}})
    assert found == whole
    assert not {"results", "cash_paths", "tree_outline"} & view.tables.keys()
    assert "The expected result is the same" in points


def test_the_tree_does_not_stand_in_for_advice_that_failed(in_empty_folder, monkeypatch):
    monkeypatch.setattr(Policy, "learn", lambda *_: 1 / 0)
    headline, _, view = advice("utility", {}, fails=True)
    assert headline.startswith("No advice")
    assert set(view.tables["results"]["status"]) == {"optimal"}
    assert advice("utility", {"evaluation": {"paths": 0}})[0].startswith("Sign")


def test_the_first_page_tells_a_price_move_from_a_new_trade(in_empty_folder):
    def dearer_and_bought(folder):
        for path in (folder / "futures").iterdir():
            quotes = pd.read_csv(path)
            quotes.loc[quotes["date"] >= "2026-12-14", "settlement"] += 2
            quotes.to_csv(path, index=False)
        (folder / "trades").mkdir()
        deal = "date,product,side,MW,price\n2026-12-14,Feb-27 Base,buy,10,50\n"
        (folder / "trades/deals.csv").write_text(deal)

    changes = START | {"risk": CVAR, "contracts": {"none": {"kind": "none"}}}
    _, points, before = advice("utility", changes)
    assert "no earlier run" in points
    _, points, after = advice("utility", changes, dearer_and_bought)
    price = after.rows("order_list").set_index("product")["price_eur"]["Feb-27 Base"]
    parts = after.tables["result_explained"].set_index("source")["eur"]
    open_mwh = before.rows("open_positions")["needed"].item() - 6720
    expected = [-2 * open_mwh, 6720 * (price - 2 - 50)]
    assert parts[["power", "trades"]].tolist() == pytest.approx(expected, rel=0.1)
    assert re.search(r"\+\S+ EUR from your new deals; -\S+ EUR from power prices", points)
    was, now = map(float, re.search(r"mean price went from (\S+) to (\S+) EUR", points).groups())
    assert now - was == pytest.approx(2, abs=0.011)
    assert "New deals: " in points


def test_a_plan_without_trades_claims_none_and_old_quotes_stand_in_the_decision(in_empty_folder):
    def drop_recent_quotes(folder):
        for path in list((folder / "futures").iterdir()):
            quotes = pd.read_csv(path)
            path.unlink()
            if len(older := quotes[quotes["date"] < "2026-11-01"]):
                older.to_csv(path, index=False)

    contracts = fixed_at(1)
    contracts["flexible"] = params_with().utility.contracts["flexible"].model_dump()
    changes = START | {"risk": {"neutral": {"measure": "expectation"}}, "contracts": contracts}
    headline, points, _ = advice("utility", changes, drop_recent_quotes)
    assert headline == "Sign the contract dear."
    assert "trades no futures today or later" in points
    assert "adjust" not in points
    assert "Futures: " in points
    assert "for the whole horizon of 1 months" in points


def test_the_producer_does_not_sign_a_lone_cheap_sale(in_empty_folder):
    offer = params_with().thermal.contracts["delivery"]
    changes = {
        "contracts": {"cheap": offer.model_dump() | {"price_eur_mwh": 5}},
        "analyses": {"frontier_weights": [], "co2_rises": [], "contract_sizes_mw": []},
    }
    assert advice("thermal", changes)[0] == "Sign no delivery contract."


def test_the_paths_and_not_the_unhedged_tree_decide_a_limit_on_the_risk(in_empty_folder):
    capped = {"capped": {"measure": "cvar", "limit_eur": 1e7}, **CVAR}
    changes = {"cash_eur": -3e7, "credit_limit_eur": 1e9, "risk": capped}
    headline, _, view = advice("thermal", changes)
    on_the_tree = view.tables["results"].query("risk == 'capped'")
    assert (on_the_tree["risk_eur"] > on_the_tree["limit_eur"]).all()
    assert (view.lead_risk, len(view.plans), view.beyond_limits) == ("capped", 2, set())
    assert headline.startswith("Sign")


def test_a_close_call_is_in_the_headline_and_a_new_price_explains_the_change(in_empty_folder):
    def offers(price):
        first, second = fixed_at(price)["dear"], fixed_at(50.1)["dear"]
        return START | {"risk": CVAR, "contracts": {"first": first, "second": second}}

    headline, _, view = advice("utility", offers(50))
    assert headline == "Sign the contract first, though second is about as good."
    behind_a_third = view.tables["out_of_sample"].copy()
    behind_a_third[["behind_best_eur", "behind_best_low_eur"]] += 1e7
    view = replace(view, tables={**view.tables, "out_of_sample": behind_a_third})
    assert first_page.decision(REPORT, view).headline == headline

    headline, points, view = advice("utility", offers(45))
    assert headline == "Sign the contract first."
    gain_eur = re.search(r"(\S+) EUR from changed parameters", points)[1].replace(",", "")
    assert float(gain_eur) == pytest.approx(
        5 * view.rows("break_even")["energy_mwh"].item(), abs=50
    )
    (others,) = orders.of_other_offers(view)
    unsigned = view.unsigned_contract
    lots = view.rows("order_list", unsigned).set_index("product")["lots"]
    shown = others.frame.set_index("product")["not signing"].dropna()
    assert shown.to_dict() == lots.add_prefix("Power ").to_dict() != {}


def test_a_company_runs_through_both_engines_and_its_page_says_what_it_assumes(in_empty_folder):
    company = random_portfolio(np.random.default_rng(3), START["start"], 28)
    company["sales"]["heat"]["price_eur_mwh"] = {"base": 20, "gas": 1, "months": [2, 0, 1]}
    company["assets"]["turbine"] |= {"outages": {"share": 0.05, "mean_h": 24}}
    _, points, view = advice("utility", START | company | {"futures": FUEL_FUTURES})
    assert set(view.tables["results"]["status"]) == {"optimal"}
    assert "tree_hedge" in set(view.tables["out_of_sample"]["rule"])
    assert view.tables["exposure"]["delivery_month"].min() == "2026-12"
    assert "The scenario tree simplifies the plants" in points


@pytest.mark.long
def test_a_what_if_keeps_the_orders_and_never_becomes_the_baseline(in_empty_folder):
    def run(price, *flags):
        changes = {"contracts": fixed_at(price), "risk": CVAR, "tree": {"scenarios": 2}}
        settings = {"utility": SMALL["utility"] | START | changes} | ONE_WORKER
        write_params(Path("mine.yaml"), settings)
        done = command(".", "hedgetree", "run", "utility", "--params", "mine.yaml", *flags)
        return " ".join(done.stdout.split()), api.read_run()

    command(".", "hedgetree", "init")
    run(200)
    orders_csv, recorded = (Path(p).read_text() for p in ("reports/orders.csv", "data/run.yaml"))
    said, cheap = run(20, "--what-if", "cheap")
    assert "and is now dear" in said
    assert "The expected result rose" in said
    assert "results" not in cheap  # The baseline's tree must not pass for this price's.
    assert "is the what-if" in Path("reports/what-if-cheap.html").read_text(encoding="utf-8")
    assert Path("reports/orders.csv").read_text() == orders_csv
    assert Path("data/run.yaml").read_text() == recorded

    Path("customer.csv").write_text(Path("data/sample/utility/load/synthetic-2026.csv").read_text())
    quoted = json.loads(command(".", "hedgetree", "quote", "customer.csv", "--json").stdout)
    assert 50 < quoted["energy_eur_mwh"] < quoted["price_eur_mwh"] < 150
    hours = pd.date_range("2027-02-01", periods=24 * 28, freq="h")
    Path("even.csv").write_text("time;MW\n" + "".join(f"{hour};1.100\n" for hour in hours))
    assert "use the flag" in command(".", "hedgetree", "quote", "even.csv", check=False).stderr
    said = command(".", "hedgetree", "quote", "even.csv", "--decimal", "point").stdout
    assert said.startswith("739 MWh")

    assert "The expected result is the same" in run(200)[0]
    said, _ = run(200, "--against", cheap["runs"]["run_id"].item())
    assert "The expected result fell" in said
    refused = command(".", "hedgetree", "run", "--against", "nothing", check=False)
    assert "holds no run 'nothing'" in refused.stderr


def test_the_report_of_a_day_in_delivery_has_the_history_and_the_news(in_empty_folder):
    changes = START | {"months": 2, "risk": CVAR, "tree": {"scenarios": 4}}
    changes |= {
        "contracts": {"none": {"kind": "none"}},
        "limits": {"hedged_share": {2027: [0.5, 1]}},
    }
    advice("utility", changes)
    _, points, view = advice("utility", changes | {"as_of": "2027-02-10"})
    page = Path("reports/index.html").read_text(encoding="utf-8")
    assert "How the plan of 2026-12-15 has come true" in page
    assert "of it is realised" in page
    assert "Parameters changed" not in points
    on_the_tree = view.rows("results")["expected_cash_eur"].item()
    assert on_the_tree == pytest.approx(view.plans["expected_cash_eur"].item(), abs=3e5)
    (chapter,) = report.chapters_of(api.read_run())
    assert chapter.news.keys() == {"limit.breached", "orders.new"}


def test_a_brief_run_ends_with_one_page_and_a_line_for_each_other_study(in_empty_folder, capsys):
    write_params(Path("params.yaml"), merge(SMALL, {"utility": START | {"tree": {"scenarios": 0}}}))
    project = replace(Project.open(["utility", "consumer"]), is_brief=True)
    project.record()
    Run(project, Versioning(project)).execute()
    page, other, files = capsys.readouterr().out.strip().rsplit("\n\n", 2)
    assert page.count("Advice: ") == 1
    assert "What to trade" in page
    assert "Assumed or left out" not in page
    assert "Assumed or left out" in Path("reports/index.html").read_text(encoding="utf-8")
    assert re.fullmatch("Large consumer: .+", other)
    assert files.startswith("Orders: ")


def test_the_morning_after_signing_says_so_and_names_each_moved_offer_once(in_empty_folder):
    quick = START | {"risk": CVAR, "tree": {"scenarios": 0}}
    assert advice("utility", quick | {"contracts": NONE | fixed_at(20)})[0].endswith("dear.")
    headline, points, _ = advice("utility", quick | {"contracts": NONE, "signed": fixed_at(20)})
    assert headline.startswith("Place ")
    assert "dear is now signed." in points
    assert "the need to buy" not in points
    assert "The offer dear was removed. The signed contract dear is new." in points
