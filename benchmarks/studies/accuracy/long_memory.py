"""Whether FIGARCH or component GARCH would improve the default bank, on data up to 2017."""

import pandas as pd

from benchmarks.studies.accuracy.runs import in_parallel, messages_of, panel, qlike, table_of
from streamvol.engine.core import Engine
from streamvol.engine.forecasting.bank_names import DEFAULT_BANK
from streamvol.engine.settings import EngineSettings
from streamvol.market.wire.decode import parse_message

DAYS, HORIZONS = 2000, (1, 10, 22)
MEMBERS, CANDIDATES = list(DEFAULT_BANK[:-1]), ["FIGARCH", "CGARCH"]
BANK = (*MEMBERS, "GARCH(1,1)", *CANDIDATES, *(f"POOLED+{name}" for name in CANDIDATES))


def study(prices):
    paths = {}

    def keep(day):
        if day.screened:
            models = zip(day.names, day.screened.models, strict=True)
            paths[day.forecast.as_of] = {name: model.path(22, 0) for name, model in models}

    settings = EngineSettings(bank=BANK, refit_every=5, horizons=(1,))
    days = table_of(Engine(settings, keep).process(map(parse_message, messages_of(prices[-DAYS:]))))
    gains = {}
    for n in HORIZONS:
        means = [{name: path[:n].mean() for name, path in day.items()} for day in paths.values()]
        own = pd.DataFrame(means, pd.to_datetime(list(paths)))[250:]

        def loss(names, n=n, own=own):
            return qlike(days.assign(mean=own[names].mean(axis=1)), n, "mean").mean()

        for name in CANDIDATES:
            gains[name, "against GARCH", n] = loss([name]) - loss(["GARCH(1,1)"])
            gains[name, "in the ensemble", n] = loss([*MEMBERS, f"POOLED+{name}"]) - loss(MEMBERS)
    return gains


def main():
    long = [prices for prices in panel("train").values() if len(prices) >= DAYS]
    stocks = [prices for prices in long if prices.kind.iloc[0] == "stock"]
    others = [prices for prices in long if prices.kind.iloc[0] != "stock"]
    gains = pd.DataFrame(in_parallel(study, stocks[::25] + others[::3]))
    table = pd.DataFrame({"median QLIKE": gains.median().round(4), "better on": (gains < 0).sum()})
    print(f"{len(gains)} series", table.sort_index(), sep="\n")
