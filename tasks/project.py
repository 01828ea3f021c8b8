"""A project folder: where everything lives, and which inputs and parameters a run uses."""

import getpass
import hashlib
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from tqdm import tqdm

import hedgetree
from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.inputs import has_files
from hedgetree.params.base import NEXT, THIS_YEAR, TODAY
from hedgetree.params.edits import overrides_of
from hedgetree.params.load import REPLACED_WHOLE, Layer, merge, over_defaults, read_yaml, yaml_text
from hedgetree.portfolio.utility_params import SHORT_FORM
from hedgetree.store import runs
from hedgetree.studies import NAMES, load_study
from hedgetree.studies.params import Params, resolve
from hedgetree.studies.study import Study
from tasks import ADVICE, PREPARING, STEPS, TREE_ENGINE
from tasks.memo import Memo

# All relative to the project folder, which is the working directory. `{}` is the study.
PARAMS = Path("params.yaml")
DVC_FILE = Path("dvc.yaml")
RUN_FILE = Path("data/run.yaml")
RAW = Path("data/raw")
STORE = runs.STORE
MEMO = Path("data/memo")
PREFECT_HOME = Path("data/prefect")
REPORT = Path("reports/index.html")
ORDERS = Path("reports/orders.csv")
RESOLVED_PARAMS = Path("reports/params.yaml")
METRICS = Path("reports/metrics.json")
SAMPLE = "data/sample/{}"
NEEDS = "data/work/{}/needs.json"
INGESTED = "data/work/{}/ingested"
VALIDATED = "data/work/{}/validated"
MODEL = "data/models/{}.json"
TREE = "data/trees/{}.parquet"
PLANS = "data/plans/{}.parquet"
# Tables for the store, by study and by the step that makes them.
TABLES = "data/results/{}/{}"

RUN_FILE_HEADER = "# Written by `hedgetree run`, so that `dvc repro` repeats that run.\n"
RAW_GITIGNORE = "# Licensed prices and your own meters and deals stay out of git.\n*\n!/README.md\n"


class StepFailedError(HedgetreeError):
    """Raised after the step has written its tables, failed rows included."""


def write_step_tables(study: str, step: str, tables: runs.Tables) -> None:
    files.write_tables(Path(TABLES.format(study, step)), tables)


def read_step_tables(study: str, step: str) -> runs.Tables:
    return files.read_tables(Path(TABLES.format(study, step)))


def progress(message: str) -> None:
    tqdm.write(message, file=sys.stderr)  # Above any bar.


def current_params_text() -> bytes:
    return PARAMS.read_bytes() if PARAMS.exists() else b""


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def login_name() -> str:
    with suppress(OSError, KeyError):  # A container's user may have no name.
        return getpass.getuser()
    return "unknown"


