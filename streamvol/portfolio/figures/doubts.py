"""What is in doubt about a book's figures."""

import math
from collections.abc import Iterator

import numpy as np

from streamvol.market.times import to_date
from streamvol.portfolio.events import BookWarning
from streamvol.portfolio.factors.factor import ABSOLUTE, MISSING, WARNED
from streamvol.portfolio.factors.market import symbol_of
from streamvol.portfolio.factors.rows import warning_of
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.portfolio.wording import listed
from streamvol.risk.scenarios.gaps import DATES, LARGEST_GAP

NEEDS_ABSOLUTE = ("not_positive", "near_zero")
OF_POSITIONS = (
    "expired",
    "no_volatility",
    "relative_yield",
    "no_interest_rate",
    "currency_assumed",
)
_MOST_WARNINGS = 50
_OF_OPTIONS = {
    "expired": "{} has expired, and counts for nothing. If it was exercised, send new positions.",
    "no_volatility": "No volatility gives the price of {}, so it is valued at the underlying's "
    "implied or forecast volatility. Check its price, strike and date.",
}


def warnings_of(valuation: Valuation) -> tuple[BookWarning, ...]:
    """The newest, if there are many."""
    found = list(_warnings(valuation))
    return tuple(sorted(found, key=lambda each: each.date, reverse=True)[:_MOST_WARNINGS])


def proxied_of(valuation: Valuation) -> tuple[str, ...]:
    gaps = valuation.market.filtered().gaps
    used = (
        (gaps[n] for n in np.unique(valuation.book.factors).tolist() if n in gaps) if gaps else ()
    )
    short = {symbol_of(name) for name, known in used if known.sum() < (1 - LARGEST_GAP) * DATES}
    short.update(valuation.options.proxied if valuation.options else ())
    names = dict.fromkeys((*valuation.symbols, *valuation.lines.inputs)) if short else {}
    return tuple(name for name in names if name in short)


def _warnings(valuation: Valuation) -> Iterator[BookWarning]:
    lines, market, date = valuation.lines, valuation.market.market, to_date(valuation.day)
    for symbol in dict.fromkeys((*valuation.names(WARNED), *lines.inputs)):
        row = market.stored(symbol).row_on(valuation.day)
        if row is not None and (doubt := warning_of(row)):
            yield BookWarning(
                symbol=symbol, kind=doubt.kind, date=doubt.date, detail=doubt.detail or ""
            )
    for kind, line in valuation.options.doubts if valuation.options else ():
        when = line.held.expiry if kind == "expired" else None
        detail = _OF_OPTIONS[kind].format(line.held.label)
        yield BookWarning(symbol=line.held.symbol, kind=kind, date=when or date, detail=detail)
    if len(lines.bonds):
        yields = np.unique(lines.factors[lines.bonds])
        states = valuation.market.states(yields)
        for symbol in sorted(
            market.names[n] for n in yields[states[ABSOLUTE] + states[MISSING] == 0]
        ):
            detail = (
                f"{symbol} is read as a bond's yield in percent, but it moves by log returns, "
                'which misstate the risk of a yield. Set returns = "absolute" for it.'
            )
            yield BookWarning(symbol=symbol, kind="relative_yield", date=date, detail=detail)
    rate = market.settings.rate
    if isinstance(rate, str) and valuation.options:
        state = market.stored(rate).at(valuation.day)
        if state.missing or math.isnan(state.close):
            detail = f"The `rate` {rate} has too few closes, so options are priced at a rate of 0."
            yield BookWarning(symbol=rate, kind="no_interest_rate", date=date, detail=detail)
    if lines.assumed:
        detail = (
            f"The book names no currency, so these count as {lines.currency}, like its other "
            f"positions: {listed(lines.assumed)}. Give the book's `currency`."
        )
        yield BookWarning(
            symbol=lines.assumed[0], kind="currency_assumed", date=date, detail=detail
        )
