"""Write a month's pack for the risk committee from the stored runs."""

from datetime import date
from pathlib import Path

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.report import glossary, pack, page
from hedgetree.store import runs
from tasks.earlier import view_of
from tasks.project import STORE


def write_pack(month: date, path: Path) -> None:
    name, planned = f"{month:%Y-%m}", runs.planning_days(STORE)
    months = planned["as_of"].dt.strftime("%Y-%m")
    if not (months == name).any():
        known = ", ".join(sorted(set(months))[-12:]) or "none"
        raise HedgetreeError(
            f"--pack {name}: no stored run was planned in that month. The months with runs are: "
            f"{known}. What-ifs and plans on a tree alone do not count."
        )
    data = "real" if "real" in set(planned.loc[months == name, "data"]) else "synthetic"
    studies = []
    for study, own in planned[planned["data"] == data].groupby("study", sort=False):
        if len(inside := own[months[own.index] == name]):
            up_to_the_last = own.loc[: inside.index[-1], "run_id"]
            past = runs.advised_rows(STORE, list(up_to_the_last), str(study), pack.TABLES)
            last = view_of(runs.load_run(STORE, up_to_the_last.iloc[-1]), str(study))
            shown = pack.Month(name, past, last, runs.latest_backtests(STORE, str(study), data))
            title = (
                f"{page.report_of(str(study), last.params).title}: risk report for {month:%B %Y}"
            )
            studies.append((title, pack.summary(shown), pack.sections(shown)))
    content = {"run": {"run_id": name, "data": data}, "glossary": glossary.grid()}
    files.write_text(path, page.from_template("pack.html", studies=studies, **content))
