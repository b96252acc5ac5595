"""A report as tidy tables: a row for each thing, and one unit in each column.

Money is in the row's `currency`. VaR, ES and stress limits are losses, and `pnl` is a profit.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from streamvol.portfolio.events import LimitUse
from streamvol.report.risk.content import BookReport, RunRecord, as_tree
from streamvol.report.risk.verdict import doubts_of

Row = dict[str, Any]
GREEKS = ("delta", "gamma", "vega", "theta", "dv01")
CAUSES = ("positions", "prices", "volatility", "scenarios")
_KEYS = ("portfolio", "as_of", "currency")


class Tidy(NamedTuple):
    columns: list[str]
    rows: list[Row]  # a missing cell is absent or None


def _book(book: BookReport) -> Iterator[Row]:
    event, main, previous = book.event, book.main, book.previous
    row = _fields(event, "status value market_value gross pnl volatility level")
    row |= _fields(main, "var es")
    for name in ("value", "volatility", "var", "es"):
        before = getattr(previous, name, None)
        row[f"{name}_change"] = None if None in (row[name], before) else row[name] - before
    worst = max(event.limits, key=lambda limit: limit.use, default=None)
    row |= {"limit_use": worst and worst.use, "limit_state": worst and worst.state}
    row |= {f"var_{risk.days}d": risk.var for risk in _longer(book)}
    row |= {f"es_{risk.days}d": risk.es for risk in _longer(book)}
    row |= _fields(event, "adjustment breach missing_share stale_share revision id")
    if event.what_if:
        tried = _fields(event.what_if, "var es var_change es_change largest_size")
        row |= {f"what_if_{name}": value for name, value in tried.items()}
    source = _fields(event.source, "version settings positions")
    yield row | {f"source_{name}": value for name, value in source.items()}


def _longer(book: BookReport) -> list[Any]:
    return [risk for risk in book.event.risk if risk.days > 1 and risk.level == book.event.level]


def _groups(book: BookReport) -> Iterator[Row]:
    for group in book.event.groups:
        yield group.model_dump(exclude={"stress"}) | {
            "diversification": group.es - group.contribution
        }


def _positions(book: BookReport) -> Iterator[Row]:
    for each in book.positions:
        row = msgspec.structs.asdict(each)
        greeks, tags = row.pop("greeks"), row.pop("tags")
        yield row | greeks | {f"tag_{name}": value for name, value in tags.items()}


def _risk(book: BookReport) -> Iterator[Row]:
    yield from (risk.model_dump() | {"stressed": False} for risk in book.event.risk)
    if stressed := book.event.stressed:
        window = {"stressed": True, "start": stressed.start, "end": stressed.end}
        yield from (risk.model_dump() | window for risk in stressed.risk)


def _limits(book: BookReport) -> Iterator[Row]:
    event = book.event
    after = {limit.label: limit for limit in event.what_if.limits} if event.what_if else {}

    def figures(limit: LimitUse) -> Row:
        return _fields(limit, "amount use state") | {"headroom": limit.limit - limit.amount}

    for limit in event.limits:
        tried = figures(after[limit.label]) if limit.label in after else {}
        yield limit.model_dump() | figures(limit) | {f"what_if_{k}": v for k, v in tried.items()}


def _stress(book: BookReport) -> Iterator[Row]:
    for each in book.event.stress:
        yield {"scenario": each.name, "pnl": each.pnl, "missing": ", ".join(each.missing)}
    for group in book.event.groups:
        for each in group.stress:
            yield {"tag": group.tag, "name": group.name, "scenario": each.name, "pnl": each.pnl}


def _explain(book: BookReport) -> Iterator[Row]:
    if explain := book.event.explain:
        for cause in CAUSES:
            names = (each.symbol for each in explain.drivers if each.cause == cause)
            yield {"cause": cause, "change": getattr(explain, cause), "symbols": ", ".join(names)}


def _greeks(book: BookReport) -> Iterator[Row]:
    return (each.model_dump() for each in book.event.greeks)


def _warnings(book: BookReport) -> Iterator[Row]:
    return ({"kind": kind, "detail": detail} for kind, _, detail in doubts_of(book))


_OF_BOOKS: dict[str, tuple[Callable[[BookReport], Iterator[Row]], str]] = {
    "books": (_book, "parent"),
    "groups": (_groups, "tag name value gross var es contribution diversification"),
    "positions": (_positions, "held_in position symbol type quantity price_currency value"),
    "risk": (_risk, "days level var es method stressed start end"),
    "limits": (_limits, "measure tag name scenario limit amount use headroom state"),
    "stress": (_stress, "tag name scenario pnl missing"),
    "explain": (_explain, "cause change symbols"),
    "greeks": (_greeks, " ".join(("symbol", *GREEKS))),
    "warnings": (_warnings, "kind detail"),
}
_OF_RUNS = ("factors", "inputs", "settings")
TABLES = (*_OF_BOOKS, *_OF_RUNS)


def table(name: str, books: Sequence[BookReport], runs: Sequence[RunRecord]) -> Tidy:
    if name in _OF_RUNS:
        return _with_columns(*_of_runs(name, runs))
    rows_of, columns = _OF_BOOKS[name]
    parents = {child: book.name for book in books for child in book.event.children}
    rows: list[Row] = []
    for _, book in as_tree(books):
        keys = _fields(book.event, " ".join(_KEYS))
        if name == "books":
            keys["parent"] = parents.get(book.name)
        rows += (keys | row for row in rows_of(book))
    return _with_columns([*_KEYS, *columns.split()], rows)


def _of_runs(name: str, runs: Sequence[RunRecord]) -> tuple[list[str], list[Row]]:
    if name == "inputs":
        rows = [msgspec.structs.asdict(file) for run in runs for file in run.inputs]
        return ["role", "path", "size", "sha256"], rows
    if name == "settings":
        rows = [
            {"version": run.version, "name": key, "value": value, "given": key in run.given}
            for run in runs
            for key, value in run.settings.items()
        ]
        return ["version", "name", "value", "given"], rows
    rows = [msgspec.structs.asdict(factor) for run in runs for factor in run.factors]
    for row in rows:
        column = "volatility_in_own_units" if row["returns"] == "absolute" else "volatility"
        row[column] = row.pop("volatility")
    return ["symbol", "as_of", "close", "returns", "model", "status", "volatility"], rows


def _with_columns(first: list[str], rows: list[Row]) -> Tidy:
    return Tidy(list(dict.fromkeys((*first, *(name for row in rows for name in row)))), rows)


def _fields(source: object, names: str) -> Row:
    return {name: getattr(source, name, None) for name in names.split()}
