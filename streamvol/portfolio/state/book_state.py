"""All that is remembered of one portfolio, and the records that store it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import msgspec

from streamvol.engine.state.format import damaged, pack, seal, unpack, unseal
from streamvol.market.times import NEVER
from streamvol.portfolio.events import PortfolioAlert, PortfolioNowcast, PortfolioRisk
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.positions.history import PositionHistory
from streamvol.portfolio.state.keys import PORTFOLIO, Key
from streamvol.portfolio.state.published import DAY_ROW, PublishedDays


class BookProgress(msgspec.Struct):
    """How far a book has come."""

    next_day: int = -NEVER  # all calendar days before it are up to date
    first_revisable: int = NEVER
    members: tuple[str, ...] = ()  # all that it has ever held
    checkpoints: bytes = b""  # a `FactorChecksums` of each, as it was when this was stored
    given_up: dict[str, None] = {}  # members that it does not wait for, until they next report
    latest: PortfolioRisk | None = None
    recent_alerts: tuple[PortfolioAlert, ...] = ()
    breaches: int = 0
    reported_empty: bool = False  # whether an alert has said that no member has come


class OpenDay(msgspec.Struct):
    """What is stored of a day that has not been published."""

    day: int = NEVER
    interval: int = NEVER  # the last that had a nowcast
    prices: dict[str, float] = {}
    nowcast: PortfolioNowcast | None = None
    breached: bool = False


@dataclass
class BookState:
    """A `Book` changes it. Records that are large or change seldom are written only if changed."""

    portfolio: str
    positions: PositionHistory
    progress: BookProgress = field(default_factory=BookProgress)
    published: PublishedDays = field(default_factory=PublishedDays)
    open_day: OpenDay = field(default_factory=OpenDay)
    keys: set[bytes] = field(default_factory=set)  # of the stored records
    # Since the last commit.
    progress_changed: bool = False
    open_day_changed: bool = False
    changed_blocks: set[int] = field(default_factory=set)

    def write(self) -> dict[bytes, bytes | None]:
        payloads: dict[tuple[str, int | None], bytes | None] = {}
        if self.progress_changed:
            payloads["book", None] = pack(self.progress)
        if self.open_day_changed:
            payloads["intraday", None] = pack(self.open_day)
        for day in sorted(self.positions.unstored):
            payloads["positions", day] = self.positions.messages.get(day)
        for block in sorted(self.changed_blocks):
            payloads["days", block] = self.published.block(block)
        if not payloads:
            return {}
        self.progress_changed = self.open_day_changed = False
        self.positions.unstored.clear()
        self.changed_blocks.clear()
        records = {
            Key(PORTFOLIO, part, number, self.portfolio).encode(): payload and seal(payload)
            for (part, number), payload in payloads.items()
        }
        self.keys.update(records)
        self.keys.difference_update(key for key, value in records.items() if value is None)
        return records


def read_book(portfolio: str, stored: Mapping[Key, bytes], table: FactorTable) -> BookState:
    state = BookState(portfolio, PositionHistory({}, table), keys={key.encode() for key in stored})
    if (head := Key(PORTFOLIO, "book", None, portfolio)) not in stored:
        raise damaged(head.encode(), "it is missing, but the portfolio's other records are there")
    messages: dict[int, bytes] = {}
    blocks: dict[int, bytes] = {}
    for parsed, blob in stored.items():
        key = parsed.encode()
        payload = unseal(key, blob)
        if parsed.part == "book":
            state.progress = unpack(key, payload, BookProgress)
        elif parsed.part == "intraday":
            state.open_day = unpack(key, payload, OpenDay)
        elif parsed.part == "positions" and parsed.number is not None:
            messages[parsed.number] = payload
        elif parsed.part == "days" and parsed.number is not None:
            if len(payload) % DAY_ROW.itemsize:
                raise damaged(key, "it does not hold whole days")
            blocks[parsed.number] = payload
    state.positions = PositionHistory(messages, table)
    state.published = PublishedDays(b"".join(blocks[number] for number in sorted(blocks)))
    return state
