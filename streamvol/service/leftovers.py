"""When to forget the little that a dropped symbol leaves behind."""

from collections.abc import Mapping, Set

from streamvol.engine.state.format import pack, seal, unpack, unseal

PREFIX = b"service/gone/"  # + symbol: since when, in seconds
LONGEST_PAUSE = 3600  # seconds between two sweeps


class Leftovers:
    """One partition's symbols that are gone, each with the time at which that was first noticed."""

    def __init__(self, days: float, records: Mapping[bytes, bytes]):
        self._seconds = days * 86_400
        self._swept_at = 0.0
        self._since = {
            key.removeprefix(PREFIX).decode(): unpack(key, unseal(key, value), float)
            for key, value in records.items()
            if key.startswith(PREFIX)
        }

    def is_due(self, now: float) -> bool:
        return abs(now - self._swept_at) >= min(LONGEST_PAUSE, self._seconds / 10)

    def sweep(
        self, gone: Set[str], held: Set[str], now: float
    ) -> tuple[list[str], dict[bytes, bytes | None]]:
        """The symbols to forget now, and the records to store. One that a book holds stays."""
        self._swept_at = now
        expired = sorted(s for s in gone - held if now - self._since.get(s, now) > self._seconds)
        records: dict[bytes, bytes | None] = {}
        for symbol in gone - self._since.keys():
            self._since[symbol] = now
            records[PREFIX + symbol.encode()] = seal(pack(now))
        for symbol in (*(self._since.keys() - gone), *expired):
            del self._since[symbol]
            records[PREFIX + symbol.encode()] = None
        return expired, records
