"""What the user asks about the books: which of them, a firm above them, and trades in them."""

import datetime as dt
import difflib
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from streamvol.errors import InputError
from streamvol.portfolio.events import Group, WhatIf
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.message import Positions, parse_positions
from streamvol.portfolio.positions.validator import parse_holding
from streamvol.portfolio.view import BookView
from streamvol.portfolio.wording import listed
from streamvol.report.risk.content import BookReport, as_tree
from streamvol.sources.files.books.assembly import UNNAMED
from streamvol.sources.files.formats.opening import stem

# The book that takes some trades, and each of its parents, with them in it.
TryTrades = Callable[[str, Sequence[Holding]], Mapping[str, WhatIf]]
Nested = Callable[[BookReport, Sequence[str]], Sequence[Group]]  # a tag's groups within others
Trades = Mapping[str | None, Sequence[Holding]]  # under None if they name no portfolio


@dataclass(frozen=True)
class SomeBooks(Sequence[Positions]):
    """A reader decodes each of its books on access, so a list of millions of rows is avoided."""

    books: Sequence[Positions]
    rows: Sequence[int]
    more: Sequence[Positions] = ()

    def __len__(self) -> int:
        return len(self.rows) + len(self.more)

    def __getitem__(self, index: Any) -> Any:
        count = len(self.rows)
        return self.books[self.rows[index]] if index < count else self.more[index - count]


def held_by(date: dt.date, books: Sequence[Positions]) -> Sequence[Positions]:
    return SomeBooks(books, [row for row, book in enumerate(books) if (book.date or date) <= date])


def with_firm(
    name: str, books: Sequence[Positions], stored: Mapping[str, Positions]
) -> Sequence[Positions]:
    """The books, and a parent of all those that have none, among them and among the stored."""
    given, before = dict.fromkeys(book.portfolio for book in books), stored.get(name)
    if name in given or (before and not all(held.book for held in before.holdings)):
        raise InputError(f"--firm: there is a portfolio {name!r} already")
    kept = [b for n, b in stored.items() if n not in given and name not in (n, *b.children)]
    every = SomeBooks(books, range(len(books)), kept)
    if not every:
        raise InputError("--firm adds up the portfolios of --positions, so give those too")
    children = {child for book in every for child in book.children}
    # In the stored order, so that the order of the files does not make it another book.
    names = dict.fromkeys([*(before.children if before else ()), *(b.portfolio for b in every)])
    roots = [each for each in names if each not in children]
    if before and not books and roots == list(before.children):
        return books
    currencies = sorted({book.currency for book in every if book.currency})
    if len(currencies) > 1:
        raise InputError(f"--firm: the books are in {', '.join(currencies)}: give --currency")
    dates = [book.date for book in books if book.date]
    is_dated = len(dates) == len(books) and (before or not kept)
    firm = parse_positions(
        {
            "portfolio": name,
            "date": min(dates, default=None) if is_dated else None,
            "currency": next(iter(currencies), None),
            "positions": [{"book": each} for each in roots],
        }
    )
    assert isinstance(firm, Positions)
    return SomeBooks(books, range(len(books)), [firm])


def chosen(books: Sequence[BookReport], names: Collection[str]) -> list[BookReport]:
    """Those of these names with the books below them, or all; in the order of their tree."""
    wanted = {name for each in names for name in _family(_named(each, books), books)}
    return [b for _, b in as_tree([b for b in books if not names or b.name in wanted])]


def trades_of(messages: Iterable[Positions], source: object) -> dict[str | None, list[Holding]]:
    """Trades that name no portfolio were read under the name of their file."""
    unnamed = stem(Path(source)) if isinstance(source, str | os.PathLike) else UNNAMED
    found = {None if m.portfolio == unnamed else m.portfolio: list(m.holdings) for m in messages}
    if not any(found.values()):
        raise InputError("the trades add up to nothing")
    return found


def parse_trade(text: str) -> Holding:
    """
    >>> parse_trade("EURUSD=X=-1000")
    Holding(symbol='EURUSD=X', quantity=-1000.0, ...)
    """
    symbol, _, quantity = text.rpartition("=")
    if not symbol:
        raise InputError(f"--trade takes SYMBOL=QUANTITY, such as AAPL=-100, not {text!r}")
    return parse_holding({"symbol": symbol.strip(), "quantity": quantity})


