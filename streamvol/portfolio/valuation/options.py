"""The terms and the volatility of each option at one close.

Volatility comes from the position's `price` or `volatility`, else from the underlying's `implied`
symbol, else from our forecast. One that the position gave follows that symbol or forecast on.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Floats
from streamvol.market.times import NEVER, to_date, to_day
from streamvol.portfolio.factors.factor import StoredFactor
from streamvol.portfolio.factors.market import MarketDay
from streamvol.portfolio.positions.requirements import terms_of
from streamvol.portfolio.valuation.lines import Line, Lines
from streamvol.risk.factors import FOLLOWED
from streamvol.risk.instruments.base import Levels
from streamvol.risk.instruments.option import (
    YEAR,
    Options,
    Volatilities,
    ordinary_variance,
    sensitivity,
)
from streamvol.risk.pricing.options import Contracts, implied_volatility

_TERM_DAYS = 22  # trading days, of a factor's `term_variances`


class _Underlying(NamedTuple):
    """What one close says about the options on a symbol."""

    close: float
    shares: float
    paid: float
    absolute: bool
    rate: float
    implied: float  # as a fraction. NaN if there is none
    next_variance: float  # of a year like the next day, without announcements
    term_variance: float  # the same, like the next month
    announced: float  # the variance that the next announcement adds
    announced_on: int
    days_per_year: int


class _Terms(NamedTuple):
    """The fields of `Contracts` for one option."""

    sign: float
    strike: float
    years: float
    rate: float
    carry: float
    american: bool
    normal: bool


class ValuedOptions:
    """The options among some `Lines`. Where `marks` has one of them too, its volatility counts."""

    def __init__(
        self,
        lines: Lines,
        market: MarketDay,
        levels: Levels,
        units: Floats,
        split_since: Floats,
        priced: int,
        prices: Mapping[int, float],
        marks: "ValuedOptions | None",
    ) -> None:
        self._market, self._prices, self._priced = market, prices, priced
        self._underlyings: dict[tuple[str, int], _Underlying] = {}
        self.marks: dict[tuple[object, ...], float] = {}  # volatilities that positions gave today
        self.proxied: dict[str, None] = {}
        self.doubts: list[tuple[str, Line]] = []  # each with its kind of warning
        chosen = [lines.lines[i] for i in lines.options.tolist()]
        rows = [
            self._option(line, growth, marks)
            for line, growth in zip(chosen, split_since.tolist(), strict=True)
        ]
        terms, spots, *volatilities = zip(*rows, strict=True)
        contracts = Contracts._make(map(np.array, zip(*terms, strict=True)))
        expiries = np.array([to_day(line.held.expiry) for line in chosen if line.held.expiry])
        self.instruments = Options(
            levels._replace(closes=np.array(spots)),
            contracts,
            np.where(expiries < market.day, 0.0, units),
            Volatilities(*map(np.array, volatilities)),
            _Elapsed(market, [line.held.symbol for line in chosen]),
        )

    def _option(
        self, line: Line, split_since: float, marks: "ValuedOptions | None"
    ) -> tuple[_Terms, float, float, int, float, float, float]:
        held, day, market = line.held, self._market.day, self._market.market
        assert held.expiry and held.strike is not None
        expiry, now = to_day(held.expiry), self._underlying(held.symbol, day)
        terms = self._terms(line, now, day)._replace(strike=held.strike / split_since)
        # An option that expired between two closes is settled at the last one before.
        spot = self._spot(line, now if expiry >= day else self._underlying(held.symbol, expiry))
        announced = now.announced if day < now.announced_on <= expiry else 0.0
        key = line.path[-1], held.symbol, held.type, terms.strike, expiry, held.style
        yearly = marks.marks.get(key, math.nan) if marks else math.nan
        if math.isnan(yearly) and expiry > day:
            yearly = self._given_volatility(line, now, terms.years)
            if not math.isnan(yearly) and line.dated == day:
                # Two lots that disagree give no price for the option.
                self.marks[key] = yearly if self.marks.get(key, yearly) == yearly else math.nan
        if math.isnan(yearly):
            yearly = _market_volatility(now, spot, terms.years, announced)
        if expiry < day:
            self.doubts.append(("expired", line))
        implied = terms_of(held.symbol, market.settings).implied
        scale = 1.0
        if implied and not math.isnan(now.implied):
            factor = market.number(implied)
            if terms_of(implied, market.settings).absolute:
                scale = 1 / (100 * now.implied)
        else:
            factor = market.volatility_number(held.symbol)
            self.proxied |= {held.symbol: None} if expiry > day else {}
        return terms, spot, yearly, factor, scale, announced, (now.announced_on - day) / YEAR

    def _given_volatility(self, line: Line, now: _Underlying, years: float) -> float:
        """The position's own, moved from its day to this one. NaN if it gives none."""
        held, day = line.held, self._market.day
        assert held.expiry
        if held.price is None and held.volatility is None:
            return math.nan
        priced = self._price_day(line)
        then, expiry = self._underlying(held.symbol, priced), to_day(held.expiry)
        terms, given = self._terms(line, then, priced), math.nan
        if held.price is not None:
            given = _implied_volatility(terms, self._spot(line, then), held.price)
        if math.isnan(given) and held.volatility is not None:
            given = held.volatility * (abs(then.close) if then.absolute else 1.0)
        if math.isnan(given) and not math.isnan(now.close):
            self.doubts.append(("no_volatility", line))
        if priced == day and not self._prices:
            return given
        power = float(sensitivity(np.array(years)))
        if (growth := now.implied / then.implied) > 0:  # it holds the announcements itself
            return float(given * growth**power)
        growth = (now.term_variance / then.term_variance) ** (FOLLOWED * power)
        events = {each.announced_on: each.announced for each in (now, then)}
        past = sum(size for date, size in events.items() if priced < date <= expiry)
        ahead = now.announced if day < now.announced_on <= expiry else 0.0
        ordinary = float(ordinary_variance(*np.array([given, past, terms.years])))
        return math.sqrt(ordinary * (growth if growth > 0 else 1.0) + ahead / years)

    def _terms(self, line: Line, underlying: _Underlying, day: int) -> _Terms:
        held = line.held
        assert held.expiry and held.strike is not None
        dividends = terms_of(held.symbol, self._market.settings).dividend_yield
        return _Terms(
            1.0 if held.type == "call" else -1.0,
            held.strike,
            max(to_day(held.expiry) - day, 0) / YEAR,
            underlying.rate,
            0.0 if _is_on_future(line, underlying) else underlying.rate - dividends,
            held.style == "american",
            underlying.absolute,
        )

    def _spot(self, line: Line, underlying: _Underlying) -> float:
        """An option stays on its own future when the series rolls to the next one."""
        if not _is_on_future(line, underlying):
            return underlying.close
        rolled = underlying.paid - self._underlying(line.held.symbol, self._price_day(line)).paid
        return underlying.close + rolled / underlying.shares

    def _price_day(self, line: Line) -> int:
        return self._priced if line.priced == NEVER else min(line.priced, self._priced)

    def _underlying(self, symbol: str, day: int) -> _Underlying:
        if (symbol, day) not in self._underlyings:
            self._underlyings[symbol, day] = self._read(symbol, day)
        return self._underlyings[symbol, day]

    def _read(self, symbol: str, day: int) -> _Underlying:
        settings = self._market.settings
        stored, implied = self._market.market.stored(symbol), terms_of(symbol, settings).implied
        state, row, year = stored.at(day), stored.row_on(day), stored.calendar_on(day).days_per_year
        rate = (
            self._close(settings.rate, day) / 100
            if isinstance(settings.rate, str)
            else settings.rate
        )
        percent = self._close(implied, day) if implied else math.nan
        next_day = term = announced = math.nan
        announced_on = NEVER
        if row is not None:
            next_day, term = float(row["variances"]), float(row["term_variances"])
            announced = float(row["announced_variances"])
            if row["announced_in"]:
                announced_on = int(row["days"]) + int(row["announced_in"])
            if announced_on != NEVER and announced_on <= _days_later(stored, int(row["days"]), 1):
                next_day = max(next_day - announced, 0.0)
        return _Underlying(
            self._close(symbol, day, state.close),
            state.shares,
            state.paid,
            state.absolute,
            0.0 if math.isnan(rate) else rate,
            percent / 100 if percent > 0 else math.nan,
            next_day * year,
            term * year,
            announced,
            announced_on,
            year,
        )

    def _close(self, symbol: str, day: int, close: float | None = None) -> float:
        """Of a symbol that has a forecast, unless its close is given. During the day, its price."""
        market = self._market.market
        if close is None:
            state = market.stored(symbol).at(day)
            close = math.nan if state.missing else state.close
        live = day == self._market.day and not math.isnan(close)
        return self._prices.get(market.number(symbol), close) if live else close


