"""A firm of two desks, with an option, a bond, groups and limits, run through the real engine."""

from dataclasses import replace
from functools import cache

import numpy as np

from streamvol.portfolio.combined import CombinedEngine
from streamvol.portfolio.events import BookWarning
from streamvol.portfolio.positions.message import parse_positions
from tests.engine.inputs import closes, garch_returns
from tests.service.support import SCRIPT, settings, status_store_of

SETTINGS = {
    "bank": "EWMA",
    "symbol_settings": {"UST": {"returns": "absolute"}, "TECH": {"leader": "SPY"}},
    "scenarios": {"Stocks fall": {"shocks": {"SPY": "-20%"}}},
}
EQUITY = [
    {"symbol": "SPY", "quantity": 1000, "tags": {"strategy": "core"}},
    {"symbol": "TECH", "quantity": -300, "tags": {"strategy": SCRIPT}},
    {"symbol": "SPY", "type": "put", "quantity": 3, "strike": 100, "expiry": "2012-06-15",
     "volatility": 0.2, "tags": {"strategy": SCRIPT}},
]  # fmt: skip
LIMITS = {"equity": [{"var": 300}, {"tag": "strategy", "name": "core", "gross": 10**6}]}


def prices():
    """No book holds SPARE. The yield wanders below zero."""
    market = garch_returns(300)
    series = {
        "SPY": closes(market, "SPY"),
        "TECH": closes(0.7 * market + garch_returns(300, 1), "TECH"),
        "SPARE": closes(garch_returns(300, 2), "SPARE"),
    }
    levels = np.append(0, 5 * garch_returns(300, 3)).cumsum().tolist()
    series["UST"] = [
        replace(close, symbol="UST", close=level)
        for close, level in zip(series["SPY"], levels, strict=True)
    ]
    return [close for day in zip(*series.values(), strict=True) for close in day]


def run(*trades):
    """The engine and its events, with these trades in the book `equity`."""
    market = prices()
    books = {
        "equity": [*EQUITY, *trades],
        "rates": [{"symbol": "UST", "type": "bond", "dv01": 85, "value": 100_000}],
        "firm": [{"book": "equity"}, {"book": "rates"}],
    }
    common = {"date": str(market[-20].date), "currency": "USD"}
    positions = [
        parse_positions(
            {"portfolio": name, "positions": held, "limits": LIMITS.get(name, {"var": 50_000})}
            | common
        )
        for name, held in books.items()
    ]
    engine = CombinedEngine(settings(**SETTINGS).risk)
    events = engine.process([*positions, *market])
    return engine, events + engine.process(engine.finish())


@cache
def firm():
    """The factor table, the events, and the statuses of the symbols and of the books."""
    engine, events = run()
    return engine.portfolios.table, events, engine.take_changes().statuses, engine.take_portfolios()


def firm_store(**values):
    store = status_store_of(**SETTINGS, **values)
    store.factor_table, events, symbols, books = firm()
    store.show("firm", symbols)
    store.show_portfolios("firm", books)
    store.count_events(events)
    store.set_ready()
    return store


def doubted_book():
    shown = firm()[3]["equity"]
    warning = BookWarning(symbol="SPY", kind="split", date=shown.latest.as_of, detail="Declare it.")
    return shown._replace(latest=shown.latest.model_copy(update={"warnings": (warning,)}))


def latest(name):
    return firm()[3][name].latest
