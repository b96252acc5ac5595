"""A file's own totals, against the sums of the rows that were read."""

import numpy as np

from streamvol.sources.files.read_report import FileReport

_MOST_MARKS = 10_000  # in a history that is sorted by symbol, each row begins another book


def about(one: float, other: float) -> bool:
    """Whether two sums differ by no more than their rounding."""
    return abs(one - other) <= 1e-4 * abs(other) + 1e-9


class Totals:
    """A total may cover the rows above it or below it, as far as any title or other total."""

    def __init__(self) -> None:
        self._sums = [0.0, 0.0, 0.0]  # of all rows, of those but cash, and of those but lots
        self._marks = [tuple(self._sums)]
        self._totals: list[tuple[int, float, int]] = []  # line, amount and mark
        self._run = 0  # rows since the last mark

    def add(self, value: float, is_cash: bool, is_lot: bool) -> None:
        sums = self._sums
        sums[0] += value
        sums[1] += 0 if is_cash else value
        sums[2] += 0 if is_lot else value
        self._run += 1

    def mark(self, needed: bool = False) -> None:
        if self._run and (needed or len(self._marks) < _MOST_MARKS):
            self._marks.append(tuple(self._sums))
            self._run = 0

    def is_sum(self, value: float) -> bool:
        """Whether a row with no label is a total, by its amount."""
        starts = {*self._marks[-1:], *self._marks[:1]} if self._run != 1 else self._marks[:-1][:1]
        return bool(value) and any(about(self._sums[0] - start[0], value) for start in starts)

    def total(self, line: int, value: float, converted: bool = False) -> None:
        """A total that follows another may be `converted` to the base currency."""
        if self._run or not converted:
            self.mark(needed=True)
            self._totals.append((line, value, len(self._marks) - 1))

    def check(self, report: FileReport) -> None:
        self.mark(needed=True)
        marks = np.array(self._marks)
        for line, value, mark in self._totals:
            sums = np.r_[marks[mark] - marks[:mark], marks[mark + 1 :] - marks[mark], marks[-1:]]
            if np.abs(sums - value).min() > 1e-3 * abs(value) + 1:
                nearest = sums[np.abs(sums[:, 0] - value).argmin(), 0]
                report.note(
                    f"line {line} gives a total of {value:,.2f}, but the rows add up to "
                    f"{nearest:,.2f}: a row may be missing, counted twice, short, or in another "
                    "currency"
                )
