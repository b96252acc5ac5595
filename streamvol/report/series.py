"""The one series of daily returns that `fit` and `diagnose` take from prices."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from streamvol.engine.history.builder import build_histories
from streamvol.engine.settings import EngineSettings
from streamvol.errors import InputError
from streamvol.market.messages import Close, Input
from streamvol.market.times import to_date
from streamvol.models.bank import Window
from streamvol.report.tables import counted

_CURE = "for a yield, a spread or a price that can be negative, set returns=absolute"


class DailySeries(NamedTuple):
    dates: list[dt.date]  # of the returns
    window: Window
    notes: list[str]


def only_series(
    messages: Iterable[Input], settings: EngineSettings, symbol: str | None = None
) -> tuple[str, DailySeries]:
    """The one series in the input, or the one that `symbol` names."""
    not_positive: Counter[str] = Counter()

    def counting() -> Iterator[Input]:
        for message in messages:
            if isinstance(message, Close) and message.close <= 0:
                not_positive[message.symbol] += 1
            yield message

    found = build_histories(counting(), settings)
    if not found:
        raise InputError("the data holds no prices" + f" above zero: {_CURE}" * bool(not_positive))
    if symbol is None and len(found) == 1:
        (symbol,) = found
    if symbol is None or symbol not in found:
        names = ", ".join(map(repr, sorted(found)[:10])) + (", ..." if len(found) > 10 else "")
        raise InputError(f"the data holds {names}: choose one with --symbol")
    history, notes = found[symbol], []
    if history.absolute:
        notes.append(f"{symbol!r}: the returns are absolute changes, in the series' own units")
    elif count := not_positive[symbol]:
        notes.append(f"{symbol!r}: left out {counted(count, 'close')} of zero or less; {_CURE}")
    dates = [to_date(day) for day in history.days()[1:].tolist()]
    return symbol, DailySeries(dates, history.series(), notes)
