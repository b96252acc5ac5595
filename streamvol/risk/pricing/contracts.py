"""The terms of some options."""

from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask


class Contracts(NamedTuple):
    """Arrays with one entry an option. Rates are yearly fractions, compounded continuously."""

    sign: Floats  # +1 for a call and -1 for a put
    strike: Floats
    years: Floats  # to expiry
    rate: Floats
    carry: Floats  # the rate less the dividend yield or the foreign rate; 0 for a future
    american: Mask
    normal: Mask  # the underlying moves by absolute changes, and volatility is in its own units

    def take(self, chosen: Ints | Mask | slice) -> "Contracts":
        return Contracts._make(np.asarray(field)[chosen] for field in self)

    def standardized(self) -> "Contracts":
        """Copies of one type, so that a kernel is compiled once. No option is past its expiry."""
        sign, strike, years, rate, carry = np.array(self[:5], np.float64)
        american, normal = np.array(self[5:], np.bool_)
        return Contracts(sign, strike, np.maximum(years, 0.0), rate, carry, american, normal)
