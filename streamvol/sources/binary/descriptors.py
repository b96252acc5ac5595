"""Protobuf descriptors from a registry or a file, made whole. No class is generated."""

import base64
import importlib
import re
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection
from streamvol.sources.binary.registry import Schema

FileProto = descriptor_pb2.FileDescriptorProto
_Field = descriptor_pb2.FieldDescriptorProto
_GOOGLE_FILE = re.compile(r"google/(protobuf|type)/([a-z_]+)\.proto")
_MAP = re.compile(r"map\s*<\s*(\w+)\s*,\s*([\w.]+)\s*>")
_SCALARS = {
    name.removeprefix("TYPE_").lower(): number
    for name, number in _Field.Type.items()
    if name not in ("TYPE_GROUP", "TYPE_MESSAGE", "TYPE_ENUM")
}


def registry_file(schema: Schema) -> Any:
    """The descriptor of a schema's own file."""
    pool = descriptor_pool.DescriptorPool()
    try:
        for name, text in (*schema.references.items(), ("(the message's own)", schema.text)):
            proto = FileProto.FromString(base64.b64decode(text, validate=True))
            proto.name = name
            for message in proto.message_type:
                _finish_compiling(message, proto.syntax)
            file = _add_file(pool, proto)
    except (ValueError, DecodeError):
        raise Rejection(
            "bad_schema",
            "the registry does not serve Protobuf schemas with format=serialized: "
            "set protobuf_descriptors in place of schema_registry_url",
        ) from None
    except TypeError as error:
        raise Rejection("bad_schema", f"not a whole Protobuf schema: {error}") from None
    return file


def _finish_compiling(message: Any, syntax: str) -> None:
    """Karapace leaves out the entry type of a map, and the oneof of an `optional` field."""
    for nested in message.nested_type:
        _finish_compiling(nested, syntax)
    for field in message.field:
        if field.proto3_optional and syntax != "proto3":
            field.ClearField("proto3_optional")
        elif field.proto3_optional and not field.HasField("oneof_index"):
            field.oneof_index = len(message.oneof_decl)
            message.oneof_decl.add(name=f"_{field.name}")
        if types := _MAP.fullmatch(field.type_name):
            entry = message.nested_type.add(name=f"{field.name.title().replace('_', '')}Entry")
            entry.options.map_entry = True
            for number, name in enumerate(("key", "value"), 1):
                kind = types[number]
                spelled = {"type": _SCALARS[kind]} if kind in _SCALARS else {"type_name": kind}
                entry.field.add(name=name, number=number, label=_Field.LABEL_OPTIONAL, **spelled)
            field.type_name, field.label = entry.name, _Field.LABEL_REPEATED


def load_message_type(path: Path, name: str) -> Any:
    """The class of a message, from a descriptor set that protoc or buf wrote."""
    pool = descriptor_pool.DescriptorPool()
    try:
        files = descriptor_pb2.FileDescriptorSet.FromString(path.read_bytes()).file
        for proto in files:
            _add_file(pool, proto)
        return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))
    except OSError as error:
        raise InputError(f"protobuf_descriptors {path}: {error.strerror}") from None
    except (DecodeError, TypeError) as error:
        raise InputError(
            f"protobuf_descriptors {path} is not a whole descriptor set ({error}). "
            "Make it with protoc --include_imports --descriptor_set_out=FILE"
        ) from None
    except KeyError:
        own = [file for file in files if not _GOOGLE_FILE.fullmatch(file.name)]
        names = [f"{file.package}.{m.name}".lstrip(".") for file in own for m in file.message_type]
        raise InputError(f"{path} has no message {name}. It has: {', '.join(names)}") from None


def _add_file(pool: Any, proto: Any) -> Any:
    """Registries leave out the files of Google and Confluent, which their own clients bring."""
    imports = list(proto.dependency)
    public = [imports[index] for index in proto.public_dependency]
    # One that we lack is left out. Most hold only options; if a type is missed, the pool names it.
    imports = [name for name in imports if _supply(pool, name)]
    proto.dependency[:] = imports
    proto.public_dependency[:] = [imports.index(name) for name in public if name in imports]
    return pool.AddSerializedFile(proto.SerializeToString())


def _supply(pool: Any, name: str) -> bool:
    try:
        pool.FindFileByName(name)
    except KeyError:
        if (proto := _well_known_file(name)) is None:
            return False
        _add_file(pool, proto)
    return True


def _well_known_file(name: str) -> Any:
    if name == "confluent/type/decimal.proto":
        proto = FileProto(name=name, package="confluent.type", syntax="proto3")
        fields = proto.message_type.add(name="Decimal").field
        fields.add(name="value", number=1, type=_Field.TYPE_BYTES)
        fields.add(name="scale", number=3, type=_Field.TYPE_INT32)
        return proto
    if name == "confluent/types/decimal.proto":  # where Confluent's Python client once had it
        moved = "confluent/type/decimal.proto"
        return FileProto(name=name, dependency=[moved], public_dependency=[0])
    if not (match := _GOOGLE_FILE.fullmatch(name)):
        return None
    try:
        module = importlib.import_module(f"google.{match[1]}.{match[2]}_pb2")
    except ImportError:
        return None
    return FileProto.FromString(module.DESCRIPTOR.serialized_pb)
