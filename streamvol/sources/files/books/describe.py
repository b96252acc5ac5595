"""Books as text, for a dry run."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence

from streamvol.portfolio.positions.holding import OPTIONS, Holding
from streamvol.portfolio.positions.message import Positions
from streamvol.sources.files.books.prices import Prices

_NAMES = (
    "Position",
    "Type",
    "Quantity",
    "Multiplier",
    "Price",
    "Value",
    "DV01",
    "Currency",
    "Tags",
)
_NUMBERS = range(2, 7)


def describe(books: Sequence[Positions], prices: Prices) -> Iterator[str]:
    """The latest book of each portfolio, valued at the last closes in each position's currency."""
    latest, counts = {}, Counter[str]()
    firsts: dict[str, dt.date | None] = {}
    for book in books:
        latest[book.portfolio] = book
        counts[book.portfolio] += 1
        firsts.setdefault(book.portfolio, book.date)
    for name, book in latest.items():
        title = f"Portfolio {name}" + f", in {book.currency}" * bool(book.currency)
        title += f", from {book.date}" * bool(book.date)
        yield title + f" (the last of {counts[name]:,} books since {firsts[name]})" * (
            counts[name] > 1
        )
        rows = [_NAMES, *(_row(held, prices) for held in book.holdings)]
        filled = [j for j in range(len(_NAMES)) if any(row[j] for row in rows[1:])]
        widths = {j: max(len(row[j]) for row in rows) for j in filled}
        for row in rows:
            cells = (
                row[j].rjust(w) if j in _NUMBERS else row[j].ljust(w) for j, w in widths.items()
            )
            yield "  ".join(cells).rstrip()
        yield ""


def _row(held: Holding, prices: Prices) -> tuple[str, ...]:
    last = prices.around(held.symbol, None)
    price = held.price if held.type in OPTIONS else last and last.close
    value = held.value
    if held.quantity is not None and price is not None:
        value = held.quantity * held.multiplier * price
    amounts = held.quantity, None if held.multiplier == 1 else held.multiplier, price
    return (
        held.label,
        held.type,
        *("" if amount is None else f"{amount:,.10g}" for amount in amounts),
        "" if value is None else f"{value:,.4f}" if abs(value) < 10 else f"{value:,.2f}",
        "" if held.dv01 is None else f"{held.dv01:,.10g}",
        " ".join(filter(None, (held.currency, held.fx and f"by {held.fx}"))),
        ", ".join(f"{tag}={name}" for tag, name in held.tags.items()),
    )
