"""Where Karapace, Apicurio and Confluent Cloud differ from the plain wire format and API."""

import base64
import io
import json
import random

import avro.io
import avro.schema
import pytest
from google.protobuf import descriptor_pb2, text_format

from streamvol.sources.binary import protobuf as reading
from streamvol.sources.binary import registry as client
from streamvol.sources.decoders import RegistryUnavailable
from tests.sources.binary.producers import (
    MICROS,
    TICK,
    Bar,
    Trade,
    decoders,
    protobuf,
    read_ticks,
    record,
)
from tests.sources.binary.producers import avro as avro_writer
from tests.sources.binary.test_encodings import BAR, BY_TICKER, MOMENT, OWN, TRADE

LOGIN = {"schema_registry_token": "t"}
# What Karapace makes of a .proto text: type names as they were typed, and nothing synthesized.
KARAPACE_COMMON = """package: "market" syntax: "proto3" message_type {
  name: "Instrument" field { name: "ticker" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING }
}"""
KARAPACE_TRADE = """package: "market" syntax: "proto3"
dependency: ["common.proto", "google/protobuf/timestamp.proto"]
message_type {
  name: "Trade"
  field { name: "instrument" number: 1 label: LABEL_OPTIONAL type_name: "Instrument" }
  field { name: "ts" number: 2 label: LABEL_OPTIONAL type_name: "google.protobuf.Timestamp" }
  field { name: "price" number: 3 label: LABEL_OPTIONAL type: TYPE_DOUBLE proto3_optional: true }
  field { name: "tags" number: 9 label: LABEL_OPTIONAL type_name: "map<string, string>" }
}"""


def framed(id, payload):
    return b"\0" + id.to_bytes(4) + payload


@pytest.fixture
def hidden_tick(registry, monkeypatch):
    monkeypatch.setattr(client, "BACKOFF", (0.0,))
    value = avro_writer(registry, TICK)(OWN | {"ts": MOMENT})
    registry.authorization, registry.hidden = "Bearer t", True
    return value


def test_a_schema_that_access_rules_hide_is_waited_for(registry, hidden_tick):
    decoder = decoders(registry, **LOGIN)
    with pytest.raises(RegistryUnavailable, match="may this login read the subject trades-value"):
        decoder.ticks([hidden_tick])
    registry.hidden = False
    found = read_ticks(decoder, [framed(77, b"junk"), hidden_tick])
    assert found == ([OWN], [(0, "unknown_schema")])


def test_the_wait_for_a_hidden_schema_ends(registry, hidden_tick):
    decoder = decoders(registry, **LOGIN, schema_registry_wait_seconds=0)
    [(_, why)] = decoder.ticks([hidden_tick])[2]
    assert (why.reason, "may not read it" in why.detail) == ("unknown_schema", True)


def test_confluent_cloud_is_told_the_cluster_and_the_identity_pool(registry, hidden_tick):
    registry.hidden = False
    registry.headers = {"target-sr-cluster": "lsrc-1", "Confluent-Identity-Pool-Id": "pool-2"}
    with pytest.raises(RegistryUnavailable, match="401"):
        decoders(registry, **LOGIN).ticks([hidden_tick])
    names = {"schema_registry_cluster": "lsrc-1", "schema_registry_identity_pool": "pool-2"}
    assert read_ticks(decoders(registry, **LOGIN, **names), [hidden_tick]) == ([OWN], [])


@pytest.mark.parametrize("symbol", ["instrument.ticker", "tags.ric"])
def test_karapaces_protobuf_with_optional_maps_and_imports(registry, symbol):
    def schema(text, **more):
        compiled = text_format.Parse(text, descriptor_pb2.FileDescriptorProto()).SerializeToString()
        return {"schemaType": "PROTOBUF", "schema": base64.b64encode(compiled).decode(), **more}

    registry.is_karapace = True
    registry.register("common", schema(KARAPACE_COMMON))
    references = [{"name": "common.proto", "subject": "common", "version": 1}]
    id = registry.register("trades-value", schema(KARAPACE_TRADE, references=references))["id"]
    value = framed(id, b"\0" + Trade(**TRADE, tags={"ric": "X", "a": "b"}).SerializeToString())
    assert read_ticks(decoders(registry, tick_fields={"symbol": symbol}), [value]) == ([OWN], [])


