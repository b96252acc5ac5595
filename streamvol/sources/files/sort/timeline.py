"""The ticks and closes of many files, merged by event time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, repeat

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.market.calendars import Calendar, Calendars
from streamvol.market.messages import NO_ID, Announcement, Close, DailyInput, Drop, Input, Ticks
from streamvol.market.times import MINUTE, NEVER, to_date
from streamvol.sources.files.convert.closes import OPTIONAL
from streamvol.sources.files.sort.external_sort import Columns, ExternalSort, Piece, take
from streamvol.sources.files.symbols import Symbols

SLIGHTLY = MINUTE  # a tick that is no further out of order keeps its place
_EXTRAS = ("size", "bid", "ask")


class Timeline:
    """Filled one file after another, then read. Equal times keep the order of the files."""

    def __init__(self, calendars: Calendars, whole: bool) -> None:
        self._whole = whole
        self.symbols = Symbols()
        self.length = 0  # ticks and other messages
        self.calendars = calendars
        self._calendar_of: list[Calendar] = []
        self._deadlines: dict[tuple[Calendar, int], int] = {}
        self._sorter = ExternalSort()
        self._ticks: list[Piece] = []
        self._closes: list[Piece] = []
        self._untimed: list[Drop | Announcement] = []
        self.begin_file(newest_first=False)

    def calendar_of(self, code: int) -> Calendar:
        if code >= len(self._calendar_of):
            new = self.symbols.names()[len(self._calendar_of) :]
            self._calendar_of += map(self.calendars.for_symbol, new)
        return self._calendar_of[code]

    def begin_file(self, newest_first: bool) -> None:
        self._newest_first = newest_first
        self._first_pieces = len(self._ticks), len(self._closes)
        self._last_tick = self._latest = self._last_drop = NEVER  # keys, in this file

    def add_ticks(self, ticks: Columns, sort: bool = False) -> None:
        ts = ticks["ts"]
        if len(ts):
            keys = ts if sort or self._newest_first else _keys_that_keep_order(ts, self._last_tick)
            self._last_tick = int(keys[-1])
            kept = {
                name: ticks[name] for name in ticks if self._whole or name not in ("bid", "ask")
            }
            self._add(kept | {"key": keys}, self._ticks, self._first_pieces[0])

    def add_closes(self, closes: Columns) -> None:
        """A close's event time is its day's deadline."""
        codes, of_row = np.unique(closes["code"], return_inverse=True)
        calendars = [self.calendar_of(code) for code in codes.tolist()]
        keys = np.empty(len(of_row), np.int64)
        for calendar in set(calendars):
            rows = np.array([its is calendar for its in calendars])[of_row]
            days, of_day = np.unique(closes["day"][rows], return_inverse=True)
            keys[rows] = np.array([self._deadline((calendar, day)) for day in days.tolist()])[
                of_day
            ]
        if len(keys):
            self._add(closes | {"key": keys}, self._closes, self._first_pieces[1])

    def add_untimed(self, messages: Sequence[Drop | Announcement]) -> None:
        """A drop comes after all that its file has given so far.

        An announcement is known in advance, so it comes first, or just after the last drop.
        """
        if not messages:
            return
        keys = []
        for message in messages:
            if isinstance(message, Drop):
                self._last_drop = self._latest
            keys.append(self._last_drop + 1)
        # These are rows with no close, whose "day" is their place in the list.
        places = np.arange(len(messages)) + len(self._untimed)
        rows: Columns = {
            "code": np.zeros(len(keys), np.int32),
            "day": places,
            "key": np.array(keys),
        }
        self._add(rows, self._closes, self._first_pieces[1])
        self._untimed += messages

    def _deadline(self, pair: tuple[Calendar, int]) -> int:
        if pair not in self._deadlines:
            self._deadlines[pair] = pair[0].deadline(to_date(pair[1]))
        return self._deadlines[pair]

    def _add(self, rows: Columns, pieces: list[Piece], first_of_file: int) -> None:
        if self._newest_first:
            pieces.insert(first_of_file, self._sorter.store(take(rows, slice(None, None, -1))))
        else:
            pieces.append(self._sorter.store(rows))
        self._latest = max(self._latest, int(rows["key"].max()))
        self.length += len(rows["key"])

    def __iter__(self) -> Iterator[Input]:
        if not self.length:
            return
        names = self.symbols.names()
        for tick_rows, close_rows in self._sorter.slabs(self._ticks, self._closes):
            closes = _closes(close_rows, names, self._untimed) if close_rows else iter(())
            if not tick_rows:
                yield from closes
                continue
            ticks = _ticks(tick_rows, names)
            cuts = np.searchsorted(tick_rows["key"], close_rows.get("key", [])).tolist()
            for start, stop in pairwise([0, *cuts, len(ticks)]):
                if stop > start:
                    yield ticks[start:stop]
                if close := next(closes, None):
                    yield close


def _keys_that_keep_order(ts: Ints, previous: int) -> Ints:
    """A tick's own time or, if it is slightly late, the time of the ticks that it follows."""
    if previous <= ts[0] and (ts[:-1] <= ts[1:]).all():
        return ts
    times = np.r_[previous, ts]
    # A running maximum that starts afresh after each long step back, as between two symbols.
    values, ranks = np.unique(times, return_inverse=True)
    floors = np.r_[0, np.cumsum(np.diff(times) < -SLIGHTLY)] * len(values)
    keys = values[np.maximum.accumulate(floors + ranks) - floors][1:]
    return np.where(keys - ts <= SLIGHTLY, keys, ts)


def _ticks(rows: Columns, names: tuple[str, ...]) -> Ticks:
    ids = rows["id"] if "id" in rows else np.full(len(rows["ts"]), NO_ID)
    extras = (rows.get(name) for name in _EXTRAS)
    return Ticks(names, rows["code"], rows["ts"], rows["price"], ids, *extras)


def _closes(
    rows: Columns, names: tuple[str, ...], untimed: Sequence[DailyInput]
) -> Iterator[DailyInput]:
    known = [
        _or_none(rows[name]) if name in rows else repeat(None) for name in ("close", *OPTIONAL)
    ]
    days = rows["day"]
    columns = rows["code"].tolist(), days.tolist(), days.astype("datetime64[D]").tolist()
    for code, day, date, close, *others in zip(*columns, *known, strict=False):
        yield untimed[day] if close is None else Close(names[code], date, close, *others)


def _or_none(values: Floats) -> Iterable[float | None]:
    objects = values.astype(object)
    objects[np.isnan(values)] = None
    return list(objects)
