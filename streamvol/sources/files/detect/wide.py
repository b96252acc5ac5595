"""Tables with a column for each ticker, though tickers such as C, LOW and V look like fields."""

import numpy as np

from streamvol.arrays import Floats
from streamvol.sources.files.detect.behaviour import (
    are_bars,
    is_price,
    is_same_security,
    numbers_in,
    wanders,
)
from streamvol.sources.files.detect.header import Header
from streamvol.sources.files.detect.time_columns import holds_dates
from streamvol.sources.files.detect.vocabulary import TICKER, is_field, plain, role_of
from streamvol.sources.files.parse.numbers import is_number

_BLANKS = ("", "na", "nana", "nan", "null", "none")
_MANY = 30  # among this many columns, a name such as NAV is a ticker too


def ticker_columns(header: Header, free: list[int], roles: dict[str, int]) -> list[int]:
    """The columns that each hold one symbol's prices. Empty if the names are those of fields.

    This is the one rule for wide tables, in files and in frames.
    """
    names, sample = header.names, header.sample
    named = [j for j in free if plain(names[j]) and not names[j].startswith("Unnamed: ")]
    numeric = [j for j in named if any(map(is_number, sample[j])) and not holds_dates(header, j)]
    # A share that was listed later has nothing in the first rows.
    blank = [j for j in named if all(plain(cell) in _BLANKS for cell in sample[j])]
    columns = sorted({*numeric, *(j for j in blank if not _is_spelled_field(names[j]))})
    spelled = [names[j] for j in columns if _is_spelled_field(names[j])]
    # One letter, as in a, b, c, is too weak a field to outweigh several other names.
    weak = len("".join(spelled)) == 1 and len(columns) > 2
    if len(columns) < 2 or (spelled and not weak):
        return []
    longest = 4 if len(columns) >= _MANY else 3
    telling = [roles[r] for r in ("close", "adj_close", "price", "ask", "symbol") if r in roles]
    if any(len(names[j]) > longest or j not in columns for j in telling):
        return []
    # A name such as gold may be a word of some language for a field, so its numbers must agree.
    words = [numbers_in(sample[j]) for j in numeric if not TICKER.fullmatch(names[j])]
    listed = [values[values != 0] for values in words if (np.abs(values) > 0).any()]
    if not all(is_price(v) or wanders(v) for v in listed) or (len(words) == 4 and are_bars(words)):
        return []
    fields = [j for j in numeric if is_field(names[j])]
    if not fields or len(columns) >= _MANY:
        return columns
    others = [j for j in numeric if j not in fields]
    return [] if _are_fields(header, fields, others) else columns


def is_short_ticker(name: str) -> bool:
    return len(name) <= 3 and bool(TICKER.fullmatch(name))


def _is_spelled_field(name: str) -> bool:
    return is_field(name) and not TICKER.fullmatch(name)


def _is_price_and_no_size(values: Floats) -> bool:
    """Sizes move little too when most are one lot, or are the volume of a whole market."""
    values = values[np.isfinite(values)]
    fractions = (values % 1 > 0).any()
    changing = 2 * int(np.count_nonzero(np.diff(values))) >= len(values) - 1
    return (
        is_price(values) and changing and bool(fractions or (len(values) > 5 and values[0] < 1e5))
    )


def _are_fields(header: Header, fields: list[int], others: list[int]) -> bool:
    """Whether columns such as C, V and NAV behave as the fields of one security would."""
    values = {j: numbers_in(header.sample[j]) for j in fields}
    sizes = [j for j in fields if role_of(header.names[j]) == "size"]
    prices = [j for j in fields if j not in sizes and is_price(values[j])]
    if any(_is_price_and_no_size(values[j]) for j in sizes):
        return False
    named = [j for j in prices if role_of(header.names[j])]
    if len(named) > 1:
        return all(is_same_security(values[named[0]], values[j]) for j in named[1:])
    if len(others) > len(fields):
        return False
    return prices != fields or not any(is_price(numbers_in(header.sample[j])) for j in others)
