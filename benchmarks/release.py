"""This code beside a release, as a portfolio manager waits for them: the first run, the next
morning's with new quotes and a later `as_of`, and one offer's new price."""

import compileall
import os
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.common import parser
from hedgetree.params.load import read_yaml, yaml_text

ROOT = Path(__file__).parent.parent


def unpacked(release: str, code: Path) -> Path:
    code.mkdir()
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "x", "-C", code], input=archive.stdout, check=True)
    (code / "qdldl.py").touch()  # Version 0.2 imports it, but uses it only on larger trees.
    compileall.compile_dir(code, quiet=1)
    return code


def seconds_of_run(code: Path, project: Path, inputs: Path, params: dict, *flags: str) -> float:
    """Quotes up to the eve of `as_of` count, so a later one brings new ones."""
    search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"env": os.environ | {"PYTHONPATH": str(code), "PATH": search}, "check": True}
    if not project.exists():
        subprocess.run(["hedgetree", "init", project], capture_output=True, cwd=code, **options)
    (project / "case.yaml").write_text(yaml_text(params))
    words = ["hedgetree", "run", "utility", "--inputs", inputs, "--params", "case.yaml"]
    started = time.perf_counter()
    subprocess.run([*words, *flags], cwd=project, stdout=subprocess.DEVNULL, **options)
    return time.perf_counter() - started


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--release", default="ede2ccd")
    command.add_argument("--offer", default="fixed", help="one with a price_eur_mwh")
    arguments = command.parse_args()
    params, rows = read_yaml(arguments.params), {}
    section, inputs = params["utility"], arguments.inputs.resolve()
    today = pd.Timestamp(section.get("as_of") or section["start"]).date()
    offer = section["contracts"][arguments.offer]
    changes = {
        "first run": (section, "as_of", str(today - timedelta(days=4))),
        "next morning": (section, "as_of", str(today)),
        "a what-if": (offer, "price_eur_mwh", offer["price_eur_mwh"] + 1),
        "a new price in a whole run": (offer, "price_eur_mwh", offer["price_eur_mwh"] + 2),
    }
    with TemporaryDirectory() as scratch:
        codes = {"release": unpacked(arguments.release, Path(scratch, "code")), "now": ROOT}
        for name, (owner, key, value) in changes.items():
            owner[key] = value
            # The release has no such flag, and its what-if is a whole run.
            flags = {"release": [], "now": ["--what-if", "price"] if name == "a what-if" else []}
            rows[name] = {
                label: seconds_of_run(code, Path(scratch, label), inputs, params, *flags[label])
                for label, code in codes.items()
            }
            print(name, rows[name], flush=True)
    table = pd.DataFrame(rows).T
    print(table.assign(ratio=table["now"] / table["release"]).round(2).to_string())


if __name__ == "__main__":
    main()
