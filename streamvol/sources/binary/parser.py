"""Which encoding a message is in, and the reader of each schema that has been met."""

import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection, parse_json
from streamvol.sources.binary.registry import Schema, SchemaRegistry
from streamvol.sources.field_map import FieldMap

Parser = Callable[[bytes], Any]  # gives dicts and lists, or raises a Rejection

HEADER_BYTES = 5  # of the Confluent wire format: a zero, and the schema's id
MOST_SCHEMAS = 1000
FAULT_SECONDS = 60.0  # how long an id that cannot be used is not asked for again


class RegistryParser:
    """Messages in the Confluent wire format. An id's schema never changes, so it is kept."""

    def __init__(self, registry: SchemaRegistry, fields: FieldMap | None) -> None:
        self._registry = registry
        self._fields = fields
        self._readers: dict[bytes, Parser] = {}
        self._faults: dict[int, tuple[float, Rejection]] = {}

    def parse(self, value: bytes) -> Any:
        header = value[:HEADER_BYTES]
        return (self._readers.get(header) or self._fetch(header))(value[HEADER_BYTES:])

    def _fetch(self, header: bytes) -> Parser:
        if len(header) < HEADER_BYTES:
            raise Rejection("bad_message", "it starts with a zero, but has no schema id after it")
        id = int.from_bytes(header)
        until, fault = self._faults.get(id, (0.0, None))
        if fault and time.monotonic() < until:
            raise Rejection(fault.reason, fault.detail)
        try:
            if id >= 2**31:  # a registry would answer with an error that looks like its own fault
                raise Rejection("unknown_schema", f"{id} is too large for a schema's id")
            reader = _reader(self._registry.schema(id), self._fields)
        except Rejection as rejection:
            _keep(self._faults, id, (time.monotonic() + FAULT_SECONDS, rejection))
            raise
        _keep(self._readers, header, reader)
        return reader


class ProtobufParser:
    """Messages of one Protobuf type, by a descriptor file, with or without Confluent's header."""

    def __init__(self, descriptors: Path, name: str, fields: FieldMap | None) -> None:
        protobuf = _with_extra("protobuf")
        message_type = _with_extra("descriptors").load_message_type(descriptors, name)
        self._bare = protobuf.reader_of(message_type, fields)
        self._framed = protobuf.ProtobufReader(message_type.DESCRIPTOR.file, fields).read

    def parse(self, value: bytes) -> Any:
        if value[0] == 0:  # no Protobuf message starts so: fields are numbered from 1
            return self._framed(value[HEADER_BYTES:])
        return self._bare(value)


def topic_parser(framed: Parser | None, protobuf: Parser | None) -> Parser:
    """The parser of a topic that may hold JSON beside what these read."""

    def parse(value: bytes) -> Any:
        if framed and value[0] == 0:
            return framed(value)
        # As the start of a Protobuf message, either bracket would open a group, which is obsolete.
        if protobuf and value[0] not in b"{[":
            return protobuf(value)
        return parse_json(value)

    return parse


def _reader(schema: Schema, fields: FieldMap | None) -> Parser:
    reader: Parser
    if schema.kind == "JSON":
        reader = parse_json
    elif schema.kind == "AVRO":
        reader = _with_extra("avro").AvroReader(schema)
    elif schema.kind == "PROTOBUF":
        file = _with_extra("descriptors").registry_file(schema)
        reader = _with_extra("protobuf").ProtobufReader(file, fields).read
    else:
        raise Rejection("bad_schema", f"schemas of the type {schema.kind!r} cannot be read")
    return reader


def _with_extra(name: str) -> ModuleType:
    """Without the extra the service stops: to reject every message would be worse."""
    try:
        return import_module(f"{__package__}.{name}")
    except ImportError:
        raise InputError(
            f"reading {name.title()} needs an extra: pip install 'streamvol[formats]'"
        ) from None


def _keep(cache: dict[Any, Any], key: object, value: object) -> None:
    cache[key] = value
    if len(cache) > MOST_SCHEMAS:
        del cache[next(iter(cache))]
