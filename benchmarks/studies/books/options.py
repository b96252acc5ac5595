"""Books of European options, struck anew at each close for the term of Cboe's volatility index.

The profit that followed is Black and Scholes's at the next close of the underlying and of the
index, so it has no smile. It and the other methods are worked out without the engine.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.studies.books.runs import LEAD_IN, LEVEL, data, run, scored_span, within
from benchmarks.studies.books.scores import NORMAL_QUANTILE, riskmetrics_volatility, score, show

UNDERLYINGS = {"VIX": "sp500", "VXAPL": "aapl", "OVX": "wti_futures"}  # by volatility index
DAYS = 30  # the term of those indices
# Each leg is a type, a quantity, and a strike in deviations above the spot.
STRATEGIES = {
    "Long call": [("call", 1, 0)],
    "Short put": [("put", -1, -0.5)],
    "Long straddle": [("call", 1, 0), ("put", 1, 0)],
    "Short straddle": [("call", -1, 0), ("put", -1, 0)],
    "Put spread": [("put", 1, 0), ("put", -1, -1)],
    "Covered call": [("stock", 1, 0), ("call", -1, 0.5)],
    "Hedged short put": [("put", -1, -0.5), ("stock", -0.3, 0)],
}
HISTORICAL = "Historical revaluation"


class Book(NamedTuple):
    """Arrays are [date, 1], so that they broadcast over scenarios."""

    legs: list
    spots: np.ndarray
    volatilities: np.ndarray

    def strikes(self, distance):
        return self.spots * np.exp(distance * self.volatilities * np.sqrt(DAYS / 365))

    def value(self, spots, volatilities, days_later=0):
        total, deviation = 0.0, volatilities * np.sqrt((DAYS - days_later) / 365)
        for kind, quantity, distance in self.legs:
            strikes = self.strikes(distance)
            d1 = np.log(spots / strikes) / deviation + deviation / 2
            call = spots * ndtr(d1) - strikes * ndtr(d1 - deviation)
            total += quantity * {"stock": spots, "call": call, "put": call - spots + strikes}[kind]
        return total

    def profit(self, spot_ratios, volatility_ratios, days_later):
        moved = self.spots * spot_ratios, self.volatilities * volatility_ratios
        return self.value(*moved, days_later) - self.value(self.spots, self.volatilities)

    def positions(self, symbol, dates, with_volatility):
        found = {date: [] for date in dates}
        for kind, quantity, distance in self.legs:
            terms = zip(dates, self.strikes(distance)[:, 0], self.volatilities[:, 0], strict=True)
            for date, strike, volatility in terms:
                held = {"symbol": symbol, "type": kind, "quantity": quantity, "multiplier": 1}
                if kind != "stock":
                    expiry = f"{date + pd.Timedelta(days=DAYS):%F}"
                    held |= {"strike": strike, "expiry": expiry, "style": "european"}
                    held |= {"volatility": volatility} if with_volatility else {}
                found[date].append(held)
        return found


def read(years, index):
    """The underlying and its index, on the dates that both have."""
    prices = pd.read_csv(data(f"daily/{UNDERLYINGS[index]}.csv"), index_col=0, parse_dates=True)
    levels = pd.read_csv(data(f"options/{index}.csv"), index_col=0, parse_dates=True).iloc[:, -1]
    prices = prices[prices["close"] > 0].assign(implied=levels).dropna(subset="implied")
    return within(years, prices)


def judge(years, index):
    prices = read(years, index)
    first, _ = scored_span(years, prices[["close"]])
    dates, ratios = prices.loc[first:].index, prices[["close", "implied"]].pct_change() + 1
    now = prices.loc[dates[:-1], ["close", "implied"]].to_numpy().T[:, :, None]
    books = [Book(legs, now[0], now[1] / 100) for legs in STRATEGIES.values()]
    # The second underlying has no implied symbol, so its options bring their volatility.
    _, results = run(
        {"A": prices, "B": prices, index: prices["implied"].to_frame("close")},
        [book.positions(name, dates[:-1], name == "B") for name in "AB" for book in books],
        symbol_settings={"A": {"implied": index}},
    )
    gaps = np.diff(dates).astype("timedelta64[D]").astype(int)[:, None]
    followed = ratios.loc[dates[1:]].to_numpy().T[:, :, None]
    windows = np.lib.stride_tricks.sliding_window_view(ratios.to_numpy().T, LEAD_IN, axis=1)
    past = windows[:, -len(dates) : -1]
    volatility = riskmetrics_volatility(ratios["close"] - 1)[dates[:-1]]
    for number, (strategy, book) in enumerate(zip(STRATEGIES, books, strict=True)):
        pnl = pd.Series(book.profit(*followed, gaps)[:, 0], dates[:-1])
        np.testing.assert_allclose(results[number]["pnl"][dates[1:]], pnl, atol=1e-6)
        exposure = (book.profit(1.0001, 1, 0) - book.profit(0.9999, 1, 0))[:, 0] / 0.0002
        historical = -np.quantile(book.profit(*past, gaps), 1 - LEVEL, axis=1)
        forecasts = {
            "streamvol": results[number]["var 1"][pnl.index],
            "streamvol, no implied symbol": results[len(books) + number]["var 1"][pnl.index],
            HISTORICAL: pd.Series(historical, pnl.index),
            "Delta-normal": NORMAL_QUANTILE * volatility * np.abs(exposure),
        }
        yield from score(pnl, forecasts, HISTORICAL, strategy=strategy, index=index)


def study(years):
    show([row for index in UNDERLYINGS for row in judge(years, index)], "strategy", "index")
