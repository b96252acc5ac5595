"""What a run does to the figures and positions that were stored before it."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from streamvol.engine.history.days import History
from streamvol.market.times import to_date, to_day
from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.status import PortfolioStatus
from streamvol.portfolio.wording import listed
from streamvol.report.daily.figures import Figures
from streamvol.report.tables import counted, joined

_LATE_DAYS = 7  # on the calendar: within these, a price that a book went without is only late


class Differences(NamedTuple):
    """Each is a sentence."""

    history: list[str]  # published days and stored prices that changed
    restates: bool  # whether those are more than a correction of the latest day, or late prices
    positions: list[str]
    lost_limits: list[str]

    def sentences(self) -> list[str]:
        return [*self.history, *self.positions, *self.lost_limits]


class Stored:
    """An engine as it was restored, to compare with once it has taken a run's input."""

    def __init__(self, engine: CombinedEngine, figures: Figures) -> None:
        self._engine, self._figures = engine, figures
        self._histories = {symbol: engine.history(symbol) for symbol in sorted(figures.symbols)}
        self._books = dict(sorted(figures.books.items()))
        self._positions = {name: engine.portfolios.positions_of(name) for name in self._books}

    def differences(self) -> Differences:
        """Call it once the figures have been collected."""
        rebuilt = self._figures.amended
        history, restates = [], bool(rebuilt & self._histories.keys())
        for name, status in self._books.items():
            if revised := _revised_days(status, self._figures.published[name]):
                history.append(_revision(name, revised))
                restates |= _is_restatement(status, self._figures.books[name], revised)
        for symbol, old in self._histories.items():
            new = self._engine.history(symbol)
            if old and new and (change := _changed_prices(symbol, old, new)):
                history.append(change)
            elif symbol in rebuilt:
                history.append(f"{symbol!r}: a past split, dividend, range or announcement changed")
        found = Differences(history, restates, [], [])
        for name, before in self._positions.items():
            if before and (now := self._engine.portfolios.positions_of(name)):
                found.positions.extend(_changed_positions(before, now))
                found.lost_limits.extend(_lost_limits(before, now))
        return found


def _changed_prices(symbol: str, old: History, new: History) -> str | None:
    """A sentence about the stored days whose close differs or is new."""
    days, rows, new_rows = np.intersect1d(old.days(), new.days(), return_indices=True)
    before, after = old.closes()[rows], new.closes()[new_rows]
    if len(differing := np.flatnonzero(before != after)):
        first = differing[0]
        date, closes = to_date(int(days[first])), counted(len(differing), "stored close")
        change = f"on {date} from {before[first]:.8g} to {after[first]:.8g}"
        return f"{symbol!r}: {closes} changed, {'the first ' * (len(differing) > 1)}{change}"
    added = np.setdiff1d(new.days(), old.days())
    if len(added := added[added < old.days()[-1]]):
        date = to_date(int(added[0]))
        return f"{symbol!r}: {counted(len(added), 'earlier day')} came, from {date} on"
    return None


def _revised_days(old: PortfolioStatus, published: Collection[dt.date]) -> list[dt.date]:
    return sorted(date for date in published if to_day(date) <= old.published.last_day)


def _is_restatement(old: PortfolioStatus, new: PortfolioStatus, revised: list[dt.date]) -> bool:
    """The latest day may always be corrected, and a few more by prices that came late."""
    first, last = to_day(revised[0]), old.published.last_day
    days = range(first, last)
    backdated = any(old.timeline.at(day) != new.timeline.at(day) for day in days)
    return backdated or first < last - _LATE_DAYS


def _revision(name: str, revised: list[dt.date]) -> str:
    days = counted(len(revised), "published day")
    span = f"{revised[0]} to {revised[-1]}" if len(revised) > 1 else revised[0]
    return f"Portfolio {name!r}: the figures of {days} changed ({span})"


def _changed_positions(old: Positions, new: Positions) -> Iterator[str]:
    before, after = _sizes(old), _sizes(new)
    gone = tuple(label for label in before if label not in after)
    kinds = {
        "opened": tuple(label for label in after if label not in before),
        "closed": gone,
        "resized": tuple(name for name in after if before.get(name, after[name]) != after[name]),
    }
    found = [f"{len(names):,} {kind} ({listed(names)})" for kind, names in kinds.items() if names]
    name = f"Portfolio {new.portfolio!r}"
    if found:
        yield f"{name}: of its positions, {joined(found)}"
    if len(before) > 1 and 2 * len(gone) >= len(before):
        yield (
            f"{name}: {len(gone):,} of its {len(before):,} positions are gone. The rows of a date "
            "replace the whole book. If they are trades, give all of them, with --positions-are "
            "trades"
        )
    if old.currency != new.currency:
        yield f"{name}: its currency goes from {old.currency or 'none'} to {new.currency or 'none'}"
    was, now = _limits(old), _limits(new)
    for what, amount in now.items():
        if what not in was:
            yield f"{name}: its limit on {what} is new, {amount:,.10g}"
        elif amount != was[what]:
            yield f"{name}: its limit on {what} goes from {was[what]:,.10g} to {amount:,.10g}"


def _lost_limits(old: Positions, new: Positions) -> list[str]:
    return [
        f"Portfolio {new.portfolio!r}: its limit of {amount:,.10g} on {what} is left out"
        for what, amount in _limits(old).items()
        if what not in _limits(new)
    ]


def _sizes(book: Positions) -> dict[str, float]:
    sizes: Counter[str] = Counter()
    for held in book.holdings:
        if not held.is_empty:
            sizes.update({held.label: held.quantity or held.dv01 or held.value or 1})
    return dict(sizes)


def _limits(book: Positions) -> dict[str, float]:
    named = {
        " ".join(filter(None, (each.measure, each.scenario, each.tag, each.name))): each.limit
        for each in book.limits
    }
    return named | ({"var": book.limit} if book.limit else {})
