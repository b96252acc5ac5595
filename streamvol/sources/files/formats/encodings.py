"""Bytes in any encoding as blocks of whole UTF-8 lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from typing import IO

from streamvol.errors import InputError
from streamvol.sources.files.detect.vocabulary import meaning
from streamvol.sources.files.formats.opening import Source

BLOCK_BYTES = 4 << 20
HEAD_BYTES = 256 << 10
_LOOK_BACK = 1024
_LONGEST_LINE = 256 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950")


class Text:
    """A `Source` decoded to UTF-8, for the readers of CSV and JSON."""

    def __init__(
        self, source: Source, encoding: str | None, knows: Callable[[str], object] = meaning
    ) -> None:
        self._source = source
        try:
            b" ".decode(encoding or "utf-8", "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding {encoding} is unknown: try cp1252 or utf-16") from None
        encoding = encoding or _detect(source.start().read(HEAD_BYTES), knows)
        self._encoding = codecs.lookup(encoding).name
        self.head = next(self.blocks(HEAD_BYTES), b"")

    def blocks(self, size: int | None = None) -> Iterator[bytes]:
        """From the start. Bytes that the encoding has no letter for become U+FFFD."""
        stream, size = self._source.start(), size or BLOCK_BYTES
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        rest, following = b"", _read_lines(stream, size)
        while raw := following:
            following = _read_lines(stream, size)
            if self._encoding != "utf-8" or not raw.isascii() or decoder.getstate()[0]:
                # Files that were joined together have a mark in the middle, too.
                raw = decoder.decode(raw, not following).replace("\ufeff", "").encode()
            if not following or raw.endswith(b"\n"):
                yield rest + raw
                rest = b""
            # A CR at the very end may be half of a CR LF.
            elif cut := raw.rfind(b"\n") + 1 or raw.rfind(b"\r", 0, -1) + 1:
                yield b"".join((rest, memoryview(raw)[:cut]))
                rest = raw[cut:]
            elif len(rest := rest + raw) > _LONGEST_LINE:
                raise InputError(f"has a line of over {_LONGEST_LINE >> 20} MB")


def _read_lines(stream: IO[bytes], size: int) -> bytes:
    """About so many bytes. Those of a plain file end with a line, which saves copying them."""
    if isinstance(stream, io.FileIO) and size >= _LOOK_BACK:
        start = stream.tell()
        stream.seek(start + size - _LOOK_BACK)
        if end := stream.read(_LOOK_BACK).rfind(b"\n") + 1:
            size -= _LOOK_BACK - end
        stream.seek(start)
    return stream.read(size)


def _detect(head: bytes, knows: Callable[[str], object]) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for first, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[first::2].count(0) > len(head) / 4 > 4 * head[1 - first :: 2].count(0):
            return encoding
    # A code page is believed only if it turns the header into words that we know.
    if head.isascii():
        return "utf-8"
    return max(("utf-8", *_CODE_PAGES), key=lambda encoding: _sense(head, encoding, knows))


def _sense(head: bytes, encoding: str, knows: Callable[[str], object]) -> int:
    cells = set(re.split(r"[,;\t|\r\n]", head[:4096].decode(encoding, "replace")))
    words = (cell for cell in cells if "\ufffd" not in cell and cell.strip('" ')[:2].isalpha())
    return sum(bool(knows(word)) for word in words if len(word) > 1)
