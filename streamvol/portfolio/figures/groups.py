"""A book's parts: by symbol, and by each tag."""

from collections.abc import Iterator

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.portfolio.events import Contribution, Greeks, Group, Stress
from streamvol.portfolio.figures.sheet import Sheet, Subset
from streamvol.portfolio.valuation.valuation import Valuation

MAX_GROUPS = 100  # of one tag. The smallest of any more are joined
OTHERS = "(others)"


def by_symbol(valuation: Valuation, contributions: Floats) -> tuple[Contribution, ...]:
    """Those with a position that is measured."""
    lines, count = valuation.lines, len(valuation.lines.labels)
    values, parts = (
        np.bincount(lines.places, each, count).tolist()
        for each in (valuation.book.values, contributions)
    )
    found = list(map(Contribution, lines.labels, values, parts))
    if valuation.unmeasured.any():
        return tuple(found[i] for i in np.unique(lines.places[~valuation.unmeasured]).tolist())
    return tuple(found)


def greeks_by_symbol(valuation: Valuation) -> tuple[Greeks, ...]:
    lines = valuation.lines
    if not (len(lines.options) or len(lines.bonds)):
        return ()
    count = len(lines.labels)
    rows = [np.bincount(lines.places, row, count) for row in valuation.book.greeks()]
    sums = np.array(rows, np.float64)
    held = np.unique(lines.places[valuation.book.measured & (lines.factors != 0)]).tolist()
    return tuple(greeks_of(lines.labels[place], sums[:, place]) for place in held)


def greeks_of(symbol: str, figures: Floats) -> Greeks:
    delta, gamma, vega, theta, dv01 = (figures + 0.0).tolist()
    return Greeks(symbol=symbol, delta=delta, gamma=gamma, vega=vega, theta=theta, dv01=dv01)


def by_tags(sheet: Sheet, contributions: Floats, level: float) -> Iterator[Group]:
    for tag, groups in sheet.valuation.lines.groups.items():
        if len(groups) > MAX_GROUPS:
            names = sorted(groups, key=lambda name: -abs(contributions[groups[name]].sum()))
            rest = np.concatenate([groups[name] for name in names[MAX_GROUPS - 1 :]])
            groups = {name: groups[name] for name in sorted(names[: MAX_GROUPS - 1])} | {
                OTHERS: rest
            }
        for name, chosen in groups.items():
            yield group_of(sheet, chosen, contributions, level, tag, name)


def group_of(
    sheet: Sheet, chosen: Ints, contributions: Floats, level: float, tag: str, name: str
) -> Group:
    part, names = Subset(sheet, chosen), sheet.valuation.market.scenario_names
    var, es = part.measured.tail(level)
    profits = zip(names, part.stress.sum(axis=0).tolist(), strict=True)
    return Group(
        tag=tag,
        name=name,
        value=float(part.values.sum()),
        gross=part.gross,
        var=var,
        es=es,
        contribution=float(contributions[chosen].sum()),
        stress=tuple(Stress(name=scenario, pnl=pnl) for scenario, pnl in profits if pnl),
    )
