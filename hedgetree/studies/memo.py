"""Results that are kept on disk under a hash of all that they depend on, so that a changed offer
repeats only its own work. Any of them may be deleted at any time."""

import hashlib
import json
import os
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from pydantic import BaseModel

Value = TypeVar("Value")
SUFFIX = ".pickle"
# It is as fast as a disk, and packs a solver to a quarter.
COMPRESSION = "lz4"


def _plain(part: Any) -> Any:
    if isinstance(part, BaseModel):
        return [type(part).__name__, dict(part)]
    return part.tolist() if hasattr(part, "tolist") else str(part)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:32]


def without(params: BaseModel, *keys: str) -> dict[str, Any]:
    return {key: value for key, value in params if key not in keys}


@dataclass(frozen=True)
class Memo:
    folder: Path | None = None
    """Nothing is kept without it, or on a machine that lacks it."""
    code: str = ""
    """Changes with hedgetree's sources."""

    @property
    def is_usable(self) -> bool:
        return self.folder is not None and self.folder.is_dir()

    def _path(self, key: str) -> Path | None:
        if self.folder is None or not self.is_usable:
            return None
        return self.folder / f"{digest(self.code, key)}{SUFFIX}"

    def has(self, key: str) -> bool:
        return (path := self._path(key)) is not None and path.exists()

    def get(self, key: str) -> Any:
        """None if it is missing or damaged."""
        if (path := self._path(key)) is None:
            return None
        try:
            with pa.input_stream(path, compression=COMPRESSION) as stream:
                value = pickle.load(stream)
            os.utime(path)
        except Exception:  # Unpickling can raise anything, and the work can be done again.
            return None
        return value

    def put(self, key: str, value: object) -> None:
        if (path := self._path(key)) is None:
            return
        partial = path.with_name(f".{secrets.token_hex(8)}.partial")
        with suppress(OSError):  # A full disk costs only time here.
            try:
                with pa.output_stream(partial, compression=COMPRESSION) as stream:
                    pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)

    def recall(self, key: str, work: Callable[[], Value]) -> Value:
        if (value := self.get(key)) is None:
            self.put(key, value := work())
        found: Value = value
        return found

    def prune(self, most_bytes: float) -> None:
        """Those that were used longest ago go first."""
        paths = (
            [*self.folder.glob(f"*{SUFFIX}"), *self.folder.glob(".*.partial")]
            if self.folder
            else []
        )
        kept_bytes = 0
        for path in sorted(paths, key=lambda own: -own.stat().st_mtime):
            kept_bytes += path.stat().st_size
            if kept_bytes > most_bytes:
                path.unlink(missing_ok=True)


NO_MEMO = Memo()
