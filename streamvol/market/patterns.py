"""Symbol patterns such as `*.L`, by which settings name groups of symbols."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def first_match(symbol: str, patterns: Iterable[str]) -> str | None:
    """A symbol also matches its own spelling, though that may hold brackets.

    >>> first_match("BP.L", ["*.T", "*.L", "*"]), first_match("A[1]", ["A[1]"])
    ('*.L', 'A[1]')
    """
    return next((p for p in patterns if symbol == p or fnmatchcase(symbol, p)), None)
