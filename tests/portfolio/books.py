"""Members whose errors are known, and short ways to run books over them.

Most tests fill the member table directly, which is a hundred times faster than forecasting.
"""

import datetime as dt

import numpy as np

from streamvol.engine.state.format import pack, seal
from streamvol.market.times import to_date, to_day
from streamvol.portfolio.core import PortfolioEngine
from streamvol.portfolio.factors.rows import ROW
from streamvol.portfolio.factors.table import FactorTable, Quote
from streamvol.portfolio.positions.message import parse_positions
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import BLOCK_DAYS, MEMBER, Key

MONDAY = to_day(dt.date(2018, 1, 1))


def weekdays(count):
    return np.busday_offset(to_date(MONDAY), np.arange(count)).astype(np.int64)


def shocks(days, members=1, correlation=0.0, seed=0):
    random = np.random.default_rng(seed)
    common, own = random.normal(size=days), random.normal(size=(members, days))
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own


def member(errors, volatility=0.01, days=None, price=100.0):
    """The rows of a symbol whose volatility is constant, and is forecast exactly."""
    rows = np.zeros(len(errors), ROW)
    rows["days"] = weekdays(len(errors)) if days is None else days
    rows["closes"] = price * np.exp(volatility * np.append(0.0, np.cumsum(errors[1:])))
    rows["errors"] = np.append(np.nan, errors[1:])
    rows["splits"] = 1.0
    rows["variances"] = rows["long_variances"] = rows["term_variances"] = volatility**2
    return rows


def series(errors, volatility=0.05, level=3.0):
    """The same for a symbol that moves by absolute changes."""
    rows = member(errors, volatility)
    rows["closes"] = level + volatility * np.append(0.0, np.cumsum(errors[1:]))
    rows["absolute"] = True
    return rows


def holding(symbol, size):
    return {"symbol": symbol, **(size if isinstance(size, dict) else {"value": size})}


def book(holdings, day=None, name="desk", **fields):
    """Holdings are symbols, each with a value or with the fields of its position."""
    pairs = holdings.items() if isinstance(holdings, dict) else holdings
    date = None if day is None else to_date(int(day))
    positions = [holding(*pair) for pair in pairs]
    return parse_positions({"portfolio": name, "date": date, "positions": positions, **fields})


def parent(children, day=None, name="firm", **fields):
    return book([("", {"book": child}) for child in children], day, name, **fields)


def finals(events):
    """Each day's last revision, but for which revision it is."""
    last = {(e.portfolio, e.as_of): e for e in events if e.type == "portfolio"}
    kept = {key: event for key, event in last.items() if event.status != "withdrawn"}
    return {key: event.model_dump(exclude={"id", "revision"}) for key, event in kept.items()}


def alerts(events, kind):
    return [event for event in events if event.type == "portfolio_alert" and event.kind == kind]


def days_of(events):
    return [event for event in events if event.type == "portfolio"]


class Worker:
    """A portfolio engine with its table and its stored state, as the service holds them."""

    def __init__(self, **settings):
        self.settings = PortfolioSettings(**settings)
        self.topic, self.stored, self.events = {}, {}, []
        self.restart()

    def restart(self):
        self.table = FactorTable(self.settings)
        for key, value in self.topic.items():
            if value is not None:
                self.table.apply(key, value)
        self.engine = PortfolioEngine(self.settings, self.table)
        self.engine.restore(self.stored)

    def write(self, **members):
        for symbol, rows in members.items():
            blocks = rows["days"] // BLOCK_DAYS
            for block in np.unique(blocks).tolist():
                self._put(Key(MEMBER, "days", block, symbol), rows[blocks == block].tobytes())
        return self

    def quote(self, symbol, day, ts, price, last_close=None):
        quote = Quote(int(day), int(ts), price, last_close or self.table[symbol].last_day)
        self._put(Key(MEMBER, "quote", None, symbol), pack(quote))
        return self

    def run(self, *messages):
        self._share()
        events = self.engine.process(messages)
        while self._share() or self.engine.has_work:
            events += self.engine.process([])
        changes = self.engine.take_changes()
        self.stored = {k: v for k, v in (self.stored | changes.records).items() if v is not None}
        self.statuses = changes.statuses
        self.events += events
        return events

    def finish(self):
        return self.run(*self.engine.finish())

    def _share(self):
        records = self.engine.take_table_records()
        for _, key, value in records:
            self.topic[key] = value
            self.table.apply(key, value)
        return records

    def _put(self, key, payload):
        self.topic[key.encode()] = seal(payload)
        self.table.apply(key.encode(), seal(payload))


def bought(members, holdings, fields=None, **settings):
    """A worker with a book that is bought on the last day of its factors."""
    worker = Worker(**settings).write(**members)
    day = max(rows["days"][-1] for rows in members.values())
    worker.run(book(holdings, day, **(fields or {})))
    worker.finish()
    return worker


def last_day(members, holdings, fields=None, **settings):
    [event] = days_of(bought(members, holdings, fields, **settings).events)
    return event
