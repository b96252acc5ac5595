"""Vendors' conventions: where a number does not mean what the name of its column suggests.

Each is a row of `CONVENTIONS`. A column is given by a pattern for its plain name, or as @role.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from streamvol.sources.files.detect.header import NoPrices
from streamvol.sources.files.detect.layout import ColumnRoles, Conversion, ShareSeries
from streamvol.sources.files.detect.vocabulary import NOT_PRICE_ROLES, Roles, plain
from streamvol.sources.files.read_report import FileReport


@dataclass(frozen=True)
class Convention:
    """How to recognise a table, and then how to read it."""

    has: tuple[str, ...]
    lacks: tuple[str, ...] = ()
    # Patterns for the first cells of a column: for all of them, for most, and for at least one.
    every: Mapping[str, str] = field(default_factory=dict)
    most: Mapping[str, str] = field(default_factory=dict)
    some: Mapping[str, str] = field(default_factory=dict)
    unless_given: str = ""  # a role by which the user overrules it

    roles: Mapping[str, str] = field(default_factory=dict)  # "" takes a role away
    conversions: Mapping[str, Conversion] = field(default_factory=dict)
    share_series: ShareSeries | None = None
    snapshots: bool = False
    note: str = ""
    refusal: str = ""


_CRSP_PRICE = "(dly|mth|alt)?prc"
_BEST_QUOTES = Convention(
    (),
    unless_given="price",
    roles=dict.fromkeys(("price", "size", "id"), ""),
    note="is an order book: took the middle of the best bid and ask",
)
# Databento's actions: add, cancel, modify, reset, trade, fill and none. An order's price may be
# far from the market.
_ORDERS = {"every": {"action": "[ACMRTFN]?"}, "some": {"action": "[ACMRFN]"}}

CONVENTIONS = {
    "CRSP, days with no trade": Convention(
        (_CRSP_PRICE,),
        conversions={
            _CRSP_PRICE: Conversion(
                np.abs, "read a negative {} as CRSP's middle of the bid and ask"
            )
        },
    ),
    "CRSP, 1 for no split": Convention(
        ("dlyfacprc",), conversions={"dlyfacprc": Conversion(lambda x: np.where(x == 1, np.nan, x))}
    ),
    "CRSP, permanent numbers": Convention(
        ("permno", "@symbol"), unless_given="symbol", roles={"permanent_id": "permno"}
    ),
    "NSE of India": Convention(
        ("@series",),
        most={"@series": ".."},
        share_series=ShareSeries("EQ", ("BE", "BZ", "SM", "ST", "SZ")),
    ),
    "CoinGecko, export": Convention(("snap(ped|shot)(at|time)",), snapshots=True),
    "CoinGecko, API": Convention(
        ("marketcaps?", "totalvolumes?", "ts|timestamp|datetime|unix.*|epoch"), snapshots=True
    ),
    "Databento, orders and quotes": replace(
        _BEST_QUOTES,
        has=("@price", "@bid", "@ask", "action"),
        every=_ORDERS["every"],
        some=_ORDERS["some"],
    ),
    "Databento, quotes": replace(
        _BEST_QUOTES, has=("@price", "@bid", "@ask", "bidpx00"), lacks=("action",)
    ),
    "Databento, orders": Convention(
        ("@price", "action"),
        every=_ORDERS["every"],
        some=_ORDERS["some"],
        unless_given="price",
        roles={"action": "action"},
    ),
    "Databento, whole numbers": Convention(
        ("rtype", "tsevent"),
        every={"@prices": r"-?\d{6,}|0|"},
        # The largest 64-bit number stands for no price.
        conversions={"@prices": Conversion(lambda x: np.where(x < 2.0**63, x / 1e9, np.nan))},
        note="read the prices as Databento's whole numbers, in billionths",
    ),
    "Databento, samples whose ts_event is the last trade's": Convention(
        ("rtype", "tsevent", "tsrecv", "@bid"),
        lacks=("action",),
        unless_given="ts",
        roles={"stamp": "tsrecv"},
    ),
    "Tardis, changes to the book": Convention(
        ("@price", "issnapshot", "side"),
        unless_given="price",
        refusal="holds changes to an order book, with no best bid and ask: "
        "export the trades, the quotes or snapshots of the book",
    ),
    "yfinance, adjusted in place": Convention(
        ("@dividend", "dividends", "stocksplits"),
        lacks=("adjclose",),
        unless_given="dividend",
        roles={"dividend": ""},
        note="left out the dividends, which yfinance has put into its closes "
        "(--columns dividend=Dividends if it has not)",
    ),
}


def apply_conventions(layout: ColumnRoles, given: Roles, report: FileReport) -> ColumnRoles:
    """`given` are the roles that the user chose, which no convention overrules."""
    for convention in CONVENTIONS.values():
        if convention.unless_given not in given and _fits(convention, layout):
            layout = _applied(convention, layout, report)
    if "series" not in given and not layout.share_series:  # elsewhere the word means other things
        layout = _with_role(layout, "series", "")
    return layout


def _columns(name: str, layout: ColumnRoles) -> list[int]:
    if not name.startswith("@"):
        return [j for j, its in enumerate(layout.header.names) if re.fullmatch(name, plain(its))]
    pairs = [pair for roles in layout.series.values() for pair in roles.items()]
    if name == "@prices":
        return [j for role, j in pairs if role not in NOT_PRICE_ROLES]
    return [j for role, j in pairs if role == name[1:]]


def _fits(convention: Convention, layout: ColumnRoles) -> bool:
    def matches(name: str, pattern: str) -> list[bool]:
        cells = (cell for j in _columns(name, layout) for cell in layout.header.sample[j])
        return [bool(re.fullmatch(pattern, cell)) for cell in cells if cell]

    return (
        all(_columns(name, layout) for name in convention.has)
        and not any(_columns(name, layout) for name in convention.lacks)
        and all(all(matches(*pair)) for pair in convention.every.items())
        and all(2 * sum(m := matches(*pair)) > len(m) for pair in convention.most.items())
        and all(any(matches(*pair)) for pair in convention.some.items())
    )


def _applied(convention: Convention, layout: ColumnRoles, report: FileReport) -> ColumnRoles:
    if convention.refusal:
        raise NoPrices(convention.refusal)
    if convention.note:
        report.note(convention.note)
    for role, name in convention.roles.items():
        layout = _with_role(layout, role, name)
    added = {j: how for name, how in convention.conversions.items() for j in _columns(name, layout)}
    return replace(
        layout,
        conversions=layout.conversions | added,
        share_series=convention.share_series or layout.share_series,
        snapshots=convention.snapshots or layout.snapshots,
    )


def _with_role(layout: ColumnRoles, role: str, name: str) -> ColumnRoles:
    if role == "stamp":
        return replace(layout, stamp=(_columns(name, layout)[0],))
    series = {
        s: {r: j for r, j in roles.items() if r != role} for s, roles in layout.series.items()
    }
    if (
        name
        and None in series
        and (column := _columns(name, layout)[0]) != series[None].get("symbol")
    ):
        series[None][role] = column
    return replace(layout, series=series)
