"""Scenarios with a name: shocks that the user gives, and past periods."""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.risk.factors import LARGEST_MOVE, Factor
from streamvol.risk.scenarios.gaps import Residuals

_FEWEST_DATES = 20  # from which a move is predicted
_SHOCK = re.compile(r"\s*([-+]?\d+(?:\.\d+)?)\s*(%|bps?)?\s*")


class Period(NamedTuple):
    """The moves from one close to a later one."""

    start: dt.date
    end: dt.date


CRISES = {
    name: Period(dt.date.fromisoformat(start), dt.date.fromisoformat(end))
    for name, start, end in (
        ("Black Monday 1987", "1987-10-13", "1987-10-19"),
        ("Russia and LTCM 1998", "1998-08-25", "1998-10-08"),
        ("September 11, 2001", "2001-09-10", "2001-09-21"),
        ("Lehman 2008", "2008-09-12", "2008-10-10"),
        ("US downgrade 2011", "2011-07-22", "2011-08-08"),
        ("Taper tantrum 2013", "2013-05-21", "2013-06-24"),
        ("Brexit vote 2016", "2016-06-23", "2016-06-27"),
        ("Volatility spike 2018", "2018-01-26", "2018-02-08"),
        ("Covid 2020", "2020-02-19", "2020-03-23"),
        ("Rate rises 2022", "2022-01-03", "2022-06-16"),
    )
}


class Shock(NamedTuple):
    size: float
    relative: bool  # a share of the level, or else in its own units


def parse_shock(text: object) -> Shock:
    """
    >>> [tuple(parse_shock(text)) for text in ("-20%", "-50bp", "+25")]
    [(-0.2, True), (-0.5, False), (25.0, False)]
    """
    match = _SHOCK.fullmatch(text) if isinstance(text, str) else None
    if match is None or not math.isfinite(size := float(match[1])) or abs(size) > 1e9:
        raise ValueError(f'a shock is text such as "-20%", "-50bp" or "+25", not {text!r}')
    if match[2] == "%" and size < -100:
        raise ValueError(f"nothing falls by more than 100%: got {text!r}")
    return Shock(size / 100 if match[2] else size, match[2] == "%")


def period_changes(factor: Factor, starts: Ints, ends: Ints) -> Floats:
    """Its change over each period, or NaN if it lacks that."""
    known = factor.covers(starts) & factor.covers(ends)
    first, last = (factor.days.searchsorted(days, "right") - 1 for days in (starts, ends))
    # A wrong close on the way cancels out, so the days in doubt count.
    sums = np.where(np.isfinite(factor.moves), factor.moves, 0.0).cumsum()
    moves = sums[last] - sums[first]
    return factor.changes(np.where(known, moves, math.nan))


class Shocks:
    """One scenario of shocks. Each other factor makes its expected move, given them:

        move = cov(factor, shocked) cov(shocked)^-1 shocks

    with the covariances of tomorrow's filtered scenarios. With `predicted` off, it stands still.
    """

    def __init__(
        self,
        shocks: Mapping[Factor, Shock],
        predicted: bool,
        residuals_of: Callable[[Factor], Residuals],
    ) -> None:
        self._changes = {factor: _change(factor, shock) for factor, shock in shocks.items()}
        self._predicted, self._residuals_of = predicted, residuals_of
        moving = [factor for factor in shocks if factor.variance > 0]
        self._residuals = [residuals_of(factor) for factor in moving]
        self._sizes = np.array([_standardized(factor, self._changes[factor]) for factor in moving])
        self._weights = self._date_weights(self._residuals)

    def change(self, factor: Factor) -> float:
        """NaN if it should be predicted, and cannot be."""
        if factor in self._changes:
            return self._changes[factor]
        if not self._predicted:
            return 0.0 if self._changes else math.nan
        own = self._residuals_of(factor)
        weights = (
            self._weights if own.known is None else self._date_weights([*self._residuals, own])
        )
        if weights is None:
            return math.nan
        move = math.sqrt(factor.variance) * (weights * own.values).sum(keepdims=True)
        return float(factor.changes(move)[0])

    def _date_weights(self, involved: Sequence[Residuals]) -> Floats | None:
        """The least mix of the dates that all have, in which the shocked move by their shocks."""
        if not self._residuals:
            return None
        shocked = np.array([each.values for each in self._residuals])
        masks: list[Mask] = [each.known for each in involved if each.known is not None]
        if masks:
            shared = np.logical_and.reduce(masks)
            if np.count_nonzero(shared) < _FEWEST_DATES:
                return None
            shocked *= shared
        weights: Floats = np.linalg.lstsq(shocked, self._sizes, rcond=1e-3)[0]
        return weights


def _change(factor: Factor, shock: Shock) -> float:
    if factor.absolute:
        return shock.size * abs(factor.level) if shock.relative else shock.size
    return shock.size if shock.relative else shock.size / factor.level


def _standardized(factor: Factor, change: float) -> float:
    move = change if factor.absolute else math.log(max(1 + change, math.exp(-LARGEST_MOVE)))
    return move / math.sqrt(factor.variance)
