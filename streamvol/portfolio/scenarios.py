"""What one member might return tomorrow: its past errors, scaled to tomorrow's volatility.

Members are joined by date. A set of dates is an integer whose bit k stands for k days before the
day of the forecast, so that a book finds the union of a hundred calendars in microseconds. A
member's scenarios are then the same for all books with the same dates, and are worked out once.
"""

import math
from functools import cache, lru_cache

import numpy as np

from streamvol.arrays import Bytes, Floats, Ints, Mask
from streamvol.engine.forecasting.selection import ERROR_DAYS
from streamvol.jit import kernel
from streamvol.market.times import weekday
from streamvol.portfolio.factors.factor import Member
from streamvol.portfolio.factors.rows import Rows

STRESS_SEARCH_DAYS = 1000  # trading days among which the worst period is sought
SPAN = 1600  # calendar days, which hold that many trading days of any market
PATHS = 2500  # for holding periods of several days
LARGEST_GAP = 0.1  # a member that lacks this share of the dates is short of more than holidays
_LARGEST_RETURN = 5.0  # in logarithms
_WEEK_ROWS = 60
_FIRST_WEEKDAY = weekday(0)


class ScenarioDates:
    """The past days that a book's scenarios come from, as days before the forecast, oldest first.

    A member's scenarios are one array: a return for each of `errors`, then the plain return on
    each of `stress`, then `PATHS` returns for each holding period of several days.
    """

    def __init__(self, traded: int, scored: int, periods: tuple[int, ...]) -> None:
        dates = np.flatnonzero(_unpack(traded))
        recent = dates[:ERROR_DAYS]
        self.errors: Ints = recent[_unpack(scored)[recent]][::-1]
        self.stress: Ints = dates[:STRESS_SEARCH_DAYS][::-1]
        self.periods = periods if len(self.errors) else ()
        self.one_day = slice(len(self.errors))
        self.stressed = slice(len(self.errors), len(self.errors) + len(self.stress))
        self.size = self.stressed.stop + PATHS * len(self.periods)
        # Every date is drawn equally often for each day of the paths, to lessen the noise.
        random, tiled = np.random.default_rng(0), np.arange(PATHS) * len(self.errors) // PATHS
        self.draws = [random.permutation(tiled) for _ in range(max(self.periods, default=0))]

    def paths(self, period: int) -> slice:
        start = self.stressed.stop + PATHS * self.periods.index(period)
        return slice(start, start + PATHS)


_dates = lru_cache(maxsize=64)(ScenarioDates)


