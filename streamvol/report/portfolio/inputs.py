"""Positions as a Python caller gives them."""

from collections.abc import Mapping
from typing import Any

from streamvol.errors import InputError
from streamvol.portfolio.positions.message import Positions, parse_positions
from streamvol.portfolio.settings import MAX_POSITIONS
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.positions import read_positions


def as_positions(
    data: Any, options: ReadOptions | None = None, max_positions: int = MAX_POSITIONS
) -> list[Positions]:
    """A path, a frame laid out like a file, a positions message, or a list of messages or rows.

    >>> [book] = as_positions([{"portfolio": "desk", "symbol": "SPY", "quantity": 100}])
    >>> book.portfolio, book.symbols
    ('desk', ('SPY',))
    """
    if isinstance(data, Mapping):
        data = [data]
    if isinstance(data, list | tuple):
        if not data or not all(isinstance(item, Mapping) for item in data):
            raise InputError("a list of positions must hold messages or rows, as dicts")
        if not all("symbol" in item for item in data):
            return [_book(item, max_positions) for item in data]
        import pandas as pd

        data = pd.DataFrame(data)
    return read_positions(data, options or ReadOptions(), max_positions)


def _book(fields: Mapping[str, Any], max_positions: int) -> Positions:
    if "positions" not in fields:
        example = '{"portfolio": "desk", "positions": [{"symbol": "SPY", "quantity": 100}]}'
        raise InputError(f"give positions like {example}")
    book = parse_positions(fields, max_positions)
    assert isinstance(book, Positions)
    return book
