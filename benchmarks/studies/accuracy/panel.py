"""Forty series that did not shape the design, from 2018 on, with the default settings."""

import numpy as np
import pandas as pd

from benchmarks.studies.accuracy.runs import DATA, in_parallel, messages_of, panel, qlike, table_of
from streamvol.engine.core import Engine
from streamvol.engine.forecasting.selection import TAIL_DAYS
from streamvol.engine.publishing.risk import measure_risk
from streamvol.engine.settings import EngineSettings
from streamvol.market.wire.decode import parse_message
from streamvol.stats.var_tests import kupiec, shortfall_test

SETTINGS = EngineSettings(positions=("long", "short"))
TEN_DAYS = EngineSettings(risk_days=(10,), levels=(0.95, 0.99))
SIGNS = {"long": -1, "short": 1}


def judged(days):
    """From a series' 501st day and from 2018, less its last 22 days."""
    return days.iloc[480:-22].loc["2018":]


def yardsticks():
    """The mean QLIKE of GARCH(1,1) on those days."""
    return pd.read_csv(DATA / "panel/test_release1.csv", index_col="symbol")


def study(prices):
    more = {}

    def keep(day):
        if day.screened:
            row = more[day.forecast.as_of] = dict(
                zip(day.names, day.screened.variance, strict=True)
            )
            if (
                len(more) % 10 == 0 and day.forecast.as_of.year >= 2018
            ):  # periods that do not overlap
                model = day.screened.models[day.names.index(day.forecast.model)]
                errors = day.history.tail_residuals(TAIL_DAYS)
                for risk in measure_risk(TEN_DAYS, model, errors, None, day.seed)[2:]:
                    row |= {f"{name}10_{risk['level']}": risk[name] for name in ("var", "es")}

    events = Engine(SETTINGS, keep).process(map(parse_message, messages_of(prices)))
    extra = pd.DataFrame.from_dict(more, orient="index")
    days = judged(table_of(events).join(extra.set_axis(pd.to_datetime(extra.index))))
    switches = [
        abs(event.var_fraction_to / event.var_fraction_from - 1)
        for event in events
        if event.type == "switch"
        and event.reason == "cgr"
        and pd.Timestamp(event.as_of) in days.index
    ]
    return days, switches


def coverage(name, level, losses, var, es):
    """Each of the last three has an array for each series."""
    breaches = [loss > limit for loss, limit in zip(losses, var, strict=True)]
    passes = sum(kupiec(each, level).p_value > 0.05 for each in breaches)
    es_passes = sum(
        shortfall_test(*each).p_value > 0.05 for each in zip(losses, var, es, strict=True)
    )
    breached = np.concatenate(breaches)
    ratio = (np.concatenate(losses) / np.concatenate(es))[breached].mean()
    print(
        f"| {name} | {level:.1%} | {breached.mean():.2%} | {passes} | {ratio:.2f} | {es_passes} |"
    )


def main():
    prices, known = panel("test"), yardsticks()
    results = dict(zip(prices, in_parallel(study, prices.values()), strict=True))
    tables = {symbol: days for symbol, (days, _) in results.items()}
    kinds = pd.Series({symbol: frame.kind.iloc[0] for symbol, frame in prices.items()})
    for horizon in (1, 10, 22):
        loss = pd.Series({s: qlike(days, horizon).mean() for s, days in tables.items()})
        gain = loss - known[f"garch_{horizon}"]
        print(
            f"{horizon} days: {gain.median():+.4f}, beats GARCH on {(gain < 0).sum()}; "
            f"by kind {gain.groupby(kinds).median().round(3).to_dict()}"
        )
    for name in SETTINGS.models:
        loss = pd.Series({s: qlike(days, column=name).mean() for s, days in tables.items()})
        print(f"Always {name}: {(loss - known['garch_1']).median():+.4f}")
    rates = [len(moves) * 365.25 / (d.index[-1] - d.index[0]).days for d, moves in results.values()]
    moves = np.concatenate([moves for _, moves in results.values()])
    print(f"Switches a year: median {np.median(rates):.1f}, {min(rates):.1f} to {max(rates):.1f}")
    print(f"A switch moves VaR by a median of {np.median(moves):.1%}, at most {moves.max():.1%}")

    print("\n| VaR | Level | Breached | Pass Kupiec | Loss over ES | Pass the ES test |")
    for position, sign in SIGNS.items():
        for level in (0.99, 0.95):
            names = "return_1", f"var_{level}_{position}", f"es_{level}_{position}"
            returns, var, es = ([days[n].to_numpy() for days in tables.values()] for n in names)
            coverage(f"1 day, {position}", level, [sign * each for each in returns], var, es)
    periods = [days.dropna(subset="var10_0.99") for days in tables.values()]
    for level in (0.99, 0.95):
        names = "return_10", f"var10_{level}", f"es10_{level}"
        returns, var, es = ([days[n].to_numpy() for days in periods] for n in names)
        coverage("10 days, long", level, [-each for each in returns], var, es)
