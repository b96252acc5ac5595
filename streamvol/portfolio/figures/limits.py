"""The use of a book's limits, and the largest trade that fits them."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamvol.market.times import to_date
from streamvol.portfolio.events import BookWarning, LimitUse
from streamvol.portfolio.figures.sheet import Sheet, Subset, Sum
from streamvol.portfolio.figures.stress import named_stress
from streamvol.portfolio.positions.limits import Limit
from streamvol.portfolio.valuation.lines import UNTAGGED

_MOST_USES = 300  # that an event shows, the highest first if there are more
_LARGEST_MULTIPLE = 2.0**30
_PRECISION = 1e-4  # of the largest multiple


def limit_uses(sheet: Sheet, limits: Sequence[Limit], level: float) -> tuple[LimitUse, ...]:
    uses = list(_uses(sheet, limits, level))
    if len(uses) > _MOST_USES:
        uses = sorted(uses, key=lambda each: -each.use)[:_MOST_USES]
    return tuple(uses)


def unused_limits(sheet: Sheet, limits: Sequence[Limit]) -> Iterator[BookWarning]:
    """Those that nothing can pass, as after a typing error or for want of old prices."""
    date = to_date(sheet.valuation.day)
    for tag in dict.fromkeys(limit.tag for limit in limits if limit.tag):
        if set(sheet.grouped(tag)) == {UNTAGGED}:
            detail = f"There is a limit on the tag {tag!r}, but no position has that tag."
            yield BookWarning(symbol=tag, kind="unused_limit", date=date, detail=detail)
    if named := dict.fromkeys(limit.scenario for limit in limits if limit.measure == "stress"):
        known = {row.name for row in named_stress(sheet) if row.pnl is not None}
        for name in (each or "any scenario" for each in named if each not in known):
            if name in named or not known:
                detail = f"There is a limit on the loss in {name}, but the prices do not give that."
                yield BookWarning(symbol=name, kind="unused_limit", date=date, detail=detail)


def largest_multiple(
    book: Sheet, trades: Sheet, limits: Sequence[Limit], level: float
) -> float | None:
    """Of the trades, at which no limit is passed, or passed by more than it is without them."""
    before = {each.label: each.use for each in _uses(book, limits, level)}

    def fits(times: float) -> bool:
        uses = _uses(Sum(book, trades, times), limits, level)
        return all(each.use <= max(before.get(each.label, 0.0), 1.0) + 1e-12 for each in uses)

    low, high = 0.0, 1.0
    while limits and fits(high) and high < _LARGEST_MULTIPLE:
        low, high = high, 4 * high
    if not limits or high >= _LARGEST_MULTIPLE:
        return None
    while high - low > _PRECISION * max(high, 0.01):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def _uses(sheet: Sheet, limits: Sequence[Limit], level: float) -> Iterator[LimitUse]:
    own = {limit.key for limit in limits}
    for limit in limits:
        if limit.tag is None:
            yield _use(sheet, limit, None, level)
            continue
        groups = sheet.grouped(limit.tag)
        for name in [limit.name] if limit.name else groups:
            has_own = (limit.measure, limit.tag, name, limit.scenario) in own
            if limit.name or not (has_own or name == UNTAGGED):
                part = Subset(sheet, groups.get(name, np.zeros(0, np.int64)))
                yield _use(part, limit, name, level)


def _use(sheet: Sheet, limit: Limit, name: str | None, level: float) -> LimitUse:
    amount = _amount(sheet, limit, level)
    use = max(amount, 0.0) / max(limit.limit, 1e-100)
    return LimitUse(
        measure=limit.measure,
        tag=limit.tag,
        name=name,
        scenario=limit.scenario,
        limit=limit.limit,
        amount=amount,
        use=use,
        state="red" if use > 1 else "amber" if use >= limit.amber else "green",
    )


def _amount(sheet: Sheet, limit: Limit, level: float) -> float:
    if limit.measure == "gross":
        return sheet.gross
    if limit.measure == "stress":
        losses = zip(sheet.valuation.market.scenario_names, -sheet.stress.sum(axis=0), strict=True)
        return float(max((x for name, x in losses if limit.scenario in (None, name)), default=0.0))
    tail = sheet.measured.tail(level)
    return tail.var if limit.measure == "var" else tail.es
