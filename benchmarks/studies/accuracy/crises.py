"""The worst days, each kind scored on its own, beside a GARCH(1,1) with the same method of VaR."""

import numpy as np
import pandas as pd

from benchmarks.studies.accuracy.runs import DATA, GARCH, messages_of, qlike, run

INDICES = ("sp500", "ftse100", "nikkei225")
CRISES = {"October 1987": "1987-10", "October 2008": "2008-10", "March 2020": "2020-03"}
SINCE_2018 = (
    "sp500",
    "nikkei225",
    "aapl",
    "ibm",
    "nvda",
    "gold_futures",
    "btcusd",
    "athens_general",
)
LEAD_IN, LARGE_MOVE, DAYS_AFTER = 550, 5.0, 5


def prices_of(name):
    return pd.read_csv(DATA / f"daily/{name}.csv").rename(columns=str.lower)


def scores(days):
    loss, var = -days["return_1"], days["var_0.99_long"]
    pinball = (loss - var) * ((loss > var) - 0.01)
    return pd.DataFrame({"qlike": qlike(days), "breaches": loss > var, "pinball": pinball})


def main():
    cases = []
    for crisis, month in CRISES.items():
        for prices in map(prices_of, INDICES):
            rows = np.flatnonzero(prices.date.str.startswith(month))
            cases.append((crisis, prices[rows[0] - LEAD_IN : rows[-1] + 1]))
    for prices in map(prices_of, SINCE_2018):
        cases.append(("After large moves", prices[prices.date >= "2016"]))
    settings, parts = {"horizons": 1, "levels": 0.99}, []
    for case, prices in cases:
        messages = messages_of(prices)
        garch = run(messages, **settings, **GARCH)
        if case in CRISES:
            chosen = (
                garch.index.to_series().shift(-1).dt.strftime("%Y-%m") == CRISES[case]
            ).to_numpy()
        else:
            # By a yardstick that is neither one's forecast.
            large = garch["return"].abs() > LARGE_MOVE * garch["return"].rolling(60).std().shift()
            chosen = (large.rolling(DAYS_AFTER).max() > 0).to_numpy() & (
                np.arange(len(garch)) >= 480
            )
        both = scores(run(messages, **settings)).join(scores(garch), rsuffix="_garch")
        parts.append(both[chosen].dropna().assign(case=case))
    days = pd.concat(parts)
    print("| Days | Count | QLIKE less GARCH's | Breaches | GARCH's | Quantile loss ratio |")
    for case, own in (*days.groupby("case"), ("Together", days)):
        gain = (own.qlike - own.qlike_garch).mean()
        counts = f"{own.breaches.sum()} | {own.breaches_garch.sum()}"
        ratio = own.pinball.sum() / own.pinball_garch.sum()
        print(f"| {case} | {len(own)} | {gain:+.3f} | {counts} | {ratio:.2f} |")
