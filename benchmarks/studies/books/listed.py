"""Listed options on Shanghai's 50ETF in 2017: each contract bought and sold, at its real closes.

There is no implied symbol, so each day's position brings its price.
"""

import pandas as pd

from benchmarks.studies.books.runs import data, run

RATE = 0.03
SIDES = {"bought": 1, "sold": -1}


def positions(days, quantity):
    """Held up to its last close."""
    held = {"symbol": "50ETF", "quantity": quantity, "multiplier": 1, "style": "european"}
    terms = days[["type", "strike", "expiry"]].assign(price=days["close"]).to_dict("index")
    return {date: [held | own] for date, own in terms.items()} | {days.index[-1]: []}


def study(_):
    fund = pd.read_csv(data("options/etf50.csv"), index_col="date", parse_dates=True)
    closes = pd.read_csv(
        data("options/etf50_option_closes.csv"), index_col="date", parse_dates=True
    )
    contracts = [days.sort_index() for _, days in closes.groupby("contract") if len(days) > 1]
    books = [(side, days) for side in SIDES for days in contracts]
    _, results = run({"50ETF": fund}, [positions(d, SIDES[side]) for side, d in books], rate=RATE)
    rows = []
    for (side, days), ours in zip(books, results, strict=True):
        # Only changes from one trading day to the next count.
        change = days["close"].reindex(fund.index).diff().shift(-1).dropna()
        breached = -SIDES[side] * change > ours["var 1"][change.index]
        rows.append(breached.to_frame("breached").assign(kind=f"{days['type'].iloc[0]}s {side}"))
    rows = pd.concat(rows)
    print(f"\n{len(contracts)} contracts\n| Options | Days | Breached |\n|---|---|---|")
    for kind, own in [("all", rows), *rows.groupby("kind")]:
        print(f"| {kind.capitalize()} | {len(own):,} | {own['breached'].mean():.2%} |")
