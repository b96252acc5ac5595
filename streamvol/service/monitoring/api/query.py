"""A request's parameters: which item is meant, or which page of a list."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from streamvol.errors import InputError

T = TypeVar("T")
Json = dict[str, Any]
Query = dict[str, str]

MAX_LIMIT = 1000
MAX_DAYS = 100_000


class NotFound(InputError):
    """There is no such symbol or portfolio."""


def name_in(query: Query, what: str, example: str) -> str:
    """A name is given in the query, since in a path one such as `..` would not survive."""
    if "name" not in query:
        raise InputError(f"say which {what}, as in /api/{what}?name={example}")
    return query["name"]


def days_in(query: Query) -> int:
    return max(1, _whole(query, "days", default=500, most=MAX_DAYS))


def page_of(
    items: Mapping[str, T], query: Query, orders: Mapping[str, Callable[[T], float]]
) -> tuple[int, list[T]]:
    """How many names contain `search`, and one page of their items.

    They go by one of `orders`, highest first, and then by name. The first order is the default.
    """
    order = orders.get(query.get("sort", next(iter(orders))))
    if order is None:
        raise InputError(f"sort must be one of: {', '.join(orders)}")
    offset = _whole(query, "offset", default=0, most=10**9)
    limit = _whole(query, "limit", default=100, most=MAX_LIMIT)
    search = query.get("search", "").casefold()
    found = [name for name in items if search in name.casefold()]
    found.sort(key=lambda name: (-order(items[name]), name))
    return len(found), [items[name] for name in found[offset:][:limit]]


def _whole(query: Query, name: str, default: int, most: int) -> int:
    text = query.get(name, str(default))
    if not (text.isdecimal() and len(text) < 12 and int(text) <= most):
        raise InputError(f"{name} must be a whole number from 0 to {most}")
    return int(text)
