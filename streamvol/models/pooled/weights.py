"""The pooled model's weights, and the JSON file that holds them."""

import datetime as dt
import math
import zlib
from functools import cache, cached_property
from importlib import resources
from pathlib import Path

import msgspec
import numpy as np

from streamvol.arrays import Floats
from streamvol.errors import InputError
from streamvol.jit import lean_kernel
from streamvol.models.pooled.inputs import COUNT, VERSION

# The network gives the mean variance of each of these stretches of the coming days.
STRETCH_ENDS = (1, 2, 5, 10, 22, 50, 100)


class WeightsFile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What `streamvol train` writes. With x an input row, held between `lowest` and `highest`:

    ln(variance / scale^2) = x linear + bias + tanh(x hidden + hidden_bias) output
    """

    inputs_version: int
    cutoff: dt.date  # the last day of the training data
    series: int
    days: int
    degrees_of_freedom: float  # of the Student t that fits the training errors
    lowest: list[float]
    highest: list[float]
    linear: list[list[float]]
    bias: list[float]
    hidden: list[list[float]]
    hidden_bias: list[float]
    output: list[list[float]]

    def to_json(self) -> bytes:
        return msgspec.json.encode(self) + b"\n"


class Weights:
    """A `WeightsFile` as arrays, ready to forecast. All symbols share one."""

    def __init__(self, file: WeightsFile) -> None:
        self._file = file
        self.cutoff, self.degrees_of_freedom = file.cutoff, file.degrees_of_freedom
        if file.inputs_version != VERSION:
            raise ValueError(f"its inputs are of version {file.inputs_version}, not {VERSION}")
        heads, units = len(STRETCH_ENDS), len(file.hidden_bias)
        self._limits = np.array((_array(file.lowest, COUNT), _array(file.highest, COUNT)))
        self._first = np.hstack(
            (_array(file.linear, COUNT, heads), _array(file.hidden, COUNT, units))
        )
        self._bias = np.append(_array(file.bias, heads), file.hidden_bias)
        self._output = _array(file.output, units, heads)
        if not file.degrees_of_freedom > 2:
            raise ValueError("degrees_of_freedom must be above 2")

    @cached_property
    def checksum(self) -> int:
        return zlib.crc32(self._file.to_json())

    def log_ratios(self, inputs: Floats) -> Floats:
        """ln(variance / scale^2) of each stretch."""
        layer = self._bias.copy()
        _apply(inputs, self._limits, self._first, self._output, layer)
        return layer[: len(STRETCH_ENDS)]


@lean_kernel
def _apply(inputs: Floats, limits: Floats, first: Floats, output: Floats, layer: Floats) -> None:
    """`layer` holds the biases of the stretches, and then those of the hidden units."""
    units, heads = output.shape
    for i in range(len(first)):
        # Far outside its training data a network may say anything.
        value = min(max(inputs[i], limits[0, i]), limits[1, i])
        for j in range(len(layer)):
            layer[j] += value * first[i, j]
    for unit in range(units):
        activity = 1 - 2 / (math.exp(2 * layer[heads + unit]) + 1)  # tanh, but quicker
        for head in range(heads):
            layer[head] += activity * output[unit, head]


@cache
def load_weights(path: Path | None = None) -> Weights:
    """Those of a file that `streamvol train` wrote, or else those that streamvol comes with."""
    source = path or resources.files(__package__) / "weights.json"
    try:
        return Weights(msgspec.json.decode(source.read_bytes(), type=WeightsFile))
    except (OSError, ValueError, msgspec.MsgspecError) as error:
        raise InputError(f"{source} holds no usable weights of the pooled model: {error}") from None


def _array(values: list[float] | list[list[float]], *shape: int) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape:
        raise ValueError(f"it has an array of shape {array.shape} where {shape} belongs")
    return array
