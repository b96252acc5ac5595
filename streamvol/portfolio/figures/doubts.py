"""What is in doubt about a book's figures."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from streamvol.market.times import NEVER, to_date
from streamvol.portfolio.events import BookWarning
from streamvol.portfolio.factors.factor import ABSOLUTE, FIRST_DAY, MISSING, WARNED
from streamvol.portfolio.factors.market import symbol_of
from streamvol.portfolio.factors.rows import warning_of
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.portfolio.wording import listed
from streamvol.risk.scenarios.gaps import DATES, LARGEST_GAP

NEEDS_ABSOLUTE = ("not_positive", "near_zero")
OF_POSITIONS = (
    "expired", "no_volatility", "relative_yield", "no_interest_rate", "currency_assumed",
    "old_quantity", "unused_limit",
)  # fmt: skip
_MOST_WARNINGS = 50
_YEAR = 365  # a symbol keeps more days than that
_OF_OPTIONS = {
    "expired": "{} has expired, and counts for nothing. If it was exercised, send new positions.",
    "no_volatility": "No volatility gives the price of {}, so it is valued at the underlying's "
    "implied or forecast volatility. Check its price, strike and date.",
}


def warnings_of(valuation: Valuation, more: Iterable[BookWarning] = ()) -> tuple[BookWarning, ...]:
    """The newest, if there are many."""
    found = [*more, *_warnings(valuation), *_old_quantities(valuation)]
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
        first, names = lines.assumed[0], [line.held.label for line in lines.assumed]
        detail = (
            f"{first.path[-1]} names no currency, so these count as {first.currency}, like its "
            f"other positions: {listed(names)}. Give the book's `currency`."
        )
        yield BookWarning(symbol=names[0], kind="currency_assumed", date=date, detail=detail)


def _old_quantities(valuation: Valuation) -> Iterator[BookWarning]:
    """Those dated before the days that are kept of their symbol, whose splits are not known."""
    lines, market = valuation.lines, valuation.market
    dated = (lines.dated != NEVER) & (lines.units != 0) & ~valuation.unmeasured
    if not (dated := dated & (lines.dated < valuation.day - _YEAR)).any():
        return
    early = dated & (lines.dated < market.states(lines.factors)[FIRST_DAY])
    for symbol in dict.fromkeys(lines.lines[i].held.symbol for i in early.nonzero()[0].tolist()):
        first = market.market.stored(symbol).rows[0]
        if first["variances"] > 0:  # so it had earlier days
            since = to_date(int(first["days"]))
            detail = (
                f"The quantity of {symbol} is dated before {since}, and earlier splits are not "
                "known. Send the positions again with a later date."
            )
            yield BookWarning(symbol=symbol, kind="old_quantity", date=since, detail=detail)
