"""What the benchmarks share: their command line, a tree from real data, and a meter."""

import argparse
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.tree.setup import Setup
from tasks.project import Project


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--inputs", type=Path, help="default: the synthetic sample")
    arguments.add_argument("--params", type=Path)
    return arguments


def setup_of(study: str, arguments: argparse.Namespace, changes: Mapping[str, Any]) -> Setup:
    project = Project.open([study], arguments.inputs, arguments.params, changes)
    bundle, params = load_study(study), project.params.of_study(study)
    fitted = fit_folder(bundle, project.params, project.folder)[0]
    return bundle.setup(bundle.tree(fitted, params).tree, params, project.params.solver)


@dataclass
class Usage:
    seconds: float = 0
    peak_gb: float = 0
    """Of this process and all its workers together."""
    largest_gb: float = 0
    """The peak of the process that had the highest."""
    worker_gb: float = 0
    """The same, without this process."""
    cpu_seconds: float = 0


@contextmanager
def metered() -> Iterator[Usage]:
    usage, done, started = Usage(), threading.Event(), time.perf_counter()
    here = psutil.Process()
    cpu_before, cpu_by_process = here.cpu_times().user, {}

    def sample() -> None:
        while not done.wait(0.25):
            with suppress(psutil.Error):
                family = [here, *here.children(recursive=True)]
                sizes_gb = [p.memory_info().rss / 1e9 for p in family]
                usage.peak_gb = max(usage.peak_gb, sum(sizes_gb))
                usage.largest_gb = max(usage.largest_gb, *sizes_gb)
                usage.worker_gb = max([usage.worker_gb, *sizes_gb[1:]])
                cpu_by_process.update({p.pid: p.cpu_times().user for p in family})

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield usage
    finally:
        done.set()
        usage.seconds = time.perf_counter() - started
        usage.cpu_seconds = sum(cpu_by_process.values()) - cpu_before