def by_taker(
    books: Sequence[BookReport], trades: Trades, portfolios: Sequence[str]
) -> dict[str, list[Holding]]:
    """The trades by the name of the book that takes them."""
    by_book: dict[str, list[Holding]] = {}
    for name, holdings in trades.items():
        taker = _taker(books, portfolios) if name is None else _named(name, books).name
        by_book.setdefault(taker, []).extend(holdings)
    return by_book


def with_trades(
    books: Sequence[BookReport], by_book: Mapping[str, Sequence[Holding]], attempt: TryTrades
) -> list[BookReport]:
    """Each book's event gains its `what_if`, with the trades of all the books below it."""
    alone = {name: attempt(name, holdings) for name, holdings in by_book.items()}
    currencies = {book.name: book.event.currency for book in books}
    tried = []
    for book in books:
        takers = [name for name in alone if book.name in alone[name]]
        found = alone[takers[0]][book.name] if takers else None
        if len(takers) > 1:
            together = [
                replace(held, currency=held.currency or currencies[name])
                if currencies[name] != book.event.currency and not held.fx
                else held
                for name in takers
                for held in by_book[name]
            ]
            found = attempt(book.name, together)[book.name]
        tried.append(replace(book, event=book.event.model_copy(update={"what_if": found})))
    return tried


def grouped_by(
    books: Sequence[BookReport],
    wanted: Iterable[str],
    nested: Nested,
) -> tuple[list[BookReport], list[str]]:
    """The books with only the groups of these tags, and the tags as the events spell them.

    `sector,region` asks for the sectors, and for the regions within each.
    """
    known = {group.tag.casefold(): group.tag for book in books for group in book.event.groups}
    for book in books:
        known |= {tag.casefold(): tag for each in book.positions for tag in each.tags}
    known = {tag: tag for tag in ("type", "currency")} | known
    paths = [[_tag(word.strip(), known) for word in each.split(",")] for each in wanted]
    prefixes = dict.fromkeys(tuple(path[:n]) for path in paths for n in range(1, len(path) + 1))
    regrouped = []
    for book in books:
        groups = [
            group
            for tags in prefixes
            for group in [g for g in book.event.groups if (g.tag,) == tags] or nested(book, tags)
        ]
        event = book.event.model_copy(update={"groups": tuple(groups)})
        regrouped.append(replace(book, event=event))
    return regrouped, list(dict.fromkeys(g.tag for book in regrouped for g in book.event.groups))


def innermost(view: BookView, tags: Sequence[str]) -> list[Group]:
    """The groups of the last tag within those before it, named by their whole path."""
    return [
        group.model_copy(update={"tag": " / ".join(tags), "name": " / ".join(path)})
        for path, group in view.groups(*tags).items()
        if len(path) == len(tags)
    ]


def _tag(word: str, known: Mapping[str, str]) -> str:
    if word.casefold() not in known:
        tags = ", ".join(sorted(known.values()))
        raise InputError(f"--by: no position has the tag {word!r}. The tags are {tags}")
    return known[word.casefold()]


def _taker(books: Sequence[BookReport], portfolios: Sequence[str]) -> str:
    names = tuple(portfolios) or tuple(book.name for book in books)
    if len(names) != 1:
        raise InputError(
            f"say which portfolio takes the trades, with --portfolio or a column of that name: "
            f"{listed(names)}"
        )
    return _named(names[0], books).name


def _named(name: str, books: Sequence[BookReport]) -> BookReport:
    by_name = {book.name: book for book in books}
    if name not in by_name:
        near = difflib.get_close_matches(name, by_name, 1)
        hint = f"did you mean {near[0]!r}?" if near else f"there are {listed(tuple(by_name))}"
        raise InputError(f"no portfolio {name!r} has figures: {hint}")
    return by_name[name]


def _family(book: BookReport, books: Sequence[BookReport]) -> list[str]:
    children = {each.name: each.event.children for each in books}
    names = [book.name]
    for name in names:
        names += (child for child in children.get(name, ()) if child not in names)
    return names
