"""The members' scenarios for one day, worked out once for all the books that hold them."""

import math
from collections import defaultdict

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.market.times import NEVER
from streamvol.portfolio.factors.factor import Member
from streamvol.portfolio.scenarios import MemberHistory, ScenarioDates, has_long_gaps, join

_CACHED_DATES = 8  # books over other markets have other dates
_SHORTEST_WEEK = 5  # fewer days show a member that seldom trades, and no market's week


class Scenarios:
    """A row for each member, by its number in the table. Rows are filled as books ask for them."""

    def __init__(self, dates: ScenarioDates, members: int) -> None:
        self.dates = dates
        self.returns = np.empty((members, dates.size), np.float32)  # half as much to read
        self.variances = np.empty(members)
        flags = np.zeros((4, members), bool)
        self.lacks_errors, self.lacks_returns, self.incomplete, self.filled = flags

    def fill(self, number: int, history: MemberHistory) -> None:
        errors, past = history.errors[self.dates.errors], history.returns[self.dates.stress]
        self.returns[number] = history.simulate(self.dates, errors, past)
        self.variances[number] = history.variance
        lacks = has_long_gaps(errors), has_long_gaps(past)
        self.lacks_errors[number], self.lacks_returns[number] = lacks
        self.incomplete[number], self.filled[number] = any(lacks), True


class ScenarioCache:
    """Part of the `FactorTable`. It holds one day, and changes nothing that a book finds."""

    def __init__(self, members: list[Member]) -> None:
        self._members = members
        self._begin(NEVER)

    def for_members(
        self, day: int, ids: Ints, values: Floats, periods: tuple[int, ...]
    ) -> Scenarios:
        """Scenarios on the dates of these members, all of which have a forecast.

        `values` is the money that a book has in each of the first of them.
        """
        if day != self._day or len(self._members) > len(self._pattern):
            self._begin(day)
        while -1 in (patterns := set(self._pattern[ids].tolist())):
            for number in set(ids[self._pattern[ids] < 0].tolist()):
                self._read(number)
        examples = [self._examples[pattern] for pattern in patterns]
        one_week = len({example.weekdays for example in examples}) == 1
        dates = join(examples, day, None if one_week else self._main_week(ids, values), periods)
        scenarios = self._scenarios.pop(dates, None) or Scenarios(dates, len(self._pattern))
        self._scenarios[dates] = scenarios  # as the newest
        if len(self._scenarios) > _CACHED_DATES:
            del self._scenarios[next(iter(self._scenarios))]
        if not all(scenarios.filled[ids].tobytes()):
            for number in set(ids[~scenarios.filled[ids]].tolist()):
                scenarios.fill(number, self.histories[number])
        return scenarios

    def forget(self, number: int, first_day: int) -> None:
        """A member has changed from this day on."""
        if first_day <= self._day and number < len(self._pattern):
            self._pattern[number] = -1
            for scenarios in self._scenarios.values():
                scenarios.filled[number] = False

    def _read(self, number: int) -> None:
        history = self.histories[number] = MemberHistory(self._members[number], self._day)
        key = history.traded, history.scored, history.weekdays
        pattern = self._pattern[number] = self._patterns.setdefault(key, len(self._examples))
        if pattern == len(self._examples):
            self._examples.append(history)

    def _main_week(self, ids: Ints, values: Floats) -> frozenset[int] | None:
        """The days of the week of the members that carry most of a book's risk.

        Weekends on which only a small coin moved would thin out the scenarios of its stocks.
        """
        risks: defaultdict[frozenset[int], float] = defaultdict(float)
        for number, value in zip(ids.tolist(), values.tolist(), strict=False):
            history = self.histories[number]
            risks[history.weekdays] += abs(value) * math.sqrt(history.variance)
        week = max(risks, key=risks.__getitem__)
        return week if len(week) >= _SHORTEST_WEEK else None

    def _begin(self, day: int) -> None:
        self._day = day
        self.histories: dict[int, MemberHistory] = {}
        # Members with the same dates share a pattern, so that a book joins only those that differ.
        self._pattern = np.full(len(self._members), -1)
        self._patterns: dict[tuple[int, int, frozenset[int]], int] = {}
        self._examples: list[MemberHistory] = []
        self._scenarios: dict[ScenarioDates, Scenarios] = {}
