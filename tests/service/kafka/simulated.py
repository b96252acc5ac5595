"""A simulated market, as the messages that producers would send."""

import datetime as dt
import json

import numpy as np

from streamvol.market.calendars import Calendars
from streamvol.market.settings import MarketSettings
from streamvol.portfolio.positions.message import parse_positions

CALENDAR = "XNYS"
# Small enough for the bank to start, and models to switch, within a few months of data.
QUICK = {"calendar": CALENDAR, "window": 100, "spec_window": 10, "nowcast_seconds": 7200}
LIGHT = QUICK | {"bank": "EWMA"}  # a worker starts sooner, for tests in which no model matters
TICKS_A_DAY = 78


def simulate(days, *, closes=(), ticks=(), both=(), seed=0, crash=None):
    """For each trading day a pair: its ticks in time order, and its closes. All are dicts.

    On the day numbered `crash`, prices swing four times as much as usual, and fall.
    """
    rng = np.random.default_rng(seed)
    settings = MarketSettings(calendar=CALENDAR)
    calendar = Calendars(settings).for_symbol("any")
    symbols = [*closes, *ticks, *both]
    price, variance = np.full(len(symbols), 100.0), np.full(len(symbols), 1e-4)
    date, market = dt.date(2021, 1, 1), []
    for day in range(days):
        date = calendar.next_day(date)
        close = calendar.deadline(date) // 10**6 - round(settings.grace_seconds * 1000)
        times = (close - 1000 - 300_000 * np.arange(TICKS_A_DAY)[::-1]).tolist()
        steps = rng.standard_normal((TICKS_A_DAY, len(symbols))) * np.sqrt(variance / TICKS_A_DAY)
        if day == crash:
            steps = 4 * steps - 4 * np.sqrt(variance) / TICKS_A_DAY
        path = (price * np.exp(steps.cumsum(axis=0))).round(4)
        variance = 4e-6 + 0.14 * np.log(path[-1] / price) ** 2 + 0.82 * variance
        price = path[-1]
        day_ticks = [
            {"symbol": symbol, "ts": time, "price": value}
            for time, row in zip(times, path.tolist(), strict=True)
            for symbol, value in zip(symbols, row, strict=True)
            if symbol not in closes
        ]
        day_closes = [
            {"symbol": symbol, "date": str(date), "close": round(value, 2)}
            for symbol, value in zip(symbols, price.tolist(), strict=True)
            if symbol not in ticks
        ]
        market.append((day_ticks, day_closes))
    return market


def save(market, path):
    """As a JSON-lines file, for `replay` and `publish`."""
    with path.open("w") as file:
        for ticks, closes in market:
            file.writelines(json.dumps(message) + "\n" for message in (*ticks, *closes))
    return path


def send(producer, settings, market):
    """Hand the messages to a kafka-python producer, which the caller flushes or commits."""
    for ticks, closes in market:
        for symbol, value in arrays(ticks):
            producer.send(settings.ticks_topic, value, symbol.encode())
        for close in closes:
            producer.send(
                settings.closes_topic, json.dumps(close).encode(), close["symbol"].encode()
            )


def arrays(ticks, size=26):
    """Messages that each hold several ticks of one symbol, with that symbol."""
    for symbol in dict.fromkeys(tick["symbol"] for tick in ticks):
        own = [tick for tick in ticks if tick["symbol"] == symbol]
        for start in range(0, len(own), size):
            yield symbol, json.dumps(own[start : start + size]).encode()


def with_announcements(market, symbols, every=9):
    """Each day in two steps, with some symbols' coming reports announced between them."""
    steps, dates = [], [closes[0]["date"] for _, closes in market]
    for day, (ticks, closes) in enumerate(market):
        news = [
            {"symbol": symbol, "announcement": dates[day + 3], "when": "before_open"}
            for number, symbol in enumerate(symbols)
            if (day + number) % every == 0 and day + 3 < len(market)
        ]
        morning = len(ticks) // 3
        steps += [(ticks[:morning], news), (ticks[morning:], closes)]
    return steps


def books(symbols, count, date=None, seed=0):
    """Long and short portfolios of five symbols each."""
    rng = np.random.default_rng(seed)
    return [
        parse_positions(
            {
                "portfolio": f"book{number}",
                "date": date,
                "positions": [
                    {"symbol": str(symbol), "quantity": int(rng.choice([-200, 100, 300]))}
                    for symbol in rng.choice(symbols, 5, replace=False)
                ],
            }
        )
        for number in range(count)
    ]
