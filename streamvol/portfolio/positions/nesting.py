"""Refuse positions that would put books in a circle, or too deep within each other."""

from collections.abc import Callable, Iterator
from functools import cache

from streamvol.market.times import NEVER, to_day
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.timeline import (
    MAX_BOOKS,
    BadNesting,
    Path,
    Timeline,
    check_path,
    decode_stored,
)


def check_nesting(
    message: Positions,
    timeline_of: Callable[[str], Timeline],
    parents_of: Callable[[str], list[str]],
) -> None:
    """By the books that are known so far. A fault that shows only later fails the parent's days."""
    name, day = message.portfolio, -NEVER if message.date is None else to_day(message.date)

    @cache
    def children(book: str) -> tuple[str, ...]:
        if book == name:
            return message.children
        content = timeline_of(book).at(day)
        return decode_stored(content).children if content else ()

    def holders(book: str) -> Iterator[str]:
        return (each for each in parents_of(book) if book in children(each))

    def longest(
        path: Path, following: Callable[[str], Iterator[str]], done: dict[str, Path]
    ) -> Path:
        """From the last book of a path on."""
        check_path(path)
        if path[-1] not in done:
            onward = (longest((*path, each), following, done) for each in following(path[-1]))
            done[path[-1]] = (path[-1], *max(onward, key=len, default=()))
        return done[path[-1]]

    try:
        books: dict[str, Path] = {}
        below = longest((name,), lambda book: iter(children(book)), books)
        if len(books) > MAX_BOOKS:
            raise BadNesting(f"it holds over {MAX_BOOKS} books")
        if len(below) > 1:
            check_path(longest((name,), holders, {})[:0:-1] + below)
    except BadNesting as why:
        raise Rejection("bad_position", f"portfolio {name!r}: {why}") from None
