"""The rows that are positions or trades, and their store while a file is being read."""

import datetime as dt
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, overload

import msgspec

from streamvol.portfolio.positions.message import Holding, Positions

_PACKED_BYTES = 8192

Effect = Literal["", "sell", "close", "split"]


class Entry(msgspec.Struct, omit_defaults=True):
    """A position that has passed the validator, with what else its row says."""

    line: int
    held: Holding
    table: int = 0
    price: float | None = None
    value: float | None = None  # beside a quantity, which it checks
    value_currency: str | None = None  # where the name of its column gives one
    rate: float | None = None  # the file's own rate to its base currency, either way round
    level: int = 0  # of detail: the place in DETAIL_LEVELS
    acquired: dt.date | None = None
    effect: Effect = ""
    is_weight: bool = False

    @property
    def size(self) -> float:
        return self.held.quantity or self.held.dv01 or self.held.value or 0.0


BookKey = tuple[str, dt.date | None]


class Entries:
    """By portfolio and date. They are kept encoded and compressed, since there may be millions."""

    def __init__(self) -> None:
        self._books: defaultdict[BookKey, bytearray] = defaultdict(bytearray)
        self._packed: defaultdict[BookKey, list[bytes]] = defaultdict(list)  # the earlier rows
        self._encoder, self._decoder = msgspec.json.Encoder(), msgspec.json.Decoder(Entry)

    def add(self, key: BookKey, entry: Entry) -> None:
        book = self._books[key]
        self._encoder.encode_into(entry, book, -1)
        book.append(ord("\n"))
        if len(book) > _PACKED_BYTES:
            self._packed[key].append(zlib.compress(book, 1))
            book.clear()

    def dates(self) -> dict[str, list[dt.date | None]]:
        """Of each portfolio, in order, after None if some rows have no date."""
        dates = defaultdict(list)
        for name, date in self._books:
            dates[name].append(date)
        return {name: sorted(own, key=lambda d: d or dt.date.min) for name, own in dates.items()}

    def get(self, key: BookKey) -> list[Entry]:
        parts = [*map(zlib.decompress, self._packed.get(key, ())), bytes(self._books[key])]
        return self._decoder.decode_lines(b"".join(parts))

    def pop(self, key: BookKey) -> list[Entry]:
        entries = self.get(key)
        del self._books[key]
        self._packed.pop(key, None)
        return entries


class EncodedBooks(Sequence[Positions]):
    """Messages in the order of their dates. Each is decoded when it is asked for."""

    def __init__(self, books: Iterator[Positions]) -> None:
        dated = [
            (b.date or dt.date.min, zlib.compress(msgspec.msgpack.encode(b), 1)) for b in books
        ]
        self._books = [content for _, content in sorted(dated, key=lambda pair: pair[0])]
        self._decoder = msgspec.msgpack.Decoder(Positions)

    def _decode(self, content: bytes) -> Positions:
        return self._decoder.decode(zlib.decompress(content))

    def __len__(self) -> int:
        return len(self._books)

    @overload
    def __getitem__(self, index: int) -> Positions: ...
    @overload
    def __getitem__(self, index: slice) -> list[Positions]: ...
    def __getitem__(self, index: int | slice) -> Positions | list[Positions]:
        if isinstance(index, slice):
            return list(map(self._decode, self._books[index]))
        return self._decode(self._books[index])