class MemberHistory:
    """A member's recent errors and returns by calendar day, as they were known at one close."""

    def __init__(self, member: Member, day: int) -> None:
        end = member.count(day)
        start = min(member.count(day - SPAN - 1), end - 1)
        self._rows, self._day = member.rows[start:end], day
        self.errors, self.returns = np.empty(SPAN), np.empty(SPAN)
        dates = np.zeros((2, SPAN // 8), np.uint8)
        latest = _fill_by_day(self._rows, day, self.errors, self.returns, dates)
        self.mean, self.variance, self._long_variance = latest
        self.traded, self.scored = (int.from_bytes(bits.tobytes(), "little") for bits in dates)
        self.weekdays = _as_set(_weekdays(member.rows[max(end - _WEEK_ROWS, 0) : end]))

    def simulate(self, dates: ScenarioDates, errors: Floats, past: Floats) -> Floats:
        """Simple returns, from errors on `dates.errors` and log returns on `dates.stress`.

        On a date for which it has NaN, the member does not move.
        """
        returns = np.empty(dates.size)
        _fill_bounded(self.mean, math.sqrt(self.variance), errors, returns[dates.one_day])
        _fill_bounded(0.0, 1.0, past, returns[dates.stressed])
        if dates.periods:
            paths = np.concatenate(self._paths(dates, np.where(np.isnan(errors), 0.0, errors)))
            _fill_bounded(0.0, 1.0, paths, returns[dates.stressed.stop :])
        return np.expm1(returns, out=returns)

    def _paths(self, dates: ScenarioDates, errors: Floats) -> list[Floats]:
        """Log returns over each period, along paths of drawn dates.

        A date brings its error, and also the change that it made to the member's forecast, so a
        large fall raises the rest of its path. The mean variance is held to the forecast.
        """
        persistence, responses = self._responses()
        responses = np.nan_to_num(responses[dates.errors])
        longest = len(dates.draws)
        later = (longest * self._long_variance - self.variance) / (longest - 1)
        later = later if later > 0 else self.variance
        total, excess, found = np.zeros(PATHS), np.zeros(PATHS), []
        for days, drawn in enumerate(dates.draws, 1):
            growth = np.exp(excess)
            variance = growth * ((self.variance if days == 1 else later) / growth.mean())
            total = total + self.mean + np.sqrt(variance) * errors[drawn]
            excess = persistence * excess + responses[drawn]
            if days in dates.periods:
                found.append(total)
        return found

    def _responses(self) -> tuple[float, Floats]:
        """A first-order autoregression of the log forecasts: its slope, and each day's residual."""
        variances = self._rows["variances"].astype(np.float64)
        logs = np.log(np.where(variances > 0, variances, np.nan))
        logs -= np.nanmean(logs[-ERROR_DAYS:])
        recent = np.nan_to_num(logs[-ERROR_DAYS:])
        slope = max(float((recent[1:] * recent[:-1]).sum() / ((recent**2).sum() or 1.0)), 0.0)
        # The bound is for announcements, whose leaps are no response to a return.
        residuals = np.full(SPAN + 1, np.nan)
        ago = np.minimum(self._day - self._rows["days"][1:], SPAN)
        residuals[ago] = (logs[1:] - slope * logs[:-1]).clip(-1.0, 1.0)
        return slope, residuals


@kernel
def _fill_by_day(
    rows: Rows, day: int, errors: Floats, returns: Floats, dates: Bytes
) -> tuple[float, float, float]:
    """`dates` get the bits of those that traded and those that have an error.

    Gives the latest forecasts of the mean, the variance and the long variance.
    """
    errors[:] = returns[:] = math.nan
    for t in range(1, len(rows)):
        row, before, ago = rows[t], rows[t - 1], day - rows[t].days
        if ago >= SPAN:
            continue
        dates[0, ago >> 3] |= 1 << (ago & 7)
        scored = not (math.isnan(row.errors) or (t + 1 < len(rows) and rows[t + 1].undoes))
        if scored:
            errors[ago] = row.errors
            dates[1, ago >> 3] |= 1 << (ago & 7)
        if scored or not before.variances > 0:  # or else the day is in doubt
            returns[ago] = math.log(row.closes * row.splits / before.closes)
    return float(rows[-1].means), float(rows[-1].variances), float(rows[-1].long_variances)


@kernel
def _weekdays(rows: Rows) -> int:
    """A bit for each day of the week that has a row."""
    bits = 0
    for t in range(len(rows)):
        bits |= 1 << (rows[t].days + _FIRST_WEEKDAY) % 7
    return bits


@cache
def _as_set(weekdays: int) -> frozenset[int]:
    return frozenset(day for day in range(7) if weekdays >> day & 1)


@kernel
def _fill_bounded(mean: float, scale: float, values: Floats, returns: Floats) -> None:
    for i in range(len(values)):
        value = mean + scale * values[i]
        returns[i] = (
            0.0 if math.isnan(value) else max(min(value, _LARGEST_RETURN), -_LARGEST_RETURN)
        )


def join(
    members: list[MemberHistory], day: int, week: frozenset[int] | None, periods: tuple[int, ...]
) -> ScenarioDates:
    """The dates on which any member traded. With `week`, only those on its days of the week."""
    traded = scored = 0
    for member in members:
        traded |= member.traded
        scored |= member.scored
    return _dates(traded & _on_weekdays(weekday(day), week) if week else traded, scored, periods)


@lru_cache(maxsize=64)
def _on_weekdays(today: int, weekdays: frozenset[int]) -> int:
    return _pack(np.isin((today - np.arange(SPAN)) % 7, list(weekdays)))


@kernel
def has_long_gaps(values: Floats) -> bool:
    gaps = 0
    for i in range(len(values)):
        gaps += math.isnan(values[i])
    return gaps > LARGEST_GAP * len(values)


def _pack(flags: Mask) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _unpack(dates: int) -> Mask:
    content = np.frombuffer(dates.to_bytes(SPAN // 8, "little"), np.uint8)
    return np.unpackbits(content, bitorder="little").astype(bool)
