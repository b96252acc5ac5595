"""A book's positions over time, with those of the books that it holds."""

import bisect
import datetime as dt
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec

from streamvol.market.times import NEVER
from streamvol.portfolio.positions.message import Positions

MAX_DEPTH = 8  # of books within books
MAX_BOOKS = 2000  # below one parent
UNPLACED = -NEVER  # the first day of positions that count from a latest close not yet known
GONE = b""  # in place of positions, once a child is dropped, or before those that it still had

Path = tuple[str, ...]  # the names of books, each held by the one before


class StoredPositions(Positions, frozen=True, omit_defaults=True):
    priced_on: dt.date | None = None  # of options' prices with no `date`, once it is known


decode_stored = msgspec.json.Decoder(StoredPositions).decode


class Timeline(NamedTuple):
    """Each positions message of one book as its bytes, by its first day. NEVER is the start."""

    days: tuple[int, ...] = ()
    contents: tuple[bytes, ...] = ()

    def count_through(self, day: int) -> int:
        return bisect.bisect_right(self.days, day)

    def at(self, day: int) -> bytes | None:
        """What is held at the close of a day."""
        return self.contents[count - 1] if (count := self.count_through(day)) else None

    def with_message(self, day: int, content: bytes | None) -> "Timeline":
        """None takes the day's message away."""
        start, stop = self.count_through(day - 1), self.count_through(day)
        days, contents = ((), ()) if content is None else ((day,), (content,))
        return Timeline(
            self.days[:start] + days + self.days[stop:],
            self.contents[:start] + contents + self.contents[stop:],
        )


EMPTY = Timeline()


class BookPart(NamedTuple):
    """One message among those that make up a book on some day."""

    path: Path  # from the whole book down to the one that the message is of
    content: bytes | None  # None for a child that has not come, or has been dropped


class BadNesting(ValueError):
    """Books hold each other in a circle, twice, or too many or too deeply."""


def parts_on(
    day: int,
    portfolio: str,
    own: Timeline,
    timeline_of: Callable[[str], Timeline],
    children_of: Callable[[bytes], tuple[str, ...]],
) -> tuple[BookPart, ...]:
    """The book's own message first, and each child's after its parent's. None before its first."""

    def walk(path: Path, timeline: Timeline) -> Iterator[BookPart]:
        content = timeline.at(day)
        if not timeline.days or content == GONE:
            yield BookPart(path, None)
        elif content:
            yield BookPart(path, content)
            for child in children_of(content):
                check_path((*path, child))
                yield from walk((*path, child), timeline_of(child))

    parts: dict[str, BookPart] = {}
    for part in walk((portfolio,), own):
        if (first := parts.setdefault(part.path[-1], part)) is not part:
            paths = " and ".join(" > ".join(each.path) for each in (first, part))
            raise BadNesting(f"a book would count twice: {paths}")
        if len(parts) > MAX_BOOKS:
            raise BadNesting(f"{portfolio} holds over {MAX_BOOKS} books")
    return tuple(parts.values())


def check_path(path: Path) -> None:
    if path[-1] in path[:-1]:
        raise BadNesting(f"books hold each other in a circle: {' > '.join(path)}")
    if len(path) > MAX_DEPTH:
        raise BadNesting(f"books are nested over {MAX_DEPTH} deep: {' > '.join(path)}")