@dataclass(frozen=True)
class Project:
    studies: Sequence[str]
    inputs: Path
    params: Params
    overrides: Mapping[str, Any]
    params_text: bytes = field(default_factory=current_params_text)
    """The project's params.yaml as it was when it was read."""
    run_id: str = field(default_factory=new_run_id)
    what_if: str | None = None
    """The name of a run that never becomes the baseline."""
    against: str | None = None
    """The run to compare with, by default the baseline."""
    is_brief: bool = False
    """Whether the terminal gets only a line for each step, and a short summary."""
    started_by: str = field(default_factory=login_name)

    @classmethod
    def open(
        cls,
        studies: Sequence[str],
        inputs: Path | None = None,
        overrides: Path | None = None,
        flags: Mapping[str, Any] | None = None,
        changes: str = "",
    ) -> "Project":
        """`overrides`, `flags` and `changes` are merged over params.yaml in this order."""
        if inputs is not None and not has_files(inputs):
            raise HedgetreeError(
                f"--inputs {inputs}: no such folder, or no files in it. "
                "It should hold one folder per series, such as spot/, load/ and heat/."
            )
        layers = [Layer.of_file(overrides)] if overrides else []
        layers.append(Layer("the command line", flags or {}))
        if changes:
            current = over_defaults([*_project_layer(), *layers])
            layers.append(Layer("changes", overrides_of(changes, current)))
        params = resolve([*_project_layer(), *layers])
        given = reduce(merge, (layer.content for layer in layers))
        return cls(studies, inputs or RAW, params, given)

    @classmethod
    def of_last_run(cls, is_today: bool = False) -> "Project":
        """What DVC's stages work on. With `is_today`, words such as `as_of: today` in the project's
        parameters mean today, and not the day of that run."""
        _copy_raw_files_into_experiment()
        run = read_yaml(RUN_FILE)
        files.refuse_newer(RUN_FILE, run.get("format_version", files.FORMAT_VERSION))
        overrides, days = run.get("overrides") or {}, {}
        for study, words in (run.get("words") or {}).items():
            for key, word in words.items():
                if key in (section := overrides.get(study, {})):
                    days[study, key] = section.pop(key)
                    section |= {key: word} if word else {}
        then = run.get("overridden") or {}
        if any(then.get(key, now) != now for key, now in _overridden_digest(overrides).items()):
            raise HedgetreeError(
                f"{PARAMS} changed in a key that the last run's --params overrides, so the change "
                f"would have no effect. Remove that key from `overrides` in {RUN_FILE}, or use "
                "`hedgetree run` without --params."
            )
        layers = [*_project_layer(), Layer(f"{RUN_FILE}, overrides", overrides)]
        for study, key in () if is_today else _moving_keys(overrides):
            if (study, key) in days:
                layers.append(Layer(str(RUN_FILE), {study: {key: days[study, key]}}))
        params = resolve(layers)
        return cls(run.get("studies", ()), Path(run.get("inputs", RAW)), params, overrides)

    def study(self, name: str) -> Study:
        return load_study(name, self.params.of_study(name))

    def steps(self, study: str) -> Sequence[str]:
        """A what-if asks for the advice, so it leaves out a tree that does not give it."""
        if self.what_if and self.params.of_study(study).has_paths:
            return (*PREPARING, *ADVICE)
        return STEPS

    def steps_after_the_orders(self, study: str) -> Sequence[str]:
        """Where the paths give the advice, nobody has to wait for the tree."""
        params = self.params.of_study(study)
        return TREE_ENGINE if params.has_paths and params.has_tree and not self.what_if else ()

    @property
    def report_file(self) -> Path:
        return REPORT.with_stem(f"what-if-{self.what_if}") if self.what_if else REPORT

    @property
    def orders_file(self) -> Path:
        return self.report_file.with_suffix(".csv") if self.what_if else ORDERS

    def memo(self) -> Memo:
        """DVC runs some experiments in a copy, and then names the project in DVC_ROOT."""
        folder = Path(os.environ.get("DVC_ROOT", "."), MEMO).resolve()
        if not (ignore := folder / ".gitignore").exists():
            files.write_text(ignore, "*\n")
        return Memo(folder, files.source_digest(Path(hedgetree.__file__).parent))

    @property
    def dated_overrides(self) -> Mapping[str, Any]:
        """DVC cannot see the day change, so the day that a word stands for is an override."""
        dated = self.overrides
        for study, key in _moving_keys(self.overrides):
            dated = merge(dated, {study: {key: getattr(getattr(self.params, study), key)}})
        return dated

    def record(self) -> None:
        """`words` has each override that stands for a word, with what --params wrote there."""
        words: dict[str, dict[str, str | None]] = {}
        for study, key in _moving_keys(self.overrides):
            words.setdefault(study, {})[key] = (self.overrides.get(study) or {}).get(key)
        run = {
            "format_version": files.FORMAT_VERSION,
            "release": release(),
            "studies": list(self.studies),
            "inputs": self.recorded_inputs,
            "overrides": json.loads(json.dumps(self.dated_overrides, default=str)),
            "words": words,
            "overridden": _overridden_digest(self.overrides),
        }
        files.write_text(RUN_FILE, RUN_FILE_HEADER + yaml_text(run))
        if not (ignore := RAW / ".gitignore").exists():
            files.write_text(ignore, RAW_GITIGNORE)

    @property
    def recorded_inputs(self) -> str:
        """DVC runs some experiments in a copy of the project, from which only this is found."""
        return (self.inputs if self.inputs == RAW else self.inputs.resolve()).as_posix()

    @property
    def synthetic(self) -> bool:
        return self.inputs == RAW and not has_files(RAW)

    @property
    def folder(self) -> Path | None:
        """Of the real input files, if there are any."""
        return None if self.synthetic else self.inputs

    @property
    def data(self) -> str:
        return "synthetic" if self.synthetic else "real"


