"""Where jobs run: Dask workers on this machine, or an existing cluster.

Each worker has one thread, since Pyomo and HiGHS hang in thread pools.
"""

import gc
import logging
import os
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT
from tqdm import tqdm

from hedgetree.errors import HedgetreeError
from hedgetree.executor import PROGRESS, Job, Result, Runner, run_here
from hedgetree.params.settings import SolverSettings
from hedgetree.studies import memory
from tasks.allocator import return_excess_memory
from tasks.project import progress

# More would idle: a study has about this many solves.
MAX_DEFAULT_WORKERS = 12
CONNECT_TIMEOUT_S, WORKERS_TIMEOUT_S, POLL_S = 10, 30, 2
LOCAL_WORKERS_TIMEOUT_S = 900
PROGRESS_TOPIC = "hedgetree-progress"
# A solve at its peak, with its results on their way, over the estimate for its model.
PEAK_PER_ESTIMATE = 2.5


class _Forwarding(logging.Handler):
    def __init__(self, tell: Callable[[str], None]) -> None:
        super().__init__()
        self.tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(record.getMessage())


def to_terminal(line: str) -> None:
    """The user's, also from a worker."""
    try:
        distributed.get_worker().log_event(PROGRESS_TOPIC, f"  {line}")
    except ValueError:  # Not on a worker.
        progress(f"  {line}")


def do_job(call: Callable[[], Result], tell: Callable[[str], None] = to_terminal) -> Result:
    """Passes on its progress lines."""
    PROGRESS.setLevel(logging.INFO)
    PROGRESS.addHandler(handler := _Forwarding(tell))
    try:
        return call()
    finally:
        PROGRESS.removeHandler(handler)
        gc.collect()
        return_excess_memory()


def show_progress(client: distributed.Client) -> distributed.Client:
    client.subscribe_topic(PROGRESS_TOPIC, lambda event: progress(event[1]))
    return client


def worker_count(settings: SolverSettings) -> int:
    return settings.workers or min(int(CPU_COUNT), MAX_DEFAULT_WORKERS)


def local_cluster_options(settings: SolverSettings) -> dict[str, Any]:
    """Also quietens Dask, whose defaults suit many small tasks rather than a few long ones."""
    dask.config.set(
        {
            "distributed.scheduler.worker-ttl": None,
            "distributed.worker.profile.enabled": False,
        }
    )
    warnings.filterwarnings("ignore", "Sending large graph")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    return {
        "n_workers": worker_count(settings),
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "dashboard_address": None,
        # Even without a dashboard the scheduler serves HTTP, by default on all interfaces.
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "memory_limit": 0,
        "preload": ["tasks.worker"],
        "silence_logs": logging.CRITICAL,
    }


def prepare_workers(settings: SolverSettings, module: str) -> None:
    """Import `module` once, beside this process, and fork all local workers from there."""
    if settings.dask_address or sys.platform != "linux":
        return
    local_cluster_options(settings)
    from multiprocessing import forkserver  # Windows has none.

    forkserver.set_forkserver_preload([module])
    # These take effect only at a process's start.
    wanted, before = dask.config.get("distributed.nanny.pre-spawn-environ"), dict(os.environ)
    os.environ.update({name: str(value) for name, value in wanted.items()})
    # Its socket does not fit into a temporary folder with a long path. Workers then start afresh.
    with suppress(OSError):
        forkserver.ensure_running()
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
    for name in wanted.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


def connect(address: str) -> distributed.Client:
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise HedgetreeError(
            f"solver.dask_address: no Dask scheduler answers at {address} ({error}). "
            "Start it, or set the address to null."
        ) from error
    try:
        _require_workers(client)
    except HedgetreeError:
        client.close()
        raise
    if any(threads > 1 for threads in client.nthreads().values()):
        client.close()
        raise HedgetreeError(
            f"solver.dask_address: workers at {address} have several threads, in which the solver "
            "can hang. Start them with `--nthreads 1`."
        )
    return client


def _require_workers(client: distributed.Client) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKERS_TIMEOUT_S)
    except TimeoutError:
        raise HedgetreeError(
            f"The Dask scheduler has had no workers for {WORKERS_TIMEOUT_S} s. Start some with "
            "`dask worker ADDRESS --nthreads 1`, or set solver.dask_address to null."
        ) from None


def _wait_for_local_workers(client: distributed.Client) -> None:
    """On a busy machine they take minutes to start, or to come back."""
    try:
        client.wait_for_workers(1, timeout=LOCAL_WORKERS_TIMEOUT_S)
    except TimeoutError:
        raise HedgetreeError(
            f"No local worker has started in {LOCAL_WORKERS_TIMEOUT_S / 60:g} minutes. Close other "
            "programs, or lower solver.workers."
        ) from None


def _bar(jobs: Sequence[Job[Result]]) -> tqdm:
    """Only on a terminal, and once the jobs have taken a while."""
    title = jobs[0].name.partition(",")[0]
    return tqdm(total=len(jobs), desc=f"  {title}", unit="job", delay=3, leave=False, disable=None)


def run_on(
    client: distributed.Client,
    submit: Callable[[Job[Result]], Any],
    settings: SolverSettings,
    jobs: Sequence[Job[Result]],
) -> list[Result | Exception]:
    """`submit` gives a future of Dask, or one of Prefect, which wraps that. Local workers get only
    as many jobs at once as fit into half the memory."""
    largest_bytes = 0 if settings.dask_address else max(job.memory_bytes for job in jobs)
    at_once = max(int(memory.total_bytes() / 2 / max(PEAK_PER_ESTIMATE * largest_bytes, 1)), 1)
    queued, results = deque(enumerate(jobs)), {}
    running: dict[distributed.Future, tuple[int, Any]] = {}
    with _bar(jobs) as bar:
        while queued or running:
            while queued and len(running) < at_once:
                number, job = queued.popleft()
                future = submit(job)
                running[getattr(future, "wrapped_future", future)] = number, future
            with suppress(Exception):  # The job's own failure is taken below.
                next(iter(running)).exception(timeout=POLL_S)
            for finished in [waited for waited in running if waited.done()]:
                number, future = running.pop(finished)
                try:
                    results[number] = future.result()
                except Exception as error:
                    results[number] = error
                finished.release()  # Until then, the worker keeps the job's result and inputs.
                bar.update()
            if running:
                (_require_workers if settings.dask_address else _wait_for_local_workers)(client)
    return [results[number] for number in range(len(jobs))]


@contextmanager
def dask_runner(settings: SolverSettings) -> Iterator[Runner]:
    """Plain Dask, for the ways in that have no Prefect server. Workers start when first needed, and
    a lone job runs in this process."""
    with ExitStack() as stack:

        @cache
        def client() -> distributed.Client:
            options = local_cluster_options(settings)
            if settings.dask_address:
                return show_progress(stack.enter_context(connect(settings.dask_address)))
            prepare_workers(settings, "tasks.preload")
            cluster = stack.enter_context(distributed.LocalCluster(**options))
            return show_progress(
                stack.enter_context(distributed.Client(cluster, set_as_default=False))
            )

        def submit(job: Job[Result]) -> distributed.Future:
            return client().submit(do_job, job.call, pure=False)

        def run(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
            if settings.dask_address or min(len(jobs), worker_count(settings)) > 1:
                return run_on(client(), submit, settings, jobs)
            results: list[Result | Exception] = []
            with _bar(jobs) as bar:
                for job in jobs:
                    (result,) = run_here([replace(job, call=partial(do_job, job.call))])
                    results.append(result)
                    bar.update()
            return results

        yield run
