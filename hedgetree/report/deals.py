"""The deal list as it was understood."""

import pandas as pd

from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import COMMODITIES

LEFT_OUT = "was left out: "


def section(view: View) -> Section:
    grids = []
    if "deals" in view.tables:
        deals = view.tables["deals"]
        today = pd.Timestamp(view.params.get("as_of") or view.params["start"])
        table = {
            "traded": deals["day"],
            "commodity": deals["commodity"].map(COMMODITIES),
            "first day": deals["begin"],
            "last day": deals["end"] - pd.Timedelta(days=1),
            "hours": deals["shape"],
            "bought, MW or t": deals["amount"],
            "price": deals["price_eur"],
            "kind": deals["forward"].map({True: "forward", False: "future"}),
            "counterparty": deals["counterparty"],
            "file": deals["file"],
            "remark": deals["day"].gt(today).map({True: "left out: traded after as_of", False: ""}),
        }
        remark = "Sales are negative. Each counts as far as it delivers in the horizon."
        grids.append(Grid("As understood", pd.DataFrame(table), remark))
    if len(notes := left_out(view)):
        grids.append(Grid("Left out", pd.DataFrame({"file, line and reason": notes})))
    return Section("Your deals", grids=grids)


def left_out(view: View) -> list[str]:
    checks = view.tables["data_checks"]
    return [note for note in checks["detail"][checks["series"] == "trades"] if LEFT_OUT in note]
