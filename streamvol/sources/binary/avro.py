"""Avro records as dicts. Logical types become dates, times and decimals."""

import datetime as dt
import io
import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from streamvol.market.wire.rejections import Rejection
from streamvol.sources.binary.registry import Schema


class AvroReader:
    """Reads the messages that were written with one schema."""

    def __init__(self, schema: Schema) -> None:
        named: dict[str, Any] = {}
        try:
            for text in (*schema.references.values(), schema.text):
                self._schema = _parse(_for_reading(json.loads(text)), named)
        # fastavro has no common base for what a bad schema makes it raise.
        except Exception as error:
            raise Rejection("bad_schema", f"not an Avro schema: {error!r}") from None
        _check_bounded(self._schema, named, (), set())

    def __call__(self, payload: bytes) -> Any:
        stream = io.BytesIO(payload)
        try:
            message = fastavro.schemaless_reader(stream, self._schema)
        except Exception as error:
            raise Rejection("bad_avro", f"it does not fit its schema: {error!r}") from None
        if left := len(payload) - stream.tell():
            raise Rejection("bad_avro", f"it does not fit its schema: {left} bytes are left over")
        return message


def _for_reading(schema: Any) -> Any:
    """A schema less what registries let in and fastavro refuses, none of which changes the bytes.

    Defaults serve only another schema's readers. Avro says to ignore a logical type that is wrong.
    """
    if isinstance(schema, list):
        return [_for_reading(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {key: value for key, value in schema.items() if key not in ("default", "aliases")}
    for key in kept.keys() & {"type", "fields", "items", "values"}:
        kept[key] = _for_reading(kept[key])
    if kept.get("logicalType") == "decimal" and not _is_decimal(kept):
        del kept["logicalType"]
    return kept


def _is_decimal(schema: dict[str, Any]) -> bool:
    precision, scale = schema.get("precision"), schema.get("scale", 0)
    if not (type(precision) is type(scale) is int and 0 <= scale <= precision > 0):
        return False
    digits = math.log10(2) * (8 * schema["size"] - 1) if schema["type"] == "fixed" else math.inf
    return bool(precision <= digits)


def _lenient(read: Callable[..., Any]) -> Callable[..., Any]:
    """A value that does not suit its logical type spoils only its own field, if that is used."""

    def convert(value: Any, *schemas: Any) -> Any:
        try:
            return read(value, *schemas)
        except (ValueError, TypeError, ArithmeticError):
            return f"{value!r}, which is no {schemas[0]['logicalType']}"

    return convert


def _local_nanoseconds(value: int, *_: Any) -> dt.datetime:
    """It has no time zone. fastavro would give a plain number, which counts as UTC."""
    return dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=value // 1000)


LOGICAL_READERS["long-local-timestamp-nanos"] = _local_nanoseconds
LOGICAL_READERS.update({name: _lenient(read) for name, read in LOGICAL_READERS.items()})


def _parse(schema: Any, named: dict[str, Any]) -> Any:
    # A union at the top, as for several types on a topic, has no place for the types it names.
    if isinstance(schema, list):
        schema = [named.get(part, part) if isinstance(part, str) else part for part in schema]
    return fastavro.parse_schema(schema, named)


def _check_bounded(
    schema: Any, named: dict[str, Any], within: tuple[str, ...], checked: set[str]
) -> None:
    """Refuse the two kinds of schema under which one small message could stop the worker.

    fastavro follows a record that holds itself on the C stack, with no limit. And an array whose
    items take no bytes can claim any length.
    """
    schema = named.get(schema, schema) if isinstance(schema, str) else schema
    if isinstance(schema, dict) and (name := schema.get("name")):
        if name in within:
            raise Rejection("bad_schema", f"the Avro record {name} holds itself")
        if name in checked:
            return
        checked.add(name)
        within = (*within, name)
    for part in _parts(schema):
        _check_bounded(part, named, within, checked)
    if isinstance(schema, dict) and "items" in schema and _is_empty(schema["items"], named):
        raise Rejection("bad_schema", "an Avro array holds items that take no bytes")


def _parts(schema: Any) -> Iterator[Any]:
    if isinstance(schema, list):
        yield from schema
    elif isinstance(schema, dict):
        yield from (field["type"] for field in schema.get("fields", ()))
        yield from (schema[key] for key in ("items", "values") if key in schema)


def _is_empty(schema: Any, named: dict[str, Any]) -> bool:
    schema = named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
    if isinstance(schema, list):
        return False
    if "fields" in schema:
        return all(_is_empty(part, named) for part in _parts(schema))
    return bool(schema["type"] == "null" or schema.get("size") == 0)
