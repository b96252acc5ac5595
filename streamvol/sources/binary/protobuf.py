"""Protobuf messages as dicts: all their fields, or only those that a field map asks for."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

from streamvol.market.times import SECOND
from streamvol.market.wire.rejections import Rejection
from streamvol.sources.binary.descriptors import FileProto
from streamvol.sources.field_map import FieldMap, Mapped, Unset, as_text

Converter = Callable[[Any], Any]
_NAME_FIELD = b"\x0a"  # Apicurio's prefix is a length, and a message that holds only a name
_FROM_1974, _TO_2150 = (years * 365 * 86_400 for years in (4, 180))


def _timestamp(message: Any) -> int | str:
    """Nanoseconds, which are quick to read. Before 1974 their size would not tell their unit."""
    seconds: int = message.seconds
    nanos: int = message.nanos
    if _FROM_1974 < seconds < _TO_2150:
        return seconds * SECOND + nanos
    return str(message.ToJsonString())


# Messages that stand for one value.
_VALUES: dict[str, Converter] = {
    "google.protobuf.Timestamp": _timestamp,
    "google.type.Date": lambda m: f"{m.year:04}-{m.month:02}-{m.day:02}",
    "google.type.Decimal": lambda m: m.value,
    "google.type.Money": lambda m: str(m.units + Decimal(m.nanos).scaleb(-9)),
    "confluent.type.Decimal": lambda m: f"{int.from_bytes(m.value, signed=True)}e{-m.scale}",
} | {
    f"google.protobuf.{kind}Value": lambda m: m.value
    for kind in ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String")
}


class ProtobufReader:
    """Reads the messages of one .proto file, each after a prefix that says which type it is.

    Confluent's prefix is the type's place in the file. Apicurio's is its name, perhaps after that.
    """

    def __init__(self, file: Any, fields: FieldMap | None) -> None:
        self._fields = fields
        self._by_place: dict[tuple[int, ...], Converter] = {}
        self._by_name: dict[bytes, Converter] = {}
        self._add(FileProto.FromString(file.serialized_pb).message_type, file, ())
        self._first = self._by_place.get((0,))

    def read(self, payload: bytes) -> Any:
        if payload[:1] == b"\0" and payload[2:3] != _NAME_FIELD and self._first:  # the usual case
            return self._first(payload[1:])
        if payload[1:2] == _NAME_FIELD and (read := self._by_name.get(payload[: payload[0] + 1])):
            return read(payload[payload[0] + 1 :])
        place, start = _message_indexes(payload)
        if payload[start + 1 : start + 2] == _NAME_FIELD:
            end = start + payload[start] + 1
            start = end if payload[start:end] in self._by_name else start
        if place not in self._by_place:
            raise Rejection("bad_protobuf", f"its schema has no message number {list(place)}")
        return self._by_place[place](payload[start:])

    def _add(self, protos: Any, parent: Any, path: tuple[int, ...]) -> None:
        by_name = parent.nested_types_by_name if path else parent.message_types_by_name
        for index, proto in enumerate(protos):
            descriptor, name = by_name[proto.name], proto.name.encode()[:125]
            read = reader_of(message_factory.GetMessageClass(descriptor), self._fields)
            self._by_place[*path, index] = read
            prefix = b"%c%b%c%b" % (len(name) + 2, _NAME_FIELD, len(name), name)
            if not (path and prefix in self._by_name):  # it gives a nested type's bare name
                self._by_name[prefix] = read
            self._add(proto.nested_type, descriptor, (*path, index))


def reader_of(message_type: Any, fields: FieldMap | None) -> Converter:
    """The function from the bytes of one type of message to a dict."""
    parse, descriptor = message_type.FromString, message_type.DESCRIPTOR
    convert = (fields and _picker(descriptor, fields)) or _as_dict

    def read(payload: bytes) -> Any:
        try:
            return convert(parse(payload))
        except (DecodeError, ValueError, OverflowError) as error:
            raise Rejection("bad_protobuf", f"it is no {descriptor.full_name}: {error}") from None

    return read


def _picker(descriptor: Any, fields: FieldMap) -> Converter | None:
    """What the field map would find in `_as_dict`, without the rest. None for a list or a map."""
    try:
        wanted = [(name, _getter(descriptor, path)) for name, path in fields.paths.items()]
        tests = [(_getter(descriptor, path), value) for path, value in fields.filter]
    except _NotSingle:
        return None
    # Most fields are plain, and for those an attribute that is zero or empty was not sent.
    plain = {name: path for name, path in fields.paths.items() if _is_plain(descriptor, path)}
    attributes = [(name, attrgetter(".".join(path))) for name, path in plain.items()]
    getters = [(name, get) for name, get in wanted if get and name not in plain]

    def pick(message: Any) -> Any:
        for test, text in tests:
            if as_text(test(message) if test else None) != text:
                return []
        record = Mapped()
        for name, attribute in attributes:
            if value := attribute(message):
                record[name] = value
        for name, get in getters:
            if (value := get(message)) is not None and type(value) is not Unset:
                record[name] = value
        return record

    return pick


def _is_plain(descriptor: Any, path: Sequence[str]) -> bool:
    if (field := descriptor.fields_by_name.get(path[0])) is None:
        return False
    if len(path) == 1:
        return not (field.has_presence or field.enum_type)
    kind = field.message_type
    return bool(kind) and kind.full_name not in _VALUES and _is_plain(kind, path[1:])


class _NotSingle(Exception):
    """A path leads through a list or a map."""


def _getter(descriptor: Any, path: Sequence[str]) -> Converter | None:
    """From a message to its value at a path. None if its type has no such path."""
    name, *rest = path
    if (field := descriptor.fields_by_name.get(name)) is None:
        if name == "*" or name.isdecimal():
            raise _NotSingle
        return None
    if field.is_repeated:
        raise _NotSingle
    kind, get, convert = field.message_type, attrgetter(name), _converter(field)
    if rest:
        convert = _getter(kind, rest) if kind and kind.full_name not in _VALUES else None
        if convert is None:
            return None
    read = convert or (lambda value: value)
    if not field.has_presence:
        zero, default = field.default_value, _layout(descriptor)[0][name]
        return lambda message: default if (value := get(message)) == zero else read(value)
    return lambda message: read(get(message)) if message.HasField(name) else None


def _as_dict(message: Any) -> dict[str, Any]:
    defaults, converters = _layout(message.DESCRIPTOR)
    fields = defaults.copy()
    for field, value in message.ListFields():
        name, convert = converters.get(field.number) or (field.full_name, None)  # an extension
        fields[name] = convert(value) if convert else value
    return fields


@lru_cache(maxsize=1024)
def _layout(descriptor: Any) -> tuple[dict[str, Any], dict[int, tuple[str, Converter | None]]]:
    """The fields of an empty message, and each field's name and converter by its number.

    Proto3 does not send a zero. A price or an id of 0 is then most likely absent, while the first
    value of an enum is meant, unless its name says otherwise.
    """
    defaults, converters = {}, {}
    for field in descriptor.fields:
        convert = _converter(field)
        converters[field.number] = field.name, convert
        if not (field.has_presence or field.is_repeated):
            value = convert(field.default_value) if convert else field.default_value
            meant = field.enum_type and not value.endswith(("UNSPECIFIED", "UNKNOWN"))
            defaults[field.name] = value if meant else Unset(value)
    return defaults, converters


def _converter(field: Any) -> Converter | None:
    """None for a field whose value is plain already."""
    kind = field.message_type
    if kind and kind.GetOptions().map_entry:
        of_value = _converter(kind.fields_by_name["value"]) or (lambda value: value)
        return lambda entries: {str(key): of_value(entries[key]) for key in entries}
    convert: Converter | None = None
    if kind:
        convert = _VALUES.get(kind.full_name, _as_dict)
    elif field.enum_type:
        names = {value.number: value.name for value in reversed(field.enum_type.values)}
        convert = lambda number: names.get(number, number)  # noqa: E731
    if field.is_repeated:
        return lambda items: list(map(convert, items) if convert else items)
    return convert


def _message_indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """The path to the message's type in its file, and where the message starts.

    The path is a count and so many indexes, each a zigzag varint. A lone 0 is short for (0,).
    """
    numbers: list[int] = []
    value = shift = 0
    for at, byte in enumerate(payload[:64]):
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append((value >> 1) ^ -(value & 1))
            value = shift = 0
            if len(numbers) == numbers[0] + 1:
                return tuple(numbers[1:]) or (0,), at + 1
    raise Rejection("bad_protobuf", "the schema's id is not followed by message indexes")
