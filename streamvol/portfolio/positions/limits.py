"""The limits of a book, as a message or the settings give them."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import msgspec

from streamvol.market.wire.rejections import Rejection, shown
from streamvol.portfolio.positions.fields import read_name, read_number

MAX_LIMITS = 100
AMBER = 0.8
_BAD = "bad_portfolio"

Measure = Literal["var", "es", "stress", "gross"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
_NAMES = ("tag", "name", "scenario")


class Limit(msgspec.Struct, frozen=True, omit_defaults=True):
    measure: Measure
    limit: float
    tag: str | None = None
    name: str | None = None  # with a tag and no name, each of the tag's groups has this limit
    scenario: str | None = None  # None for the worst of them
    amber: float = AMBER  # the share of the limit from which its use is amber

    @property
    def key(self) -> tuple[str, str | None, str | None, str | None]:
        """What it limits."""
        return self.measure, self.tag, self.name, self.scenario


def parse_limits(given: object) -> tuple[Limit, ...]:
    """A table of measures and their amounts, or a list of such tables.

    >>> limits = parse_limits([{"var": 9, "gross": 99}, {"tag": "sector", "name": "Oil", "es": 5}])
    >>> [(each.measure, each.limit, each.name) for each in limits]
    [('var', 9.0, None), ('gross', 99.0, None), ('es', 5.0, 'Oil')]
    """
    if given is None:
        return ()
    tables = given if isinstance(given, list | tuple) else [given]
    limits = tuple(limit for table in tables for limit in _table(table))
    if len(limits) > MAX_LIMITS:
        raise Rejection(_BAD, f"{len(limits)} limits, and at most {MAX_LIMITS} are taken")
    if len({each.key for each in limits}) < len(limits):
        raise Rejection(_BAD, "`limits` gives one limit twice")
    return limits


def _table(table: object) -> list[Limit]:
    if not isinstance(table, Mapping):
        raise Rejection(_BAD, f'`limits` must be like {{"var": 25000}}, not {shown(table)}')
    fields: dict[str, Any] = {name: value for name, value in table.items() if value is not None}
    if isinstance(fields.get("measure"), str) and "limit" in fields:  # as events show a limit
        measure, amount = fields.pop("measure"), fields.pop("limit")
        fields[measure] = amount
    if unknown := [name for name in fields if name not in (*MEASURES, *_NAMES, "amber")]:
        detail = f"`limits` has no {shown(unknown[0])}: its measures are {', '.join(MEASURES)}"
        raise Rejection(_BAD, detail)
    tag, name, scenario = (read_name(fields[n], n, _BAD) if n in fields else None for n in _NAMES)
    amber = read_number(fields, "amber", _BAD, positive=True) or AMBER
    if amber > 1:
        raise Rejection(_BAD, "`amber` is a share of the limit, such as 0.8")
    if name and not tag:
        raise Rejection(_BAD, f"the limit of the group {shown(name)} needs its `tag`")
    if scenario and "stress" not in fields:
        raise Rejection(_BAD, "`scenario` goes with a limit on `stress`")
    return [
        Limit(measure, amount, tag, name, scenario if measure == "stress" else None, amber)
        for measure in MEASURES
        if (amount := read_number(fields, measure, _BAD, positive=True))
    ]
