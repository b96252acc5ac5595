"""Scenarios with a name: shocks that the user gives, and past periods."""

import datetime as dt
import math
import re
from typing import NamedTuple

_SHOCK = re.compile(r"\s*([-+]?\d+(?:\.\d+)?)\s*(%|bps?)?\s*")


class Period(NamedTuple):
    """The moves from one close to a later one."""

    start: dt.date
    end: dt.date


CRISES = {
    name: Period(dt.date.fromisoformat(start), dt.date.fromisoformat(end))
    for name, start, end in (
        ("Black Monday 1987", "1987-10-13", "1987-10-19"),
        ("Russia and LTCM 1998", "1998-08-25", "1998-10-08"),
        ("September 11, 2001", "2001-09-10", "2001-09-21"),
        ("Lehman 2008", "2008-09-12", "2008-10-10"),
        ("US downgrade 2011", "2011-07-22", "2011-08-08"),
        ("Taper tantrum 2013", "2013-05-21", "2013-06-24"),
        ("Brexit vote 2016", "2016-06-23", "2016-06-27"),
        ("Volatility spike 2018", "2018-01-26", "2018-02-08"),
        ("Covid 2020", "2020-02-19", "2020-03-23"),
        ("Rate rises 2022", "2022-01-03", "2022-06-16"),
    )
}


class Shock(NamedTuple):
    size: float
    relative: bool  # a share of the level, or else in its own units


def parse_shock(text: object) -> Shock:
    """
    >>> [tuple(parse_shock(text)) for text in ("-20%", "-50bp", "+25")]
    [(-0.2, True), (-0.5, False), (25.0, False)]
    """
    match = _SHOCK.fullmatch(text) if isinstance(text, str) else None
    if match is None or not math.isfinite(size := float(match[1])) or abs(size) > 1e9:
        raise ValueError(f'a shock is text such as "-20%", "-50bp" or "+25", not {text!r}')
    if match[2] == "%" and size < -100:
        raise ValueError(f"nothing falls by more than 100%: got {text!r}")
    return Shock(size / 100 if match[2] else size, match[2] == "%")
