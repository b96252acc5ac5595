"""What is worked out about the risk factors, once for all the books that hold them.

A thousand books look at the same thousand factors at each close. So factors are numbered, what is
found out about one is kept in arrays, and a book reads its hundred rows of them in one step.
Nothing here changes a figure, and the numbers are never stored.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from streamvol.arrays import Floats, Ints
from streamvol.market.times import NEVER, to_day
from streamvol.portfolio.factors.factor import CHECKED_DAYS, MISSING, FactorDay, StoredFactor
from streamvol.portfolio.positions.currencies import Leg, routes
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.risk.factors import Factor, forecast_volatility
from streamvol.risk.outcomes import RECENT_DATES
from streamvol.risk.scenarios.filtered import filtered_column
from streamvol.risk.scenarios.gaps import DATES, Residuals, last_weekdays, residuals_on_dates
from streamvol.risk.scenarios.named import Shocks, parse_shock, period_changes
from streamvol.risk.scenarios.paths import PATHS, path_column
from streamvol.risk.scenarios.stressed import history_column
from streamvol.risk.scenarios.table import Column, FactorRows, Scenarios

CONSTANT = 0  # the number of the factor that stays at 1, as cash does
SETTLED, LAST_DAY = range(2)
_VOLATILITY = "\0"  # before a symbol, names its `forecast_volatility`. No symbol has it
_CACHED_DAYS = 5


class Market:
    def __init__(self, settings: PortfolioSettings, stored: Callable[[str], StoredFactor]) -> None:
        self.settings, self.stored = settings, stored
        self.names, self.checksum, self.periods = [""], settings.checksum, settings.periods
        self._numbers = {"": CONSTANT}
        self._reach = FactorRows(self._reach_of, 2, np.int64)
        self._days: dict[int, MarketDay] = {}
        self._routes: dict[tuple[str, str], tuple[Leg, ...] | None] = {}

    def number(self, symbol: str) -> int:
        if (number := self._numbers.get(symbol)) is None:
            number = self._numbers[symbol] = len(self.names)
            self.names.append(symbol)
        return number

    def numbers(self, symbols: Iterable[str]) -> Ints:
        return np.array([self.number(symbol) for symbol in symbols], np.int64)

    def volatility_number(self, symbol: str) -> int:
        return self.number(_VOLATILITY + symbol)

    def reach(self, factors: Ints) -> Ints:
        """A row for each, with its SETTLED and its LAST_DAY."""
        return self._reach.take(factors)

    def route(self, source: str, target: str) -> tuple[Leg, ...] | None:
        """The exchange rates that a conversion must wait for: the best that have had a price."""
        if (source, target) not in self._routes:
            self._routes[source, target] = _best_route(source, target, self._has_begun)
        return self._routes[source, target]

    def on(self, day: int) -> "MarketDay":
        found = self._days.pop(day, None) or MarketDay(self, day)
        self._days[day] = found  # as the newest
        if len(self._days) > _CACHED_DAYS:
            self._days.pop(next(iter(self._days))).clear()
        return found

    def forget(self, symbol: str, first_day: int) -> None:
        """A factor has changed from this day on."""
        self._routes.clear()
        own = [self._numbers[n] for n in (symbol, _VOLATILITY + symbol) if n in self._numbers]
        for number in own:
            self._reach.forget(number)
        for day, market in self._days.items():
            if day >= first_day:
                market.forget(symbol, own)

    def clear(self) -> None:
        """Free the scenarios, which a book that has no more days would keep alive."""
        while self._days:
            self._days.popitem()[1].clear()

    def _has_begun(self, symbol: str) -> bool:
        return bool((factor := self.stored(symbol)).content) and not factor.dropped

    def _reach_of(self, number: int) -> tuple[int, int]:
        if number == CONSTANT:
            return -NEVER, NEVER
        factor = self.stored(self.names[number])
        return factor.settled(), factor.last_day


class MarketDay:
    """The factors and their scenarios at one close. A missing factor stands still in all."""

    def __init__(self, market: Market, day: int) -> None:
        self.market, self.day, self.settings = market, day, market.settings
        self._states = FactorRows(self._state_of, len(FactorDay._fields), np.float64)
        self._checksums = FactorRows(self._checksums_of, len(CHECKED_DAYS), np.int64)
        self._factors: dict[int, Factor | None] = {}
        self._residuals: dict[Factor, Residuals] = {}
        self._tables: dict[tuple[object, ...], Scenarios] = {}
        self._routes: dict[tuple[str, str], tuple[Leg, ...] | None] = {}

    def states(self, factors: Ints) -> Floats:
        """A row for each field of `FactorDay`, and a column for each factor."""
        return self._states.take(factors).T

    def checksums(self, factors: Ints) -> Ints:
        found: Ints = self._checksums.take(factors).sum(axis=0)
        return found

    def route(self, source: str, target: str) -> tuple[Leg, ...] | None:
        """The best exchange rates that have a forecast, or else that have a price."""
        if (source, target) not in self._routes:
            measured = _best_route(source, target, lambda name: not self._at(name).missing)
            priced = measured or _best_route(source, target, lambda name: self._at(name).close > 0)
            self._routes[source, target] = priced
        return self._routes[source, target]

    def filtered(self, residuals_from: "MarketDay | None" = None) -> Scenarios:
        """Tomorrow. With an earlier close, on the dates of that one's scenarios."""
        day = (residuals_from or self).day
        return self._table(("filtered", day), DATES, 1, partial(self._filtered, day))

    def paths(self, days: int) -> Scenarios:
        def column(factor: Factor) -> Column:
            return path_column(factor, self._residuals_of(factor), self.day, days)

        return self._table(("paths", days), PATHS, days, column, np.float32)

    def history(self, count: int = RECENT_DATES, end: int | None = None) -> Scenarios:
        """The plain moves of some weekdays, which end with this day or an earlier one."""
        dates = last_weekdays(self.day if end is None else end, count + 1)
        column = partial(history_column, dates=dates)
        kind = np.float32 if count > DATES else np.float64  # half as much to read
        return self._table(("history", count, end), count, 1, column, kind)

    @cached_property
    def scenario_names(self) -> tuple[str, ...]:
        """Shocks, and then the periods that have ended."""
        shocks = (name for name, scenario in self.settings.scenarios.items() if scenario.shocks)
        periods = self.market.periods.items()
        return *shocks, *(name for name, period in periods if to_day(period.end) <= self.day)

    def lacking_shocks(self, name: str) -> list[str]:
        """The symbols that a scenario shocks, and that have no forecast."""
        scenario = self.settings.scenarios.get(name)
        shocked = scenario.shocks if scenario else ()
        return [symbol for symbol in shocked if not self._factor(self.market.number(symbol))]

    def named(self) -> Scenarios:
        if ("named",) not in self._tables:
            self._table(("named",), len(self.scenario_names), 0, self._named_columns())
        return self._tables["named",]

    def forget(self, symbol: str, numbers: list[int]) -> None:
        self._routes.clear()
        if any(symbol in scenario.shocks for scenario in self.settings.scenarios.values()):
            self._tables.pop(("named",), None)
        for number in numbers:
            if factor := self._factors.pop(number, None):
                self._residuals.pop(factor, None)
            self._states.forget(number)
            self._checksums.forget(number)
            for table in self._tables.values():
                table.forget(number)

    def clear(self) -> None:
        """Free its large arrays now, and not when the garbage collector next runs."""
        for cache in (self._tables, self._factors, self._residuals):
            cache.clear()

    def _table(
        self,
        key: tuple[object, ...],
        size: int,
        days: int,
        column_of: Callable[[Factor], Column],
        kind: type = np.float64,
    ) -> Scenarios:
        def column(number: int) -> Column:
            factor = self._factor(number)
            return column_of(factor) if factor else Column(np.zeros(size))

        if key not in self._tables:
            self._tables[key] = Scenarios(column, size, days, kind)
        return self._tables[key]

    def _filtered(self, day: int, factor: Factor) -> Column:
        if day != self.day:
            earlier = self.market.on(day)
            if known := earlier._factor(self._number_of(factor)):
                return filtered_column(factor, earlier._residuals_of(known))
        return filtered_column(factor, self._residuals_of(factor))

    def _named_columns(self) -> Callable[[Factor], Column]:
        shocks = []
        for scenario in self.settings.scenarios.values():
            if scenario.shocks:
                sizes = {self._factor(self.market.number(n)): s for n, s in scenario.shocks.items()}
                known = {factor: parse_shock(size) for factor, size in sizes.items() if factor}
                shocks.append(Shocks(known, scenario.others == "predicted", self._residuals_of))
        all_periods = self.market.periods
        periods = [all_periods[name] for name in self.scenario_names[len(shocks) :]]
        days = np.array([[to_day(date) for date in period] for period in periods], np.int64)

        def column(factor: Factor) -> Column:
            if factor.name.startswith(_VOLATILITY):
                underlying = self._factor(self.market.number(symbol_of(factor.name)))
                factor = forecast_volatility(underlying or factor, factor.name, with_draws=False)
            past = period_changes(factor, *days.reshape(-1, 2).T)
            changes = np.append([each.change(factor) for each in shocks], past)
            return Column(np.nan_to_num(changes), ~np.isnan(changes), factor.name)

        return column

    def _at(self, symbol: str) -> FactorDay:
        return self.market.stored(symbol).at(self.day)

    def _state_of(self, number: int) -> FactorDay:
        if number == CONSTANT:
            return FactorDay(close=1.0, missing=False, first_day=self.day)
        return self._at(self.market.names[number].removeprefix(_VOLATILITY))

    def _checksums_of(self, number: int) -> list[int]:
        return self.market.stored(self.market.names[number]).checksums(self.day)

    def _factor(self, number: int) -> Factor | None:
        if number not in self._factors:
            name, factor = self.market.names[number], None
            if name.startswith(_VOLATILITY):
                underlying = self._factor(self.market.number(name.removeprefix(_VOLATILITY)))
                factor = underlying and forecast_volatility(underlying, name)
            elif number != CONSTANT and not self.states(np.array([number]))[MISSING, 0]:
                factor = self.market.stored(name).until(name, self.day)
            self._factors[number] = factor
        return self._factors[number]

    def _number_of(self, factor: Factor) -> int:
        return self.market.number(factor.name)

    def _residuals_of(self, factor: Factor) -> Residuals:
        if factor not in self._residuals:
            self._residuals[factor] = residuals_on_dates(factor, self.day)
        return self._residuals[factor]


def symbol_of(name: str) -> str:
    """The symbol that a factor's name belongs to."""
    return name.removeprefix(_VOLATILITY)


def _best_route(source: str, target: str, usable: Callable[[str], bool]) -> tuple[Leg, ...] | None:
    for route in routes(source, target):
        legs = [next((leg for leg in step if usable(leg[0])), None) for step in route]
        if all(legs):
            return tuple(filter(None, legs))
    return None