def _copy_raw_files_into_experiment() -> None:
    """DVC runs some experiments in a copy of what git holds, which lacks the input files."""
    original = Path(os.environ.get("DVC_ROOT", "."), RAW)
    for path in original.rglob("*") if original.resolve() != RAW.resolve() else ():
        if path.is_file() and not (copy := RAW / path.relative_to(original)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy)


def _moving_keys(overrides: Mapping[str, Any]) -> list[tuple[str, str]]:
    """With the study that each belongs to."""
    written = reduce(merge, [*(layer.content for layer in _project_layer()), overrides])
    return [(study, key) for study in NAMES for key in _keys_set_by_words(written.get(study))]


def _keys_set_by_words(section: Mapping[str, Any] | None) -> list[str]:
    """The dates of a study that move with the calendar."""
    start, as_of = ((section or {}).get(key) for key in ("start", "as_of"))
    moving = {"start": start in (NEXT, THIS_YEAR), "as_of": as_of == TODAY or start == THIS_YEAR}
    return [key for key, moves in moving.items() if moves]


def _project_layer() -> list[Layer]:
    return [Layer.of_file(PARAMS)] if PARAMS.exists() else []


def _overridden_digest(overrides: Mapping[str, Any]) -> dict[str, str]:
    """Per overridden key, a hash of the project's own value."""

    def walk(over: Mapping[str, Any], project: Any, prefix: str) -> Iterator[tuple[str, str]]:
        for key, value in over.items():
            below = project.get(key) if isinstance(project, dict) else None
            if isinstance(value, dict) and key not in REPLACED_WHOLE:
                yield from walk(value, below, f"{prefix}{key}.")
            else:
                yield (
                    f"{prefix}{key}",
                    hashlib.sha256(json.dumps(below, default=str).encode()).hexdigest()[:12],
                )

    # One form of the plant overrides the other too.
    plant = overrides.get("utility") or {}
    if plant.keys() & {"assets", *SHORT_FORM}:
        hidden = SHORT_FORM if plant.get("assets") is not None else ("assets",)
        overrides = merge(overrides, {"utility": dict.fromkeys(hidden)})
    return dict(walk(overrides, read_yaml(PARAMS) if PARAMS.exists() else {}, ""))


@contextmanager
def leaving_no_record() -> Iterator[None]:
    """So that `dvc repro` goes on to repeat the run before."""
    before = RUN_FILE.read_bytes() if RUN_FILE.exists() else None
    try:
        yield
    finally:
        if before is not None:
            files.write_bytes(RUN_FILE, before)


def release() -> str:
    """Changes with the installed code. In a checkout, dvc.yaml watches the sources themselves."""
    library = Path(hedgetree.__file__).resolve().parent
    in_checkout = library.parent == Path.cwd().resolve()
    return hedgetree.__version__ + ("" if in_checkout else f"+{files.source_digest(library)}")


@contextmanager
def exclusive() -> Iterator[None]:
    """One run at a time per project. The lock ends with its process, however that ends."""
    lock = FileLock(RUN_FILE.with_name(".run.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        progress("Another run is using this project. Waiting for it to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
