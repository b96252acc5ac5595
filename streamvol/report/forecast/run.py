"""`streamvol.forecast`"""

import datetime as dt
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamvol.progress import on_stderr, silently
from streamvol.report.daily.job import Plan, opened
from streamvol.report.daily.settings import settings_among, with_settings
from streamvol.report.forecast.latest import latest_figures
from streamvol.report.forecast.rows import as_frame, rows_of
from streamvol.report.inputs import as_date, as_inputs, check_threads
from streamvol.report.risk.gather import input_files

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    prices: Any = None,
    *,
    symbol: str | None = None,
    history: bool = True,
    state: str | os.PathLike[str] | None = None,
    as_of: dt.date | str | None = None,
    restate: bool = False,
    new_settings: bool = False,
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
    With a `state` folder, it is a daily job as the command is, and gives only the last rows.

    >>> closes = [100 + day % 2 for day in range(30)]
    >>> frame = forecast(closes, symbol="X", bank="EWMA", history=False)
    >>> frame[["symbol", "model", "volatility_annualized", "level", "var_fraction"]].round(3)
      symbol model  volatility_annualized  level  var_fraction
    0      X  EWMA                  0.158   0.99         0.023
    """
    check_threads(threads)
    plan = Plan(
        state=None if state is None else Path(state),
        has_input=prices is not None or state is None,
        restate=restate,
        new_settings=new_settings,
        history=history and state is None,
        threads=threads,
        watch=on_stderr if progress else silently,
    )
    inputs = input_files(prices=prices) if state else []
    with opened(plan, settings_among(settings)) as job:
        keywords = with_settings(settings, job.settings)
        _, books, messages = as_inputs(prices, keywords, symbol, known=job.figures.symbols)
        published = latest_figures(job, messages, books, inputs, as_date(as_of, "as_of"))
    for sentence in published.notes:
        warnings.warn(sentence, stacklevel=2)
    return as_frame(rows_of(published.events(), job.settings))
