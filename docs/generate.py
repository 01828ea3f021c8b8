"""Write the files that follow from the code: `python -m docs.generate`."""

from functools import reduce
from pathlib import Path

from docs.parameter_page import parameters_page
from flows.commands.init import TEMPLATES
from hedgetree.params.load import merge, read_yaml, yaml_text
from hedgetree.report import glossary, markdown
from tasks.stages import dvc_yaml

EXAMPLES = ("town", "factory", "producer")
DEMO_HEADER = (
    "# For `make run`: the three examples at small sizes. docs/generate.py writes this file.\n"
)
FEW_PATHS = {"evaluation": {"paths": 200, "training_paths": 200}}
DEMO_SIZES = {
    "utility": {"months": 3, "tree": {"paths": 200, "scenarios": 8}, **FEW_PATHS},
    "consumer": {"months": 3, "tree": {"paths": 200, "scenarios": 8}, **FEW_PATHS},
    "thermal": {
        "weeks": 13,
        "tree": {"paths": 1000, "big_scenarios": 200, "scenarios": 40},
        **FEW_PATHS,
    },
}
GLOSSARY = """\
# Glossary

This page explains the terms of the report and the manual, and gives their German names. Each report
ends with the same table. For example, "the bad case is 5.9 million EUR" means that the worst 5 % of
the simulated paths end with 5.9 million EUR on average.

"""


def glossary_page() -> str:
    return GLOSSARY + markdown.table(glossary.grid().frame) + "\n"


def demo_yaml() -> str:
    """The three examples, small enough for `make run`."""
    examples = [read_yaml(TEMPLATES / f"examples/{name}.yaml") for name in EXAMPLES]
    return DEMO_HEADER + yaml_text(reduce(merge, [*examples, DEMO_SIZES]))


if __name__ == "__main__":
    Path("docs/parameters.md").write_text(parameters_page(), encoding="utf-8")
    Path("docs/glossary.md").write_text(glossary_page(), encoding="utf-8")
    Path("dvc.yaml").write_text(dvc_yaml(watch_sources=True), encoding="utf-8")
    Path("docs/demo.yaml").write_text(demo_yaml(), encoding="utf-8")
