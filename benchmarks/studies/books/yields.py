"""Bonds by their DV01 on the US Treasury's yields, each book both ways round."""

from functools import partial

import pandas as pd

from benchmarks.studies.books.runs import data, run, scored_span, within
from benchmarks.studies.books.scores import score_linear, show

SHAPES = {
    "Outright": ((1,), "3M 2Y 10Y 30Y"),
    "Curve spread": ((1, -1), "2Y/5Y 2Y/10Y 3Y/7Y 5Y/10Y 5Y/30Y 10Y/30Y"),
    "Butterfly": ((1, -2, 1), "2Y/5Y/10Y 3Y/5Y/7Y 5Y/10Y/30Y"),
}


def profit(yields, dv01, days):
    return (-100 * yields[dv01.index].diff(days) @ dv01).dropna()


def study(years):
    books = [
        (kind, pd.Series(shape, tenors.split("/")) * size)
        for kind, (shape, all_tenors) in SHAPES.items()
        for tenors in all_tenors.split()
        for size in (100.0, -100.0)
    ]
    table = pd.read_csv(data("rates/us_treasury_yields.csv"), index_col="Date")
    table.index = pd.to_datetime(table.index, format="%m/%d/%y")
    yields = within(years, table)[sorted({t for _, dv01 in books for t in dv01.index})].dropna()
    first, last = scored_span(years, yields)
    held = [[{"symbol": t, "dv01": size} for t, size in dv01.items()] for _, dv01 in books]
    _, results = run(
        {tenor: yields[tenor].to_frame("close") for tenor in yields},
        [{first: positions, last: []} for positions in held],
        returns="absolute",
    )
    rows = []
    for (kind, dv01), ours in zip(books, results, strict=True):
        rows += score_linear(ours, partial(profit, yields, dv01), kind=kind)
    show(rows, "kind")
