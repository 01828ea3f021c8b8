"""What the report tells a reader, the committee's pack, and repeating a stored run."""

import html
import re
import shutil
from contextlib import chdir
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from flows.cli import main
from hedgetree import api
from hedgetree.advice import operating
from hedgetree.errors import HedgetreeError
from hedgetree.forecast import market
from hedgetree.forecast.stresses import PAIRS
from hedgetree.ingest import checks
from hedgetree.ingest.sample import write_sample
from hedgetree.params.edits import overrides_of
from hedgetree.params.load import merge
from hedgetree.report import backtest, glossary, parameter_words, stress
from hedgetree.report.content import View
from hedgetree.studies import load_study
from tasks import report, steps
from tasks.project import STORE, Project
from tasks.running import Run
from tests.browser import browser_page
from tests.helpers import ONE_WORKER, SMALL, params_with, query, write_params

NONE = {"none": {"kind": "none"}}
SUPPLIER = merge(
    SMALL | ONE_WORKER,
    {
        "utility": {
            "start": "2027-02-01",
            "as_of": "2026-12-15",
            "months": 2,
            "assets": {},
            "tree": {"scenarios": 0},
            "risk": {"cvar": {"measure": "cvar"}},
            "contracts": NONE,
        }
    },
)
KEY = re.compile(r"\b[a-z]+(_[a-z0-9]+)+\b")
ONLY_THE_SHEET = "main > :not(.sheet), body > svg {display: none} .sheet {break-after: auto}"


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        (
            ("contracts.flat.price_eur_mwh", "99.0", "112.5"),
            "The price of the offer flat went from 99 to 112.5 EUR/MWh.",
        ),
        (("assets.tank", "", "heat_store"), "The asset tank is new."),
        (
            ("limits.at_risk_eur", "None", "4000000.0"),
            "The limit on the result at risk is now set, to 4,000,000 EUR.",
        ),
        (
            ("futures.gas.limit_mw", "250.0", "300.0"),
            "The limit of the gas of the futures went from 250 to 300 MW.",
        ),
    ],
)
def test_a_changed_parameter_is_told_in_words(change, sentence):
    assert parameter_words.sentence(*change) == sentence


def test_a_typed_change_keeps_the_other_offers_and_keys():
    current = {"utility": {"contracts": {"a": {"kind": "fixed", "mw": 1}, "b": {}, "c": {"x": 1}}}}
    typed = (
        "utility.contracts.a.mw: 2\nutility.contracts.c: null\nutility.limits.share.2027: [0, 1]"
    )
    assert merge(current, overrides_of(typed, current))["utility"] == {
        "contracts": {"a": {"kind": "fixed", "mw": 2}, "b": {}},
        "limits": {"share": {2027: [0, 1]}},
    }
    assert current["utility"]["contracts"]["a"]["mw"] == 1
    for wrong, cause in {
        "utility.months = 3": "no colon",
        "utility.contracts.d:": "no util",
    }.items():
        with pytest.raises(HedgetreeError, match=cause):
            overrides_of(wrong, current)


def test_the_stress_table_keeps_the_shock_that_needs_the_most_cash():
    (up, down), (harmful, harmless), *_ = PAIRS.values()
    names = [up, down, harmful, harmless]
    rows = {"stress": names, "result_eur": [-9, 5, -3, 1], "lowest_cash_eur": [-1, -8e3, -4, -2]}
    keys = {"contract": "none", "risk": "cvar"}
    tables = {
        "stress_tests": pd.DataFrame(rows | keys | {"rule": "plan"}),
        "ranking": pd.DataFrame([keys | {"advised": True}]),
    }
    shown = stress.stress_tests(View(tables, {"contracts": NONE})).grids[0].frame
    assert shown["stress"].tolist() == [up, harmful, down]
    assert shown["cash needed"].max() == 8


@pytest.mark.parametrize(
    ("outside", "verdict"), [(2, "agrees with the stated risk"), (9, "understates its risk")]
)
def test_a_backtest_has_a_verdict(outside, verdict):
    starts = pd.date_range("2019-01-01", periods=20, freq="3MS")
    ranks = [0.01] * outside + [0.5] * (20 - outside)
    rows = pd.DataFrame({"rule": "plan", "start": starts, "as_of": starts, "months": 3})
    rows = rows.assign(rank=ranks, within_bad_case=lambda t: t["rank"] > 0.02, planned_eur=0.0)
    text = backtest.verdict(rows.assign(final_cash_eur=1.0, planned_deviation_eur=1.0))
    assert f"in {20 - outside} of 20 periods" in text
    assert verdict in text
    assert "too few" in backtest.verdict(rows[:2])


