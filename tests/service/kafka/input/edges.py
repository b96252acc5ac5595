"""Seeded messages at the edge of every limit, and just beyond it."""

import datetime as dt
import json
import random
from typing import NamedTuple

from streamvol.engine.history.announcements import MAX_ANNOUNCEMENTS
from streamvol.market.wire.rejections import MAX_DEPTH, MAX_SYMBOL_LENGTH
from streamvol.portfolio.positions.limits import MAX_LIMITS
from streamvol.portfolio.positions.validator import MAX_TAGS

MAX_POSITIONS = 4000  # the most that the setting allows
MESSAGE_BYTES = 1_030_000  # within what a broker takes
LETTERS = ["A", '"', "\\", "/", "é", "漢", "😀"]  # of one to four bytes, and some that JSON escapes
NUMBERS = [0, -1, 5e-324, 1.1e-50, 9e49, 1.7e308, 2**63, 10**400, "1", "", None, True, [], {}]
DATES = ["0001-01-01", "1699-12-31", "1700-01-01", "1899-12-31", "2262-04-12", "9999-12-31", 0, ""]


class Edge(NamedTuple):
    topic: str
    value: bytes
    reason: str | None  # None if it must be taken, and "" if it may be taken or rejected


def encoded(message):
    return json.dumps(message, ensure_ascii=False, separators=(",", ":")).encode()


class Edges:
    """`symbols` have closes on `dates`. No message here changes those symbols."""

    def __init__(self, seed, symbols, dates):
        self.random = random.Random(seed)
        self.symbols, self.dates = symbols, dates
        self.books = []  # that must be published

    def name(self, length=MAX_SYMBOL_LENGTH, letters=LETTERS):
        return "".join(self.random.choices(letters, k=length))

    def all(self):
        return [*self.of_closes(), *self.of_ticks(), *self.of_positions(), *self.odd_values()]

    def of_closes(self):
        name = self.name()
        for number, date in enumerate(self.dates):
            close = {"symbol": name, "date": date, "close": self.random.choice([1.1e-50, 9e49])}
            yield Edge("closes", encoded(close), "" if number else None)
        close = {"symbol": self.name(), "date": self.dates[0], "close": 1}
        yield Edge("closes", encoded(close | {"symbol": name + "x"}), "symbol_too_long")
        yield Edge("closes", encoded(close | {"note": "x" * MESSAGE_BYTES}), None)
        for depth, reason in ((MAX_DEPTH, None), (MAX_DEPTH + 1, "too_deep")):
            nested = json.loads("[" * (depth - 1) + "]" * (depth - 1))
            yield Edge("closes", encoded(close | {"note": nested}), reason)
        for number in range(MAX_ANNOUNCEMENTS + 1):
            news = {
                "symbol": "NEWS",
                "announcement": str(dt.date(2030, 1, 1) + dt.timedelta(number)),
            }
            reason = "too_many_announcements" if number == MAX_ANNOUNCEMENTS else None
            yield Edge("closes", encoded(news), reason)

    def of_ticks(self):
        name = self.name(2)
        ticks = [{"symbol": name, "ts": 1614870000 + n / 8, "price": 1} for n in range(17_000)]
        yield Edge("ticks", encoded(ticks), None)
        yield Edge("ticks", encoded([*ticks[-9:], {"symbol": name}]), "bad_time")
        yield Edge("ticks", b"\0" * MESSAGE_BYTES, "bad_json")

    def of_positions(self):
        def book(positions, reason=None, **more):
            message = {"portfolio": self.name(), "date": self.dates[-3], "positions": positions}
            while len(value := encoded(message | more)) > MESSAGE_BYTES:
                del positions[len(positions) * 9 // 10 :]
            self.books += [message["portfolio"]] * (reason is None)
            return Edge("positions", value, reason)

        def held(**fields):
            return {"symbol": self.random.choice(self.symbols), "quantity": 1, **fields}

        many = range(MAX_POSITIONS - 1)
        for letters in (["A", "B"], ["😀", "😁"], ['"', "\\"]):
            yield book([held(), *(held(symbol=self.name(letters=letters)) for _ in many)])
        yield book([held() for _ in range(MAX_POSITIONS + 1)], "too_many_positions")
        tags = [self.name() for _ in range(MAX_TAGS + 1)]
        yield book([held(tags={tag: self.name() for tag in tags[1:]}) for _ in range(120)])
        yield book([held(tags={f"{t:x}": f"{n:x}" for t in range(MAX_TAGS)}) for n in many])
        yield book([held(tags=dict.fromkeys(tags, "x"))], "bad_position")
        yield book([held(type="put", strike=1 + n, expiry="2099-12-31", style="e") for n in many])
        limits = [{"tag": tags[0], "name": self.name(), "es": 1} for _ in range(MAX_LIMITS + 1)]
        grouped = [held(tags={tags[0]: limit["name"]}) for limit in limits]
        yield book(grouped, limits=limits[1:])
        yield book(grouped, "bad_portfolio", limits=limits)
        yield book([held(tags={"t": self.name()}) for _ in many], limits={"tag": "t", "var": 1e-9})
        yield book([held(), *({"book": self.name(50)} for _ in many)], "")
        for depth in range(MAX_DEPTH + 1):  # a ring, which no one worker need see whole
            child = {"book": f"ring{(depth + 1) % (MAX_DEPTH + 1)}"}
            yield book([held(), child], "", portfolio=f"ring{depth}")
        yield book([held()], "bad_portfolio", portfolio=self.name() + "x")

    def odd_values(self, count=150):
        """Good messages, each with one field at an extreme."""
        symbol, date = self.symbols[0], self.dates[-2]
        option = {"type": "call", "quantity": 1, "strike": 100, "expiry": "2030-01-18"}
        positions = [
            {"symbol": symbol, "quantity": 1, "multiplier": 1, "currency": "EUR"},
            {"symbol": symbol, "type": "bond", "dv01": 1, "convexity": 1, "value": 1},
            {"symbol": symbol, **option, "multiplier": 1, "price": 1},
            {"symbol": symbol, **option, "volatility": 0.2},
            {"type": "cash", "value": 1},
        ]
        prices = dict.fromkeys(("close", "high", "low", "split", "dividend", "traded_close"), 1)
        for number in range(count):
            position = dict(self.random.choice(positions))
            topic, message = self.random.choice(
                [
                    ("ticks", {"symbol": "ODD", "ts": 1614870000, "price": 1, "size": 1, "id": 1}),
                    ("closes", {"symbol": "ODD", "date": self.dates[number % 30], **prices}),
                    ("closes", {"symbol": "ODD", "announcement": date, "replaces": date}),
                    ("positions", {"portfolio": f"odd{number}", "date": date, "limit": 1}),
                    ("positions", {"portfolio": f"odd{number}", "date": date}),
                ]
            )
            part = position if topic == "positions" and "limit" not in message else message
            field = self.random.choice(list(part))
            is_date = field in ("date", "expiry", "announcement", "replaces")
            part[field] = self.random.choice(DATES if is_date else [*NUMBERS, "\ud800"])
            message |= {"positions": [position]} if topic == "positions" else {}
            yield Edge(topic, json.dumps(message).encode(), "")
