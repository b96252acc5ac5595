"""All that a limit or a group is measured from, with a row for each position."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.portfolio.valuation.lines import Lines
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.risk.measures import Measured, measure
from streamvol.risk.outcomes import Outcomes
from streamvol.risk.revalue import revalue


class Sheet:
    """A valued book. A group is a `Subset` of its rows, and a what-if a `Sum` of two sheets."""

    def __init__(self, valuation: Valuation) -> None:
        self.valuation = valuation

    @cached_property
    def outcomes(self) -> Outcomes:
        return self.valuation.outcomes()

    @cached_property
    def stress(self) -> Floats:
        """The profits in the named scenarios."""
        return revalue(self.valuation.book, self.valuation.market.named())

    @property
    def values(self) -> Floats:
        return self.valuation.book.values

    @property
    def exposures(self) -> Floats:
        """The values that count in the gross."""
        return np.where(self._lines.in_gross, self.values, 0.0)

    @property
    def instruments(self) -> Ints:
        return self._lines.instruments

    def grouped(self, tag: str) -> Mapping[str, Ints]:
        return self._lines.groups.get(tag) or self._lines.grouped(tag)

    @cached_property
    def measured(self) -> Measured:
        return measure(self.outcomes)

    @property
    def gross(self) -> float:
        """Positions in the same instrument are netted first."""
        instruments, exposures = self.instruments, self.exposures
        if len(set(instruments.tolist())) < len(instruments):
            places = np.unique(instruments, return_inverse=True)[1]
            return float(np.abs(np.bincount(places, exposures)).sum())
        return float(np.abs(exposures).sum())

    @property
    def _lines(self) -> Lines:
        return self.valuation.lines


class Subset(Sheet):
    def __init__(self, whole: Sheet, chosen: Ints) -> None:
        super().__init__(whole.valuation)
        self._whole, self._chosen = whole, chosen

    @cached_property
    def outcomes(self) -> Outcomes:
        return self._whole.outcomes.take(self._chosen)

    @cached_property
    def stress(self) -> Floats:
        return self._whole.stress[self._chosen]

    @property
    def values(self) -> Floats:
        return self._whole.values[self._chosen]

    @property
    def exposures(self) -> Floats:
        return self._whole.exposures[self._chosen]

    @property
    def instruments(self) -> Ints:
        return self._whole.instruments[self._chosen]


class Sum(Sheet):
    """A book, and a multiple of some trades."""

    def __init__(self, book: Sheet, trades: Sheet, times: float = 1.0) -> None:
        super().__init__(book.valuation)
        self._book, self._trades, self._times = book, trades, times

    @cached_property
    def outcomes(self) -> Outcomes:
        return self._book.outcomes.joined(self._trades.outcomes, self._times)

    @cached_property
    def stress(self) -> Floats:
        return np.concatenate((self._book.stress, self._times * self._trades.stress))

    @property
    def values(self) -> Floats:
        return np.append(self._book.values, self._times * self._trades.values)

    @property
    def exposures(self) -> Floats:
        return np.append(self._book.exposures, self._times * self._trades.exposures)

    @property
    def instruments(self) -> Ints:
        return np.append(self._book.instruments, self._trades.instruments)

    def grouped(self, tag: str) -> Mapping[str, Ints]:
        found, size = dict(self._book.grouped(tag)), len(self._book.values)
        for name, chosen in self._trades.grouped(tag).items():
            found[name] = np.append(found.get(name, chosen[:0]), chosen + size)
        return found
