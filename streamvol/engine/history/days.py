"""A symbol's trading days: what the closes said, what the ticks said, and what was published.

Closes and ticks fill separate columns, so the table is the same in whichever order they came.
"""

import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats, Ints, Mask
from streamvol.engine.history.columns import blank
from streamvol.engine.history.returns import (
    fill_ranges,
    implied_splits,
    standardize,
    unadjusted_actions,
)
from streamvol.engine.history.table import DayTable
from streamvol.market.messages import Close
from streamvol.market.ranges import parkinson
from streamvol.market.ticks.aggregator import TickDay
from streamvol.market.times import to_date, to_day
from streamvol.models import moves
from streamvol.models.bank import Window
from streamvol.stats.var_tests import BASEL_DAYS

LARGEST_TAIL_RESIDUAL = 10.0  # in the tail sample, or one day would be the ES of the next 500


class DayInput(NamedTuple):
    """What the ticks, the official close or both say about one day."""

    date: dt.date
    ticks: TickDay | None
    close: Close | None

    @property
    def price(self) -> float:
        source = self.close or self.ticks
        assert source is not None
        return source.close


class Track(NamedTuple):
    """Days beside what was published for them the day before. NaN or None where nothing was."""

    dates: list[dt.date]
    returns: Floats
    realized: Floats  # variance from ticks or as given
    ranges: Floats  # Parkinson variance
    variance: Floats
    var: Floats  # one day, long, at the level of the breach alerts
    models: list[str | None]
    announcements: Mask


