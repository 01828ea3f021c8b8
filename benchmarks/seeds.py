"""How much a study's bad case, liquidity need and today's hedge depend on the seed."""

import pandas as pd

from benchmarks.common import parser
from hedgetree.advice.advise import advise
from hedgetree.executor import Executor
from hedgetree.lp.risk import cvar
from hedgetree.studies import NAMES
from hedgetree.studies.fitting import fit_folder
from tasks.cluster import dask_runner
from tasks.project import Project


def on_fresh_paths(tables):
    for row in tables["out_of_sample"].query("rule in ('plan', 'best_share')").itertuples():
        yield row.risk, f"{row.rule}: bad case, million EUR", -row.cvar_eur / 1e6
        yield row.risk, f"{row.rule}: liquidity need, million EUR", row.liquidity_need_eur / 1e6
    for (risk, commodity), months in tables["open_positions"].groupby(["risk", "commodity"]):
        share = (months["held"] + months["ordered"]).sum() / months["needed"].sum()
        yield risk, f"{commodity} hedged, %", 100 * share


def largest_moves(months):
    by_month = months.groupby(["commodity", "delivery_month", "product"])["target_mw"]
    moves_mw = (by_month.max() - by_month.min()).groupby("commodity").max()
    return 100 * moves_mw / months["open_mw"].abs().groupby(months["commodity"]).max()


def on_the_tree(study, params, fitted, solver):
    tree = study.tree(fitted, params).tree
    setup = study.setup(tree, params, solver)
    setting = params.risk[params.lead_risk]
    outcome = setup.session(setup.contracts[0]).solve(setting)
    bad_eur = -cvar(outcome.plan.cash_eur[:, -1], tree.scenario_probability, setting.tail)
    yield params.lead_risk, "bad case, million EUR", bad_eur / 1e6
    yield params.lead_risk, "expected, million EUR", outcome.score.expected_cash_eur / 1e6


def main() -> None:
    command = parser(__doc__)
    command.add_argument("study", nargs="?", choices=NAMES, default="utility")
    command.add_argument("--contract", default="none")
    command.add_argument("--seeds", type=int, default=3)
    arguments = command.parse_args()
    project = Project.open([], arguments.inputs, arguments.params)
    study, params = project.study(arguments.study), project.params.of_study(arguments.study)
    fitted, _, history = fit_folder(study, project.params, project.folder)
    rows, months = [], []
    with dask_runner(project.params.solver) as run:
        for seed in range(1, 1 + arguments.seeds):
            seeded = params.model_copy(update={"seed": seed})
            if seeded.has_paths:
                contracts = {arguments.contract: seeded.contracts[arguments.contract]}
                seeded = seeded.model_copy(update={"contracts": contracts})
                tables = advise(study.case(seeded, fitted, history), Executor(run)).tables
                rows += on_fresh_paths(tables)
                months.append(tables["orders"].query("risk == @params.lead_risk"))
            else:
                rows += on_the_tree(study, seeded, fitted, project.params.solver)
    table = pd.DataFrame(rows, columns=["risk", "figure", "value"])
    print(table.groupby(["risk", "figure"])["value"].agg(["min", "max"]).round(2).to_string())
    if months:
        print("The largest move of a month's target, in % of the largest monthly need:")
        print(largest_moves(pd.concat(months)).round(1).to_string())


if __name__ == "__main__":
    main()
