import os
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from tasks.guard import NO_TELEMETRY

os.environ.update(NO_TELEMETRY)
os.environ.pop("PREFECT_API_URL", None)
# The tests' workers inherit this. Idle threads of one would slow the other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """Real market files and reference cases, which may not be redistributed."""
    if not (folder := os.environ.get("HEDGETREE_TEST_DATA")):
        pytest.skip("HEDGETREE_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost", "::1", None, ""), f"a test looked up {host}"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def rng():
    return np.random.default_rng(1)