class _Elapsed(dict[int, Floats]):
    """The years until each underlying has had some more trading days."""

    def __init__(self, market: MarketDay, symbols: list[str]) -> None:
        super().__init__({0: np.zeros(len(symbols))})
        self._day, self._symbols, self._stored = market.day, symbols, market.market.stored

    def __missing__(self, days: int) -> Floats:
        ends = {
            name: _days_later(self._stored(name), self._day, days) for name in set(self._symbols)
        }
        self[days] = np.array([ends[name] - self._day for name in self._symbols]) / YEAR
        return self[days]


def _days_later(factor: StoredFactor, day: int, days: int) -> int:
    return to_day(factor.calendar_on(day).next_days(to_date(day), days)[-1])


def _is_on_future(line: Line, underlying: _Underlying) -> bool:
    held = line.held
    return held.underlying_type == "future" or underlying.absolute or held.symbol.endswith("=F")


def _market_volatility(now: _Underlying, spot: float, years: float, announced: float) -> float:
    if not math.isnan(now.implied):
        return now.implied * (abs(spot) if now.absolute else 1.0)
    if not years:
        return 0.0
    later = min(max(years * now.days_per_year - 1, 0.0) / (_TERM_DAYS - 1), 1.0)
    variance = (1 - later) * now.next_variance + later * now.term_variance + announced / years
    return math.sqrt(variance) if variance >= 0 else math.nan


@lru_cache(maxsize=16_384)
def _implied_volatility(terms: _Terms, spot: float, price: float) -> float:
    if math.isnan(spot):
        return math.nan
    contracts = Contracts._make(np.array([term]) for term in terms)
    return implied_volatility(contracts, np.array([spot]), np.array([price])).item()
