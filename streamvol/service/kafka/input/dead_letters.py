"""The message that reports input which could not be used."""

import base64
from typing import Any, Literal

from pydantic import Field

from streamvol.engine.events import OutputModel

KEY_BYTES = 256
DETAIL_CHARACTERS = 500


class Rejected(OutputModel):
    type: Literal["rejected"] = "rejected"
    schema_version: Literal[1] = Field(default=1, alias="schema")
    id: str
    """topic/partition/offset. For a close that has waited for a later one, its symbol and date."""
    reason: str
    """A short, fixed code."""
    detail: str
    topic: str
    partition: int
    offset: int
    key: str | None
    """The start of the key, with escapes for bytes that are not UTF-8."""
    value: str | None
    """The original bytes. Null if the message had none."""
    encoding: Literal["utf-8", "base64"]
    """Of `value`: base64 if the bytes are not text."""
    size: int
    """Bytes in the original."""
    truncated: bool
    """Whether `value` is only the start of the original, which would not have fitted."""


def encode_rejected(record: Any, reason: str, detail: str, limit: int) -> bytes:
    """The report on a consumed record, cut down to fit so many bytes."""
    original = record.value or b""
    keep = min(len(original), limit)
    while True:
        encoding: Literal["utf-8", "base64"] = "utf-8"
        try:
            value = original[:keep].decode()
        except UnicodeDecodeError:
            value, encoding = base64.b64encode(original[:keep]).decode(), "base64"
        report = Rejected(
            id=getattr(record, "id", f"{record.topic}/{record.partition}/{record.offset}"),
            reason=reason,
            detail=detail[:DETAIL_CHARACTERS].encode(errors="backslashreplace").decode(),
            topic=record.topic,
            partition=record.partition,
            offset=record.offset,
            key=record.key[:KEY_BYTES].decode(errors="backslashreplace") if record.key else None,
            value=None if record.value is None else value,
            encoding=encoding,
            size=len(original),
            truncated=keep < len(original),
        )
        encoded = report.model_dump_json().encode()
        if len(encoded) <= limit or not keep:
            return encoded
        keep //= 2
