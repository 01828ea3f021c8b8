"""A real Prefect server on loopback, which lives exactly as long as the process that started it.

Prefect's temporary server starts more slowly and loses most of a run's history.
"""

import gc
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import httpx

from flows.busy import repeating_when_busy
from flows.origins import only_own_pages, own_origins
from hedgetree.errors import HedgetreeError
from tasks.guard import OBJECTS_PER_COLLECTION

HOST = "127.0.0.1"
START_TIMEOUT_S = 180
PASSWORD_VARIABLE = "HEDGETREE_PASSWORD"
# Holds the id of the process that started the server.
OWN_SERVER_VARIABLE = "HEDGETREE_SERVER_OWNER"


@cache
def _client() -> httpx.Client:
    """Making one takes longer than a question does."""
    return httpx.Client(timeout=5, trust_env=False, headers={"Connection": "close"})


def is_healthy(api_url: str) -> bool:
    try:
        return _client().get(f"{api_url}/health").is_success
    except httpx.HTTPError:
        return False


def is_watched(home: Path) -> bool:
    """Whether runs report to a server that is up without them."""
    return bool(os.environ.get("PREFECT_API_URL")) or (home / "served_url").exists()


@contextmanager
def prefect_api(home: Path, ui_port: int | None = None) -> Iterator[Callable[[], str]]:
    """Point Prefect at a server. Enter this before importing Prefect.

    The server is the one in PREFECT_API_URL, else the one that this project is serving, else a new
    one. The function that this yields waits until it is up, and returns its address.
    """
    os.environ.setdefault(
        "PREFECT_LOGGING_SETTINGS_PATH", str(Path(__file__).with_name("logging.yaml"))
    )
    if given := os.environ.get("PREFECT_API_URL"):
        yield lambda: given
        return
    home.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_HOME"] = str(home.resolve())
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), HOST]))
    served, secret_file = home / "served_url", home / "served_password"
    if served.exists() and is_healthy(url := served.read_text()):
        if ui_port is not None:
            raise HedgetreeError(f"This project is already served at {url.removesuffix('/api')}.")
        os.environ["PREFECT_API_URL"] = url
        if secret_file.exists():
            os.environ["PREFECT_API_AUTH_STRING"] = secret_file.read_text("utf-8")
        yield lambda: url
        return

    port = _free_port(ui_port or 0)
    url = os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    log = home / "server.log"
    os.environ[OWN_SERVER_VARIABLE] = str(os.getpid())
    settings = {
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": ",".join(own_origins(port)),
        "PREFECT_SERVER_UI_V2_ENABLED": "true",
        "PREFECT_SERVER_UI_ENABLED": str(ui_port is not None),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home.resolve() / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": str(ui_port is not None),
        # Only the UI lists the kinds of block, and finding them slows the start.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(ui_port is not None),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(ui_port is not None),
    }
    secret_file.unlink(missing_ok=True)
    if secret := secrets.token_urlsafe() if ui_port is None else served_password():
        os.environ["PREFECT_API_AUTH_STRING"] = settings["PREFECT_SERVER_API_AUTH_STRING"] = secret
        if ui_port is not None:
            secret_file.touch(mode=0o600)
            secret_file.write_text(secret, "utf-8")
    with log.open("wb") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "flows.server", str(port)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | settings,
            # Ctrl-C must reach the run first, which still has states to report.
            start_new_session=True,
        )

    def wait() -> str:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not is_healthy(url):
            if server.poll() is not None or time.monotonic() > deadline:
                raise HedgetreeError(f"The Prefect server did not start. The cause is in {log}.")
            time.sleep(0.1)
        if ui_port is not None:
            served.write_text(url)
        return url

    try:
        yield wait
    finally:
        served.unlink(missing_ok=True)
        secret_file.unlink(missing_ok=True)
        try:
            server.communicate(timeout=15)
        except subprocess.TimeoutExpired:
            server.kill()


def served_password() -> str | None:
    return os.environ.get(PASSWORD_VARIABLE) or os.environ.get("PREFECT_SERVER_API_AUTH_STRING")


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server((HOST, wanted)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise HedgetreeError(
            f"Port {wanted} cannot be used ({error}). Choose another with --port."
        ) from error


def _serve_until_input_closes(port: int) -> None:
    """The parent holds the other end of standard input, so even a kill of the parent closes it."""
    # On Windows, loading NumPy hangs while another thread reads standard input (numpy#24290).
    import numpy  # noqa: F401
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(
        uvicorn.Config(
            only_own_pages(repeating_when_busy(create_app()), port),
            host=HOST,
            port=port,
            log_level="warning",
            timeout_graceful_shutdown=3,
        )
    )

    def watch() -> None:
        os.read(0, 1)
        time.sleep(1)  # The last task states are still on their way into the database.
        server.should_exit = True
        time.sleep(10)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    server.run()


if __name__ == "__main__":
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    _serve_until_input_closes(int(sys.argv[1]))
    os._exit(0)  # All is stored, and the run waits for this process.
