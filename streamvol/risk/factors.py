"""A risk factor: a price, an exchange rate, a yield or an implied volatility.

A *move* is a log return, or for an absolute factor the difference of two levels. A *change* is
what a position multiplies: the simple return, or again that difference.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from streamvol.arrays import Floats, Ints, Mask

Numbers = NDArray[np.floating]

LARGEST_MOVE = 5.0  # in logarithms
_LONGEST_GAP = 14  # calendar days: across a longer one, the move is no day's move
FOLLOWED = 0.5  # the part of a forecast's log change that an implied volatility follows
_OWN_MOVES = 0.04  # the size of its other daily moves
_RECENT_DAYS, _FEWEST_DAYS = 500, 20  # of moves, which give the size of the next one


@dataclass(frozen=True, eq=False)
class Factor:
    """Its trading days up to one close, oldest first, each with what was forecast at its end."""

    name: str
    absolute: bool
    days: Ints
    moves: Floats  # from the day before. NaN for the first day
    in_doubt: Mask
    residuals: (
        Numbers  # standardized: the move less its forecast mean, over its forecast volatility
    )
    variances: Numbers  # of the next day's move
    term_variances: Numbers  # the daily mean over the next month, without announcements
    level: float
    mean: float  # of tomorrow's move
    long_variance: float  # the daily mean over the next ten days

    @property
    def variance(self) -> float:
        return float(self.variances[-1])

    @cached_property
    def cumulative_moves(self) -> Floats:
        """Without the days in doubt, and the leaps across gaps."""
        daily = np.isfinite(self.moves) & ~self.in_doubt
        daily[1:] &= np.diff(self.days) <= _LONGEST_GAP
        return np.where(daily, self.moves, 0.0).cumsum()

    def covers(self, days: Ints) -> Mask:
        """Whether it has a close on each of these days, or shortly before."""
        rows = self.days.searchsorted(days, "right") - 1
        found: Mask = (rows >= 0) & (days - self.days[rows] <= _LONGEST_GAP)
        return found

    def changes(self, moves: Floats) -> Floats:
        if self.absolute:
            return moves
        bounded = np.minimum(np.maximum(moves, -LARGEST_MOVE), LARGEST_MOVE)
        found: Floats = np.expm1(bounded, out=bounded)
        return found


def forecast_volatility(underlying: Factor, name: str, with_draws: bool = True) -> Factor:
    """The factor that moves an option's volatility where no implied one is known.

    Implied volatility follows about half of a change in the forecast, and has moves of its own.
    Here those are fixed draws for each name and date. Over a period they would add up by chance.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(underlying.term_variances.astype(np.float64)) / 2
        moves = FOLLOWED * np.append(math.nan, np.diff(logs))
    if with_draws:
        moves += _OWN_MOVES * student_quantiles(date_draws(name, underlying.days))
    moves[~np.isfinite(moves + underlying.residuals)] = math.nan
    recent = moves[-_RECENT_DAYS:][np.isfinite(moves[-_RECENT_DAYS:])]
    size = (len(recent) >= _FEWEST_DAYS and math.sqrt((recent**2).mean())) or _OWN_MOVES
    variances = np.full(len(moves), size**2)
    return Factor(
        name=name,
        absolute=False,
        days=underlying.days,
        moves=moves,
        in_doubt=underlying.in_doubt,
        residuals=moves / size,
        variances=variances,
        term_variances=variances,
        level=1.0,
        mean=0.0,
        long_variance=size**2,
    )


def date_draws(name: str, days: Ints) -> Floats:
    """A number between 0 and 1 for each day, as if at random, but the same each time."""
    keys = days.astype(np.uint64) + np.uint64(zlib.crc32(name.encode()) << 20)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        keys *= np.uint64(multiplier)
        keys ^= keys >> np.uint64(29)
    return ((keys >> np.uint64(12)) + 0.5) / 2**52


def student_quantiles(chances: Floats) -> Floats:
    """Of Student's t with five degrees of freedom and variance 1, from a table, for speed."""
    return np.interp(chances, *_student_table())


@cache
def _student_table() -> tuple[Floats, Floats]:
    freedom, quantiles = 5, np.linspace(-9, 9, 1801)
    return special.stdtr(freedom, quantiles), quantiles * math.sqrt((freedom - 2) / freedom)
