"""Find streamvol's fields in a message of the user's own layout, by dotted paths."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

Fields = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Unset:
    """A field that was not sent, and its default. Only a filter takes the default for its value."""

    default: object


class Mapped(Fields):
    """A record that its parser has already mapped and filtered, with plain values."""

    __slots__ = ()


class FieldMap:
    """The fields of each record in a message. One that is not mapped keeps streamvol's name.

    >>> trades = FieldMap(["symbol", "price"], {"price": "data.*.p"}, {"type": "trade"})
    >>> list(trades({"type": "trade", "symbol": "X", "data": [{"p": 9.5}, {"p": 9.6}]}))
    [{'symbol': 'X', 'price': 9.5}, {'symbol': 'X', 'price': 9.6}]
    """

    def __init__(
        self, names: Iterable[str], paths: Mapping[Any, str], filter: Mapping[str, str]
    ) -> None:
        self.paths = {name: paths.get(name, name).split(".") for name in names}
        self.filter = [(path.split("."), value) for path, value in filter.items()]
        every = [*self.paths.values(), *(path for path, _ in self.filter)]
        arrays = [path[: len(path) - path[::-1].index("*")] for path in every if "*" in path]
        self._array = max(arrays, key=len, default=[])
        # A list is a batch of messages, unless the paths reach into it.
        self._batched = not any(path[0] == "*" or path[0].isdecimal() for path in every)

    def __call__(self, message: Any) -> Iterator[Fields]:
        for item in message if self._batched and isinstance(message, list) else (message,):
            for place in _places(item, self._array) if self._array else ((),):
                if not self.filter or self._passes(item, place):
                    yield self._record(item, place)

    def _passes(self, item: Any, place: tuple[int, ...]) -> bool:
        return all(as_text(_at(item, path, place)) == value for path, value in self.filter)

    def _record(self, item: Any, place: tuple[int, ...]) -> Fields:
        fields, is_object = {}, isinstance(item, dict)
        for name, path in self.paths.items():
            value = item.get(path[0]) if is_object and len(path) == 1 else _at(item, path, place)
            if value is not None and type(value) is not Unset:
                fields[name] = value
        return with_text_symbol(fields)


def with_text_symbol(fields: Fields) -> Fields:
    if type(fields.get("symbol")) is int:
        fields["symbol"] = str(fields["symbol"])
    return fields


def _places(value: Any, array: list[str]) -> Iterator[tuple[int, ...]]:
    """The indices that the stars of a path can take."""
    if "*" not in array:
        yield ()
        return
    star = array.index("*")
    items = _at(value, array[:star], ())
    for index, item in enumerate(items if isinstance(items, list) else ()):
        yield from ((index, *rest) for rest in _places(item, array[star + 1 :]))


def _at(value: Any, path: list[str], place: tuple[int, ...]) -> Any:
    indices = iter(place)
    for key in path:
        if isinstance(value, dict):
            value = value.get(key)
        elif isinstance(value, list) and (key == "*" or key.isdecimal()):
            index = next(indices) if key == "*" else int(key)
            value = value[index] if index < len(value) else None
        else:
            return None
    return value


def as_text(value: Any) -> str:
    if isinstance(value, Unset):
        value = value.default
    return str(value).lower() if isinstance(value, bool) else str(value)
