"""Series with realized variance, from 2018 on. The pooled model has seen none of those days."""

from benchmarks.studies.accuracy.runs import (
    GARCH,
    REALIZED,
    messages_of,
    qlike,
    realized_prices,
    run,
)


def main():
    for name, source in REALIZED.items():
        prices = realized_prices(*source)
        messages = messages_of(prices[prices.date >= "2014"])
        tables = run(messages, horizons=1, **GARCH), run(messages, horizons=1)
        garch, ours = (qlike(days[480:].loc["2018":]) for days in tables)
        print(f"{name}: {(ours - garch).mean():+.4f} on {ours.count():,} days")
