"""What a portfolio shows of itself. Nothing here changes once made, so other threads may read."""

from typing import NamedTuple

from streamvol.portfolio.events import PortfolioAlert, PortfolioNowcast, PortfolioRisk
from streamvol.portfolio.positions.timeline import EMPTY, Timeline
from streamvol.portfolio.state.published import BookTrack, PublishedDays


class PortfolioStatus(NamedTuple):
    portfolio: str
    latest: PortfolioRisk | None
    nowcast: PortfolioNowcast | None  # None once its day is published
    recent_alerts: tuple[PortfolioAlert, ...]  # oldest first
    waiting: tuple[str, ...]  # the factors that hold the next day back
    breaches: int  # over the book's whole life, so a move between workers does not change it
    published: PublishedDays
    timeline: Timeline = EMPTY

    def track(self, days: int = 500) -> BookTrack:
        return self.published.track(days)


class PortfolioChanges(NamedTuple):
    records: dict[bytes, bytes | None]  # None deletes the key
    statuses: dict[str, PortfolioStatus | None]  # None for a dropped portfolio
