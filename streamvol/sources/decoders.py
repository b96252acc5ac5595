"""The decoders of the two input topics, as the settings describe those topics."""

from collections.abc import Callable

from streamvol.market.messages import DailyInput
from streamvol.market.wire.decode import decode_close
from streamvol.market.wire.rejections import parse_json
from streamvol.sources.binary.parser import Parser, ProtobufParser, RegistryParser, topic_parser
from streamvol.sources.binary.registry import RegistryUnavailable, SchemaRegistry
from streamvol.sources.close_formats import CloseDecoder
from streamvol.sources.field_map import FieldMap
from streamvol.sources.settings import FormatSettings, RegistrySettings
from streamvol.sources.tick_formats import tick_decoder, tick_field_map

__all__ = ["Decoders", "RegistryUnavailable"]


class Decoders:
    """A worker has one, since it keeps the schemas that it has fetched.

    `ticks(values, latest)` gives what `decode_ticks` does. `close(value, latest)` gives what
    `decode_close` does, or None for a message that `close_filter` passes over. Either raises
    RegistryUnavailable if it lacks a schema: nothing was read then, so try the same messages later.

    >>> decoders = Decoders(FormatSettings(close_fields={"date": "day", "close": "px.last"}))
    >>> close = decoders.close(b'{"symbol": "X", "day": 20240102, "px": {"last": 9.5}}', None)
    >>> str(close.date), close.close
    ('2024-01-02', 9.5)
    """

    def __init__(
        self,
        settings: FormatSettings,
        registry: RegistrySettings | None = None,
        topics: tuple[str, str] = ("ticks", "closes"),
    ) -> None:
        fields = tick_field_map(settings) if settings.tick_format == "native" else None
        parse = _parser(settings, registry, topics[0], settings.tick_message, fields)
        self.ticks = tick_decoder(settings, parse)
        self.close: Callable[[bytes | None, int | None], DailyInput | None] = decode_close
        parse = _parser(settings, registry, topics[1], settings.close_message, None)
        if parse or settings.maps_closes:
            self.close = CloseDecoder(settings, parse or parse_json)


def _parser(
    settings: FormatSettings,
    registry: RegistrySettings | None,
    topic: str,
    message: str | None,
    fields: FieldMap | None,
) -> Parser | None:
    """None for a topic that holds only JSON."""
    framed = protobuf = None
    if registry and registry.schema_registry_url:
        framed = RegistryParser(SchemaRegistry(registry, topic), fields).parse
    if settings.protobuf_descriptors and message:
        protobuf = ProtobufParser(settings.protobuf_descriptors, message, fields).parse
    return topic_parser(framed, protobuf) if framed or protobuf else None
