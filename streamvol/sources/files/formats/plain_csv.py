"""Plainly written lines of ticks, from bytes straight to columns, for the bulk of a long file.

This is only a short cut. It gives up on a block with a quote, an empty number, a stamp that is not
in UTC or anything else out of the ordinary, and Arrow then reads that block.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from streamvol.arrays import Bytes, Floats, Ints
from streamvol.jit import inner_kernel
from streamvol.market.times import MINUTE, NEVER
from streamvol.market.wire.timestamps import from_text

_UNUSED, _NUMBER, _STAMP, _TEXT = range(4)
_KINDS = {pa.float64(): _NUMBER, pa.timestamp("ns", "UTC"): _STAMP, pa.string(): _TEXT}
_GIVE_UP = -1
_QUOTE, _DOT, _ZERO, _Z, _RETURN, _NEWLINE = b'".0Z\r\n'
_SECONDS = len("2024-01-02T09:30:")
_NANOSECONDS = 10 ** np.arange(9, -1, -1)  # in the last digit of so many decimals
_EXACT_DIGITS = 15  # a double holds so many, so one division rounds correctly
_POWERS = 10.0 ** np.arange(_EXACT_DIGITS + 1)


def parse_plain(
    block: bytes, separator: str, width: int, types: Mapping[int, pa.DataType]
) -> pa.Table | None:
    """The columns in `types`, named by their positions."""
    if not block.endswith(b"\n") or max(types) >= width or not {*types.values()} <= _KINDS.keys():
        return None
    text = np.frombuffer(block, np.uint8)
    kinds = np.array([_KINDS[types[j]] if j in types else _UNUSED for j in range(width)])
    places = np.cumsum(kinds != _UNUSED) - 1
    # Numbers and stamps take eight bytes each, as does the end of a text within its column's bytes.
    cells = np.empty((len(types), np.count_nonzero(text == _NEWLINE) + 1), np.int64)
    letters = np.empty((len(types), len(block) if _TEXT in kinds else 0), np.uint8)
    if not _lines(text, ord(separator), kinds, places, cells, cells.view(np.float64), letters):
        return None
    columns, rows = {}, cells.shape[1] - 1
    for j, kind in types.items():
        own = cells[places[j]]
        if kinds[j] == _TEXT:
            buffers = [own.astype(np.int32), letters[places[j], : own[-1]].copy()]
        else:
            buffers = [own[1:]]
        columns[str(j)] = pa.Array.from_buffers(kind, rows, [None, *map(pa.py_buffer, buffers)])
    return pa.table(columns)


@inner_kernel
def _lines(
    text: Bytes,
    separator: int,
    kinds: Ints,
    places: Ints,
    cells: Ints,
    floats: Floats,
    letters: Bytes,
) -> bool:
    """Rows count from 1. The block's last newline ends every loop."""
    at, model, minute = 0, text[:0], 0  # the last stamp that was read in full, and its minute
    cells[:, 0] = 0
    for row in range(1, cells.shape[1]):
        for column in range(len(kinds)):
            kind, place, rest = kinds[column], places[column], text[at:]
            if kind == _NUMBER:
                length, floats[place, row] = _number(rest)
            elif kind == _STAMP:
                length, time = len(model), _time_in_minute(rest, model)
                if time == _GIVE_UP:
                    length = _cell_length(rest, separator)
                    model, instant = rest[:length], from_text(rest[:length])
                    time = _time_in_minute(rest, model) if instant != NEVER else _GIVE_UP
                    if time == _GIVE_UP:
                        return False
                    minute = instant - time
                cells[place, row] = minute + time
            else:
                length = _cell_length(rest, separator)
            if kind == _TEXT:
                end = cells[place, row] = cells[place, row - 1] + length
                for offset in range(length):
                    letters[place, end - length + offset] = rest[offset]
            if length <= 0 and kind != _UNUSED:
                return False
            is_last = column == len(kinds) - 1
            length += is_last and rest[length] == _RETURN
            if rest[length] != (_NEWLINE if is_last else separator):
                return False
            at += length + 1
    return True


@inner_kernel
def _time_in_minute(text: Bytes, model: Bytes) -> int:
    """Of a stamp that has the form and the minute of the model, such as 2024-01-02T09:30:05.25Z."""
    length = len(model)
    if not _SECONDS + 2 < length < min(len(text), _SECONDS + 14) or text[length - 1] != _Z:
        return _GIVE_UP
    unlike = text[_SECONDS + 2] != model[_SECONDS + 2]
    for at in range(_SECONDS):
        unlike |= text[at] != model[at]
    time = 0
    for at in range(_SECONDS, length - 1):
        if at != _SECONDS + 2:
            unlike |= (text[at] < _ZERO) | (text[at] > _ZERO + 9)
            time = time * 10 + (text[at] - _ZERO)
    time *= _NANOSECONDS[max(length - _SECONDS - 4, 0)]
    return _GIVE_UP if unlike or time >= MINUTE else time


@inner_kernel
def _cell_length(text: Bytes, separator: int) -> int:
    """A quote ends it too, so that its line is refused."""
    for at in range(len(text)):
        if (
            text[at] == separator
            or text[at] == _NEWLINE
            or text[at] == _RETURN
            or text[at] == _QUOTE
        ):
            return at
    return 0


@inner_kernel
def _number(text: Bytes) -> tuple[int, float]:
    """The length of a number without sign or exponent, and its value."""
    digits = point = 0
    for at in range(_EXACT_DIGITS + 1):
        if _ZERO <= text[at] <= _ZERO + 9:
            digits = digits * 10 + (text[at] - _ZERO)
        elif text[at] == _DOT and at and not point:
            point = at + 1
        else:
            return at, digits / _POWERS[at - point] if point else float(digits)
    return _GIVE_UP, 0.0
