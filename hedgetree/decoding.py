"""From bytes to text, for data files and parameters alike."""

import codecs
import json


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are no Unicode: the rest of the file may be UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def decode(content: bytes, encoding: str | None = None) -> str:
    """Without an encoding, it is UTF-8, -16 or -32, as its first bytes tell. With one, content that
    does not fit raises UnicodeError."""
    if encoding:
        return content.decode(encoding)
    return content.decode(json.detect_encoding(content), "windows-1252")
