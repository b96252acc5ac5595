"""What a hedged book's scenarios are multiplied by, since 500 dates follow a correlation slowly.

    hedged = max(0, 1 - the book's variance / the sum of its symbols' variances)
    adjustment^2 = 1 + 0.75 * hedged * (recent variance / the tail's variance - 1)

The recent variance is an exponential mean of the squared profits that today's positions would have
made. It is moved halfway, in logarithms, to the level of the symbols' forecasts, which know of
crises and announcements first. The tail's variance is the one that the scenarios' 99% VaR implies,
so some of that quantile's noise goes too. If no symbols offset each other, the result is 1.
"""

import math

import numpy as np

from streamvol.arrays import Floats
from streamvol.risk.outcomes import RECENT_DATES, Outcomes, weighted_mean

_DECAY, _TRUST = 0.94, 0.75
TAIL_LEVEL, _USUAL_TAIL = 0.99, 2.5  # that VaR is usually so many standard deviations
_TAIL_NOISE = 1.15  # what departs from it by more is the book's own shape, as of options
_RECENCY = _DECAY ** np.arange(RECENT_DATES)[::-1] * (1 - _DECAY) / (1 - _DECAY**RECENT_DATES)


def hedge_adjustment(
    outcomes: Outcomes,
    size: float,
    var: float,
    weights: Floats | None = None,
    known: Floats | None = None,
) -> float:
    """`size` and `var` are the book's root mean square and VaR, under the scenarios' `weights`.

    `known` says how far each date rests on the factors' own history, from 0 to 1.
    """
    profits, recent = outcomes.by_symbol()
    if len(profits) < 2:
        return 1.0
    apart = weighted_mean(np.einsum("ij,ij->j", profits, profits), weights)
    if not 0 < size**2 < apart:
        return 1.0
    recency = _RECENCY if known is None else _RECENCY * known[-RECENT_DATES:]
    # Neither is divided by the sum of `recency`, by which the trust is lessened.
    recently = float((recent.sum(axis=0) ** 2 * recency).sum())
    recently_apart = float((np.einsum("ij,ij->j", recent, recent) * recency).sum())
    if not recently_apart:
        return 1.0
    share = float(recency.sum())
    recently *= math.sqrt(apart * share / recently_apart)
    # Filled dates are unhedged, so they fatten the tail, and that is no noise.
    noise = _TAIL_NOISE if known is None else _TAIL_NOISE ** weighted_mean(known)
    tail = min(max(var / _USUAL_TAIL, size / noise), size * noise)
    return math.sqrt(1 + _TRUST * (1 - size**2 / apart) * (recently / tail**2 - share))
