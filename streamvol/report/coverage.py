"""What the back-tests of symbols and of portfolios share: their breaches, and what was tested."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from streamvol.arrays import Floats
from streamvol.report.tables import NOT_TESTED, Table, figure, p_figure, percent
from streamvol.stats.basics import Outcome
from streamvol.stats.var_tests import BASEL_DAYS, FEWEST_SHORTFALLS

_FEWEST_BREACHES = {
    "independence": 2,
    "conditional_coverage": 2,
    "dynamic_quantile": 1,
    "shortfall": FEWEST_SHORTFALLS,
}


class Check(Protocol):
    @property
    def days(self) -> int: ...
    @property
    def periods(self) -> int: ...
    @property
    def breaches(self) -> int: ...
    @property
    def basel_zone(self) -> str: ...


def traffic_light(check: Check) -> str:
    """Basel defines its zones for a one-day VaR over 250 days."""
    return check.basel_zone if check.days == 1 and check.periods >= BASEL_DAYS else NOT_TESTED


def not_tested(check: Check) -> list[str]:
    """The fields of a check that hold a number or a zone which means nothing."""
    tests = [
        test
        for test, fewest in _FEWEST_BREACHES.items()
        if hasattr(check, test) and (check.breaches < fewest or getattr(check, test).p_value == 1)
    ]
    return tests + ["basel_zone"] * (traffic_light(check) == NOT_TESTED)


def p_of(check: Check, test: str) -> str:
    outcome: Outcome = getattr(check, test)
    return p_figure(outcome.p_value, test not in not_tested(check))


class BreachedDay(NamedTuple):
    date: dt.date
    loss: float
    var: float  # as published the day before


def breaches_of(dates: Sequence[dt.date], loss: Floats, var: Floats) -> list[BreachedDay]:
    days = map(BreachedDay, dates, loss.tolist(), var.tolist())
    return [day for day in days if day.loss > day.var]


def breach_table(
    breaches: Sequence[BreachedDay], level: float, shown: Callable[[float], str], most: int | None
) -> Table:
    latest = breaches[-most:] if most else breaches
    rows = [
        (str(date), shown(loss), shown(var), figure(loss / var if var > 0 else None, ".2f"))
        for date, loss, var in latest
    ]
    note = "The VaR is that of the day before."
    if earlier := len(breaches) - len(latest):
        note += f" {earlier:,} earlier breaches are in --json and --html."
    title = f"Breaches of the {percent(level)} VaR"
    return Table(title, ("Date", "Loss", "VaR", "Loss / VaR"), rows, note)
