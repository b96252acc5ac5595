"""Schemas as users write them, with confluent-kafka's serializers for each."""

import json

from confluent_kafka.schema_registry import Schema
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent import meta_pb2
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from google.protobuf import (
    descriptor_pb2,
    descriptor_pool,
    message_factory,
    text_format,
    timestamp_pb2,
    wrappers_pb2,
)
from google.type import date_pb2, money_pb2

from streamvol.service.settings import ServiceSettings
from streamvol.sources.decoders import Decoders
from tests.sources.binary.registry import writer
from tests.sources.files.helpers import as_json

MICROS = {"type": "long", "logicalType": "timestamp-micros"}
DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 18, "scale": 4}
DATE = {"type": "int", "logicalType": "date"}


def record(name, **fields):
    fields = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "market", "fields": fields}


TICK = record("Tick", symbol="string", ts=MICROS, price="double")
CLOSE = record("Close", symbol="string", date=DATE, close="double", split=["null", "double"])


def avro(registry, schema, references=(), topic="trades"):
    schema = Schema(json.dumps(schema), "AVRO", list(references))
    return writer(AvroSerializer(registry.client(), schema), topic)


def json_schema(registry):
    schema = json.dumps({"title": "Trade", "type": "object"})
    return writer(JSONSerializer(schema, registry.client()))


def protobuf(registry, message_type, topic="trades"):
    return writer(ProtobufSerializer(message_type, registry.client()), topic)


_COMMON = """
name: "market/common.proto" package: "market" syntax: "proto3"
message_type { name: "Instrument" field { name: "ticker" number: 1 type: TYPE_STRING } }
"""
_MARKET = """
name: "market/data.proto" package: "market" syntax: "proto3"
dependency: [
  "market/common.proto", "google/protobuf/timestamp.proto", "google/protobuf/wrappers.proto",
  "google/type/date.proto", "google/type/money.proto", "confluent/type/decimal.proto",
  "confluent/meta.proto"
]
message_type {
  name: "Trade"
  field { name: "instrument" number: 1 type_name: ".market.Instrument" }
  field { name: "ts" number: 2 type_name: ".google.protobuf.Timestamp" }
  field { name: "price" number: 3 type: TYPE_DOUBLE }
  field { name: "bid" number: 4 type_name: ".google.protobuf.DoubleValue" }
  field { name: "ask" number: 5 type_name: ".google.type.Money" }
  field { name: "id" number: 6 type: TYPE_UINT64 }
  field { name: "kind" number: 7 type_name: ".market.Trade.Kind" }
  field { name: "cancelled" number: 8 type: TYPE_BOOL }
  field { name: "tags" number: 9 label: LABEL_REPEATED type_name: ".market.Trade.TagsEntry" }
  nested_type {
    name: "TagsEntry" options { map_entry: true }
    field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type: TYPE_STRING }
  }
  enum_type { name: "Kind" value { name: "REGULAR" number: 0 } value { name: "LATE" number: 1 } }
}
message_type {
  name: "Daily"
  field { name: "trades" number: 1 label: LABEL_REPEATED type_name: ".market.Trade" }
  nested_type { name: "Heartbeat" }
  nested_type {
    name: "Bar"
    field { name: "symbol" number: 1 type: TYPE_STRING }
    field { name: "date" number: 2 type_name: ".google.type.Date" }
    field { name: "close" number: 3 type_name: ".confluent.type.Decimal" }
    field { name: "high" number: 4 type: TYPE_DOUBLE }
    field { name: "announcement" number: 5 type: TYPE_STRING }
  }
}
"""


def _descriptor_set():
    """What protoc --include_imports would write."""
    built_in = [descriptor_pb2, timestamp_pb2, wrappers_pb2, date_pb2, money_pb2]
    files = descriptor_pb2.FileDescriptorSet()
    for module in (*built_in, decimal_pb2, meta_pb2):
        files.file.add().ParseFromString(module.DESCRIPTOR.serialized_pb)
    for text in (_COMMON, _MARKET):
        text_format.Parse(text, files.file.add())
    return files


DESCRIPTOR_SET = _descriptor_set()
_POOL = descriptor_pool.DescriptorPool()
for _file in DESCRIPTOR_SET.file:
    _POOL.Add(_file)
Trade, Daily, Bar = (
    message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"market.{name}"))
    for name in ("Trade", "Daily", "Daily.Bar")
)


def decoders(registry=None, **settings):
    whole = ServiceSettings(schema_registry_url=registry and registry.url, **settings)
    return Decoders(whole.formats, whole.registry, ("trades", "closes"))


def read_ticks(decoder, values):
    """The ticks as JSON would spell them, and each rejected message's index and reason."""
    ticks, _, rejections = decoder.ticks(values, whole=True)
    return as_json([ticks]), [(index, rejection.reason) for index, rejection in rejections]
