"""Refuse a size that cannot fit the memory before any work is done on it. The estimates are on the
low side, so that nothing which would fit is refused."""

from pathlib import Path

import psutil

from hedgetree.errors import HedgetreeError
from hedgetree.params.trading import PathCounts

NUMBER_BYTES, MONTH_HOURS = 8, 730
# Arrays that simulating holds besides the columns themselves.
WORKING_COLUMNS = 3
MODEL_BYTES_PER_VARIABLE = 300
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def of_paths(paths: int, steps: int, columns: int) -> float:
    return float(min(paths, 10**15)) * steps * (columns + WORKING_COLUMNS) * NUMBER_BYTES


def of_evaluation(counts: PathCounts, hours: int) -> dict[str, float]:
    """Paths are run in batches. What stays of each is a price by day for each month's futures."""
    path_bytes = hours / 24 * max(hours / MONTH_HOURS, 1) * NUMBER_BYTES
    return {
        "evaluation.paths": counts.paths * path_bytes,
        "evaluation.training_paths": counts.training_paths * path_bytes,
    }


def of_frame(paths: int, steps: int, columns: int) -> float:
    """As arrays and once more as a table."""
    return 2 * of_paths(paths, steps, columns)


def of_distances(paths: int) -> float:
    return float(paths) ** 2 * NUMBER_BYTES / 2


def of_model(nodes: float, variables: int) -> float:
    return nodes * variables * MODEL_BYTES_PER_VARIABLE


def total_bytes() -> int:
    limit = CONTAINER_LIMIT.read_text().strip() if CONTAINER_LIMIT.exists() else ""
    total = int(psutil.virtual_memory().total)
    return min(total, int(limit)) if limit.isdigit() else total


def require(size_bytes: float, key: str) -> None:
    if size_bytes > (total := total_bytes()):
        raise HedgetreeError(
            f"{key}: this size needs at least {size_bytes / 1e9:,.0f} GB, and the machine has "
            f"{total / 1e9:,.0f}. Lower it, or shorten the horizon."
        )
