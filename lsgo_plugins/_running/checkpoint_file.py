"""The checkpoint's format.

Version 2 is a line that names it, then a NumPy archive with all that was known at the last save, and then one small
frame for each evaluation since. Version 1 was an archive alone, with total violations in place of the margins.
"""

import io
import json
import struct
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lsgo_plugins._protocol.types import Array
from lsgo_plugins._running.objective import FAILURES
from lsgo_plugins._running.replay import EMPTY_LOG, Entry, Log

FORMAT = "lsgo-checkpoint"
VERSION = 2
_FIRST_LINE = b"lsgo-checkpoint\n"
_LENGTH = struct.Struct("<Q")
_FRAME = struct.Struct("<II")  # the length and the checksum of what follows
_VALUES = struct.Struct("<cBIIq")  # b"v", a failure's number, points, margins, points asked; then ids, values, margins
_POINT = struct.Struct("<cqI")  # b"p", an id, and its point's checksum
_NO_ROWS = np.empty((0, 2))


@dataclass
class Stored:
    """A row of an elite is a point, its value and its violation. The `origin` is where the log begins: nothing, or
    the elite and history of an earlier stretch that could not be replayed."""

    call: dict[str, Any]
    log: Log = EMPTY_LOG
    checksums: dict[int, int] = field(default_factory=dict)  # of some points, by id
    failures: dict[str, int] = field(default_factory=dict)
    elite: Array = field(default_factory=_NO_ROWS.copy)
    history: Array = field(default_factory=_NO_ROWS.copy)
    origin: tuple[Array, Array] = (_NO_ROWS, _NO_ROWS)
    is_tidy: bool = True  # whether its file is just what `encode` would give

    def encode(self) -> bytes:
        header = {"format": FORMAT, "version": VERSION, "call": self.call, "failures": self.failures}
        ids, content = self.log.ids, io.BytesIO()
        is_range = len(ids) > 0 and np.array_equal(ids, ids[0] + np.arange(len(ids)))
        np.savez(
            content,
            header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            ids=ids[:1] if is_range else ids,
            values=self.log.values,
            margins=self.log.margins,
            n_asked=self.log.n_asked,
            checksums=np.array(list(self.checksums.items()), dtype=np.int64).reshape(-1, 2),
            elite=self.elite,
            history=self.history,
            origin_elite=self.origin[0],
            origin_history=self.origin[1],
        )
        return _FIRST_LINE + _LENGTH.pack(content.tell()) + content.getvalue()

    def take_in(self, entries: list[Entry]) -> None:
        self.log = self.log.extended(entries, self.call.get("asynchronous", False))
        for entry in entries:
            if entry.failure:
                self.failures[entry.failure] = self.failures.get(entry.failure, 0) + len(entry.ids)


def entry_frame(entry: Entry) -> bytes:
    margins = np.empty((0, 0)) if entry.margins is None else entry.margins
    failure = FAILURES.index(entry.failure) + 1 if entry.failure else 0
    numbers = entry.ids.astype("<i8").tobytes() + entry.values.astype("<f8").tobytes() + margins.astype("<f8").tobytes()
    return _framed(_VALUES.pack(b"v", failure, len(entry.ids), margins.shape[1], entry.n_asked) + numbers)


def point_frame(ticket: int, checksum: int) -> bytes:
    return _framed(_POINT.pack(b"p", ticket, checksum))


def _framed(payload: bytes) -> bytes:
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def read_checkpoint(path: Path) -> Stored:
    content, frames = path.read_bytes(), b""
    try:
        if content.startswith(_FIRST_LINE):
            start = len(_FIRST_LINE) + _LENGTH.size
            stop = start + _LENGTH.unpack_from(content, len(_FIRST_LINE))[0]
            content, frames = content[start:stop], content[stop:]
        with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT or not isinstance(header["call"], dict):
                raise ValueError("another format")
            if header["version"] <= VERSION:
                stored = (_from_version_1 if header["version"] == 1 else _from_version_2)(header, dict(archive))
                _add_frames(stored, frames)
                return stored
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        RuntimeError,
        struct.error,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(
            f"{path} is damaged, or is no checkpoint ({error}). It was left untouched: "
            "restore a copy, or choose another path."
        ) from None
    raise ValueError(f"The checkpoint {path} has format version {header['version']}: upgrade lsgo-plugins.")


def _from_version_2(header: dict[str, Any], arrays: dict[str, Array]) -> Stored:
    ids, values = arrays["ids"], arrays["values"]
    log = Log(
        ids if len(ids) == len(values) else ids[0] + np.arange(len(values)),
        values,
        arrays["margins"],
        arrays["n_asked"],
    )
    origin, checksums = (arrays["origin_elite"], arrays["origin_history"]), dict(arrays["checksums"].tolist())
    return Stored(header["call"], log, checksums, header["failures"], arrays["elite"], arrays["history"], origin)


def _from_version_1(header: dict[str, Any], arrays: dict[str, Array]) -> Stored:
    """Its values follow on from its origin, and every 61st point has a checksum."""
    values, violations, before = arrays["values"], arrays["violations"], arrays["origin_history"].reshape(-1, 2)
    ids = (int(before[-1, 0]) if len(before) else 0) + np.arange(len(values))
    log = Log(ids, values, violations[:, None] if len(violations) else np.empty((len(ids), 0)), np.arange(0))
    checksums = dict(zip(ids[::61].tolist(), arrays["checksums"].tolist()))
    origin = arrays["origin_best"][None], before
    return Stored(header["call"], log, checksums, {}, arrays["best"][None], arrays["history"], origin)


def _add_frames(stored: Stored, frames: bytes) -> None:
    """Up to the first one that a kill or a full disk has cut short."""
    entries, at, stored.is_tidy = [], 0, not frames
    while at + _FRAME.size < len(frames):
        length, checksum = _FRAME.unpack_from(frames, at)
        payload = frames[at + _FRAME.size : (at := at + _FRAME.size + length)]
        if not payload or len(payload) < length or zlib.crc32(payload) != checksum:
            break
        if payload[:1] == b"p":
            stored.checksums.update([_POINT.unpack(payload)[1:]])
            continue
        _, failure, n, width, n_asked = _VALUES.unpack_from(payload)
        ids, numbers = (
            np.frombuffer(payload, "<i8", n, _VALUES.size),
            np.frombuffer(payload, "<f8", -1, _VALUES.size + 8 * n),
        )
        margins = numbers[n:].reshape(n, width) if width else None
        entries.append(Entry(ids, numbers[:n], margins, n_asked, FAILURES[failure - 1] if failure else None))
    stored.take_in(entries)