def run(**changes):
    """The chapter of a whole run in this process, also if a limit fails it."""
    write_params(Path("params.yaml"), merge(SUPPLIER, {"utility": changes}))
    try:
        Run.begin(Project.open(["utility"])).execute()
    except HedgetreeError as error:
        if ".limits" not in str(error):
            raise
    return report.chapters_of(api.read_run())[0]


def offer(price_eur_mwh, base_mw=60):
    return {"kind": "fixed", "base_mw": base_mw, "price_eur_mwh": price_eur_mwh}


def text_of(path):
    page = Path(path).read_text("utf-8").partition('id="glossary"')[0]
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


@pytest.fixture(scope="module")
def first_morning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    own = params_with(SUPPLIER).utility
    write_sample(folder / "data/raw", load_study("utility").needs(own), own.planning_day)
    with chdir(folder):
        return folder, run(limits={"hedged_share": {2027: [0.8, 1.1]}})


@pytest.fixture
def desk(first_morning, in_empty_folder):
    shutil.copytree(first_morning[0], in_empty_folder, dirs_exist_ok=True)
    return first_morning[1]


def book_a_deal():
    Path("data/raw/trades").mkdir(exist_ok=True)
    Path("data/raw/trades/deals.csv").write_text(
        "id,date,product,side,MW,price\nA1,2026-12-14,Feb-27 Base,buy,20,82\n"
    )


@pytest.mark.slow
def test_without_offers_the_page_leads_with_the_orders_and_the_limits(desk):
    decision, orders = desk.decision, pd.read_csv("reports/orders.csv")
    assert decision.headline == (
        f"Place {len(orders)} orders today. 1 limit is breached until the orders are filled."
    )
    assert list(decision.blocks)[:3] == ["orders", "trades", "limits"]
    assert decision.orders.frame["lots"].tolist() == orders["lots"].abs().tolist()
    ((need, held, target),) = (picture.bar_ends.values() for picture in decision.pictures)
    assert (held, target) == ([0, 0], pytest.approx(need, rel=0.1))
    assert not KEY.search(text_of("reports/index.html").partition("for the analyst")[0])
    terms = ", ".join(glossary.grid().frame["Term"]).split(", ")
    assert {"need", "delta", "held", "target", "hedged share", "bad case"} <= set(terms)


@pytest.mark.slow
def test_a_turn_of_the_advice_is_explained_and_stands_in_the_history(desk):
    run(contracts=NONE | {"flat": offer(60)})
    chapter = run(contracts=NONE | {"flat": offer(112)})
    said = " ".join(chapter.decision.changes)
    assert (
        "The advice was to sign flat, and is now not to sign. The offer flat led the score by"
        in said
    )
    assert "The price of flat was 60.00 EUR/MWh against a break-even of" in said
    assert "The price of the offer flat went from 60 to 112 EUR/MWh." in said
    assert "from the change of the advised contract" in said
    assert not re.search("new (deals|trades)", said)
    (history,) = (section for section in chapter.parts["trader"] if section.title == "History")
    advised = history.grids[0].frame["advised contract"]
    assert advised.tolist() == ["not signing", "flat", "not signing"]


@pytest.mark.slow
def test_six_offers_with_breached_limits_are_marked_and_fit_one_sheet(desk):
    offers = {f"small {mw}": offer(70, mw) for mw in (2, 4, 6, 8)} | {"dear": offer(125, 130)}
    limits = {"liquidity_eur": 9e6, "at_risk_eur": 0.4e6, "var_10d_eur": 1e6}
    shutil.copy("reports/index.html", "orders.html")
    chapter = run(contracts=NONE | offers, limits=limits)
    shutil.copy("reports/index.html", "offers.html")
    ranking, said = chapter.decision.ranking.frame, " ".join(chapter.decision.points)
    assert ranking["limits"].tolist() == ["hold"] + ["BREACHED"] * 5
    cost = ranking["score against the first"].max()
    assert f"Keeping the limits costs {cost:.2f} million EUR" in said
    assert "It is advised only because of your limits." in said
    run(contracts=NONE | offers, limits=dict.fromkeys(limits, 1000))
    with browser_page(Path.cwd().as_uri()) as (page, errors, _):
        for name in ("orders.html", "offers.html", "reports/index.html"):
            page.goto(Path(name).resolve().as_uri())
            page.add_style_tag(content=ONLY_THE_SHEET)
            assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1
            assert page.locator(".sheet .picture").count() > 0 or name != "orders.html"
        assert not errors
    assert all(text in text_of("offers.html") for text in chapter.decision.points)


