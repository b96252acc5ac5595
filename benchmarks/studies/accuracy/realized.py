"""Two series with realized variance, on which the pooled model was not trained."""

import pandas as pd

from benchmarks.studies.accuracy.runs import DATA, messages_of, qlike, run, run_release_1
from streamvol.engine.history.builder import build_histories
from streamvol.market.calendars import Calendars
from streamvol.market.settings import MarketSettings
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.reader import read_files


def daily_prices(path, calendar=None):
    """Ticks are summed up once, so that both releases get the same days."""
    settings = MarketSettings(calendar=calendar)
    messages = read_files([DATA / path], ReadOptions(), Calendars(settings))
    (history,) = build_histories(messages, settings).values()
    high, low = history.high_low()
    dates = pd.to_datetime(history.days(), unit="D")
    frame = pd.DataFrame({"date": dates, "close": history.closes(), "high": high, "low": low})
    return frame[1:].assign(realized_variance=history.series().realized)


def main():
    series = {
        "S&P 500, Oxford-Man": daily_prices("realized/oxfordman_spx.csv.gz")[-4000:],
        "NIFTY 50": daily_prices("intraday/nifty50_1min.csv.gz", "XBOM"),
    }
    inputs = [messages_of(prices) for prices in series.values()]
    garch = {"bank": "GARCH(1,1)", "horizons": 1, "bound_outliers": False}
    earlier = run_release_1([(messages, {"horizons": 1}) for messages in inputs])
    for name, messages, old in zip(series, inputs, earlier, strict=True):
        tables = run(messages, **garch), old, run(messages, horizons=1)
        base, before, now = (qlike(days[480:][-3000:]).mean() for days in tables)
        print(f"{name}: {now - base:+.4f} (release 1 {before - base:+.4f})")
