"""`streamvol.forecast`"""

import warnings
from typing import TYPE_CHECKING, Any

from streamvol.progress import on_stderr, silently
from streamvol.report.forecast.published import publish
from streamvol.report.forecast.rows import as_frame, rows_of
from streamvol.report.inputs import as_inputs, check_threads

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    prices: Any,
    *,
    symbol: str | None = None,
    history: bool = True,
    threads: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> "pd.DataFrame":
    """Volatility, VaR and ES as the service would publish them: a row for each symbol and day.

    A row is made at the close of `as_of`, from earlier data only, for the trading day `target`. So
    a symbol's last row is its forecast for tomorrow, and `history=False` keeps only those.

    `prices` is a pandas or polars Series or frame (long, wide or with yfinance's two levels of
    columns), an array of closes, a file or a list of files, or messages. Other keywords are
    settings, or the flags that read files, such as `timezone` and `announcements`. With
    `positions`, a file or a frame of them, the rows of the portfolios follow those of the symbols.

    >>> closes = [100 + day % 2 for day in range(30)]
    >>> frame = forecast(closes, symbol="X", bank="EWMA", history=False)
    >>> frame[["symbol", "model", "volatility_annualized", "level", "var_fraction"]].round(3)
      symbol model  volatility_annualized  level  var_fraction
    0      X  EWMA                  0.158   0.99         0.023
    """
    check_threads(threads)
    checked, positions, messages = as_inputs(prices, settings, symbol)
    watch = on_stderr if progress else silently
    published = publish(messages, positions, checked, history, threads, watch)
    for sentence in published.sentences():
        warnings.warn(sentence, stacklevel=2)
    return as_frame(rows_of(published.events(), checked))
