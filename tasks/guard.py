"""What every way in does first and last: telemetry off, and errors without a traceback."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable

from hedgetree.errors import HedgetreeError
from tasks.allocator import keep_freed_memory

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "GX_ANALYTICS_ENABLED": "false",
    "DVC_NO_ANALYTICS": "1",
}
INTERRUPTED = 130
# At the usual 700, the collector takes a tenth of the time of importing and of building a model.
OBJECTS_PER_COLLECTION = 50_000


def guarded(command: Callable[[], None]) -> int:
    """Run a command and return its exit code."""
    os.environ.update(NO_TELEMETRY)
    # Solves run side by side, and a matrix library's idle threads would only get in their way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A pipe on Windows takes only its code page.
    keep_freed_memory()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # A last collection would only delay the exit.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        command()
    except HedgetreeError as error:
        print(f"error: {error}", file=sys.stderr)
    except BrokenPipeError:  # The reader of a pipe, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"error: {describe(error)}", file=sys.stderr)
    except ModuleNotFoundError as error:
        print(
            f"error: {error} in {sys.executable}. Activate hedgetree's environment.",
            file=sys.stderr,
        )
    except MemoryError:
        print("error: the memory ran out. Lower the paths or scenarios.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted. Finished steps are kept.", file=sys.stderr)
        return INTERRUPTED
    else:
        return 0
    return 1


def describe(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    return (
        f"{place}{error.strerror or error}. Check the path, its permissions and the free disk "
        "space."
    )