@pytest.mark.slow
def test_the_pack_has_the_months_limits_and_changes(desk, capsys):
    book_a_deal()
    run(as_of="2026-12-16", limits={"hedged_share": {2027: [0.8, 1.1]}, "at_risk_eur": 1000})
    assert main(["report", "--pack", "2026-12"]) == 0
    text = text_of("reports/pack-2026-12.html")
    assert "2 runs on 2 days, from 2026-12-15 to 2026-12-16" in text
    assert "On 1 day a limit could not be met." in text
    assert "2026-12-16 A1 new" in text
    assert "The limit on the result at risk is now set, to 1,000 EUR." in text
    first, last = query(Path(), "FROM out_of_sample WHERE rule = 'plan'")["expected_cash_eur"]
    assert f"Together {round(last - first):,}" in text
    assert not KEY.search(text)
    assert main(["report", "--pack", "2026-11"]) == 1
    assert "The months with runs are: 2026-12." in capsys.readouterr().err


@pytest.mark.slow
def test_a_run_is_repeated_from_its_stored_inputs(desk, capsys):
    (run_id,), orders = (
        query(Path(), "FROM runs")["run_id"],
        Path("reports/orders.csv").read_bytes(),
    )
    shutil.rmtree("data/raw")
    Path("params.yaml").unlink()
    assert main(["run", "--as-run", run_id]) == 0
    assert "The figures are the same" in capsys.readouterr().out
    assert (len(query(Path(), "FROM runs")), Path("reports/orders.csv").read_bytes()) == (1, orders)
    with duckdb.connect(STORE) as store:
        store.execute("UPDATE order_list SET lots = lots + 1")
    assert main(["run", "--as-run", run_id]) == 1
    assert "order_list: lots was" in capsys.readouterr().err
    next(Path("data/archive").glob("*.gz")).write_bytes(b"damaged")
    assert main(["run", "--as-run", run_id]) == 1
    assert "Put it back there from a backup." in capsys.readouterr().err


@pytest.mark.slow
def test_a_new_deal_repeats_no_check_fit_or_path_and_gives_a_first_runs_figures(desk, monkeypatch):
    def refuse(*_):
        raise AssertionError("this work was done before")

    book_a_deal()
    with monkeypatch.context() as patch:
        patch.setattr(checks, "_check_hourly", refuse)
        patch.setattr(market, "market_of", refuse)
        patch.setattr(operating._Work, "observed", refuse)
        reused = run().view
    shutil.rmtree("data/memo")
    anew = run().view
    assert reused.rows("orders")["held_mw"].max() == 20
    for name in ("out_of_sample", "order_list", "stress_tests", "tariff_costs"):
        then, now = (view.tables[name].drop(columns="run_id") for view in (reused, anew))
        pd.testing.assert_frame_equal(then, now)


@pytest.mark.slow
def test_the_orders_are_stored_before_the_tree_and_outlast_a_stop(desk, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    Path("reports/orders.csv").unlink()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setitem(steps._PLAIN, "tree", stop)
        run(tree={"scenarios": 3})
    stopped = api.read_run()
    assert "results" not in stopped
    assert len(pd.read_csv("reports/orders.csv")) == len(stopped["order_list"]) > 0
    assert "This report has no scenario tree." in text_of("reports/index.html")
    whole = run(tree={"scenarios": 3}).view
    assert {"plan", "tree_hedge"} <= set(whole.tables["out_of_sample"]["rule"])
    assert set(whole.tables["task_times"]["phase"]) >= {"advise", "solve"}
    assert len(query(Path(), "FROM runs")) == 3