class History(DayTable, frozen=True, eq=False, gc=False):
    """A symbol's days, and the returns and variances that follow from them."""

    models: tuple[str, ...] = ()  # what the numbers in the columns of models stand for
    absolute: bool = False  # whether its returns are absolute changes

    def days(self) -> Ints:
        return self["day"].astype(np.int64)

    def with_days(self, days: Sequence[DayInput]) -> "History":
        """With these days entered, in their order. Returns itself if they change nothing."""
        numbers = [to_day(day.date) for day in days]
        if len(days) == 1 and (not len(self) or numbers[0] > self.item("day", -1)):
            history = self.with_next_day(numbers[0])
            history._enter(-1, days[0])
            return history
        history = self.with_rows(numbers)
        for day, row in zip(days, history["day"].searchsorted(numbers).tolist(), strict=True):
            history._enter(row, day)
        same = all(history[name].tobytes() == self[name].tobytes() for name in history.columns)
        return self if same else history

    def _enter(self, row: int, day: DayInput) -> None:
        if ticks := day.ticks:
            sound = not ticks.flags
            self.write(
                row,
                {
                    "tick_close": ticks.close,
                    "tick_high": ticks.high if sound else None,
                    "tick_low": ticks.low if sound else None,
                    "tick_realized": ticks.measures["realized_variance"] if sound else None,
                },
            )
        if close := day.close:
            self.write(
                row,
                {
                    "open": close.open,
                    "high": close.high,
                    "low": close.low,
                    "close": close.close,
                    "realized": close.realized_variance,
                    "traded": close.traded_close,
                },
            )
            # A vendor that sends the row again knows nothing of what the user added to it.
            if close.split:
                self.write(row, {"split": close.split})
            if close.dividend is not None:
                self.write(row, {"dividend": close.dividend or None})
            if close.roll is not None:
                self.write(row, {"roll": close.roll or None})

    def closes(self) -> Floats:
        if "tick_close" not in self.columns:
            return self["close"]
        return _first_known(self["close"], self["tick_close"])

    def close(self, row: int) -> float:
        official = self.item("close", row)
        return self.item("tick_close", row) if math.isnan(official) else official

    def traded_close(self, row: int) -> float:
        traded = self.item("traded", row)
        return self.close(row) if math.isnan(traded) else traded

    def close_before(self, date: dt.date) -> float | None:
        row = int(self["day"].searchsorted(to_day(date)))
        return self.close(row - 1) if row else None

    def change(self, before: float, after: float) -> float:
        """The return from one price to another."""
        return after - before if self.absolute else float(np.log(after / before))

    def _actions(self) -> tuple[Floats, Floats]:
        """The splits and payouts that take `closes` to `returns`. NaN for none."""
        splits, payouts = self["split"], self._payouts()
        if "traded" in self.columns:
            return unadjusted_actions(self.closes(), self["traded"], splits, payouts, self.absolute)
        return splits, payouts

    def as_traded(self) -> tuple[Floats, Floats, Floats]:
        """Each day's traded close, with the split and the payout that take it to `returns`."""
        closes, splits, payouts = self.closes(), self["split"], _first_known(self._payouts(), 0.0)
        if "traded" not in self.columns:
            return closes, _first_known(splits, 1.0), payouts
        traded = _first_known(self["traded"], closes)
        if not self.absolute:
            splits = _first_known(splits, implied_splits(closes, traded))
        splits = _first_known(splits, 1.0)
        steps = self._steps(closes)
        worth = traded[:-1] + steps if self.absolute else traded[:-1] * steps
        implied = worth / splits[1:] - traded[1:]
        payouts[1:] = np.where(np.abs(implied) > 1e-12 * np.abs(worth), implied, 0.0)
        return traded, splits, payouts

    def _payouts(self) -> Floats:
        if "roll" not in self.columns:
            return self["dividend"]
        return _first_known(self["dividend"], 0.0) - _first_known(self["roll"], 0.0)

    def _steps(self, closes: Floats, out: Floats | None = None) -> Floats:
        """Each day's absolute change, or the ratio whose logarithm is its return."""
        worth = closes[1:]
        if not self.columns.keys().isdisjoint(_ACTIONS):
            splits, payouts = self._actions()
            worth = (worth + _first_known(payouts[1:], 0.0)) * _first_known(splits[1:], 1.0)
        steps: Floats = (np.subtract if self.absolute else np.divide)(worth, closes[:-1], out)
        return steps

    def returns(self) -> Floats:
        """For every day but the first."""
        steps = self._steps(self.closes())
        return steps if self.absolute else np.log(steps, out=steps)

    def moves(self) -> Floats:
        """The price rows of `models.moves`, for every day but the first.

        The official range wins over that of the ticks. A close outside it is left to be noticed.
        """
        columns, closes, absolute = self.columns, self.closes(), self.absolute
        table = np.empty((moves.PRICE_ROWS, max(len(closes) - 1, 0)))
        table[moves.DAY], table[moves.UP : moves.CONFIRMED] = self["day"][1:], np.nan
        table[moves.CONFIRMED] = self["split"][1:] > 0 if "split" in columns else 0.0
        self._steps(closes, table[moves.RETURN])
        if "tick_high" in columns:
            fill_ranges(closes, self["tick_high"], self["tick_low"], absolute, table)
        if "high" in columns:
            fill_ranges(closes, self["high"], self["low"], absolute, table)
        if "realized" in columns or "tick_realized" in columns:
            table[moves.REALIZED] = self.realized()[1:]
        if not absolute:
            has_range = "high" in columns or "tick_high" in columns
            ratios = table[moves.RETURN : (moves.DOWN if has_range else moves.RETURN) + 1]
            np.log(ratios, out=ratios)
        return table

    def realized(self) -> Floats:
        """Each day's realized variance: as it was given, or else from its ticks."""
        of_ticks = self["tick_realized"]
        if self.absolute:
            of_ticks = of_ticks * self["tick_close"] ** 2
        variances = np.where(self["realized"] > 0, self["realized"], of_ticks)
        return _positive(variances)

    def series(self) -> Window:
        """Raw returns and variances, for every day but the first."""
        table = self.moves()
        # Vendors publish settlement prices that lie outside the day's range.
        spans = np.maximum(table[moves.UP], 0) + np.maximum(table[moves.DOWN], 0)
        ranges = _positive(parkinson(spans))
        return Window(table[moves.RETURN], table[moves.REALIZED], ranges)

    def track(self, days: int = 500) -> Track:
        recent = self.last(days + 1)
        codes = recent["model"][:-1].tolist()
        return Track(
            [to_date(day) for day in recent["day"][1:].tolist()],
            *recent.series(),
            recent["variance"][:-1].copy(),
            recent["var"][:-1].copy(),
            [None if math.isnan(code) else self.models[int(code)] for code in codes],
            recent["announced"][1:] > 0,
        )

    def base_residuals(self) -> Floats:
        """Each day's z against the models' own variance. NaN for a close in doubt."""
        return self._residuals(math.inf, announced=False)

    def tail_residuals(self, days: int) -> Floats:
        """The last days' z against their forecasts, bounded. NaN for a close in doubt."""
        return self.last(days + 1)._residuals(LARGEST_TAIL_RESIDUAL)

    def residuals_at_close(self) -> Floats:
        """As `tail_residuals`, for every day but the first, and as each was known at its close."""
        return self._residuals(LARGEST_TAIL_RESIDUAL, hindsight=False)

    def _residuals(self, largest: float, announced: bool = True, hindsight: bool = True) -> Floats:
        """With `hindsight`, a day that the next one undid is left out too."""
        residuals = self.returns()
        multipliers = self["multiplier"] if announced else blank("multiplier", len(self))
        standardize(
            residuals, self["mean"], self["base"], multipliers, self["doubt"], largest, hindsight
        )
        return residuals

    def basel(self, level: float) -> tuple[int, int]:
        """Closes beyond the published VaR in the last 250 days, and how many days had a VaR.

        Days whose VaR was of another level do not count.
        """
        recent = self.last(BASEL_DAYS + 1)
        var = np.where(recent["level"][:-1] == np.float32(level), recent["var"][:-1], np.nan)
        return int(np.sum(recent.returns() < -var)), int(np.sum(~np.isnan(var)))


_ACTIONS = "split", "dividend", "roll"


def empty_history(absolute: bool) -> History:
    return History({}, absolute=absolute)


def _first_known(first: Floats, second: Floats | float) -> Floats:
    return np.where(np.isnan(first), second, first)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
