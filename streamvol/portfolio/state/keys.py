"""The keys of the records that portfolios add.

portfolio/book//NAME            how far the book has come, and its latest events
portfolio/positions/DAY/NAME    the positions from one day on
portfolio/days/BLOCK/NAME       what was published for the days of one block of dates
portfolio/intraday//NAME        the running profit and loss
portfolio/dropped//NAME         the numbers from which its ids go on, should it come back
exported///SYMBOL               what a symbol has written to the member table

The member table:

member/days/BLOCK/SYMBOL        the closes, residuals and forecasts of one block of dates
member/quote//SYMBOL            the latest price during the day
member/dropped//SYMBOL          there while the symbol is dropped
member/positions/DAY/NAME       the positions from one day on, of a book with a parent or a child
member/parent/NUMBER/NAME       the name of a book that holds this one, with its checksum as NUMBER
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Literal, NamedTuple

from streamvol.engine.state.format import damaged

PORTFOLIO, EXPORTED, MEMBER = "portfolio", "exported", "member"
PREFIXES = tuple(f"{area}/".encode() for area in (PORTFOLIO, EXPORTED, MEMBER))
BLOCK_DAYS = 128


class Key(NamedTuple):
    """The name comes last, so that it may hold slashes."""

    area: str
    part: str
    number: int | None
    name: str

    def encode(self) -> bytes:
        number = "" if self.number is None else self.number
        return f"{self.area}/{self.part}/{number}/{self.name}".encode()


def parse_key(key: bytes) -> Key:
    try:
        area, part, number, name = key.decode().split("/", 3)
        return Key(area, part, int(number) if number else None, name)
    except ValueError:
        raise damaged(key, "streamvol writes no such key") from None


def owner_of(key: bytes) -> tuple[Literal["portfolio", "symbol"], str] | None:
    """What a record belongs to, or None if it is not one of these.

    >>> owner_of(b"portfolio/days/154/desk/1"), owner_of(b"daily/SPY")
    (('portfolio', 'desk/1'), None)
    """
    if not key.startswith(PREFIXES):
        return None
    parsed = parse_key(key)
    of_book = parsed.area == PORTFOLIO or parsed.part in ("positions", "parent")
    return "portfolio" if of_book else "symbol", parsed.name


def by_name(records: Mapping[bytes, bytes], area: str) -> dict[str, dict[Key, bytes]]:
    """The records of one area, for each portfolio or symbol."""
    prefix = f"{area}/".encode()
    found: defaultdict[str, dict[Key, bytes]] = defaultdict(dict)
    for key in sorted(key for key in records if key.startswith(prefix)):
        parsed = parse_key(key)
        found[parsed.name][parsed] = records[key]
    return dict(found)
