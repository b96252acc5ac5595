"""What parents and children tell each other through the member table, on whichever workers.

A parent writes its name under each child's. A book that has a parent or a child then writes its
positions, and from those any worker can value the parent.
"""

import zlib
from collections.abc import Iterator

from streamvol.engine.state.format import seal
from streamvol.market.times import NEVER
from streamvol.portfolio.factors.table import FactorRecord, FactorTable
from streamvol.portfolio.positions.timeline import GONE, UNPLACED, Timeline
from streamvol.portfolio.state.keys import MEMBER, Key


class Sharing:
    """One book's records. It remembers what it wrote, since the table shows that only later."""

    def __init__(self, portfolio: str, table: FactorTable) -> None:
        self._portfolio, self._table = portfolio, table
        self._written = dict(zip(*table.timeline(portfolio), strict=True))
        self._children = frozenset(table.children(portfolio))

    def update(
        self, timeline: Timeline, children: frozenset[str], keep_from: int, is_trimmed: bool
    ) -> Iterator[FactorRecord]:
        """Messages that the book has let go stay, for a parent that is further behind."""
        yield from self._claim(children)
        if not (children or self._written or self._table.parents(self._portfolio)):
            return
        wanted = dict(zip(*timeline, strict=True))
        older = sorted(day for day in self._written if day < timeline.days[0] < UNPLACED)
        if is_trimmed and not self._written:
            wanted.setdefault(NEVER, GONE)
        for day, following in zip(older, [*older[1:], timeline.days[0]], strict=False):
            if following >= keep_from:
                wanted[day] = self._written[day]
        yield from self._write(wanted)

    def drop(self, last_day: int) -> Iterator[FactorRecord]:
        """Its parents keep its past, and miss it from the next day on."""
        yield from self._claim(frozenset())
        past = {day: content for day, content in self._written.items() if day <= last_day}
        has_parents = self._table.parents(self._portfolio)
        yield from self._write(past | {last_day + 1: GONE} if past and has_parents else {})

    def forget(self) -> Iterator[FactorRecord]:
        return self._write({})

    def _claim(self, children: frozenset[str]) -> Iterator[FactorRecord]:
        name = self._portfolio.encode()
        for child in sorted(children ^ self._children):
            key = Key(MEMBER, "parent", zlib.crc32(name), child).encode()
            yield FactorRecord(child, key, seal(name) if child in children else None)
        self._children = children

    def _write(self, wanted: dict[int, bytes]) -> Iterator[FactorRecord]:
        for day in sorted(wanted.keys() | self._written.keys()):
            if (content := wanted.get(day)) != self._written.get(day):
                key = Key(MEMBER, "positions", day, self._portfolio).encode()
                yield FactorRecord(self._portfolio, key, None if content is None else seal(content))
        self._written = wanted
