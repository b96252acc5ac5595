"""State in a folder: the records that the state topic would hold, in one append-only file.

A commit is one frame: its length, the length's CRC-32, and a sealed map of records. It counts once
the last byte is on disk, so a frame cut short by a crash is as if it had never been written.
"""

import os
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, Self

from filelock import FileLock, Timeout

from streamvol.engine.state.format import damaged, pack, seal, unpack, unseal
from streamvol.errors import InputError, StateError

_FRAME = struct.Struct(">QI")
_SLACK = 4 << 20  # bytes of outdated records that are not worth a rewrite


class StateFolder:
    """What the state topic is to a worker, for `run --state`. Enter it to be its only writer."""

    def __init__(self, path: Path) -> None:
        self._folder = path
        self._path = path / "state.log"
        self._lock = FileLock(path / "lock", timeout=0, thread_local=False)
        self._rewrite_at = 0

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise StateError(f"{self._folder} is in use by another streamvol") from None
        except OSError as error:
            raise InputError(f"--state needs a writable folder: {error}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def exists(self) -> bool:
        return self._path.exists()

    def load(self) -> dict[bytes, bytes]:
        """The latest value of each record."""
        if not self.exists():
            return {}
        name = os.fsencode(self._path)
        records: dict[bytes, bytes | None] = {}
        with self._path.open("rb") as file:
            # The first frame is renamed into place whole, so no crash explains its being short.
            if (frame := _read_frame(file, name)) is None:
                raise damaged(name, "it is cut short")
            while frame is not None:
                records.update(unpack(name, unseal(name, frame), dict[bytes, bytes | None]))
                frame = _read_frame(file, name)
        return {key: value for key, value in records.items() if value is not None}

    def commit(self, records: Mapping[bytes, bytes | None]) -> None:
        """Store all of these or, after a crash, none. None deletes a record."""
        if not records:
            return
        try:
            # The first commit of a run rewrites, which also clears away a crash's half frame.
            if not self._rewrite_at or self._path.stat().st_size > self._rewrite_at:
                merged = {**self.load(), **records}
                self._rewrite({key: value for key, value in merged.items() if value is not None})
            else:
                with self._path.open("ab") as file:
                    _write_frame(file, records)
        except OSError as error:
            self._rewrite_at = 0
            raise StateError(f"cannot write {self._path}: {error.strerror}") from None

    def replace(self, records: Mapping[bytes, bytes]) -> None:
        """Store these in place of all that is there, which need not be readable."""
        try:
            self._rewrite(records)
        except OSError as error:
            raise StateError(f"cannot write {self._path}: {error.strerror}") from None

    def _rewrite(self, records: Mapping[bytes, bytes]) -> None:
        draft = self._path.with_suffix(".new")
        with draft.open("wb") as file:
            _write_frame(file, records)
            self._rewrite_at = 3 * file.tell() + _SLACK
        draft.replace(self._path)
        if os.name == "posix":  # Windows cannot open a folder
            folder = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _checksum(size: int) -> int:
    return zlib.crc32(size.to_bytes(8, "big"))


def _write_frame(file: BinaryIO, records: Mapping[bytes, bytes | None]) -> None:
    frame = seal(pack(dict(records)))
    file.write(_FRAME.pack(len(frame), _checksum(len(frame))))
    file.write(frame)
    file.flush()
    os.fsync(file.fileno())


def _read_frame(file: BinaryIO, name: bytes) -> bytes | None:
    header = file.read(_FRAME.size)
    if len(header) < _FRAME.size:
        return None
    if not any(header) and not any(file.read()):
        return None  # after a power cut, some file systems show what was not written as zeros
    size, checksum = _FRAME.unpack(header)
    if checksum != _checksum(size):
        raise damaged(name, "a commit's length is damaged")
    frame = file.read(size)
    return frame if len(frame) == size else None
