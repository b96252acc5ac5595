"""Many symbols with long histories, as renamed copies of one. It saves hours of simulated days."""

from dataclasses import replace

import numpy as np

from streamvol.engine.state.format import seal, unseal
from tests.engine.inputs import engine, garch_returns, ranged_closes, save, tick_day

NAME = "S#####"  # as long as each copy's name, so that it can be replaced in a record's bytes
TICK_DAYS = 30


def name_of(number):
    return f"S{number:05}"


def renamed(records, symbol):
    old, new, copy = NAME.encode(), symbol.encode(), {}
    for key, blob in records.items():
        copy[key.replace(old, new)] = seal(unseal(key, blob).replace(old, new))
    return copy


def copies(records, count):
    """Each new symbol, with its records."""
    return ((name_of(number), renamed(records, name_of(number))) for number in range(count))


def simulated_symbol(days, later, seed=0, listed=0):
    """The records of a symbol with default settings after so many days, and its next closes.

    Every close has a range and a realized variance, and the last days also had ticks. The days
    before `listed` are left out.
    """
    returns = garch_returns(days + later - 1, seed)
    noise = np.random.default_rng(seed).lognormal(0, 0.4, days + later)
    variances = (0.3 * np.append(0, returns) ** 2 + 5e-5) * noise
    closes = [
        replace(close, realized_variance=variance)
        for close, variance in zip(ranged_closes(returns, NAME), variances.tolist(), strict=True)
    ]
    machine = engine()
    machine.process(closes[listed : days - TICK_DAYS])
    for day in range(days - TICK_DAYS, days):
        close = closes[day]
        machine.process(
            [tick_day(close.date, closes[day - 1].close, close.close, day, NAME), close]
        )
    return save(machine, {}), closes[days:]
