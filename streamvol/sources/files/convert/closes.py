"""Rows of one day each, to the fields of daily closes."""

import datetime as dt

import numpy as np

from streamvol.arrays import Ints, Mask
from streamvol.errors import InputError
from streamvol.market.times import DAY, FRIDAY, HOUR, MINUTE, SUNDAY
from streamvol.sources.files.detect.frequency import steps
from streamvol.sources.files.parse.timestamps import MISSING
from streamvol.sources.files.parse.zones import to_local
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.sort.external_sort import Columns, take

_RANGE = ("open", "high", "low")
_PAYMENTS = ("dividend", "roll")
# In the order of Close's fields.
OPTIONAL = (*_RANGE, "realized_variance", "split", *_PAYMENTS, "traded_close")
_REPEATED = (
    "a second close for a symbol's date replaces the first: if they are of two securities, "
    "name the column that tells them apart with --columns series=NAME"
)


class CloseConverter:
    """Turns the batches that `Rows` gives into closes for the `Timeline`."""

    def __init__(
        self, first: Columns, zone: dt.tzinfo | None, snapshots: bool, report: FileReport
    ) -> None:
        self._zone = zone
        self._report = report
        self._snapshots = snapshots
        if snapshots and (self._clock(first) % DAY < MINUTE).any():
            report.note("took each snapshot at midnight as the close of the day before")
        self._from_the_eve = not snapshots and _stamped_on_the_eve(self._clock(first))
        if self._from_the_eve:
            report.note("the stamps run from Sunday to Thursday evening: took each as the next day")
        days = self._days(first)
        _refuse_mixed_series(days, first)
        by_date = np.argsort(days, kind="stable")
        changes = steps(days[by_date], first["code"][by_date])
        if len(changes) > 5 and (usual := np.median(changes)) >= 7:
            report.note(f"the rows are {usual:.0f} days apart, so they are not daily prices")
        self._fields = [name for name in OPTIONAL if name in first]
        if "realized_variance" in first and not _fits_the_returns(first):
            self._fields.remove("realized_variance")
            report.note("left out the realized variance: it is not a day's variance of log returns")
        # A lone 1 says that a jump was no split. A column of ones says nothing.
        self._no_split = 1 if "split" in first and (first["split"] == 1).mean() > 0.5 else 0
        for name in _PAYMENTS:
            if name in first and (why := _why_no_payments(name, first)):
                self._fields.remove(name)
                report.note(f"left out the {name} column, {why}")

    def convert(self, rows: Columns, absolute: Mask) -> Columns:
        """`absolute` marks the rows whose prices may be zero or less."""
        closes: Columns = {"code": rows["code"], "day": self._days(rows), "close": rows["price"]}
        if absolute.any():  # a range of nothing but zeros is still a vendor's gap
            absolute = absolute & np.any([rows[name] != 0 for name in _RANGE if name in rows], 0)
        for name in self._fields:
            given = rows[name] != 0 if name == "roll" else rows[name] > 0
            closes[name] = np.where(given | (absolute & (name in _RANGE)), rows[name], np.nan)
        if "split" in closes:
            closes["split"][closes["split"] == self._no_split] = np.nan
        if "high" in closes and "low" in closes:
            self._order_range(closes, rows["line"])
        self._report.doubt(_REPEATED, rows["line"][_repeats_a_date(closes)])
        priced = ~np.isnan(rows["price"])
        self._report.skip("a zero or crossed quote", rows["line"][~priced])
        self._report.rows += int(priced.sum())
        return take(closes, priced)

    def _order_range(self, closes: Columns, lines: Ints) -> None:
        """A high below the low is the two swapped, if the close lies between them."""
        high, low, close = closes["high"], closes["low"], closes["close"]
        swapped = (high < low) & (high <= close) & (close <= low)
        usable = (high >= low) | swapped
        self._report.doubt("swapped a high and a low that were the wrong way round", lines[swapped])
        self._report.doubt("left out a high below its low", lines[(high < low) & ~swapped])
        halves = np.isnan(high) != np.isnan(low)
        self._report.doubt("left out a high or a low that lacks the other", lines[halves])
        closes["high"] = np.where(usable, np.fmax(high, low), np.nan)
        closes["low"] = np.where(usable, np.fmin(high, low), np.nan)

    def _clock(self, rows: Columns) -> Ints:
        """The time as written, unless the user names the market's zone and the stamp has one."""
        clock: Ints = rows["clock"]
        if self._zone is None:
            return clock
        # Midnight stands for a date, whatever zone it was written in.
        moved = (rows["offset"] != MISSING) & (clock % DAY != 0)
        clock = clock.copy()
        clock[moved] = to_local(clock[moved] - rows["offset"][moved], self._zone)
        return clock

    def _days(self, rows: Columns) -> Ints:
        shift = -MINUTE if self._snapshots else 12 * HOUR * self._from_the_eve
        return (self._clock(rows) + shift) // DAY


def _stamped_on_the_eve(clock: Ints) -> bool:
    """Midnight in Tokyo, or the start of a day in FX, is the evening before in UTC."""
    weekdays = (clock[clock % DAY >= 12 * HOUR] // DAY + 3) % 7
    on_the_hour = (clock % (HOUR // 2) == 0).all()
    return bool(on_the_hour and SUNDAY in weekdays and FRIDAY not in weekdays)


def _repeats_a_date(closes: Columns) -> Ints:
    """The rows that give another close for the symbol and date of an earlier row."""
    order = np.lexsort((closes["day"], closes["code"]))
    code, day, close = (np.diff(closes[name][order]) for name in ("code", "day", "close"))
    return np.sort(order[1:][(code == 0) & (day == 0) & (np.abs(close) > 0)])


def _refuse_mixed_series(days: Ints, rows: Columns) -> None:
    dates = len(np.unique(days * (rows["code"].max() + 1) + rows["code"]))
    if len(days) >= 10 and min(len(days), len(np.unique(rows["price"]))) > 1.5 * dates:
        raise InputError(
            "has several prices for each date: name the column that tells them apart, with "
            "--columns symbol=NAME, --columns series=NAME or --columns time=NAME"
        )


def _fits_the_returns(rows: Columns) -> bool:
    """Variance in percent, or a volatility, is hundreds of times the squared returns."""
    own = take(rows, (rows["code"] == rows["code"][0]) & (rows["price"] > 0))
    variances = own["realized_variance"][own["realized_variance"] > 0]
    if len(variances) < 20:
        return True
    moves = np.abs(np.diff(np.log(own["price"][np.argsort(own["clock"])])))
    return bool(np.median(variances) < 40 * moves.mean() ** 2)


def _why_no_payments(name: str, rows: Columns) -> str:
    """Columns of these names also hold a year's dividends on every row, or 1 for a roll."""
    given = np.abs(rows[name]) > 0
    if name == "roll" and given.sum() > 1 and (rows[name][given] == 1).all():
        return "which marks days, and does not give the new contract's price less the old one's"
    if (np.abs(rows[name]) > 1e-3 * np.abs(rows["price"])).sum() > max(5, len(given) / 2):
        return f"which is filled on most days, so it is not the {name} of each one"
    return ""
