"""All that is remembered of one portfolio, and the records that store it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import msgspec

from streamvol.engine.state.format import damaged, pack, seal, stored_format, unpack, unseal
from streamvol.market.times import NEVER
from streamvol.portfolio.events import PortfolioAlert, PortfolioNowcast, PortfolioRisk
from streamvol.portfolio.positions.limits import Limit
from streamvol.portfolio.positions.timeline import EMPTY, Timeline
from streamvol.portfolio.state.keys import PORTFOLIO, Key
from streamvol.portfolio.state.migrations import migrate
from streamvol.portfolio.state.published import DAY_ROW, PublishedDays


class LimitState(msgspec.Struct, frozen=True, array_like=True):
    """What was last said of a limit that is amber or passed."""

    passed: bool
    use: float
    day: int


class Numbering(msgspec.Struct, frozen=True):
    """Keeps the ids of a book that was dropped and has come back apart from its earlier ones."""

    lives: int = 0  # how often it has been dropped
    first_revision: int = 0


class BookProgress(msgspec.Struct):
    """How far a book has come."""

    next_day: int = -NEVER  # all calendar days before it have been done
    restate_day: int = -NEVER  # and from this one on they must be done again, when there is time
    first_revisable: int = NEVER
    checksums: tuple[int, ...] = ()  # of its factors and children, up to the day before `next_day`
    given_up: set[int] = set()  # checksums of a late factor's name and last day
    latest: PortfolioRisk | None = None
    recent_alerts: tuple[PortfolioAlert, ...] = ()
    breaches: int = 0
    reported_empty: bool = False  # whether an alert has said that no factor has come
    restated_from: int | None = None  # by positions, until an alert has said so
    limits: tuple[Limit, ...] = ()  # of its latest day
    limit_states: dict[int, LimitState] = {}  # by a checksum of the limit's label
    numbering: Numbering = Numbering()


class OpenDay(msgspec.Struct):
    """What is stored of a day that has not been published."""

    day: int = NEVER
    interval: int = NEVER  # the last that had a nowcast
    prices: dict[str, float] = {}
    nowcast: PortfolioNowcast | None = None
    breached: bool = False


class Dropped(msgspec.Struct):
    """What is left of a dropped book."""

    numbering: Numbering
    day: int
    withdrawal: PortfolioRisk | None  # with `alert`, until they have been published
    alert: PortfolioAlert | None


@dataclass
class BookState:
    """A `Book` changes it. Records that are large or change seldom are written only if changed."""

    portfolio: str
    timeline: Timeline = EMPTY
    progress: BookProgress = field(default_factory=BookProgress)
    published: PublishedDays = field(default_factory=PublishedDays)
    open_day: OpenDay = field(default_factory=OpenDay)
    keys: set[bytes] = field(default_factory=set)  # of the stored records
    # Since the last commit.
    progress_changed: bool = False
    open_day_changed: bool = False
    changed_messages: dict[int, bytes | None] = field(default_factory=dict)
    changed_blocks: set[int] = field(default_factory=set)

    def set_message(self, day: int, content: bytes | None) -> None:
        self.timeline = self.timeline.with_message(day, content)
        self.changed_messages[day] = content

    def write(self) -> dict[bytes, bytes | None]:
        payloads: dict[tuple[str, int | None], bytes | None] = {}
        if self.progress_changed:
            payloads["book", None] = pack(self.progress)
        if self.open_day_changed:
            payloads["intraday", None] = pack(self.open_day)
        for day in sorted(self.changed_messages):
            payloads["positions", day] = self.changed_messages[day]
        for block in sorted(self.changed_blocks):
            payloads["days", block] = self.published.block(block)
        self.progress_changed = self.open_day_changed = False
        self.changed_messages.clear()
        self.changed_blocks.clear()
        records = {
            Key(PORTFOLIO, part, number, self.portfolio).encode(): seal(payload)
            if payload
            else None
            for (part, number), payload in payloads.items()
        }
        self.keys.update(records)
        self.keys.difference_update(key for key, value in records.items() if value is None)
        return records


def read_book(portfolio: str, stored: Mapping[Key, bytes]) -> BookState | Dropped:
    if (key := Key(PORTFOLIO, "dropped", None, portfolio)) in stored and len(stored) == 1:
        return unpack(key.encode(), unseal(key.encode(), stored[key]), Dropped)
    state = BookState(portfolio, keys={key.encode() for key in stored})
    if (head := Key(PORTFOLIO, "book", None, portfolio)) not in stored:
        raise damaged(head.encode(), "it is missing, but the portfolio's other records are there")
    messages: dict[int, bytes] = {}
    blocks: dict[int, bytes] = {}
    for parsed, blob in stored.items():
        name = parsed.encode()
        payload = migrate(parsed, unseal(name, blob), stored_format(blob))
        if parsed.part == "book":
            state.progress = unpack(name, payload, BookProgress)
        elif parsed.part == "intraday":
            state.open_day = unpack(name, payload, OpenDay)
        elif parsed.part == "positions" and parsed.number is not None:
            messages[parsed.number] = payload
        elif parsed.part == "days" and parsed.number is not None:
            if len(payload) % DAY_ROW.itemsize:
                raise damaged(name, "it does not hold whole days")
            blocks[parsed.number] = payload
    days = tuple(sorted(messages))
    state.timeline = Timeline(days, tuple(map(messages.__getitem__, days)))
    state.published = PublishedDays(b"".join(blocks[number] for number in sorted(blocks)))
    return state
