"""The normal distribution in plain arithmetic, so that a loop over scenarios is vectorised.

A call to the C library's exp or erfc would hold the loop to one scenario at a time.
"""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from streamvol.arrays import Floats
from streamvol.jit import inner_kernel

FARTHEST = 12.0  # standard deviations, beyond which the density is taken as zero
_BEND = 4.0  # of the map x -> (4 - x) / (4 + x), under which the Mills ratio is nearly polynomial
_SQUARINGS = 7


def _scaled_mills(mapped: Floats) -> Floats:
    x = _BEND * (1 - mapped) / (1 + mapped)
    ratio: Floats = math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))
    return ratio * (x + _BEND)


# Tuples, whose length is known when the loops over them are compiled.
_MILLS = tuple(map(float, Chebyshev.interpolate(_scaled_mills, 19).convert(kind=Polynomial).coef))
_EXP = tuple(1 / math.factorial(power) for power in range(12))


@inner_kernel
def density(x: float) -> float:
    """By exp(y) = exp(y / 128)^128, where a short series serves."""
    value = _polynomial(_EXP, x * x * (-0.5 / 2**_SQUARINGS))
    for _ in range(_SQUARINGS):
        value *= value
    return 0.0 if abs(x) > FARTHEST else value * (1 / math.sqrt(2 * math.pi))


@inner_kernel
def mills_ratio(x: float) -> float:
    """N(-x) / density(x), for x from 0 to infinity, to 13 digits."""
    inverse = 1 / (x + _BEND)
    return _polynomial(_MILLS, 2 * _BEND * inverse - 1) * inverse


@inner_kernel
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the even and the odd powers, which the processor runs side by side."""
    even, odd = coefficients[-2], coefficients[-1]
    for pair in range(len(coefficients) // 2 - 1):
        even = _multiply_add(even, x * x, coefficients[-4 - 2 * pair])
        odd = _multiply_add(odd, x * x, coefficients[-3 - 2 * pair])
    value: float = _multiply_add(odd, x, even)
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = values[0].type
        kind = ir.FunctionType(real, [real] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [real], kind), values)

    return a(a, b, c), generate
