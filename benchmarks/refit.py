"""A whole day of a bank against warm-started `arch`, on the S&P 500 prices that it ships.

Ours is all that `replay` does for a close: the refits with their cold restarts, selection, risk
and the event's JSON. arch's is the fits alone, each from the day before's estimates, on days spread
over the same years: all 85 against the paper bank, and one GARCH(1,1) against the default bank.
arch stops at `tol=1e-3`, near our own rule. Times are CPU time on one thread. The two take
turns, so that a change in the machine's speed falls on both.
"""

import time
import warnings
from functools import cache

import numpy as np
from arch import arch_model
from arch.data import sp500

from benchmarks.common import Row, Target
from streamvol.engine.core import Engine
from streamvol.engine.driver import run_through
from streamvol.engine.settings import EngineSettings
from streamvol.market.messages import Close
from streamvol.models.names import PAPER_BANK, parse_model

WINDOW, DAYS, TURNS = 500, 800, 8
ARCH_TOLERANCE = 1e-3


def arch_fit(spec, returns, start=None):
    """arch at its quickest, on returns in percent. Its p counts shocks and its q variances."""
    volatility, o = {"GARCH": ("GARCH", 0), "GJR": ("GARCH", 1), "EGARCH": ("EGARCH", spec.q)}[
        spec.family
    ]
    model = arch_model(
        returns,
        mean="AR" if spec.ar else "Constant",
        lags=spec.ar,
        vol=volatility,
        p=spec.q,
        o=o,
        q=spec.p,
        dist=spec.distribution,
        rescale=False,
    )
    return model.fit(starting_values=start, disp="off", show_warning=False, tol=ARCH_TOLERANCE)


def arch_seconds(names, returns, firsts):
    """The mean time of a day's warm fits, over the windows that begin a day after `firsts`."""
    seconds = 0.0
    for first in firsts:
        for spec in map(parse_model, names):
            yesterday = arch_fit(spec, returns[first : first + WINDOW]).params
            start = time.thread_time()
            arch_fit(spec, returns[first + 1 : first + 1 + WINDOW], yesterday)
            seconds += time.thread_time() - start
    return seconds / len(firsts)


@cache
def replay_of(bank, with_ranges):
    """An engine that has had one window, which also compiles, and the closes still to come."""
    days = sp500.load().iloc[-(WINDOW + DAYS + 1) :].rename(columns=str.lower)
    fields = ["close", "open", "high", "low"] if with_ranges else ["close"]
    closes = [Close("SPX", at.date(), **day) for at, day in days[fields].to_dict("index").items()]
    engine = Engine(EngineSettings(bank=(bank,)))
    engine.process(closes[: WINDOW + 1])
    engine.take_changes()
    return engine, closes[WINDOW + 1 :]


def our_seconds(bank, with_ranges, first, days):
    """The mean time of so many days."""
    engine, closes = replay_of(bank, with_ranges)
    start = time.thread_time()
    for event in run_through(engine, closes[first : first + days], threads=1):
        event.to_json()
    seconds = time.thread_time() - start
    assert engine.take_changes().work.refits >= days
    return seconds / days


def compare(bank, with_ranges, peer_models, peer_days):
    """Milliseconds a day: ours, and arch's, which fits on `peer_days` of each turn."""
    returns = 100 * np.diff(np.log(sp500.load()["Close"].to_numpy()[-(WINDOW + DAYS + 1) :]))
    days, turns = DAYS // TURNS, []
    for first in range(0, DAYS, days):
        firsts = range(first + days // peer_days // 2, first + days, days // peer_days)
        ours = our_seconds(bank, with_ranges, first, days)
        turns.append((ours, arch_seconds(peer_models, returns, firsts)))
    return 1e3 * np.mean(turns, axis=0)


def measure():
    with warnings.catch_warnings(action="ignore"):
        for with_ranges, given in ((False, "closes alone"), (True, "highs and lows")):
            ours, peer = compare("default", with_ranges, ["GARCH(1,1)"], 10)
            yield Target(must=18, goal=30).row(
                f"A whole day of the default bank through `replay`, with {given}",
                f"{ours:.2f} ms",
                f"One warm GARCH(1,1) fit by arch: {peer:.1f} ms",
                peer / ours,
            )
        ours, peer = compare("paper", False, PAPER_BANK, 1)
        yield Row(
            "The paper bank's daily refit of 85 models",
            f"{ours:.2f} ms",
            f"The same warm fits by arch: {peer:,.0f} ms",
            f"{peer / ours:.0f}x",
        )
