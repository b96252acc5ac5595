"""A book's `Lines` for each day, made once for as long as its positions stay the same."""

from collections.abc import Callable

from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.factors.market import Market
from streamvol.portfolio.positions.history import PositionHistory
from streamvol.portfolio.positions.timeline import BadNesting, BookPart
from streamvol.portfolio.valuation.lines import BookLines

_CACHED = 2  # today's and yesterday's


class HeldLines:
    def __init__(self, history: PositionHistory, market: Callable[[], Market]) -> None:
        self._history, self._market = history, market
        self._lines: dict[tuple[BookPart, ...], BookLines] = {}

    def on(self, day: int) -> BookLines | None:
        """None before its first positions. Books that cannot be joined raise the reason."""
        if not (parts := self._history.parts(day)):
            return None
        market, lines = self._market(), self._lines.pop(parts, None)
        if lines is None or lines.market is not market:
            lines = BookLines(parts, market.settings, market)
        self._lines[parts] = lines  # as the newest
        if len(self._lines) > _CACHED:
            del self._lines[next(iter(self._lines))]
        return lines

    def valid_on(self, day: int) -> BookLines | None:
        """None also where they cannot be joined, which the close of that day reports."""
        try:
            return self.on(day)
        except (BadNesting, Rejection):
            return None
