"""Results on disk, under a fingerprint of the call that gave them, so that a changed offer repeats
only its own work. Any of them may be deleted at any time."""

import pickle
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import pyarrow as pa
import xxhash

from hedgetree.executor import Cache
from hedgetree.fingerprints import fingerprint

MOST_BYTES = 3_000_000_000
# It is as fast as a disk.
COMPRESSION = "lz4"


def _entry(key: str, content: tuple[str, int, bytes] | None) -> Any:
    """joblib files what this returns under `key`: a checksum, the pickle's size, and its bytes."""
    return content


@dataclass(frozen=True)
class Memo(Cache):
    folder: Path
    """On a machine that lacks it, nothing is kept."""
    code: str = ""
    """Changes with hedgetree's sources."""

    def get(self, call: object) -> Any:
        key = fingerprint((self.code, call))
        with suppress(Exception):  # A damaged entry can raise anything, and can be made again.
            if self.folder.is_dir() and (entries := self._entries()).check_call_in_cache(key, None):
                checksum, size, packed = entries.call_and_shelve(key, None).get()
                if checksum == _checksum(key, packed):
                    return pickle.loads(pa.decompress(packed, size, COMPRESSION))
        return None

    def put(self, call: object, result: object) -> None:
        if result is None or not self.folder.is_dir():
            return
        key, pickled = fingerprint((self.code, call)), pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        packed = pa.compress(pickled, COMPRESSION, asbytes=True)
        with (
            suppress(OSError),
            warnings.catch_warnings(action="ignore"),
        ):  # A full disk costs only time.
            self._entries().call(key, (_checksum(key, packed), len(pickled), packed))

    def prune(self, most_bytes: int = MOST_BYTES) -> None:
        """Those that were used longest ago go first."""
        joblib.Memory(self.folder, verbose=0).reduce_size(most_bytes)

    def _entries(self) -> Any:
        return joblib.Memory(self.folder, verbose=0).cache(_entry, ignore=["content"])


def _checksum(key: str, packed: bytes) -> str:
    digest = xxhash.xxh3_128(key.encode())
    digest.update(packed)
    return digest.hexdigest()
