"""Rows with a time of day, to ticks in UTC."""

import datetime as dt

import numpy as np

from streamvol.errors import InputError
from streamvol.market.times import EARLIEST, MINUTE, SECOND
from streamvol.sources.files.convert.bars import CalendarOf, bars_to_ticks, find_bar_stamp
from streamvol.sources.files.detect.frequency import Frequency
from streamvol.sources.files.options import BarStamp
from streamvol.sources.files.parse.prices import NOT_POSITIVE
from streamvol.sources.files.parse.timestamps import MISSING
from streamvol.sources.files.parse.zones import LocalClock
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.sort.external_sort import Columns, take

TICK_COLUMNS = ("code", "ts", "price", "id", "size", "bid", "ask")


class TickConverter:
    """Turns the batches that `Rows` gives into ticks for the `Timeline`. A bar becomes two."""

    def __init__(
        self,
        frequency: Frequency,
        zone: dt.tzinfo | None,
        bar_stamp: BarStamp | None,
        calendar_of: CalendarOf,
        report: FileReport,
    ) -> None:
        self._interval = frequency.interval
        self._clock = zone and LocalClock(zone, frequency.newest_first, frequency.kind == "bars")
        self._bar_stamp = bar_stamp
        self._calendar_of = calendar_of
        self._report = report

    def convert(self, rows: Columns) -> Columns:
        if (negative := rows["price"] <= 0).any():  # only a daily close may be
            self._report.skip(NOT_POSITIVE, rows["line"][negative])
            rows = take(rows, ~negative)
        rows = self._in_utc(rows)
        self._report.rows += len(rows["ts"])
        if len(rows["ts"]) and self._interval and not self._bar_stamp:
            self._find_bar_stamp(rows)
        if len(rows["ts"]) and self._interval and self._bar_stamp:
            return bars_to_ticks(rows, self._interval, self._bar_stamp, self._calendar_of)
        return {name: rows[name] for name in TICK_COLUMNS if name in rows}

    def _find_bar_stamp(self, rows: Columns) -> None:
        self._bar_stamp = find_bar_stamp(rows, self._interval, self._calendar_of)
        if self._bar_stamp is None:
            self._interval = 0
            self._report.note("read each row as the price at its time (see --bar-stamp)")
            return
        minutes, seconds = divmod(self._interval, MINUTE)
        length = f"{self._interval // SECOND}-second" if seconds else f"{minutes}-minute"
        other = "start" if self._bar_stamp == "end" else "end"
        self._report.note(
            f"read {length} bars as stamped at their {self._bar_stamp} "
            f"(--bar-stamp {other} if they are not)"
        )

    def _in_utc(self, rows: Columns) -> Columns:
        local = rows["offset"] == MISSING
        ts = rows["clock"] - rows["offset"]
        if local.any():
            if self._clock:
                ts[local] = self._clock.to_utc(rows["clock"][local], rows["code"][local])
                reason = "a time that the clocks skipped (is --timezone right?)"
            elif self._report.rows or 2 * local.sum() < len(local):
                ts[local] = MISSING
                reason = "a time with no zone (see --timezone)"
            else:
                first = np.datetime64(int(rows["clock"][local][0]) // SECOND, "s")
                raise InputError(
                    f"the time on line {rows['line'][local][0]} ({first}) has no zone: name it, as "
                    "in --timezone America/New_York, --timezone UTC or --timezone UTC-5"
                )
            self._report.skip(reason, rows["line"][ts == MISSING])
        good = ts >= EARLIEST
        rows = rows | {"ts": ts}
        if good.all():
            return rows
        self._report.skip("stamped before 1900", rows["line"][~good & (ts != MISSING)])
        return take(rows, good)
