"""Writing files so that a crash loses as little as possible."""

import contextlib
import os
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    """A crash leaves the old version or the new one, never a part."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Appender:
    """Appends without a buffer, so that a kill loses nothing. What a full disk refuses is written later."""

    def __init__(self, path: Path) -> None:
        self._file, self._unwritten = path.open("ab", buffering=0), bytearray()

    def write(self, content: bytes) -> None:
        self._unwritten += content
        while self._unwritten:
            del self._unwritten[: self._file.write(self._unwritten)]

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.write(b"")
        self._file.close()
