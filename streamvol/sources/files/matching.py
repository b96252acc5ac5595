"""Symbols that are not those of the prices: the user's mapping, and the likely matches."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from streamvol.errors import InputError
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.formats.opening import named_errors
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.symbols import tidy_symbol
from streamvol.sources.files.tables import Table, read_tables

# For each name in the user's files, the fields that it stands for. One of them is `symbol`.
SymbolMap = Mapping[str, Mapping[str, str]]

ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_SOURCES = {"from", "old", "source", "broker", "name", "isin", "cusip", "sedol", "wkn", "id"}
_TARGETS = {"to", "new", "target", "symbol", "ticker"}
_EXTRAS = {"type", "multiplier", "currency"}
_SHOWN = 20


def read_mapping(options: ReadOptions) -> SymbolMap:
    """A table of `from,to`, which may go on with type, multiplier and currency; or a dict."""
    source: Any = options.mapping
    if source is None:
        return {}
    if isinstance(source, Mapping) or (hasattr(source, "items") and source.ndim == 1):
        return {str(name): {"symbol": str(symbol)} for name, symbol in source.items()}
    known = _SOURCES | _TARGETS | _EXTRAS
    tables, report = read_tables(source, options, lambda cell: plain(cell) in known)
    with named_errors(report.name):
        return _pairs(tables[0])


def _pairs(table: Table) -> SymbolMap:
    table.refuse_overlong()
    names = [plain(name) for name in table.names]
    rows = [row for block in table.blocks() for row in zip(*block.columns, strict=True)]
    extras = {name: j for j, name in enumerate(names) if name in _EXTRAS}
    pair = [j for j, name in enumerate(names) if name and name not in extras]
    if len(pair) < 2:
        raise InputError(f"a mapping needs the columns from,to: {table.describe()}")
    target = next((j for j in pair[::-1] if names[j] in _TARGETS), pair[1])
    if not {*names} & (_SOURCES | _TARGETS):  # there is no header
        rows.append(tuple(table.names))
    sources = [j for j in pair if j != target and names[j] in _SOURCES | _TARGETS]
    found: dict[str, dict[str, str]] = {}
    for row in rows:
        fields = {name: row[j] for name, j in (extras | {"symbol": target}).items() if row[j]}
        for name in (tidy_symbol(row[j]) for j in sources or [j for j in pair if j != target][:1]):
            if name and found.setdefault(name, fields) != fields:
                raise InputError(f"maps {name!r} in two ways")
    return found


def likely_matches(unmatched: Iterable[str], priced: Collection[str]) -> str:
    """The symbols as a list in words, each with the one that may be meant. None is ever taken.

    >>> likely_matches(["BRK.B", "VOD", "KO"], ["BRK-B", "VOD.L", "K"])
    "'BRK.B' (perhaps 'BRK-B'), 'VOD' (perhaps 'VOD.L'), 'KO'"
    """
    spelled, rooted = defaultdict(list), defaultdict(list)
    for symbol in sorted(priced):
        spelled[plain(symbol)].append(symbol)
        rooted[_root(symbol)].append(symbol)
    names, parts = list(dict.fromkeys(unmatched)), []
    for name in names[:_SHOWN]:
        near = spelled.get(plain(name)) or rooted.get(_root(name))
        near = near or difflib.get_close_matches(name.upper(), sorted(priced), 1, 0.8)
        parts.append(
            repr(name) + (f" (perhaps {' or '.join(map(repr, near[:3]))})" if near else "")
        )
    return ", ".join(parts) + f" and {len(names) - _SHOWN:,} more" * (len(names) > _SHOWN)


def _root(symbol: str) -> str:
    """Without its exchange or a future's month: IBM US Equity, NYSE:IBM, IBM:xnys, /ESH4."""
    symbol = re.sub(r"^[A-Z]{3,6}:(?=[A-Z0-9.]+$)|^[/^$.]", "", symbol)
    root = re.split(r"[ .:=_]", symbol)[0]
    return plain(re.sub(r"(?<=\w\w)[FGHJKMNQUVXZ]\d\d?$", "", root))


def mapping_form(symbol: str) -> str:
    return f"give --mapping FILE, with the header from,to and lines such as {symbol},SYMBOL"
