"""Amounts and names in sentences for people."""

from collections.abc import Sequence

_NAMES_SHOWN = 5


def money(amount: float) -> str:
    """Enough digits for a book that is counted in yen or in bitcoin.

    >>> money(1410.2), money(0.012345)
    ('1,410', '0.01235')
    """
    return f"{amount:z,.0f}" if abs(amount) >= 1000 else f"{amount:z.4g}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
