"""How much today's hedge depends on the seed."""

import pandas as pd

from benchmarks.common import parser
from hedgetree.evaluate.out_of_sample import evaluate
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.setup import Setup
from hedgetree.studies.study import FRESH_STREAM, TRAINING_STREAM
from tasks.project import Project


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--contract", default="none")
    arguments = command.parse_args()
    project, study = Project.open([], arguments.inputs, arguments.params), load_study("utility")
    fitted, rows = fit_folder(study, project.params, project.folder)[0], []
    for seed in range(1, 6):
        params = project.params.utility.model_copy(update={"seed": seed})
        tree = study.build_tree(fitted, params, study.simulator(fitted, params)).tree
        session = Setup("utility", tree, params, project.params.solver).session(arguments.contract)
        positions = pd.concat(
            session.solve(setting)
            .plan.tables["futures_positions"]
            .assign(contract=arguments.contract, risk=name)
            for name, setting in params.risk.items()
        )
        training = study.simulator(fitted, params, TRAINING_STREAM)(
            params.evaluation.training_paths
        )
        tables = evaluate(
            params,
            training,
            study.simulator(fitted, params, FRESH_STREAM)(params.evaluation.paths),
            positions,
        )
        objectives = tables["out_of_sample"].set_index(["risk", "rule"])["objective_eur"]
        for name, orders in tables["orders"].groupby("risk"):
            root = positions[(positions["node"] == 0) & (positions["risk"] == name)]
            open_mwh = orders["open_mw"] @ orders["hours"]
            shares = [
                100 * own[mw] @ own["hours"] / open_mwh
                for own, mw in ((orders, "target_mw"), (root, "position_mw"))
            ]
            rows.append(
                (
                    name,
                    seed,
                    *shares,
                    (objectives[name, "volume_hedge"] - objectives[name, "plan"]) / 1e6,
                )
            )
    columns = [
        "risk",
        "seed",
        "order list, % of open volume",
        "tree's root, %",
        "lead over the volume hedge, million EUR",
    ]
    print(
        pd.DataFrame(rows, columns=columns)
        .sort_values(["risk", "seed"])
        .round(2)
        .to_string(index=False)
    )


if __name__ == "__main__":
    main()