@pytest.mark.parametrize("with_indexes", [False, True])
def test_apicurio_names_the_type_before_the_bytes(registry, with_indexes):
    def as_apicurio(message_type, message):
        confluent, payload = protobuf(registry, message_type)(message), message.SerializeToString()
        name = message_type.DESCRIPTOR.name
        # Its Ref is `message Ref { string name = 1; }`, written with its length first.
        reference = descriptor_pb2.DescriptorProto(name=name).SerializeToString()
        start = confluent[: -len(payload)] if with_indexes else confluent[:5]
        return start + bytes([len(reference)]) + reference + payload

    decoder = decoders(registry, tick_fields=BY_TICKER)
    assert read_ticks(decoder, [as_apicurio(Trade, Trade(**TRADE))]) == ([OWN], [])
    assert decoder.close(as_apicurio(Bar, BAR), None).close == 9.5012


def apache_avro(registry, schema, datum):
    """Written by Apache's own library under the plain types, as Java would write it."""

    def plain(part):
        return part["type"] if isinstance(part, dict) and "size" not in part else part

    fields = [{"name": f["name"], "type": plain(f["type"])} for f in schema["fields"]]
    out = io.BytesIO()
    writer = avro.io.DatumWriter(avro.schema.parse(json.dumps(schema | {"fields": fields})))
    writer.write(datum, avro.io.BinaryEncoder(out))
    id = registry.register("trades-value", {"schema": json.dumps(schema)})["id"]
    return framed(id, out.getvalue())


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ({"type": "string", "default": None}, "a"),
        ({"type": ["null", "double"], "default": "none"}, 1.5),
        ({"type": {"type": "bytes", "logicalType": "decimal", "precision": 2, "scale": 5}}, b"1"),
        ({"type": {"type": "bytes", "logicalType": "decimal"}}, b"1"),
        ({"type": {"type": "string", "logicalType": "uuid"}}, "not a uuid"),
        ({"type": {"type": "long", "logicalType": "timestamp-millis"}}, 2**62),
        ({"type": {"type": "int", "logicalType": "date"}}, 2**31 - 1),
    ],
)
def test_a_flaw_in_an_avro_field_that_is_not_used_costs_nothing(registry, field, value):
    schema = TICK | {"fields": [{"name": "other", **field}, *TICK["fields"]]}
    message = apache_avro(registry, schema, OWN | {"ts": 1700000000123456, "other": value})
    assert read_ticks(decoders(registry), [message]) == ([OWN], [])


@pytest.mark.parametrize(
    ("kind", "stamp", "reason"),
    [
        ("timestamp-nanos", 1700000000123456000, None),
        ("local-timestamp-nanos", 1700000000123456000, "no_timezone"),
        ("timestamp-millis", 1700000000123456000, "bad_time"),
    ],
)
def test_an_avro_stamp_is_never_guessed_at(registry, kind, stamp, reason):
    schema = record("Tick", symbol="string", ts=MICROS | {"logicalType": kind}, price="double")
    found = read_ticks(decoders(registry), [apache_avro(registry, schema, OWN | {"ts": stamp})])
    assert found == (([], [(0, reason)]) if reason else ([OWN], []))


def test_picking_protobuf_fields_gives_what_reading_them_all_does(registry, monkeypatch):
    rng, write = random.Random(1), protobuf(registry, Trade)
    options = {
        "instrument": [{"ticker": "X"}, {}], "ts": [MOMENT, {}], "price": [9.5, 0, -1],
        "bid": [{"value": 9}, {}], "ask": [{"units": 10}], "id": [0, 7], "kind": [0, 1, 5],
        "cancelled": [True],
    }  # fmt: skip
    values = [
        write(Trade(**{k: rng.choice(v) for k, v in options.items() if rng.random() < 0.85}))
        for _ in range(400)
    ]
    layouts = [
        {"tick_fields": BY_TICKER},
        {"tick_fields": {"symbol": "id", "size": "bid"}},
        {"tick_fields": {"symbol": "kind", "price": "bid", "id": "ts.seconds"}},
        {"tick_fields": BY_TICKER, "tick_filter": {"kind": "REGULAR", "cancelled": "false"}},
        {"tick_fields": {"symbol": "kind"}, "tick_filter": {"instrument.ticker": ""}},
    ]
    picked = [read_ticks(decoders(registry, **layout), values) for layout in layouts]
    monkeypatch.setattr(reading, "_picker", lambda *_: None)
    assert picked == [read_ticks(decoders(registry, **layout), values) for layout in layouts]
    assert all(ticks and rejections for ticks, rejections in picked)
