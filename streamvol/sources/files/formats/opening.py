"""A file or a pipe, compressed or not, as bytes that can be read more than once."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from streamvol.errors import InputError

STDIN = "-"
FRAME_LABEL = "the data"  # in place of the name of a file
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|tab|dat|prn|json|jsonl|ndjson|parquet|pq|xls[xmb]?|ods"
    r"|gz|bz2|xz|zst|zip))+$",
    re.IGNORECASE,
)
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class Source:
    """The unpacked bytes of a file, for the class that reads its format.

    Only one reader at a time: each call of `start` goes back to the beginning.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)

    def start(self) -> IO[bytes]:
        self._file.seek(0)
        magic = self._file.read(6)
        self._file.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            return cast(IO[bytes], gzip.GzipFile(fileobj=self._file, mode="rb"))
        if re.match(rb"BZh\d1A", magic):
            return bz2.BZ2File(self._file)
        if magic == b"\xfd7zXZ\x00":
            return lzma.LZMAFile(self._file)
        if magic.startswith(b"\x28\xb5\x2f\xfd"):
            # Arrow closes what it is given, so it gets a descriptor of its own.
            copy = os.fdopen(os.dup(self._file.fileno()), "rb", buffering=0)
            copy.seek(0)
            return cast(IO[bytes], pa.CompressedInputStream(copy, "zstd"))
        if magic.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(self._file)
            if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # a workbook's
                return _only_table(archive)
            self._file.seek(0)
        return self._file

    def fraction_read(self) -> float:
        return self._file.tell() / max(self._size, 1)


def _only_table(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    tables = [name for name in names if name.lower().endswith(".csv")] or names
    if len(tables) != 1:
        raise InputError(f"holds {len(tables)} files: unzip it and name the ones to read")
    try:
        return archive.open(tables[0])
    except RuntimeError as error:  # a password, or a compression method that Python lacks
        raise InputError(f"cannot be unzipped: {error}") from None


def label(path: Path) -> str:
    return "stdin" if str(path) == STDIN else str(path)


def stem(path: Path) -> str:
    """The file's name without the endings that give its format.

    >>> stem(Path("prices/BRK.B.CSV.gz"))
    'BRK.B'
    """
    name = Path(label(path)).name.encode(errors="surrogateescape")  # bytes the locale cannot read
    try:
        return _SUFFIXES.sub("", name.decode())
    except UnicodeDecodeError:
        return _SUFFIXES.sub("", name.decode("latin-1"))


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    with named_errors(label(path)), ExitStack() as stack:
        piped = str(path) == STDIN
        file: IO[bytes] = sys.stdin.buffer if piped else stack.enter_context(path.open("rb", 0))
        if piped or not file.seekable():
            copy = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            shutil.copyfileobj(file, copy)
            file = copy
        yield Source(file)


@contextmanager
def named_errors(name: str) -> Iterator[None]:
    """Whatever goes wrong inside the block comes out as an InputError that begins with the name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:  # Arrow's too
        raise InputError(
            f"{name}: there is not enough memory to read it: split it, or save it as CSV or "
            "Parquet, which are read a part at a time"
        ) from None
    except _DAMAGED as error:
        cause = getattr(error, "strerror", None) or f"is damaged or cut short ({error})"
        raise InputError(f"{name}: {cause}") from None
