"""The normal distribution in plain arithmetic, so that a loop over scenarios is vectorised.

A call to the C library's exp or erfc would hold the loop to one scenario at a time.
"""

import math

from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from streamvol.arrays import Floats
from streamvol.jit import inner_kernel

FARTHEST = 12.0  # standard deviations, beyond which the density is taken as zero
_BEND = 4.0  # of the map x -> (4 - x) / (4 + x), under which the Mills ratio is nearly polynomial
_SQUARINGS = 8


def _smoothed_mills_ratio(mapped: Floats) -> Floats:
    x = _BEND * (1 - mapped) / (1 + mapped)
    ratio: Floats = math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))
    return ratio * (x + _BEND)


# Both have their highest power first.
_MILLS = Chebyshev.interpolate(_smoothed_mills_ratio, 19).convert(kind=Polynomial).coef[::-1].copy()
_EXP = Polynomial([1 / math.factorial(power) for power in range(11)]).coef[::-1].copy()


@inner_kernel
def density(x: float) -> float:
    """By exp(y) = exp(y / 256)^256, where a short series serves."""
    small, value = -0.5 * x * x / 2**_SQUARINGS, 0.0
    for power in range(len(_EXP)):
        value = value * small + _EXP[power]
    for _ in range(_SQUARINGS):
        value *= value
    return 0.0 if abs(x) > FARTHEST else value * (1 / math.sqrt(2 * math.pi))


@inner_kernel
def mills_ratio(x: float) -> float:
    """N(-x) / density(x), for x from 0 to infinity, to 13 digits."""
    inverse, value = 1 / (x + _BEND), 0.0
    mapped = 2 * _BEND * inverse - 1
    for power in range(len(_MILLS)):
        value = value * mapped + _MILLS[power]
    return value * inverse
