"""The pipeline as DVC sees it: each step's inputs, parameters and outputs."""

from typing import Any

from hedgetree.params.load import yaml_text
from tasks import project as at

STUDY = "${item}"
HEADER = """\
# One stage per step and study. The studies, inputs and overrides are those of the last
# `hedgetree run`, which records them in data/run.yaml and runs the same functions.
"""
UP_TO_THE_TREE = ("ingest", "validate", "fit", "tree")
SOURCES = ["hedgetree", "tasks"]


def dvc_yaml(watch_sources: bool) -> str:
    return HEADER + yaml_text(pipeline(watch_sources))


def pipeline(watch_sources: bool) -> dict[str, Any]:
    """With `watch_sources`, for the checkout, a change of code also reruns them. Installed, the
    `release` in data/run.yaml does that."""

    def of_study(*keys: str) -> list[str]:
        return [f"{STUDY}.{key}" for key in keys]

    def stage(step: str, deps: list[str], params: list[str], outs: list[str]) -> dict[str, Any]:
        # The stage `needs` passes on those overrides that the steps up to the tree read.
        recorded = ["release"] if step in UP_TO_THE_TREE else ["release", "overrides"]
        return {
            "cmd": f"python -m tasks {step}",
            "deps": deps + SOURCES if watch_sources else deps,
            "params": [*params, {at.RUN_FILE.as_posix(): recorded}],
            "outs": outs,
        }

    def for_each_study(
        step: str, deps: list[str], params: list[str], outs: list[str]
    ) -> dict[str, Any]:
        if step != "needs":
            deps, outs = [*deps, at.NEEDS], [*outs, at.TABLES.format(STUDY, step)]
        deps, outs = ([path.replace("{}", STUDY) for path in paths] for paths in (deps, outs))
        body = stage(step, deps, params, outs)
        return {"foreach": "${studies}", "do": body | {"cmd": f"{body['cmd']} {STUDY}"}}

    history = of_study("start", "price_model", "fit")
    stages = {
        # DVC cannot watch a key that may be absent. So this stage watches the whole file, and what
        # it writes changes only if the study needs other data.
        "needs": for_each_study("needs", [at.PARAMS.as_posix()], [], [at.NEEDS]),
        "ingest": for_each_study("ingest", ["${inputs}"], ["series", *history], [at.INGESTED]),
        "validate": for_each_study("validate", [at.INGESTED], ["checks", *history], [at.VALIDATED]),
        "fit": for_each_study("fit", [at.VALIDATED], history, [at.MODEL]),
        "advise": for_each_study("advise", [at.MODEL, at.VALIDATED], [STUDY], []),
        "tree": for_each_study(
            "tree", [at.MODEL], of_study("start", "fit", "tree", "seed"), [at.TREE]
        ),
        "solve": for_each_study("solve", [at.TREE, at.VALIDATED], [STUDY, "solver"], [at.PLANS]),
        "analyse": for_each_study(
            "analyse",
            [
                at.VALIDATED,
                at.MODEL,
                at.TREE,
                *(at.TABLES.format(STUDY, s) for s in ("advise", "solve")),
            ],
            [STUDY, "solver"],
            [],
        ),
        "report": stage(
            "report",
            ["data/results"],
            [],
            [at.REPORT.as_posix(), at.RESOLVED_PARAMS.as_posix(), at.ORDERS.as_posix()],
        ),
    }
    stages["report"]["params"][0][at.RUN_FILE.as_posix()].append("studies")
    stages["report"]["metrics"] = [{at.METRICS.as_posix(): {"cache": False}}]
    return {"vars": [f"{at.RUN_FILE.as_posix()}:studies,inputs"], "stages": stages}
