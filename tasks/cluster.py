"""Where jobs run: Dask workers on this machine, or an existing cluster.

Each worker has one thread, since Pyomo and HiGHS hang in thread pools.
"""

import ctypes
import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from threading import Lock, current_thread
from typing import Any

import dask
import distributed
import psutil
from dask.system import CPU_COUNT

from hedgetree.errors import HedgetreeError
from hedgetree.params.settings import SolverSettings
from hedgetree.studies.jobs import Job, Result, Runner, Watch, run_here
from tasks.project import progress
from tasks.timing import Countdown

# More would idle: a study has about this many solves.
MAX_DEFAULT_WORKERS = 12
CONNECT_TIMEOUT_S, WORKERS_TIMEOUT_S, POLL_S = 10, 30, 2
PROGRESS_TOPIC = "hedgetree-progress"
KEPT_BYTES = 2**30


def announced(name: str, piece: Callable[[], tuple[Result, str]]) -> Result:
    """Run a piece of a job, and print a line on the user's terminal, also from a worker."""
    try:
        result, remark = piece()
    except Exception:
        _tell(f"  {name}: failed")
        raise
    _tell(f"  {name}: {remark}")
    return result


def tidily(job: Job[Result], watch: Watch) -> Result:
    """Give a large job's memory back to the system, or an idle worker would keep it from others.
    Less is kept, since fresh memory is slow."""
    try:
        return job.run(watch)
    finally:
        gc.collect()
        if sys.platform == "linux" and psutil.Process().memory_info().rss > KEPT_BYTES:
            getattr(ctypes.CDLL(None), "malloc_trim", lambda pad: None)(0)


def _tell(line: str) -> None:
    try:
        distributed.get_worker().log_event(PROGRESS_TOPIC, line)
    except ValueError:  # Not on a worker.
        progress(line)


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
            # Dask has malloc return memory at once, which makes array arithmetic twice as slow.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": KEPT_BYTES,
            "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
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


def outcomes(client: distributed.Client, futures: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """Each future's result, or the exception that took its place. Prefect wraps Dask's futures."""
    waiting = {n: getattr(future, "wrapped_future", future) for n, future in enumerate(futures)}
    results: list[Any] = [None] * len(futures)
    countdown = Countdown(names)
    while waiting:
        with suppress(Exception):  # The job's own failure is taken below.
            next(iter(waiting.values())).exception(timeout=POLL_S)
        for number in [number for number, own in waiting.items() if own.done()]:
            try:
                results[number] = futures[number].result()
            except Exception as error:
                results[number] = error
            # Until then, the worker keeps the job's result and all its inputs.
            waiting.pop(number).release()
        countdown.update(len(futures) - len(waiting))
        if waiting:
            _require_workers(client)
    return results


def _run_here(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
    results: list[Result | Exception] = []
    countdown = Countdown([job.name for job in jobs])
    for job in jobs:
        (result,) = run_here([replace(job, run=partial(tidily, job))], announced)
        results.append(result)
        countdown.update(len(results))
    return results


@contextmanager
def dask_runner(settings: SolverSettings) -> Iterator[Runner]:
    """Plain Dask, for the ways in that have no Prefect server. Workers start when first needed.
    A lone job runs in this process, unless another thread asks for it."""
    own_thread, starting = current_thread(), Lock()
    with ExitStack() as stack:

        @cache
        def client() -> distributed.Client:
            options = local_cluster_options(settings)
            if settings.dask_address:
                return show_progress(stack.enter_context(connect(settings.dask_address)))
            cluster = stack.enter_context(distributed.LocalCluster(**options))
            return show_progress(
                stack.enter_context(distributed.Client(cluster, set_as_default=False))
            )

        def run(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
            is_alone = min(len(jobs), worker_count(settings)) <= 1 and not settings.dask_address
            if is_alone and (current_thread() is own_thread or not jobs):
                return _run_here(jobs)
            with starting:
                futures = [client().submit(tidily, job, announced, pure=False) for job in jobs]
            return outcomes(client(), futures, [job.name for job in jobs])

        yield run
