"""How much today's hedge depends on the seed."""

import pandas as pd

from benchmarks.common import parser
from hedgetree.evaluate.orders import order_tables
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.studies.on_paths import planner_of
from hedgetree.studies.utility import STUDY
from tasks.project import Project


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--contract", default="none")
    arguments = command.parse_args()
    project = Project.open([], arguments.inputs, arguments.params)
    params, contract = project.params.utility, arguments.contract
    params = params.model_copy(update={"contracts": {contract: params.contracts[contract]}})
    needs, day = STUDY.needs(params), params.planning_day
    merged = merged_series(project.folder, needs, project.params, day, {})
    frames = {name: own.frame for name, own in merged.items()}
    history = checks.validate(frames, needs, day, project.params)[0]
    fitted, rows = STUDY.price_model(params).fit(history, params), []
    for seed in range(1, 6):
        planner = planner_of(STUDY, fitted, params.model_copy(update={"seed": seed}), history)
        policy = planner.policies[contract]
        for risk, hedge in policy.hedges.items():
            own = (
                order_tables(planner, contract, hedge)["open_positions"].groupby("commodity").sum()
            )
            shares = 100 * (own["held"] + own["ordered"]) / own["needed"]
            rows += [(risk, commodity, share) for commodity, share in shares.items()]
    table = pd.DataFrame(rows, columns=["risk", "commodity", "hedged, %"])
    print(table.groupby(["risk", "commodity"]).agg(["min", "max"]).round(1).to_string())


if __name__ == "__main__":
    main()
