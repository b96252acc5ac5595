"""The one series of daily returns that `fit` and `diagnose` take from prices."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from streamvol.engine.history.builder import build_histories
from streamvol.errors import InputError
from streamvol.market.messages import Input
from streamvol.market.settings import MarketSettings
from streamvol.market.times import to_date
from streamvol.models.bank import Window


class DailySeries(NamedTuple):
    dates: list[dt.date]  # of the returns
    window: Window


def only_series(
    messages: Iterable[Input], settings: MarketSettings, symbol: str | None = None
) -> tuple[str, DailySeries]:
    """The one series in the input, or the one that `symbol` names."""
    found = build_histories(messages, settings)
    if not found:
        raise InputError("the data holds no prices")
    if symbol is None and len(found) == 1:
        (symbol,) = found
    if symbol is None or symbol not in found:
        names = ", ".join(map(repr, sorted(found)[:10])) + (", ..." if len(found) > 10 else "")
        raise InputError(f"the data holds {names}: choose one with --symbol")
    history = found[symbol]
    return symbol, DailySeries(
        [to_date(day) for day in history.days()[1:].tolist()], history.series()
    )
