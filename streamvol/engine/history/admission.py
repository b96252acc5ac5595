"""Which days enter a history. The engine, `fit` and `diagnose` all follow this rule.

A close that leaps far ahead waits for a neighbour. If it is a mistyped year, believing it would
make every true day after it late. An unchanged close on a day when the market is closed is only
a vendor's filler, and would pass for a day of no volatility.
"""

import datetime as dt
from typing import NamedTuple

from streamvol.engine.history.days import DayInput
from streamvol.market.calendars import Calendar
from streamvol.market.messages import Close
from streamvol.market.wire.rejections import Rejection

FAR_AHEAD, NEAR = dt.timedelta(days=300), dt.timedelta(days=60)
LARGEST_LEVEL = 1e17  # with absolute changes, whose variances are stored in single precision


class Admission(NamedTuple):
    days: tuple[DayInput, ...]  # to enter now, in this order
    held: Close | None  # the close that waits from now on
    refused: tuple[Close, Rejection] | None = None  # a close that is given up


def price_fault(close: Close, absolute: bool) -> Rejection | None:
    """Why a close does not suit its symbol's kind of returns, if it does not."""
    if not absolute and close.close > 0 and close.traded_close is None and not close.roll:
        return None
    prices = {
        "`close`": close.close,
        "`traded_close`": close.traded_close,
        "the close less `roll`": (close.traded_close or close.close) - (close.roll or 0.0),
    }
    for name, price in prices.items():
        if not absolute and price is not None and price <= 0:
            cure = 'If the series can be zero or negative, set returns = "absolute" for it'
            return Rejection("bad_price", f"{name} must be positive, not {price:g}. {cure}")
        if absolute and price and not 1 / LARGEST_LEVEL < abs(price) < LARGEST_LEVEL:
            limits = f"{1 / LARGEST_LEVEL:g} and {LARGEST_LEVEL:g}"
            return Rejection("bad_price", f"{name} must be 0 or between {limits} in size")
    return None


def admit(
    day: DayInput,
    latest: dt.date | None,
    previous_close: float | None,
    held: Close | None,
    calendar: Calendar,
) -> Admission:
    """What to do with a day, given the history's latest date and the close that waits."""
    close = None if day.ticks else day.close
    if close and close.close == previous_close and not calendar.trades(day.date):
        why = Rejection(
            "closed_day", f"the market is closed on {day.date}, and the price is as before"
        )
        return Admission((), held, (close, why))
    latest = latest or day.date
    if held and abs(day.date - held.date) < NEAR and (day.ticks or day.date != held.date):
        return Admission((DayInput(held.date, None, held), day), None)
    if close and day.date - latest > FAR_AHEAD:
        return Admission((), close, _given_up(held) if held and held != close else None)
    if held and day.date > latest:
        return Admission((day,), None, _given_up(held))
    return Admission((day,), held)


def _given_up(held: Close) -> tuple[Close, Rejection]:
    return held, Rejection("future", f"{held.date} is far ahead, and no close near it followed")
