"""A short cut for long histories, in which most rows are an earlier one with another size."""

from operator import itemgetter

from msgspec.structs import replace

from streamvol.portfolio.positions.fields import read_number
from streamvol.portfolio.positions.holding import Holding
from streamvol.sources.files.books.layout.cells import Row
from streamvol.sources.files.books.layout.columns import BookColumns

_VARYING = ("date", "portfolio", "account", "quantity", "value")
_MOST = 50_000


class Repeats:
    """Remembers what the validator made of a row whose one number is its size."""

    def __init__(self, columns: BookColumns) -> None:
        varying = {j for role in _VARYING for j in columns.roles.get(role, ())}
        fixed = [j for j in range(len(columns.table.names)) if j not in varying]
        self._fixed = (
            itemgetter(*fixed) if columns.has("date") and not columns.has("action") else None
        )
        self._held: dict[object, Holding] = {}

    def _key(self, row: Row) -> tuple[object, str, bool] | None:
        if self._fixed is None or len(row.numbers) != 1:
            return None
        [(role, size)] = row.numbers.items()
        other = row.text("value" if role == "quantity" else "quantity")
        return (
            (self._fixed(row.cells), role, size > 0)
            if role in _VARYING and size and not other
            else None
        )

    def add(self, row: Row, held: Holding) -> None:
        key = self._key(row)
        if key and held.type in ("stock", "future") and len(self._held) < _MOST:
            self._held[key] = held

    def find(self, row: Row) -> Holding | None:
        key = self._key(row)
        if not (key and (held := self._held.get(key))):
            return None
        size = abs(read_number(row.numbers, key[1], "bad_position") or 0)
        return replace(held, **{key[1]: size if getattr(held, key[1]) > 0 else -size})

    def clear(self) -> None:
        self._held.clear()
