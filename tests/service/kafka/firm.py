"""A simulated firm with every kind of position, and the further series that it needs."""

import datetime as dt

import numpy as np

from streamvol.portfolio.positions.message import parse_positions

SERIES = ["VIX", "UST10Y", "EURUSD", "CL"]
BOOKS = ["options", "rates", "abroad", "macro", "firm"]


def settings(underlying, follower, leader):
    return {
        "symbol_settings": {
            underlying: {"implied": "VIX"},
            follower: {"leader": leader},
            "UST10Y": {"returns": "absolute"},
        },
        "scenarios": {"Fall": {"shocks": {underlying: "-20%", "UST10Y": "-50bp"}}},
        "rate": "UST10Y",
    }


def with_series(market, payer, seed=0):
    """Adds a volatility index, a yield near zero, a currency, a future with rolls and dividends."""
    rng, days = np.random.default_rng(seed), []
    walks = rng.standard_normal((len(market), 4)).cumsum(axis=0)
    levels = np.exp(walks * [0.03, 0, 0.005, 0.02]) * [18, 0, 1.1, 70] + walks * [0, 0.04, 0, 0]
    for number, ((ticks, closes), row) in enumerate(zip(market, levels.round(4), strict=True)):
        paid = {"dividend": 0.4} if number % 20 == 7 else {}
        closes = [close | paid if close["symbol"] == payer else close for close in closes]
        more = [
            {"symbol": symbol, "date": closes[0]["date"], "close": close}
            for symbol, close in zip(SERIES, row.tolist(), strict=True)
        ]
        more[-1] |= {"roll": 0.8} if number % 20 == 11 else {}
        days.append((ticks, closes + more))
    return days


def messages(stocks, date, size=1):
    """Three desks, a parent of two of them, and the firm. One option expires after ten days."""
    first, second, third = stocks[:3]
    soon, later = (str(dt.date.fromisoformat(date) + dt.timedelta(days)) for days in (10, 400))
    positions = [
        [
            {"symbol": first, "quantity": 300 * size, "tags": {"strategy": "core"}},
            {"symbol": first, "type": "put", "quantity": 3, "strike": 95, "expiry": later},
            {"symbol": second, "type": "call", "quantity": -2, "strike": 100, "expiry": soon},
        ],
        [
            {"symbol": "UST10Y", "type": "bond", "dv01": 85 * size, "value": 100_000},
            {"symbol": "CL", "type": "future", "quantity": -2, "multiplier": 100},
        ],
        [
            {"symbol": third, "quantity": 200 * size, "currency": "EUR"},
            {"type": "cash", "value": 25_000, "currency": "EUR"},
        ],
        [{"book": "rates"}, {"book": "abroad"}],
        [{"book": "options"}, {"book": "macro"}, {"symbol": second, "quantity": -50}],
    ]
    return [
        {"portfolio": name, "date": date, "currency": "USD", "limit": 1500, "positions": held}
        for name, held in zip(BOOKS, positions, strict=True)
    ]


def books(stocks, date, size=1):
    return list(map(parse_positions, messages(stocks, date, size)))
