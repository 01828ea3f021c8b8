"""The project's own files: layers, generated files and the manual's examples."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from datetime import date
from functools import reduce
from importlib.metadata import packages_distributions
from itertools import product

import pytest

from docs.generate import EXAMPLES, demo_yaml, glossary_page
from docs.parameter_page import keys_by_kind, parameters_page
from flows.commands.init import params_text
from hedgetree.params.load import DEFAULTS_FILE, Layer, parse_yaml, read_yaml, yaml_text
from hedgetree.portfolio.kind import ASSETS
from hedgetree.studies import NAMES
from hedgetree.studies.params import resolve
from tasks.stages import dvc_yaml, pipeline
from tests.helpers import ROOT, TOWN_ASSETS

# Each may import only those before it.
LAYERS = [
    "hedgetree.errors",
    "hedgetree.words",
    "hedgetree.arrays",
    "hedgetree.regression",
    "hedgetree.files",
    "hedgetree.decoding",
    "hedgetree.compiling",
    "hedgetree.executor",
    "hedgetree.market",
    "hedgetree.params",
    "hedgetree.ingest",
    "hedgetree.forecast",
    "hedgetree.book",
    "hedgetree.portfolio",
    "hedgetree.lp",
    "hedgetree.operate",
    "hedgetree.hedge",
    "hedgetree.advice",
    "hedgetree.tree",
    "hedgetree.studies",
    "hedgetree.store",
    "hedgetree.report",
    "hedgetree.api",
    "tasks",
    "flows",
]


def imports():
    for path in (
        path
        for package in ("hedgetree", "tasks", "flows")
        for path in (ROOT / package).rglob("*.py")
    ):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((module, prefix + alias.name) for alias in node.names)


def layer(module):
    return next(
        (rank for rank, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}.")), -1
    )


def test_imports_run_one_way():
    for module, imported in imports():
        assert layer(imported) <= layer(module), f"{module} imports {imported}"
        owner = {
            "prefect": "flows",
            "prefect_dask": "flows",
            "dvc": "tasks",
            "distributed": "tasks",
            "dask": "tasks",
        }.get(imported.split(".")[0])
        assert owner is None or module.startswith(owner), f"{module} imports {imported}"


def test_neither_engine_imports_the_other():
    paths = tuple(f"hedgetree.{name}." for name in ("operate", "hedge", "advice"))
    code = "import sys, hedgetree.advice.advise, hedgetree.advice.backtest; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert "hedgetree.hedge.policy" in loaded
    assert not [name for name in loaded if name.startswith("hedgetree.tree")]
    for module, imported in imports():
        assert not (module.startswith("hedgetree.tree.") and imported.startswith(paths)), module


def test_in_the_checkout_every_stage_watches_all_the_code_that_it_can_import():
    for stage in read_yaml(ROOT / "dvc.yaml")["stages"].values():
        assert {"hedgetree", "tasks"} <= set(stage.get("do", stage)["deps"])


def test_a_run_with_nothing_to_do_leaves_the_slow_imports_alone():
    modules = ["flows.commands.run", *(f"hedgetree.studies.{name}" for name in NAMES)]
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert "pandas" in loaded
    assert not {"pyomo", "scipy.stats", "statsmodels", "prefect"} & set(loaded)


def test_each_command_can_be_the_first_to_be_imported():
    """A cycle of imports fails only from some of its modules."""
    code = """
import importlib, pkgutil, sys
for command in pkgutil.iter_modules(["flows/commands"]):
    for name in [k for k in sys.modules if k.startswith(("hedgetree.report", "tasks", "flows"))]:
        del sys.modules[name]
    print(importlib.import_module(f"flows.commands.{command.name}").main.__name__)
"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).count(b"main") > 10


def test_every_import_is_declared():
    def plain(name):
        return re.sub(r"[-_.]", "", re.match(r"[\w.-]+", name)[0]).lower()

    declared = {
        plain(line)
        for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    }
    owners = packages_distributions()
    for top in {imported.split(".")[0] for _, imported in imports()} & owners.keys() - {
        "hedgetree",
        "tasks",
        "flows",
    }:
        assert declared & set(map(plain, owners[top])), top


def test_generated_files_are_current():
    """`python -m docs.generate` writes them."""
    assert (ROOT / "docs/parameters.md").read_text(encoding="utf-8") == parameters_page()
    assert (ROOT / "docs/glossary.md").read_text(encoding="utf-8") == glossary_page()
    assert (ROOT / "docs/demo.yaml").read_text(encoding="utf-8") == demo_yaml()
    assert (ROOT / "dvc.yaml").read_text(encoding="utf-8") == dvc_yaml(watch_sources=True)


def test_the_checkouts_parameters_are_valid_and_complete():
    resolve([Layer.of_file(ROOT / "params.yaml")])
    own, defaults = read_yaml(ROOT / "params.yaml"), read_yaml(DEFAULTS_FILE)
    assert all(set(own[section]) >= set(keys) for section, keys in defaults.items())


@pytest.mark.slow
def test_the_python_examples_run(in_empty_folder):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL
    )
    assert "assert" in "".join(blocks)
    exec("\n".join(blocks), {})


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("asset", TOWN_ASSETS.values(), ids=list(TOWN_ASSETS))
def test_a_kind_takes_the_defaults_that_the_manual_gives_it(asset):
    rows = [row for row in keys_by_kind(ASSETS)[asset["kind"]] if "." not in row.key]
    defaults = {row.key: json.loads(row.default.strip("`")) for row in rows if "`" in row.default}
    required = {row.key: asset[row.key] for row in rows if row.default == "required"}
    given = {"own": defaults | required | {"kind": asset["kind"]}, "boiler": TOWN_ASSETS["boiler"]}
    assert resolve([Layer("manual", {"utility": {"assets": given}})]).utility.assets["own"]


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))],
    ids=lambda path: path.name,
)
def test_a_pages_links_and_parameters_hold(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    for block in re.findall(r"```yaml\n(.*?)```", text, re.DOTALL):
        (tmp_path / "example.yaml").write_text(block, encoding="utf-8")
        resolve([Layer.of_file(tmp_path / "example.yaml")])


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_has_every_key_that_dvc_watches(example):
    content = parse_yaml(params_text(example, date(2026, 10, 13)), example)
    resolve([Layer(example, content)])
    for study, stage in product(NAMES, pipeline(watch_sources=False)["stages"].values()):
        for key in (own for own in stage.get("do", stage)["params"] if isinstance(own, str)):
            assert reduce(dict.get, key.replace("${item}", study).split("."), content) is not None


def test_parameters_with_spaces_in_their_names_are_read_back_as_written():
    for length in range(60):
        content = {"limits": {"n" * length + "x": 1, "North Trading": 2, "River Energy Ltd": 3}}
        assert parse_yaml(yaml_text(content), "test") == content
