"""A book during the day: its members' prices to its running profit and loss."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from streamvol.engine.events import known
from streamvol.engine.settings import EngineSettings
from streamvol.market.times import SECOND, to_date, to_moment
from streamvol.portfolio.events import PortfolioNowcast
from streamvol.portfolio.factors.table import FactorTable, Quote
from streamvol.portfolio.state.book_state import BookState, OpenDay
from streamvol.portfolio.state.published import PublishedDay
from streamvol.portfolio.valuation import NetPositions, Valuation

_WAITING_DAYS = 10  # of quotes that are kept while an earlier day is held back


class RunningPnl:
    """Gathers the members' quotes by nowcast interval, and gives one event for each.

    An interval waits for the members that are trading, since a hedge that is priced at two moments
    shows a loss that nobody made. It waits no longer than until the next interval's first quote.
    """

    def __init__(self, state: BookState, settings: EngineSettings, table: FactorTable) -> None:
        self._state, self._table = state, table
        self._level = settings.alert_level
        self._length = max(settings.nowcast_seconds, 1) * SECOND
        self._waiting: dict[int, defaultdict[int, list[tuple[str, Quote]]]] = {}  # by day

    def add(self, symbol: str, quote: Quote) -> None:
        if quote.day not in self._waiting:
            self._waiting[quote.day] = defaultdict(list)
        self._waiting[quote.day][self._interval(quote)].append((symbol, quote))

    def has_quotes(self, day: int) -> bool:
        return day in self._waiting

    def forget(self, day: int) -> None:
        self._waiting.pop(day, None)

    def trim(self) -> None:
        while len(self._waiting) > _WAITING_DAYS:
            del self._waiting[min(self._waiting)]

    def nowcasts(
        self, day: int, positions: NetPositions, previous: PublishedDay, ending: bool
    ) -> Iterator[PortfolioNowcast]:
        """Those of a day's intervals that are complete, or with `ending` of all."""
        state = self._state
        if day > state.open_day.day:
            state.open_day = OpenDay(day)
        today, waiting = state.open_day, self._waiting[day]
        last_close = None
        for interval in sorted(waiting) if day == today.day else ():
            ts = waiting[interval][0][1].ts
            late, followed = interval <= today.interval, len(waiting) > 1
            if not (
                ending or late or followed or self._complete(positions, previous, interval, ts)
            ):
                return
            quotes = waiting.pop(interval)
            today.prices |= {symbol: quote.price for symbol, quote in quotes}
            state.open_day_changed = True
            if not late:
                last_close = last_close or Valuation(positions, self._table, previous.day)
                ts = max(quote.ts for _, quote in quotes)
                today.interval, today.nowcast = (
                    interval,
                    self._nowcast(last_close, previous.var, ts),
                )
                yield today.nowcast
        self.forget(day)

    def _complete(
        self, positions: NetPositions, previous: PublishedDay, interval: int, ts: int
    ) -> bool:
        for symbol in positions.members:
            quote = self._table.quotes.get(symbol)
            behind = quote and quote.day >= previous.day and self._interval(quote) < interval
            if behind and self._table[symbol].calendar.is_open(ts - 1):
                return False
        return True

    def _nowcast(self, last_close: Valuation, var: float, ts: int) -> PortfolioNowcast:
        day, book = self._state.open_day.day, last_close.positions
        date = to_date(day)
        prices = np.array([self._state.open_day.prices.get(name, np.nan) for name in book.members])
        traded, closes, shares, *_ = self._table.on(day, book.ids)
        for index in np.flatnonzero(traded).tolist():
            if self._table[book.members[index]].calendar.deadline(date) <= ts:  # it has closed
                prices[index] = closes[index] * shares[index] / last_close.shares[index]
        unpriced = np.isnan(prices)
        prices[unpriced] = last_close.closes[unpriced]
        pnl = last_close.gain(prices)
        return PortfolioNowcast(
            id=f"{self._state.portfolio}/{date}/portfolio_nowcast/{ts // SECOND}",
            portfolio=self._state.portfolio,
            as_of=date,
            ts=to_moment(ts),
            pnl=pnl,
            level=self._level,
            var=known(var),
            distance_to_var=known(var + pnl),
            unpriced_share=last_close.share((unpriced | np.isnan(last_close.closes))[book.symbol]),
        )

    def _interval(self, quote: Quote) -> int:
        return -(-quote.ts // self._length)
