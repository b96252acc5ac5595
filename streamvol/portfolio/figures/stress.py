"""Today's positions in named scenarios, and on the plain moves of their worst days."""

from collections.abc import Sequence

import numpy as np

from streamvol.market.times import to_date, to_day
from streamvol.portfolio.events import MoneyRisk, Stress, Stressed
from streamvol.portfolio.factors.factor import FIRST_DAY, MISSING
from streamvol.portfolio.figures.sheet import Sheet
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.risk.measures import Distribution, Tail
from streamvol.risk.revalue import total
from streamvol.risk.scenarios.gaps import last_weekdays, weekday_number
from streamvol.risk.scenarios.stressed import STRESS_DAYS, worst_start

_NAMES_SHOWN = 5
_LENGTH_STEP = 256  # so that books whose factors are about as old share one table


def money_risks(
    days: int, levels: Sequence[float], tails: Sequence[Tail], method: str
) -> list[MoneyRisk]:
    return [
        MoneyRisk(days=days, level=level, var=var, es=es, method=method)
        for level, (var, es) in zip(levels, tails, strict=True)
    ]


def named_stress(sheet: Sheet) -> tuple[Stress, ...]:
    valuation, market = sheet.valuation, sheet.valuation.market
    scenarios, profits = market.named(), sheet.stress.sum(axis=0).tolist()
    gaps = [scenarios.gaps[n] for n in valuation.numbers.tolist() if n in scenarios.gaps]
    lacking = ~np.array([known for _, known in gaps], bool).reshape(len(gaps), len(profits))
    measured = len(valuation.symbols) - int(valuation.factor_states[MISSING].sum())
    counts = lacking.sum(axis=0).tolist()
    firsts = (~lacking).argsort(axis=0, kind="stable")[:_NAMES_SHOWN].T.tolist()
    rows = zip(market.scenario_names, profits, counts, firsts, strict=True)
    return tuple(
        Stress(
            name=name,
            pnl=pnl if count < measured or not len(valuation.lines) else None,
            missing=(*market.lacking_shocks(name), *[gaps[i][0] for i in first[:count]])[
                :_NAMES_SHOWN
            ],
        )
        for name, pnl, count, first in rows
    )


def stressed_risk(valuation: Valuation) -> Stressed | None:
    market, settings, states = valuation.market, valuation.market.settings, valuation.factor_states
    first_days = states[FIRST_DAY][states[MISSING] == 0]
    if not len(first_days):
        return None
    if settings.stress_window:
        first, last = map(to_day, settings.stress_window)
        count = int(weekday_number(last) - weekday_number(first - 1))
        if last > market.day or first_days.min() >= last:
            return None
        dates, profits = (
            last_weekdays(last, count),
            total(valuation.book, market.history(count, last)),
        )
    else:
        count = int(weekday_number(market.day) - weekday_number(int(first_days.min())))
        if count < STRESS_DAYS:
            return None
        length = -(-count // _LENGTH_STEP) * _LENGTH_STEP
        profits = total(valuation.book, market.history(length))[-count:]
        worst = slice(start := worst_start(profits), start + STRESS_DAYS)
        dates, profits = last_weekdays(market.day, length)[-count:][worst], profits[worst]
    distribution = Distribution(profits)
    tails = [distribution.tail(level) for level in settings.levels]
    young = (states[FIRST_DAY] > dates[len(dates) // 2]).nonzero()[0][:_NAMES_SHOWN]
    return Stressed(
        start=to_date(dates.item(0)),
        end=to_date(dates.item(-1)),
        risk=tuple(money_risks(1, settings.levels, tails, "historical")),
        missing=tuple(valuation.symbols[i] for i in young.tolist()),
    )
