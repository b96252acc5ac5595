"""The stored format: MessagePack in an envelope with a version and a checksum.

    "SVOL" | version, 2 bytes | CRC-32 of the payload, 4 bytes | payload

The fields of the structs that are packed are part of the format. `migrations` reads older ones.
"""

import struct
import zlib
from typing import Any, TypeVar, get_origin

import msgspec
import numpy as np

from streamvol.engine.events import OutputModel
from streamvol.engine.state.migrations import migrate
from streamvol.errors import StateError

VERSION = 3
_MAGIC = b"SVOL"
_HEADER = struct.Struct(">4sHI")
_DTYPES = ("<f8", "<i8", "|b1")  # numba runs on no big-endian machine

T = TypeVar("T")


def seal(payload: bytes) -> bytes:
    return _HEADER.pack(_MAGIC, VERSION, _checksum(payload, VERSION)) + payload


def _checksum(payload: bytes, version: int) -> int:
    """From format 3 on it covers the version, or a damaged one would set off a migration."""
    return zlib.crc32(payload, version if version >= 3 else 0)


def stored_format(blob: bytes) -> int:
    """That of a record which `unseal` accepts."""
    version: int = _HEADER.unpack_from(blob)[1]
    return version


def unseal(key: bytes, blob: bytes) -> bytes:
    """The payload, in the current format."""
    if len(blob) < _HEADER.size or not blob.startswith(_MAGIC):
        raise damaged(key, "it is not a streamvol snapshot")
    _, version, checksum = _HEADER.unpack_from(blob)
    if version > VERSION:
        raise StateError(
            f"state record {_shown(key)} has format {version}, and this streamvol reads up to "
            f"{VERSION}: upgrade streamvol"
        )
    payload = blob[_HEADER.size :]
    if version < 1 or _checksum(payload, version) != checksum:
        raise damaged(key, "its checksum is wrong")
    try:
        return migrate(key, payload, version, VERSION)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise damaged(key, f"it is no record of format {version} ({error})") from None


def damaged(key: bytes, why: str) -> StateError:
    return StateError(f"state record {_shown(key)} is corrupt: {why}")


def pack(value: Any) -> bytes:
    return msgspec.msgpack.encode(value, enc_hook=_encode)


def unpack(key: bytes, payload: bytes, kind: type[T]) -> T:
    try:
        return msgspec.msgpack.decode(payload, type=kind, dec_hook=_decode)
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise damaged(key, str(error)) from None


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return (value.dtype.str, value.shape, value.tobytes())
    if isinstance(value, OutputModel):
        return value.to_json().decode()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _decode(kind: Any, value: Any) -> Any:
    if (get_origin(kind) or kind) is np.ndarray:
        dtype, shape, content = value
        if dtype not in _DTYPES:
            raise ValueError("unknown kind of array")
        return np.frombuffer(content, dtype).reshape(shape).copy()
    return kind.model_validate_json(value)


def _shown(key: bytes) -> str:
    return repr(key[:200].decode(errors="replace"))
