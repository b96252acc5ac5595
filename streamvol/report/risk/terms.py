"""A trade of three contracts is one of the contract that is held, and not of three shares."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from msgspec.structs import replace

from streamvol.errors import InputError
from streamvol.portfolio.positions.holding import Holding
from streamvol.portfolio.positions.message import Positions

_LINEAR = ("stock", "future")

T = TypeVar("T")
Held = tuple[Positions, Holding]


def with_held_terms(
    trades: Mapping[str, Sequence[Holding]], books: Mapping[str, Positions]
) -> dict[str, list[Holding]]:
    """What a trade leaves unsaid is as for that symbol in its book, or else in the other books."""
    by_symbol: defaultdict[str, list[Held]] = defaultdict(list)
    for book in books.values():
        for held in book.holdings:
            by_symbol[held.symbol].append((book, held))
    return {
        name: [_completed(trade, books[name], by_symbol[trade.symbol]) for trade in own]
        for name, own in trades.items()
    }


def terms_taken(
    typed: Mapping[str, Sequence[Holding]], completed: Mapping[str, Sequence[Holding]]
) -> Iterator[str]:
    for name, trades in typed.items():
        for old, new in zip(trades, completed[name], strict=True):
            terms = [f"multiplier {new.multiplier:,g}"] * (new.multiplier != old.multiplier)
            terms += [f"currency {new.currency}"] * (new.currency != old.currency)
            if terms:
                yield f"The trade in {new.symbol} has the {' and '.join(terms)}, as it is held"


def _completed(trade: Holding, taker: Positions, held: Sequence[Held]) -> Holding:
    if trade.type not in _LINEAR:
        return trade
    alike = [(book, each) for book, each in held if each.type in _LINEAR]
    alike = [(book, each) for book, each in alike if book is taker] or alike
    if not alike:
        if any(each.type == "bond" for _, each in held):
            raise InputError(
                f"{trade.symbol!r} is a bond's yield: give its trade a `dv01`, in a --trades file"
            )
        return trade
    first, *others = (each for _, each in alike)
    shared = {tag: name for tag, name in first.tags.items() if _all_have(others, tag, name)}
    trade = replace(trade, tags=shared | trade.tags)
    if trade.type == "stock" and all(each.type == "future" for _, each in alike):
        trade = replace(trade, type="future")
    if trade.quantity is None:  # a value is money already
        return trade
    if trade.multiplier == 1:
        multipliers = {each.multiplier for _, each in alike}
        trade = replace(trade, multiplier=_only(multipliers, trade, "multiplier"))
    if not (trade.currency or trade.fx):
        currency, fx = _only({_quoted(*each, taker) for each in alike}, trade, "currency")
        trade = replace(trade, currency=currency, fx=fx)
    return trade


def _all_have(holdings: Sequence[Holding], tag: str, name: str) -> bool:
    return all(each.tags.get(tag) == name for each in holdings)


def _quoted(book: Positions, held: Holding, taker: Positions) -> tuple[str | None, str | None]:
    """The `currency` and `fx` that a position would need in the taker's book."""
    currency = held.currency or book.currency
    if currency == (taker.currency or book.currency):
        currency = None
    return currency, held.fx if taker.currency in (None, book.currency) else None


def _only(found: set[T], trade: Holding, field: str) -> T:
    if len(found) > 1:
        raise InputError(
            f"{trade.symbol!r} is held with more than one {field}: give its trade a `{field}`, "
            "in a --trades file"
        )
    return next(iter(found))
