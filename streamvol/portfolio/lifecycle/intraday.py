"""A book during the day: its factors' prices to its running profit and loss."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from streamvol.engine.events import known
from streamvol.engine.settings import EngineSettings
from streamvol.market.times import SECOND, to_date, to_moment
from streamvol.portfolio.events import PortfolioNowcast
from streamvol.portfolio.factors.factor import CLOSE, PAID, SHARES, TRADED
from streamvol.portfolio.factors.table import FactorTable, Quote
from streamvol.portfolio.lifecycle.alerts import id_suffix
from streamvol.portfolio.state.book_state import BookState, OpenDay
from streamvol.portfolio.state.published import PublishedDay
from streamvol.portfolio.valuation.lines import Lines
from streamvol.portfolio.valuation.valuation import Valuation

_WAITING_DAYS = 10  # of quotes that are kept while an earlier day is held back


class RunningPnl:
    """Gathers the factors' quotes by nowcast interval, and gives one event for each.

    An interval waits for the factors that are trading, since a hedge that is priced at two moments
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
        self, day: int, lines: Lines, previous: PublishedDay, ending: bool
    ) -> Iterator[PortfolioNowcast]:
        """Those of a day's intervals that are complete, or with `ending` of all."""
        state = self._state
        if day > state.open_day.day:
            state.open_day = OpenDay(day)
        today, waiting = state.open_day, self._waiting[day]
        last_close = Valuation(lines, self._table.market.on(previous.day))
        symbols = {*last_close.symbols, *lines.inputs}
        for interval in sorted(waiting) if day == today.day else ():
            quotes = [each for each in waiting[interval] if each[0] in symbols]
            late, followed = interval <= today.interval, len(waiting) > 1
            ts = max((quote.ts for _, quote in quotes), default=None)
            if ts and not (
                ending or late or followed or self._complete(symbols, previous, interval, ts)
            ):
                return
            del waiting[interval]
            today.prices |= {symbol: quote.price for symbol, quote in quotes}
            state.open_day_changed = True
            if ts and not late:
                today.interval, today.nowcast = (
                    interval,
                    self._nowcast(last_close, previous.var, ts),
                )
                yield today.nowcast
        self.forget(day)

    def _complete(
        self, symbols: Iterable[str], previous: PublishedDay, interval: int, ts: int
    ) -> bool:
        for symbol in symbols:
            quote = self._table.quotes.get(symbol)
            behind = quote and quote.day >= previous.day and self._interval(quote) < interval
            if behind and self._table[symbol].calendar.is_open(ts - 1):
                return False
        return True

    def _nowcast(self, last_close: Valuation, var: float, ts: int) -> PortfolioNowcast:
        """A factor that has closed counts at its close, and any other at its latest price."""
        day, lines, lives = (
            self._state.open_day.day,
            last_close.lines,
            self._state.progress.numbering.lives,
        )
        date, market = to_date(day), self._table.market.on(day)
        symbols = (*last_close.symbols, *lines.inputs)
        numbers, quoted = self._table.market.numbers(symbols), self._state.open_day.prices
        then, now = last_close.market.states(numbers), market.states(numbers)
        is_over = [self._table[symbol].calendar.deadline(date) <= ts for symbol in symbols]
        closed = (now[TRADED] > 0) & is_over
        prices = np.array([quoted.get(symbol, np.nan) for symbol in symbols])
        unpriced = np.isnan(prices) & ~closed
        # A close that is known already brings its split and dividend, which a price does not show.
        prices = np.where(unpriced, then[CLOSE], prices) * then[SHARES] + then[PAID] - now[PAID]
        prices = np.where(closed, now[CLOSE], prices / now[SHARES])
        live = Valuation(
            lines, market, last_close.day, dict(zip(symbols, prices.tolist(), strict=True))
        )
        pnl = last_close.gain_by(live)
        unmoved = np.isin(lines.factors, numbers[unpriced | np.isnan(then[CLOSE])])
        return PortfolioNowcast(
            id=f"{self._state.portfolio}/{date}/portfolio_nowcast/{ts // SECOND}{id_suffix(lives)}",
            portfolio=self._state.portfolio,
            as_of=date,
            ts=to_moment(ts),
            pnl=pnl,
            level=self._level,
            var=known(var),
            distance_to_var=known(var + pnl),
            unpriced_share=last_close.share(unmoved),
        )

    def _interval(self, quote: Quote) -> int:
        return -(-quote.ts // self._length)
