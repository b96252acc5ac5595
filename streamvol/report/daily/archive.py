"""What a daily job has reported, day by day. Rows are only ever added."""

import datetime as dt
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from streamvol.errors import StateError

Kind = Literal["forecast", "portfolio", "run"]

_SCHEMA = """
    CREATE TABLE IF NOT EXISTS reported (
        number INTEGER PRIMARY KEY, kind TEXT, name TEXT, date TEXT, id TEXT, content BLOB
    );
    CREATE INDEX IF NOT EXISTS by_day ON reported (kind, name, date);
"""


class Entry(NamedTuple):
    name: str  # of the symbol or portfolio, or the checksum of a run's record
    date: dt.date
    id: str  # of the event
    packed: bytes

    @classmethod
    def of(cls, name: str, date: dt.date, event_id: str, content: bytes) -> "Entry":
        return cls(name, date, event_id, zlib.compress(content, 1))

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.packed)


class Archive:
    """An SQLite file beside the state. The state can be restated, and this cannot."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "reported.sqlite"

    def add(self, entries: Mapping[Kind, Iterable[Entry]]) -> None:
        rows = (
            (kind, e.name, e.date.isoformat(), e.id, e.packed)
            for kind in entries
            for e in entries[kind]
        )
        with self._connected() as database, database:
            database.executescript(_SCHEMA)
            database.executemany("INSERT INTO reported VALUES (NULL, ?, ?, ?, ?, ?)", rows)

    def latest(self, kind: Kind, name: str, date: dt.date) -> Entry | None:
        """The last report of the last day up to `date`."""
        if not self._path.exists():
            return None
        query = (
            "SELECT date, id, content FROM reported WHERE kind = ? AND name = ? AND date <= ? "
            "ORDER BY date DESC, number DESC LIMIT 1"
        )
        with self._connected() as database:
            row = database.execute(query, (kind, name, date.isoformat())).fetchone()
        return Entry(name, dt.date.fromisoformat(row[0]), row[1], row[2]) if row else None

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path)) as database:
                yield database
        except sqlite3.Error as error:
            raise StateError(f"cannot use {self._path}: {error}") from None
