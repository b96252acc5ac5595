"""Which books hold each symbol, and which of them must hear of a change in it."""

from collections import defaultdict
from collections.abc import Iterable, KeysView, Set
from typing import NamedTuple, TypeVar

WAIT_DAYS = 7  # in input that is in time order, a factor that is this far behind is not coming

Key = TypeVar("Key")


class Wait(NamedTuple):
    """A book cannot do this day yet, and nothing changes that before one of these factors comes."""

    day: int
    symbols: tuple[str, ...]


class Holders:
    """The `PortfolioEngine`'s index of its books.

    At a close most news leaves a book waiting for someone else. So one that waits hears only of the
    factors that its `Wait` names, of a change to a day that it has done, and of input that has left
    its day behind. Any other book hears of every factor.
    """

    def __init__(self) -> None:
        self._by_symbol: defaultdict[str, set[str]] = defaultdict(set)
        self._by_portfolio: dict[str, frozenset[str]] = {}
        self._waits: dict[str, Wait] = {}
        self._not_waiting: set[str] = set()
        self._by_waited_day: defaultdict[int, set[str]] = defaultdict(set)
        self._by_waited_symbol: defaultdict[str, set[str]] = defaultdict(set)

    @property
    def symbols(self) -> KeysView[str]:
        return self._by_symbol.keys()

    def of(self, symbol: str) -> Set[str]:
        return self._by_symbol.get(symbol, frozenset())

    def update(self, portfolio: str, symbols: frozenset[str]) -> None:
        """What a book needs now."""
        old, self._by_portfolio[portfolio] = self._by_portfolio.get(portfolio, frozenset()), symbols
        for symbol in symbols - old:
            self._by_symbol[symbol].add(portfolio)
        _discard(self._by_symbol, old - symbols, portfolio)
        self.set_wait(portfolio, None)

    def remove(self, portfolio: str) -> None:
        self.update(portfolio, frozenset())
        self._not_waiting.remove(portfolio)
        del self._by_portfolio[portfolio]

    def set_wait(self, portfolio: str, wait: Wait | None) -> None:
        if old := self._waits.pop(portfolio, None):
            _discard(self._by_waited_day, (old.day,), portfolio)
            _discard(self._by_waited_symbol, old.symbols, portfolio)
        if wait is None:
            self._not_waiting.add(portfolio)
            return
        self._not_waiting.discard(portfolio)
        self._waits[portfolio] = wait
        self._by_waited_day[wait.day].add(portfolio)
        for symbol in wait.symbols:
            self._by_waited_symbol[symbol].add(portfolio)

    def to_tell(self, symbol: str, first_changed: int, input_day: int) -> set[str]:
        """The books that must hear that a factor has changed from some day on."""
        holders = self._by_symbol[symbol]
        found = holders & self._not_waiting
        found.update(self._by_waited_symbol.get(symbol, ()))
        for day, waiting in self._by_waited_day.items():
            if first_changed < day or input_day > day + WAIT_DAYS:
                found |= holders & waiting
        return found


def _discard(index: dict[Key, set[str]], keys: Iterable[Key], portfolio: str) -> None:
    for key in keys:
        index[key].discard(portfolio)
        if not index[key]:
            del index[key]
