"""Avro and Protobuf messages to checked ticks, against confluent-kafka's deserializers.

The peer stops at a dict or a message object. Ours also maps the fields and fills the columns.
"""

import datetime as dt
import time

from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from benchmarks.common import Target
from tests.sources.binary.producers import TICK, Trade, avro, decoders, protobuf
from tests.sources.binary.registry import schema_registry

COUNT, TURNS = 10_000, 9
TARGET = Target(must=0.8, goal=1.2)
START = dt.datetime(2024, 1, 2, tzinfo=dt.UTC)


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(name, values, decoder, deserialize):
    context = SerializationContext("trades", MessageField.VALUE)
    assert len(decoder.ticks(values)[0]) == COUNT
    works = lambda: decoder.ticks(values), lambda: [deserialize(v, context) for v in values]
    turns = [[cpu_seconds(work) for work in works] for _ in range(TURNS)]
    mine, theirs = map(min, zip(*turns, strict=True))
    return TARGET.row(
        f"Decoding single ticks in {name}",
        f"{COUNT / mine:,.0f} ticks/s",
        f"confluent-kafka {COUNT / theirs:,.0f} ticks/s",
        theirs / mine,
    )


def measure():
    ticks = [{"ts": START + dt.timedelta(seconds=n / 7), "price": 9.5 + n} for n in range(COUNT)]
    # With the subject named, the peer need not ask the registry for it.
    options = {"subject.name.strategy.type": "TOPIC"}
    with schema_registry() as registry:
        write = avro(registry, TICK)
        values = [write(tick | {"symbol": "X"}) for tick in ticks]
        peer = AvroDeserializer(registry.client(), conf=options)
        yield compare("Avro", values, decoders(registry), peer)

        write = protobuf(registry, Trade)
        values = [write(Trade(**tick, instrument={"ticker": "X"})) for tick in ticks]
        decoder = decoders(registry, tick_fields={"symbol": "instrument.ticker"})
        yield compare("Protobuf", values, decoder, ProtobufDeserializer(Trade, options))
